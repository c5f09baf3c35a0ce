"""A depth-first search of one flow, which cancels its cycles and finds the arcs that lead to its sink."""

from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import plain_inlined
from dflow.support.arrays import Floats, Ints

_NEW, _OPEN, _DONE = 0, 1, 2


class Support(NamedTuple):
    """The arcs that carry a flow, listed by the node that they leave. Unsigned indices are faster."""

    start: Ints  # [node], of its list
    end: Ints  # [node]
    arc: Ints  # [entry]
    neighbour: Ints  # [entry]
    amount: Floats  # [entry]


class Search(NamedTuple):
    state: Ints  # [node]
    cursor: Ints  # [node], the entry that the search is at
    stack: Ints
    onward: Floats  # [node], the flow that leaves for the sink; 0 where none gets there
    kept: Ints  # the entries that lead to the sink, each after all those that follow it


def new_search(support: Support) -> Search:
    nodes, entries = len(support.start), len(support.arc)
    cursor, stack, kept = (np.empty(size, np.uint32) for size in (nodes, nodes, entries + 1))
    return Search(np.empty(nodes, np.uint8), cursor, stack, np.empty(nodes), kept)


@plain_inlined
def begin_search(support: Support, search: Search, sink: int) -> None:
    for node in range(len(search.state)):
        search.state[node], search.cursor[node], search.onward[node] = _NEW, support.start[node], 0.0
    search.state[sink], search.onward[sink] = _DONE, np.inf


@plain_inlined
def enter(search: Search, node: int) -> int:
    """Returns the depth to go on from, which is -1 if the search has been there."""
    search.stack[0] = node
    return -1 if search.state[node] == _DONE else 0


@plain_inlined
def find_cycle(support: Support, search: Search, depth: int, count: int) -> tuple[int, int]:
    """Go on until the top of the stack closes a cycle. Returns its depth, or -1 at the end, and the `count` kept."""
    state, cursor, stack, onward, kept = search
    while depth >= 0:
        node = stack[depth]
        state[node], entry, end = _OPEN, cursor[node], support.end[node]
        while entry < end and (state[support.neighbour[entry]] == _DONE or support.amount[entry] <= 0):
            entry = np.uint32(entry + 1)
        cursor[node] = entry
        if entry == end:
            leaving = 0.0
            for own in range(support.start[node], end):
                useful = (support.amount[own] > 0) & (onward[support.neighbour[own]] > 0)
                leaving += support.amount[own] if useful else 0.0
                kept[count] = own
                count += useful
            state[node], onward[node] = _DONE, leaving
            depth -= 1
        elif state[support.neighbour[entry]] == _NEW:
            depth += 1
            stack[depth] = support.neighbour[entry]
        else:
            break
    return depth, count


@plain_inlined
def cancel_cycle(support: Support, search: Search, depth: int) -> tuple[int, int, float]:
    """Returns the depth to go on from, the depth at which the cycle began, and its amount."""
    state, cursor, stack = search.state, search.cursor, search.stack
    bottom, closing, least = depth, support.neighbour[cursor[stack[depth]]], support.amount[cursor[stack[depth]]]
    while stack[bottom] != closing:
        bottom -= 1
        least = min(least, support.amount[cursor[stack[bottom]]])
    emptied = depth
    for level in range(depth, bottom - 1, -1):
        support.amount[cursor[stack[level]]] -= least
        if support.amount[cursor[stack[level]]] <= 0:
            emptied = level
    for level in range(emptied + 1, depth + 1):
        state[stack[level]] = _NEW
    return emptied, bottom, least
