"""Shortest paths to a sink."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from dflow.kernels.compiled import plain_inlined, plain_kernel
from dflow.kernels.heap import drop_least, push
from dflow.support.arrays import Bools, Floats, Ints

Lengths = TypeVar("Lengths")


class Adjacency(NamedTuple):
    """The arcs with capacity that leave each node, or that enter it."""

    start: Ints  # [node + 1]
    arc: Ints  # [entry]
    neighbour: Ints  # [entry], the arc's other end


class Tree(NamedTuple):
    """A shortest-path tree, with the room to grow it again for another sink."""

    distance: Floats  # [node], inf where the search did not get
    arc: Ints  # [node], the first arc of the way to the sink; -1 at a sink
    parent: Ints  # [node], where that arc leads
    order: Ints  # the nodes reached, nearest first
    reached: Ints  # [1], their number, so that the next search has only these to clear
    awaited: Bools  # [node], the targets during a search
    heap_keys: Floats
    heap_items: Ints


@register_jitable
def new_tree(entering: Adjacency) -> Tree:
    nodes, room = len(entering.start) - 1, len(entering.arc) + len(entering.start)
    return Tree(
        np.full(nodes, np.inf),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
        np.zeros(1, np.int64),
        np.zeros(nodes, np.bool_),
        np.empty(room),
        np.empty(room, np.int32),
    )


def dijkstra(
    length_of: Callable[[Lengths, int], float],
) -> Callable[[Tree, Adjacency, Lengths, Ints, Ints | None], int]:
    """`grow_tree` for use in kernels, with lengths that are worked out only for the arcs that the search meets."""
    costly = length_of is not _listed  # a listed length is quicker to read than to skip

    @plain_inlined
    def search(tree: Tree, entering: Adjacency, lengths: Lengths, sinks: Ints, targets: Ints | None) -> int:
        distance, first_arc, parent, order, last_reached, awaited, keys, items = tree
        start, arcs, neighbours = entering
        size = reached = missing = 0
        if targets is None:
            for node in range(len(distance)):
                distance[node] = np.inf
        else:
            for node in order[: last_reached[0]]:
                distance[node] = np.inf
            for target in targets:
                missing += not awaited[target]
                awaited[target] = True
        for sink in sinks:
            distance[sink], first_arc[sink] = 0.0, -1
            size = push(keys, items, size, 0.0, sink)
        while size and (targets is None or missing):
            here, node = keys[0], items[0]
            size = drop_least(keys, items, size)
            if here > distance[node]:
                continue
            order[reached] = node
            reached += 1
            if targets is not None:
                missing -= awaited[node]
            for entry in range(start[node], start[node + 1]):
                neighbour = neighbours[entry]
                if costly and distance[neighbour] <= here:
                    continue
                through = here + length_of(lengths, arcs[entry])
                if through < distance[neighbour]:
                    distance[neighbour] = through
                    first_arc[neighbour], parent[neighbour] = arcs[entry], node
                    size = push(keys, items, size, through, neighbour)
        if targets is not None:
            for target in targets:
                awaited[target] = False
            for place in range(size):
                if keys[place] == distance[items[place]]:  # seen, but not settled
                    distance[items[place]] = np.inf
        last_reached[0] = reached
        return reached

    return search


@plain_inlined
def _listed(length: Floats, arc: int) -> float:
    return length[arc]


_search = dijkstra(_listed)


@plain_kernel
def grow_tree(tree: Tree, entering: Adjacency, length: Floats, sinks: Ints, targets: Ints | None = None) -> int:
    """Dijkstra's algorithm backwards from `sinks`, under `length` [arc]. Returns how many nodes it reached.

    With `targets` it stops once they are all settled, and costs nothing for the rest of the network.
    """
    return _search(tree, entering, length, sinks, targets)
