"""DIMACS: `p min` for supplies, `p max` for one maximum flow, and otherwise `p mcf`."""

import json
from typing import Any, TextIO

import numpy as np

from dflow.data.features import refuse_features
from dflow.data.links import link_costs, lower_bounds
from dflow.data.problem import Problem
from dflow.formats.writers.common import as_arcs, lost_objective, rows_of


def write(problem: Problem, stream: TextIO) -> list[str]:
    refuse_features(problem, "DIMACS", advice="write JSON or CSV")
    further = {
        "commodities' names": problem.commodities,
        "priorities": problem.priority,
        "upgrade costs": problem.upgrade_cost,
        "modules": problem.module,
        "link times": problem.free_flow_time,
    }
    warnings = [
        f"the {what} are lost; JSON and CSV can hold them" for what, held in further.items() if held is not None
    ]
    problem = as_arcs(problem, warnings)
    if any(name != str(node) for node, name in enumerate(problem.names, 1)):
        warnings.append("nodes are numbered from 1; their names survive only as comments")
        stream.writelines(f"c node {node} {json.dumps(name)}\n" for node, name in enumerate(problem.names, 1))
    if np.isinf(problem.capacity).any():
        warnings.append("unlimited capacities are written as inf, which other programs may refuse")

    size = f"{problem.node_count} {problem.link_count}"
    ends = (problem.tail + 1, problem.head + 1)
    if problem.supply is not None:
        stream.write(f"p min {size}\n")
        nodes = np.flatnonzero(problem.supply)
        _write_lines(stream, "n", nodes + 1, problem.supply[nodes])
        _write_lines(stream, "a", *ends, lower_bounds(problem), problem.capacity, link_costs(problem))
        return warnings + lost_objective(problem, "min-cost")
    if problem.objective == "max-flow" and problem.demand_count == 1:
        stream.write(f"p max {size}\nn {problem.source[0] + 1} s\nn {problem.sink[0] + 1} t\n")
        _write_lines(stream, "a", *ends, problem.capacity)
        return warnings + ["the costs are lost: `p max` has none"] * (problem.cost is not None)
    stream.write(f"p mcf {size} {problem.demand_count}\n")
    _write_lines(stream, "a", *ends, problem.capacity, *([] if problem.cost is None else [problem.cost]))
    _write_lines(stream, "k", problem.source + 1, problem.sink + 1, problem.demand)
    return warnings + lost_objective(problem, "concurrent")


def _write_lines(stream: TextIO, letter: str, *columns: Any) -> None:
    line = letter + " {}" * len(columns) + "\n"
    stream.writelines(line.format(*row) for row in rows_of(*columns))
