"""The joins between the nodes of a network that is being eliminated."""

from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import plain_inlined, plain_kernel
from dflow.support.arrays import Floats, Ints

_GOLDEN = 0.6180339887498949  # its multiples fill [0, 1) evenly, and are the same on every rank
_NONE = 2**32 - 1  # ends a list


class Joins(NamedTuple):
    """Linked lists by node. A half is a join as one of its ends lists it. Repeats are merged when a list is read."""

    first: Ints  # [node]
    following: Ints  # [half]
    far_end: Ints  # [half]
    weight: Floats  # [half]
    spare: Ints  # [2], the first of a list of halves to use again, and the first that was never used
    both_ways: bool  # or else a join is listed only at its lower end


class Gathered(NamedTuple):
    waiting: Ints  # [node], 1 until it is eliminated
    place: Ints  # [node], where it stands in `neighbour`, if it does
    neighbour: Ints
    weight: Floats


def no_joins(nodes: int, room: int, both_ways: bool) -> tuple[Joins, Gathered]:
    index = np.uint32
    lists = (np.full(nodes, _NONE, index), np.empty(room, index), np.empty(room, index), np.empty(room))
    gathered = Gathered(np.ones(nodes, np.uint8), np.zeros(nodes, index), np.zeros(nodes, index), np.empty(nodes))
    return Joins(*lists, np.array([_NONE, 0], index), both_ways), gathered


@plain_inlined
def add_half(joins: Joins, near: int, far: int, weight: float) -> None:
    half = joins.spare[0]
    if half == _NONE:
        half = joins.spare[1]
        joins.spare[1] += 1
    else:
        joins.spare[0] = joins.following[half]
    joins.far_end[half], joins.weight[half] = far, weight
    joins.following[half], joins.first[np.uint32(near)] = joins.first[np.uint32(near)], half


@plain_inlined
def join(joins: Joins, one: int, other: int, weight: float) -> None:
    add_half(joins, min(one, other), max(one, other), weight)
    if joins.both_ways:
        add_half(joins, max(one, other), min(one, other), weight)


@plain_inlined
def gather(joins: Joins, gathered: Gathered, node: int) -> int:
    """Empty a node's list into `gathered`, with each waiting neighbour once. Returns how many there are."""
    half, found = joins.first[node], np.uint32(0)
    while half != _NONE:
        far, following = joins.far_end[half], joins.following[half]
        if gathered.waiting[far]:
            place = gathered.place[far]
            if place < found and gathered.neighbour[place] == far:
                gathered.weight[place] += joins.weight[half]
            else:
                gathered.place[far], gathered.neighbour[found], gathered.weight[found] = found, far, joins.weight[half]
                found = np.uint32(found + 1)
        joins.following[half], joins.spare[0], half = joins.spare[0], half, following
    joins.first[node] = _NONE
    return int(found)


@plain_inlined
def sort_by_weight(neighbour: Ints, weight: Floats, count: int) -> None:
    """Shell's method, as most nodes have a few dozen neighbours."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for entry in range(gap, count):
            moving, key, place = neighbour[entry], weight[entry], entry
            while place >= gap and weight[np.uint32(place - gap)] > key:
                before = np.uint32(place - gap)
                neighbour[np.uint32(place)], weight[np.uint32(place)] = neighbour[before], weight[before]
                place -= gap
            neighbour[place], weight[place] = moving, key
        gap //= 3


@plain_inlined
def join_by_tree(joins: Joins, neighbour: Ints, weight: Floats, count: int, total: float, draws: int) -> None:
    """Join each neighbour to one heavier one, drawn by weight. They are in rising order of `weight`, which is lost."""
    for entry in range(count - 2, -1, -1):
        weight[entry] += weight[entry + 1]  # the weight from here on
    for entry in range(count - 1):
        rest, draw = weight[entry + 1], (draws + entry) * _GOLDEN
        drawn, chosen, span = rest * (draw - int(draw)), entry + 1, count - entry - 1
        while span > 1:
            half = span >> 1
            chosen, span = chosen + half * (weight[np.uint32(chosen + half)] > drawn), span - half
        join(joins, neighbour[entry], neighbour[chosen], (weight[entry] - rest) * rest / total)


@plain_kernel
def read_out(joins: Joins, gathered: Gathered, first: int, tail: Ints, head: Ints, weight: Floats) -> int:
    """The joins among the nodes from `first` on, as edges. Returns how many there are."""
    edges = 0
    for node in range(first, len(joins.first)):
        for entry in range(gather(joins, gathered, node)):
            tail[edges], head[edges], weight[edges] = node, gathered.neighbour[entry], gathered.weight[entry]
            edges += gathered.neighbour[entry] > node
    return edges
