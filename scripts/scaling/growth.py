"""Time for a round, for reading and for partitioning, and memory, as the network grows."""

import argparse
from collections.abc import Callable
from functools import partial
from time import perf_counter

import dflow
from dflow.formats import write
from dflow.model import build_model
from dflow.parallel.partition import partition_edges
from scripts.scaling.probe import Request, measure, stacked_grids
from scripts.scaling.tables import publish

_PARTS = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--frames", type=int, nargs="+", default=[8, 26, 78, 232], help="the last has 1e8 variables")
    parser.add_argument("--groups", type=int, default=376)
    parser.add_argument("--rounds", type=int, default=20)


def _seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def run(arguments: argparse.Namespace) -> None:
    path, rows = arguments.output / "grown.mcf", []
    partition_edges(build_model(stacked_grids(2, 4)).network, 2)  # loads METIS
    for frames in arguments.frames:
        problem = stacked_grids(frames, arguments.groups)
        model = build_model(problem)
        edges, variables = model.network.edge_count, model.network.edge_count * model.groups.size
        write(problem, path)
        reading = min(_seconds(partial(dflow.read, path)) for _ in range(2))
        cutting = _seconds(partial(partition_edges, model.network, _PARTS))
        one = measure(Request(frames=frames, groups=arguments.groups, max_rounds=arguments.rounds), 1, arguments)
        each = [1e9 * one.round_seconds / variables, 1e6 * reading / problem.link_count, 1e6 * cutting / edges]
        rows.append([variables, edges, *each, one.largest_bytes / variables])
    path.unlink()
    header = ["variables", "edges", "round, ns a variable", "reading, µs a link", f"{_PARTS} parts, µs an edge"]
    publish(arguments.output / "growth.md", [*header, "bytes a variable"], rows)
