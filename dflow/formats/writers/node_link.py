"""Node-link JSON that networkx loads, with demands where TopoHub keeps them. It holds a whole problem."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np

from dflow.data.problem import LINK_TIMES, Problem
from dflow.formats.writers.commodities import Columns, demand_columns, own_columns, supply_columns
from dflow.formats.writers.common import rows_of
from dflow.support.arrays import run_starts


def write(problem: Problem, stream: TextIO) -> list[str]:
    ids = [json.dumps(name, ensure_ascii=False) for name in problem.names]
    directed = problem.links == "directed"
    ends = np.column_stack((problem.tail, problem.head))  # [link, 2]
    has_parallels = len(np.unique(ends if directed else np.sort(ends), axis=0)) < len(ends)
    stream.write(f'{{"directed": {json.dumps(directed)}, "multigraph": {json.dumps(has_parallels)},\n')
    stream.write(f'"graph": {{"links": "{problem.links}", "objective": {json.dumps(problem.objective)}, ')
    for weight in ("toll_weight", "distance_weight"):
        stream.write(f'"{weight}": {float(getattr(problem, weight))}, ' * bool(getattr(problem, weight)))
    if problem.own_link is not None:
        _write_members(stream, '"commodity_links": [', _objects(own_columns(problem)), "],\n")
    if problem.stock is not None:
        _write_members(stream, '"supplies": [', _objects(supply_columns(problem)), "],\n")
    if problem.commodity is None and problem.priority is None:
        _write_members(stream, '"demands": {', _demands(problem, ids), "}},\n")
    else:
        _write_members(stream, '"demands": [', _objects(demand_columns(problem)), "]},\n")
    _write_members(stream, '"nodes": [', _nodes(problem), "],\n")
    _write_members(stream, '"edges": [', _edges(problem, ids), "]}\n")
    return []


def _write_members(stream: TextIO, opening: str, members: Iterable[str], closing: str) -> None:
    stream.write(opening)
    stream.writelines(f"{',' if place else ''}\n  {member}" for place, member in enumerate(members))
    stream.write(f"\n{closing}")


def _objects(columns: Columns) -> Iterator[str]:
    for row in rows_of(*columns.values()):
        yield json.dumps(
            {key: cell for key, cell in zip(columns, row, strict=True) if cell is not None}, ensure_ascii=False
        )


def _nodes(problem: Problem) -> Iterator[str]:
    for node, name in enumerate(problem.names):
        members: dict[str, Any] = {"id": name}
        if problem.labels is not None and problem.labels[node]:
            members["label"] = problem.labels[node]
        if problem.zone_ids is not None and problem.zone_ids[node]:
            members["zone_id"] = problem.zone_ids[node]
        if problem.positions is not None and np.isfinite(problem.positions[node]).all():
            members["pos"] = problem.positions[node].tolist()
        if problem.through is not None and not problem.through[node]:
            members["through"] = False
        if problem.node_capacity is not None and problem.node_capacity[node] < np.inf:
            members["capacity"] = float(problem.node_capacity[node])
        if problem.supply is not None:
            members["supply"] = float(problem.supply[node])
        yield json.dumps(members, ensure_ascii=False)


def _edges(problem: Problem, ids: list[str]) -> Iterator[str]:
    columns = {
        name: getattr(problem, name) for name in ("capacity", "cost", "minimum", "upgrade_cost", "module", *LINK_TIMES)
    }
    columns = {name: values for name, values in columns.items() if values is not None}
    for tail, head, *values in rows_of(problem.tail, problem.head, *columns.values()):
        # Strict JSON has no infinity, but a number too large for a double is read as one.
        numbers = (
            f'"{name}": {"1e999" if value == np.inf else value}' for name, value in zip(columns, values, strict=True)
        )
        yield f'{{"source": {ids[tail]}, "target": {ids[head]}, {", ".join(numbers)}}}'


def _demands(problem: Problem, ids: list[str]) -> Iterator[str]:
    order = np.argsort(problem.source, kind="stable")
    starts = run_starts(problem.source, problem.node_count)
    for source in np.flatnonzero(np.diff(starts)):
        own = order[starts[source] : starts[source + 1]]
        members = (f"{ids[sink]}: {amount}" for sink, amount in rows_of(problem.sink[own], problem.demand[own]))
        yield f"{ids[source]}: {{{', '.join(members)}}}"
