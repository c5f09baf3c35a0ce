"""dflow info"""

import argparse
from dataclasses import replace

import numpy as np

from dflow.certify.screen import unroutable_demands
from dflow.cli import reading
from dflow.data.problem import LINK_TIMES, Problem
from dflow.data.settings import AUTO, Settings
from dflow.model import Model, build_model
from dflow.parallel.partition import partition_edges
from dflow.parallel.team import Team
from dflow.results.explain import describe_size, listed, no_route
from dflow.results.remarks import kinds_and_texts
from dflow.runs.sizing import bytes_needed
from dflow.runs.solve.choice import chosen
from dflow.runs.solve.run import Job
from dflow.support.display import counted, in_bytes, printable
from dflow.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("--parts", type=int, metavar="P", help="also show what each of P ranks would hold and exchange")


def run(arguments: argparse.Namespace) -> int:
    if arguments.parts is not None and not 1 <= arguments.parts <= 1 << 20:
        raise InputError(f"--parts must be between 1 and {1 << 20:,}, not {arguments.parts}")
    problem = reading.read_problem(arguments)
    model = build_model(problem)
    edges, groups = model.network.edge_count, model.groups.size
    rows = [("problem", describe_size(problem)), ("objective", problem.objective)]
    for name, values in (("capacity", problem.capacity), ("cost", problem.cost), ("demand", problem.demand)):
        if values is not None and len(values):
            total = f", {values.sum():.6g} in all" if name == "demand" else ""
            rows.append((name, f"from {values.min():.6g} to {values.max():.6g}{total}"))
    if problem.through is not None:
        rows.append(("zones", f"{counted(int((~problem.through).sum()), 'node')} may not be crossed"))
    rows += _further_rows(problem) + kinds_and_texts(problem)
    rows += [("times", text) for text in problem.time_warnings]
    few = problem.demand_count <= 2 * groups  # then searches that stop early are the quicker
    if len(stranded := unroutable_demands(replace(model, sparse=few), Team())):
        rows.append(("warning", no_route(problem, stranded)))
    grouped = f"{counted(groups, 'group')} by {model.grouped_by}"
    rows.append(("model", f"{counted(edges, 'edge')} × {grouped} = {counted(edges * groups, 'variable')}"))
    method = chosen(Job(problem, Settings(problem.objective, AUTO)), Team()).settings.method
    rows += [("method", f"{method}, for this objective on this machine")] * bool(groups)
    rows.append(("memory", f"up to about {in_bytes(bytes_needed(model, 1, method))} on one rank, beyond start-up"))
    if 4 * (by_paths := bytes_needed(model, 1, "paths")) < bytes_needed(model, 1, method):
        rows.append(("", f"or about {in_bytes(by_paths)} with --method paths"))
    if arguments.parts:
        rows += _partition_rows(model, arguments.parts)
    print("\n".join(printable(f"{name:<10} {text}") for name, text in rows))
    return 0


def _further_rows(problem: Problem) -> list[tuple[str, str]]:
    def span(values: np.ndarray) -> str:
        return f"from {values.min():.6g} to {values.max():.6g}"

    rows = []
    if names := problem.commodities:
        rows.append(("commodity", listed(names, len(names))))
    if problem.stock is not None and len(problem.stock):
        rows.append(("stocks", f"{len(problem.stock):,}, {span(problem.stock)}, {problem.stock.sum():.6g} in all"))
    if problem.own_cost is not None and problem.own_capacity is not None:
        limit = problem.own_capacity
        kinds = {"cost": ~np.isnan(problem.own_cost), "limit": (limit > 0) & (limit < np.inf), "ban": limit == 0}
        rows.append(("own terms", ", ".join(counted(int(has.sum()), kind) for kind, has in kinds.items())))
    if problem.node_capacity is not None and len(limits := problem.node_capacity[problem.node_capacity < np.inf]):
        rows.append(("nodes", f"{len(limits):,} with a capacity, {span(limits)}"))
    if problem.priority is not None and problem.demand_count:
        rows.append(("priority", span(problem.priority)))
    if problem.free_flow_time is not None and problem.link_count:
        given = {name: values for name in LINK_TIMES if (values := getattr(problem, name)) is not None}
        rows.append(("times", "; ".join(f"{name} {span(values)}" for name, values in given.items())))
    if problem.toll_weight or problem.distance_weight:
        rows.append(("times", f"toll weighs {problem.toll_weight:g} and distance {problem.distance_weight:g}"))
    return rows


def _partition_rows(model: Model, parts: int) -> list[tuple[str, str]]:
    partition = partition_edges(model.network, parts)
    edges, rows = np.bincount(partition.edge_rank, minlength=parts), partition.boundary_sizes()
    each = f"{edges.min():,} to {edges.max():,} edges and about {in_bytes(bytes_needed(model, parts))} each"
    traffic = f"at most {counted(int(rows.max()), 'row')}, {in_bytes(4 * rows.max() * model.groups.size)}, each way"
    halo = f"{counted(int(partition.on_boundary.sum()), 'boundary node')}; a rank exchanges {traffic} in a round"
    return [("parts", f"{parts:,}, with {each}"), ("halo", halo)]
