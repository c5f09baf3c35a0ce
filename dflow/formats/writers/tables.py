"""A table of links and a table of demands, and those of nodes and commodity links if there are any."""

from dataclasses import replace
from itertools import chain
from typing import TextIO

import numpy as np

from dflow.data.problem import ANY_STOCK, LINK_TIMES, Problem
from dflow.formats.columns.supplies import BALANCED
from dflow.formats.csv_output import write_rows
from dflow.formats.draft import tidy
from dflow.formats.writers.commodities import Columns, demand_columns, own_columns, supply_columns
from dflow.formats.writers.common import as_arcs, lost_objective, rows_of
from dflow.support.display import counted
from dflow.support.errors import InputError


def write(problem: Problem, links: TextIO, demands: TextIO | None = None, **further: TextIO) -> list[str]:
    has_supplies = problem.supply is not None or problem.stock is not None
    warnings = lost_objective(problem, "min-cost" if has_supplies else "concurrent")
    if problem.toll_weight or problem.distance_weight:
        flags = f"--toll-weight {problem.toll_weight} --distance-weight {problem.distance_weight}"
        warnings.append(f"the weights in the link times are lost: solve it with {flags}")
    problem = as_arcs(problem, warnings)
    tidied = [tidy(name) for name in problem.names]
    if len(set(tidied) - {""}) < len(tidied):
        raise InputError("some names are blank or differ only in spacing, which a table loses; write JSON")
    if tuple(tidied) != problem.names:
        warnings.append("spaces round names are lost, and accents take their composed form")
    names = np.array(tidied, dtype=object)
    columns = {"source": names[problem.tail], "target": names[problem.head], "capacity": problem.capacity}
    columns |= {
        name: values
        for name in ("cost", "minimum", "upgrade_cost", "module", *LINK_TIMES)
        if (values := getattr(problem, name)) is not None
    }

    unlinked = np.ones(problem.node_count, dtype=bool)
    unlinked[problem.tail] = unlinked[problem.head] = False
    if unlinked.any():
        nodes = counted(int(unlinked.sum()), "node")
        warnings.append(f"a link to itself of capacity 0 stands for each of {nodes} without links")
    loops = ([name, name, *[0] * (len(columns) - 2)] for name in names[unlinked])
    write_rows(links, list(columns), chain(rows_of(*columns.values()), loops))
    problem = replace(problem, names=tuple(tidied))
    if demands is not None:
        _write_table(demands, _supplies(problem, warnings) if has_supplies else demand_columns(problem))
    if problem.node_capacity is not None:
        limited = problem.node_capacity < np.inf
        _write_table(further["nodes"], {"node": names[limited], "capacity": problem.node_capacity[limited]})
    if problem.own_link is not None:
        _write_table(further["commodity_links"], own_columns(problem))
    return warnings


def _write_table(stream: TextIO, columns: Columns) -> None:
    write_rows(stream, list(columns), rows_of(*columns.values()))


def _supplies(problem: Problem, warnings: list[str]) -> Columns:
    if problem.supply is not None:
        nodes = np.flatnonzero(problem.supply) if problem.supply.any() else [0]  # a table needs a row
        return {"node": np.array(problem.names, dtype=object)[nodes], "supply": problem.supply[nodes]}
    if (problem.source != ANY_STOCK).any():
        raise InputError("one table cannot hold both supplies and demands between pairs; write JSON")
    columns = supply_columns(problem)
    commodity = np.unique(columns["commodity"], return_inverse=True)[1]
    if (np.bincount(commodity, columns["supply"]) < -BALANCED * np.bincount(commodity, abs(columns["supply"]))).any():
        warnings.append("some commodity has less than is wanted, which reading refuses in a table but not in JSON")
    return columns
