"""Moves flow off an arc, one group at a time, along augmenting paths."""

import numpy as np

from dflow.kernels.compiled import inlined, kernel, vector_kernel
from dflow.kernels.shortest_paths import Adjacency, dijkstra, new_tree
from dflow.support.arrays import Bools, Floats, Ints

_CRUMB = 1e-9  # of the excess: less room than this is none
_SEARCHES_PER_GROUP = 8  # on average; beyond that a solve is likely to be quicker
_SPARE_SEARCHES = 100


@vector_kernel
def add_loads(flows: Floats, along: Floats, against: Floats) -> None:
    """From `flows` [group, edge] to each direction's load [edge]."""
    for group in range(len(flows)):
        for edge in range(flows.shape[1]):
            along[edge] += max(flows[group, edge], 0.0)
            against[edge] += max(-flows[group, edge], 0.0)


def loads_of(flows: Floats) -> Floats:
    """[edge, 2], from `flows` [group, edge]."""
    loads = np.zeros((2, flows.shape[1]))
    add_loads(flows, loads[0], loads[1])
    return np.ascontiguousarray(loads.T)


@inlined
def _carried(flow: Floats, arc: int) -> float:
    return max(0.0, flow[arc >> 1] * (1 - 2 * (arc & 1)))


@inlined
def _room(flow: Floats, spare: Floats, shared: Bools, arc: int) -> float:
    """A group may use spare capacity, and take back what it sends the other way."""
    opposed = _carried(flow, arc ^ 1)
    return opposed + max(0.0, spare[arc] + (opposed if shared[arc >> 1] else 0.0))


@inlined
def _send(flow: Floats, spare: Floats, shared: Bools, arc: int, amount: float) -> None:
    taken_back = min(amount, _carried(flow, arc ^ 1))
    flow[arc >> 1] += amount * (1 - 2 * (arc & 1))
    spare[arc] -= amount - taken_back
    spare[arc ^ 1] += taken_back
    if shared[arc >> 1]:
        spare[arc] += taken_back
        spare[arc ^ 1] = spare[arc]


@inlined
def _residual_length(residual: tuple[Floats, Floats, Bools, Floats, int, float], arc: int) -> float:
    """Taking flow back is free, and an arc without room is closed."""
    flow, spare, shared, length, crowded, crumb = residual
    if arc != crowded and _room(flow, spare, shared, arc) > crumb:
        return 0.0 if _carried(flow, arc ^ 1) > crumb else length[arc]
    return np.inf


_search_residual = dijkstra(_residual_length)


@kernel
def relieve(
    leaving: Adjacency, tail: Ints, shared: Bools, length: Floats, flows: Floats, spare: Floats, crowded: int
) -> Ints:
    """Reroute `flows` [group, edge] until `spare` [arc] is no longer negative at the arc `crowded`, or it is empty.

    `leaving` has both arcs of every edge, and `tail` and `length` are by arc. Each change is a circulation, so
    conservation is kept. Returns the full arcs of the last cut that was in the way, if there was one.
    """
    tree, path, cut = new_tree(leaving), np.empty(len(leaving.start), np.int32), np.empty(len(tail), np.int32)
    origin, goal, crumb = tail[crowded:][:1], tail[crowded ^ 1 :][:1], -_CRUMB * spare[crowded]
    steps, cut_size, searches = 0, -1, _SEARCHES_PER_GROUP * len(flows) + _SPARE_SEARCHES
    for group in range(len(flows)):
        flow = flows[group]
        while spare[crowded] < 0 and _carried(flow, crowded) > 0:
            # The path and the cut that the last group found mostly hold for this one too.
            room = np.inf if steps else 0.0
            for step in range(steps):
                room = min(room, _room(flow, spare, shared, path[step]))
            if room > crumb:
                amount = min(room, _carried(flow, crowded))
                if amount > crumb - spare[crowded]:
                    amount = crumb - spare[crowded]
                for step in range(steps):
                    _send(flow, spare, shared, path[step], amount)
                _send(flow, spare, shared, crowded ^ 1, amount)
                continue
            passable = cut_size < 0
            for place in range(cut_size):
                passable |= _room(flow, spare, shared, cut[place]) > crumb
            if not passable or not searches:
                break
            searches -= 1
            reached = _search_residual(tree, leaving, (flow, spare, shared, length, crowded, crumb), origin, goal)
            if tree.distance[goal[0]] < np.inf:
                steps, node = 0, goal[0]
                while node != origin[0]:
                    path[steps], node = tree.arc[node], tree.parent[node]
                    steps += 1
                continue
            cut_size = 0
            for node in tree.order[:reached]:
                for entry in range(leaving.start[node], leaving.start[node + 1]):
                    if tree.distance[leaving.neighbour[entry]] == np.inf and leaving.arc[entry] != crowded:
                        cut[cut_size] = leaving.arc[entry]
                        cut_size += 1
            break
    return cut[: max(cut_size, 0)]
