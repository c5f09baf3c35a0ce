"""Eliminates the nodes of a weighted graph one at a time, which gives a Cholesky factor of its Laplacian.

Eliminating a node joins all its neighbours to each other, so leaves and chains go for nothing. Where a node has
many neighbours, a sampled tree with the same expected weights stands in for the joins (after Kyng and Sachdeva).
That keeps the factor close to linear in size on any network, and makes it approximate.
"""

from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import plain_inlined, plain_kernel
from dflow.methods.accelerated.preconditioner.joins import (
    Gathered,
    Joins,
    add_half,
    gather,
    join,
    join_by_tree,
    no_joins,
    read_out,
    sort_by_weight,
)
from dflow.support.arrays import Bools, Floats, Ints, run_starts

WIDEST_EXACT = 12  # neighbours; beyond this, more joins cost more time than they save rounds


class Factor(NamedTuple):
    """Node i is eliminated at step i."""

    start: Ints  # [node + 1], its neighbours at that time
    neighbour: Ints  # [entry], a later node
    share: Floats  # [entry], the part of the node's imbalance that the neighbour takes over
    resistance: Floats  # [node], 1 / its total weight at that time; 0 for the last node of a component


class WeightedGraph(NamedTuple):
    """What is factored: its Laplacian, plus the ties to the ground."""

    tail: Ints  # [edge]
    head: Ints  # [edge]
    weight: Floats  # [edge]
    ground: Floats  # [node], the weight of its tie to a fixed height of 0


class _Queue(NamedTuple):
    """The waiting nodes, in a ring for each number of neighbours. Ring d begins at their count + d."""

    after: Ints  # [node or ring]
    before: Ints  # [node or ring]
    least: Ints  # [node], its ring: it has at least so many neighbours
    lowest: Ints  # [1], no ring below this has a node


def eliminate(graph: WeightedGraph, count: int) -> tuple[Factor, WeightedGraph]:
    """Eliminate the first `count` nodes in their order. Returns the graph that is left, with nodes counted from 0."""
    return _eliminated(graph, count, False)[1:]


def elimination_order(graph: WeightedGraph, count: int) -> tuple[Ints, WeightedGraph]:
    """The first `count` nodes, fewest neighbours first and each soon after those that hand on to it, and the rest."""
    order, factor, left = _eliminated(graph, count, True)
    takers = inverse(np.append(order, np.arange(count, len(graph.ground))))[factor.neighbour]
    givers = np.repeat(np.arange(count), np.diff(factor.start))[takers < count]
    takers, steps = takers[takers < count], np.empty(count, np.int64)
    by_taker, stack = givers[np.argsort(takers, kind="stable")], np.empty(count, np.int64)
    start = run_starts(takers, count)
    _depth_first(start, start[1:].copy(), by_taker, np.zeros(count, bool), stack, steps)
    return order[steps], left


def is_exact(factor: Factor) -> bool:
    return bool(np.diff(factor.start).max(initial=0) <= WIDEST_EXACT)


def inverse(order: Ints) -> Ints:
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def _eliminated(graph: WeightedGraph, count: int, greedy: bool) -> tuple[Ints, Factor, WeightedGraph]:
    room = 16 * (1 + greedy) * len(graph.tail) + 2 * WIDEST_EXACT**2  # what is never used of it costs no memory
    while True:
        joins, gathered = no_joins(len(graph.ground), room, greedy)
        factor = Factor(np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room), np.empty(count))
        ends = (graph.tail.astype(np.int32, copy=False), graph.head.astype(np.int32, copy=False))
        order, ground = np.arange(count, dtype=np.int32), graph.ground.copy()
        rings = np.arange(count + len(ground) + 1, dtype=np.uint32)
        queue = _Queue(rings, rings.copy(), np.zeros(count, np.int64), np.zeros(1, np.int64))
        if _eliminate(*ends, graph.weight, ground, WIDEST_EXACT, joins, gathered, queue, order, factor):
            neighbour, share = (values[: factor.start[-1]].copy() for values in factor[1:3])
            left = WeightedGraph(np.empty(room, np.int32), factor.neighbour, factor.share, ground)
            edges = read_out(joins, gathered, count, *left[:3])
            left = WeightedGraph(
                left.tail[:edges] - count, left.head[:edges] - count, left.weight[:edges].copy(), ground[count:]
            )
            return order, Factor(factor.start, neighbour, share, factor.resistance), left
        room *= 4


@plain_inlined
def _enqueue(queue: _Queue, node: int, degree: int) -> None:
    """Move `node` to the ring of those that have at least `degree` neighbours."""
    after, before, least, lowest = queue
    after[before[node]], before[after[node]] = after[node], before[node]
    ring = np.uint32(len(least) + degree)
    after[node], before[node] = ring, before[ring]
    after[before[ring]] = before[ring] = node
    least[node], lowest[0] = degree, min(lowest[0], degree)


@plain_kernel
def _eliminate(
    tail: Ints,
    head: Ints,
    weight: Floats,
    ground: Floats,
    widest: int,
    joins: Joins,
    gathered: Gathered,
    queue: _Queue,
    order: Ints,
    factor: Factor,
) -> bool:
    """Fills `factor`, or returns False for want of room. With joins both ways, it chooses the `order` as it goes."""
    (start, neighbour, share, resistance), (waiting, _, near, pulls) = factor, gathered
    (after, before, least, lowest), count, greedy, step = queue, len(order), joins.both_ways, 0
    for edge in range(len(tail)):
        join(joins, tail[edge], head[edge], weight[edge])
    for node in range(count * greedy):
        _enqueue(queue, node, 0)
    while step < count:
        while greedy and after[count + lowest[0]] >= count:
            lowest[0] += 1
        node = int(after[count + lowest[0]]) if greedy else step
        degree, low = gather(joins, gathered, node), start[step]
        if max(joins.spare[1] + widest**2, low) + 2 * degree > len(share):
            return False
        if greedy and degree > least[node]:  # joins have come since it was last counted
            for entry in range(degree):
                add_half(joins, node, near[entry], pulls[entry])
            _enqueue(queue, node, degree)
            continue
        if degree > widest:
            sort_by_weight(near, pulls, degree)
        total = ground[node]
        for entry in range(degree):
            total += pulls[entry]
        for entry in range(degree):
            taker = neighbour[low + entry] = near[entry]
            share[low + entry] = pulls[entry] / total
            ground[taker] += ground[node] * share[low + entry]
            if greedy and taker < count:
                _enqueue(queue, taker, max(least[taker] - 1, degree - 1 if degree <= widest else 0))
            for other in range(entry if degree <= widest else 0):
                join(joins, taker, near[other], share[low + entry] * pulls[other])
        if degree > widest:
            join_by_tree(joins, near, pulls, degree, total, low)
        after[before[node]], before[after[node]], waiting[node] = after[node], before[node], 0
        order[step], resistance[step], start[step + 1] = node, 1 / total if total > 0 else 0.0, low + degree
        step += 1
    return True


@plain_kernel
def _depth_first(start: Ints, end: Ints, givers: Ints, seen: Bools, stack: Ints, order: Ints) -> None:
    """An `order` of the steps in which each follows soon after its `givers`, which keeps their rows in the cache."""
    done = 0
    for root in range(len(order) - 1, -1, -1):
        depth = -1 if seen[root] else 0
        stack[0], seen[root] = root, True
        while depth >= 0:
            node = stack[depth]
            if end[node] == start[node]:
                order[done] = node
                done, depth = done + 1, depth - 1
                continue
            end[node] -= 1
            giver = givers[end[node]]
            if not seen[giver]:
                depth += 1
                stack[depth], seen[giver] = giver, True
