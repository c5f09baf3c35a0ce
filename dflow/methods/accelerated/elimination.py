"""Folds nodes out of a weighted network one at a time, which gives a Cholesky factor of its Laplacian.

Folding a node joins all its neighbours to each other, so leaves and chains fold away for nothing. Where a node has
many neighbours, a sampled tree with the same expected weights stands in for the joins (after Kyng and Sachdeva).
That keeps the factor close to linear in size on any network, and makes it approximate.
"""

from typing import NamedTuple

import numpy as np

from dflow.arrays import Bools, Floats, Ints, run_starts
from dflow.compiled import inlined, kernel
from dflow.heap import drop_least, push

WIDEST_EXACT = 12  # neighbours; beyond this, more joins cost more time than they save rounds
_GOLDEN = 0.6180339887498949  # its multiples fill [0, 1) evenly, and are the same on every rank


class Factor(NamedTuple):
    """Node i is folded at step i."""

    start: Ints  # [node + 1], its neighbours at that time
    neighbour: Ints  # [entry], a later node
    share: Floats  # [entry], the part of the node's imbalance that the neighbour takes over
    resistance: Floats  # [node], 1 / its total weight at that time; 0 for the last node of a component


class Folding(NamedTuple):
    order: Ints  # [step], the node folded
    factor: Factor  # in terms of steps
    exact: bool  # whether nothing was sampled


class _Joins(NamedTuple):
    """Linked lists by node, and an open hash table to find a join by its ends. Join j has halves 2j and 2j + 1."""

    first: Ints  # [node]
    following: Ints  # [half]
    far_end: Ints  # [half]
    weight: Floats  # [join]
    degree: Ints  # [node]
    table: Ints  # [a power of two]
    used: Ints  # [1]


def fold(
    tail: Ints, head: Ints, weight: Floats, ground: Floats, priority: Ints, greedy: bool, entries: int = 0
) -> Folding:
    """Fold by `priority` [node], to which a `greedy` fold adds the number of neighbours.

    `ground` [node] is the weight of each node's tie to a fixed height of 0; `entries` is a guess at the size.
    """
    room = 1 << int(1.2 * max(entries or 8 * len(tail), len(tail)) + len(ground) + WIDEST_EXACT**2).bit_length()
    while True:
        nodes, index = len(ground), np.int32
        halves = (np.empty(2 * room, index), np.empty(2 * room, index))
        table, used = np.full(2 * room, -1, index), np.zeros(1, np.int64)
        joins = _Joins(np.full(nodes, -1, index), *halves, np.empty(room), np.zeros(nodes, index), table, used)
        factor = Factor(np.zeros(nodes + 1, np.int64), np.empty(room, index), np.empty(room), np.empty(nodes))
        order, heap = np.empty(nodes, index), (np.empty(room + nodes), np.empty(room + nodes, index))
        waiting = np.ones(nodes, bool)
        done = _fold(
            tail, head, weight, ground.copy(), priority, greedy, WIDEST_EXACT, joins, heap, waiting, order, factor
        )
        if done:
            entries = factor.start[-1]
            neighbour = inverse(order)[factor.neighbour[:entries]]
            factor = Factor(factor.start, neighbour, factor.share[:entries].copy(), factor.resistance)
            return Folding(order, factor, bool(np.diff(factor.start).max(initial=0) <= WIDEST_EXACT))
        room *= 4


def inverse(order: Ints) -> Ints:
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def folding_order(tail: Ints, head: Ints, weight: Floats, last: Bools) -> Ints:
    """Fewest neighbours first, the nodes marked `last` at the end, and each soon after those that fold into it."""
    nodes = len(last)
    order, factor, _ = fold(tail, head, weight, np.zeros(nodes), last * np.int64(nodes), True)
    by_taker = np.argsort(factor.neighbour, kind="stable")
    givers = np.repeat(np.arange(nodes), np.diff(factor.start))[by_taker]
    order = order[_depth_first(run_starts(factor.neighbour, nodes), givers)]
    return order[np.argsort(last[order], kind="stable")]


@inlined
def _join(joins: _Joins, one: int, other: int, weight: float) -> None:
    low, high, mask = min(one, other), max(one, other), len(joins.table) - 1
    slot = ((low * 2654435761 + high) * 11400714819323 >> 17) & mask
    while joins.table[slot] >= 0:
        join = joins.table[slot]
        if joins.far_end[2 * join] == low and joins.far_end[2 * join + 1] == high:
            joins.weight[join] += weight
            return
        slot = (slot + 1) & mask
    join = joins.table[slot] = joins.used[0]
    joins.used[0] += 1
    joins.weight[join] = weight
    for half, near, far in ((2 * join, high, low), (2 * join + 1, low, high)):
        joins.far_end[half], joins.following[half] = far, joins.first[near]
        joins.first[near] = half
        joins.degree[near] += 1


@inlined
def _join_by_tree(joins: _Joins, neighbour: Ints, weight: Floats, low: int, high: int, total: float) -> None:
    """Join each neighbour to one heavier one, drawn by weight. They are in rising order of weight."""
    for entry in range(high - 2, low - 1, -1):
        weight[entry] += weight[entry + 1]  # for now, the weight from here on
    for entry in range(low, high - 1):
        rest = weight[entry + 1]
        drawn, left, right = rest * ((entry * _GOLDEN) % 1.0), entry + 1, high - 1
        while left < right:
            middle = (left + right + 1) >> 1
            left, right = (middle, right) if weight[middle] > drawn else (left, middle - 1)
        weight[entry] -= rest
        _join(joins, neighbour[entry], neighbour[left], weight[entry] * rest / total)


@kernel
def _fold(
    tail: Ints,
    head: Ints,
    weight: Floats,
    ground: Floats,
    priority: Ints,
    greedy: bool,
    widest: int,
    joins: _Joins,
    heap: tuple[Floats, Ints],
    waiting: Bools,
    order: Ints,
    factor: Factor,
) -> bool:
    """Fills `order` and `factor`, or returns False for want of room."""
    (start, neighbour, share, resistance), (keys, items) = factor, heap
    sort_keys, sort_items = np.empty(len(order)), np.empty(len(order), np.int32)
    for edge in range(len(tail)):
        _join(joins, tail[edge], head[edge], weight[edge])
    size = step = 0
    for node in range(len(order)):
        size = push(keys, items, size, float(priority[node] + greedy * joins.degree[node]), node)
    while size:
        key, node = keys[0], items[0]
        size = drop_least(keys, items, size)
        if not waiting[node] or key != priority[node] + greedy * joins.degree[node]:
            continue
        waiting[node], low, high = False, start[step], start[step] + joins.degree[node]
        if joins.used[0] + high - low + widest**2 > len(share):
            return False
        half, total, found = joins.first[node], ground[node], 0
        while half >= 0:
            if waiting[joins.far_end[half]]:
                found = push(sort_keys, sort_items, found, joins.weight[half >> 1], joins.far_end[half])
            half = joins.following[half]
        for entry in range(low, high):
            share[entry], neighbour[entry] = sort_keys[0], sort_items[0]
            found = drop_least(sort_keys, sort_items, found)
            total += share[entry]
            joins.degree[neighbour[entry]] -= 1
        if high - low > widest:
            _join_by_tree(joins, neighbour, share, low, high, total)
        else:
            for one in range(low, high):
                for other in range(one + 1, high):
                    _join(joins, neighbour[one], neighbour[other], share[one] * share[other] / total)
        for entry in range(low, high):
            share[entry] /= total
            taker = neighbour[entry]
            ground[taker] += ground[node] * share[entry]
            if greedy:
                size = push(keys, items, size, float(priority[taker] + joins.degree[taker]), taker)
        order[step], resistance[step], start[step + 1] = node, 1 / total if total > 0 else 0.0, high
        step += 1
    return True


@kernel
def _depth_first(start: Ints, givers: Ints) -> Ints:
    """The steps reordered so that each follows soon after its `givers`, which keeps their rows in the cache."""
    nodes = len(start) - 1
    order, stack, cursor = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.zeros(nodes, np.int64)
    seen, done = np.zeros(nodes, np.bool_), 0
    for root in range(nodes - 1, -1, -1):
        depth = -1 if seen[root] else 0
        stack[0], seen[root] = root, True
        while depth >= 0:
            node = stack[depth]
            if cursor[node] == start[node + 1] - start[node]:
                order[done] = node
                done, depth = done + 1, depth - 1
                continue
            cursor[node] += 1
            giver = givers[start[node + 1] - cursor[node]]
            if not seen[giver]:
                depth += 1
                stack[depth], seen[giver] = giver, True
    return order
