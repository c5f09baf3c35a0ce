"""Which demands are routed together."""

from typing import NamedTuple

import numpy as np

from dflow.data.problem import ANY_STOCK, Problem
from dflow.model.classes import has_stocks, leaders
from dflow.support.arrays import Ints, distinct_count


class Grouping(NamedTuple):
    grouped_by: str
    terminal: Ints  # [group], the node that its demands have in common, or ANY_STOCK
    start: Ints  # [group + 1], each group's members
    order: Ints | None  # [member], its demand; None if they are in the user's order
    leader: Ints | None = None  # [group], the first commodity of its class; None where no names are given


def group_demands(problem: Problem, grouped_by: str | None = None) -> Grouping:
    """By sink or by source, whichever makes fewer groups, unless told which, or to keep each "pair" apart.

    A commodity with stocks is always one group, and the others then go by source or by pair.
    """
    if problem.commodity is not None:
        return _within_classes(problem, leaders(problem)[problem.commodity], grouped_by)
    if grouped_by is None:
        sources, sinks = (distinct_count(ends, problem.node_count) for ends in (problem.source, problem.sink))
        grouped_by = "source" if sources < sinks else "sink"
    if grouped_by == "pair":
        return Grouping(grouped_by, problem.sink, np.arange(problem.demand_count + 1), None)
    return Grouping(grouped_by, *_runs(problem.source if grouped_by == "source" else problem.sink, problem.node_count))


def _runs(common: Ints, node_count: int) -> tuple[Ints, Ints, Ints | None]:
    """The distinct nodes, where each one's demands start when sorted, and the order that sorts them."""
    order = None
    if (common[1:] < common[:-1]).any():
        keys = common.astype(np.uint16) if node_count <= 1 << 16 else common  # short keys get a radix sort
        order = np.argsort(keys, kind="stable").astype(np.int32)
        common = common[order]
    start = np.searchsorted(common, np.arange(node_count + 1, dtype=common.dtype))
    terminal = np.flatnonzero(np.diff(start)).astype(np.int32)
    return terminal, np.append(start[terminal], len(common)), order


def _within_classes(problem: Problem, leader: Ints, grouped_by: str | None) -> Grouping:
    """`leader` is [demand]."""
    drawn, kind = problem.source == ANY_STOCK, leader
    if problem.priority is not None:  # one pair's demands in a group are cut alike, which their priorities may forbid
        turn = _turns(leader, problem.source, problem.sink)
        kind = leader * (turn.max(initial=0) + 1) + turn
    span = max(problem.node_count, problem.demand_count) + 1
    apart = np.where(drawn, ANY_STOCK, np.arange(problem.demand_count))
    keys = {"sink": problem.sink, "source": problem.source, "pair": apart}
    if grouped_by != "pair" and has_stocks(problem):
        grouped_by = "source"
    grouped_by = grouped_by or min(("sink", "source"), key=lambda end: len(np.unique(kind * span + keys[end])))
    key = (leader if grouped_by == "pair" else kind) * span + keys[grouped_by]
    order = np.argsort(key, kind="stable").astype(np.int32)
    start = np.flatnonzero(np.diff(key[order], prepend=-2))
    terminal = np.where(drawn, ANY_STOCK, problem.source if grouped_by == "source" else problem.sink)[order[start]]
    return Grouping(grouped_by, terminal.astype(np.int32), np.append(start, len(order)), order, leader[order[start]])


def _turns(*columns: Ints) -> Ints:
    """[row]: how many equal rows come before it."""
    order = np.lexsort(columns)
    rows, places = np.stack(columns, axis=1)[order], np.arange(len(order))
    fresh = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))[: len(order)]
    turn = np.empty(len(order), np.int64)
    turn[order] = places - np.maximum.accumulate(places * fresh)
    return turn
