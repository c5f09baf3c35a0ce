"""Shortest-path trees under lengths that change little from one search to the next.

Most of Dijkstra's time goes on finding the order of the nodes. An earlier order is nearly right, so only the nodes
that it takes too early need the heap.
"""

from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import inlined
from dflow.kernels.heap import drop_least, push
from dflow.kernels.shortest_paths import Adjacency, Tree
from dflow.support.arrays import Floats, Ints


class Roads(NamedTuple):
    origin: Ints  # [arc], the node that it leaves
    leaving: Adjacency
    entering: Adjacency
    limit: Ints  # [arc], the arc that has its capacity
    cost: Floats  # [arc]


@inlined
def _mend(tree: Tree, roads: Roads, length: Floats) -> None:
    """Dijkstra's algorithm, from the ends of the arcs that are short cuts."""
    distance, keys, items, size = tree.distance, tree.heap_keys, tree.heap_items, 0
    start, arcs, neighbours = roads.entering
    for arc in range(len(length)):
        through, node = length[arc] + distance[roads.origin[np.uint32(arc ^ 1)]], roads.origin[arc]
        if through < distance[node]:
            distance[node], tree.arc[node], tree.awaited[node] = through, arc, True
    for node in range(len(distance)):
        if tree.awaited[node]:
            size, tree.awaited[node] = push(keys, items, size, distance[node], node), False
    while size:
        here, node = keys[0], items[0]
        size = drop_least(keys, items, size)
        for entry in range(start[node], start[node + 1] if here == distance[node] else 0):
            neighbour, through = neighbours[entry], here + length[arcs[entry]]
            if through < distance[neighbour]:
                distance[neighbour], tree.arc[neighbour] = through, arcs[entry]
                size = push(keys, items, size, through, neighbour)


@inlined
def regrow_tree(tree: Tree, roads: Roads, length: Floats, order: Ints) -> None:
    """Sets the tree's distances and arcs. `order` is that of an earlier tree to the same sink, over the same arcs."""
    distance, leaving = tree.distance, roads.leaving
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[order[0]] = 0.0
    for node in order[1:]:
        least, best, entry = np.inf, np.uint64(0), np.uint64(leaving.start[np.uint32(node)])
        while entry < np.uint64(leaving.start[np.uint32(node + 1)]):
            through = length[np.uint32(leaving.arc[entry])] + distance[np.uint32(leaving.neighbour[entry])]
            least, best, entry = min(least, through), entry if through < least else best, entry + np.uint64(1)
        distance[np.uint32(node)], tree.arc[np.uint32(node)] = least, leaving.arc[best]
    _mend(tree, roads, length)
