"""Makes each group's flow conserve again once it has been cut down to its limits, along paths with room."""

from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import inlined, vector_kernel
from dflow.kernels.shortest_paths import Adjacency, Tree, dijkstra, grow_tree, new_tree
from dflow.model import Network
from dflow.support.arrays import Floats, Ints, run_starts

_NEGLIGIBLE = 1e-13  # of what passes a node
_MOST_STRETCH = 1e100
_STRETCH_GROWTH = 3.0
_MOST_PENALTY = 30.0  # in mean lengths of a path, for an arc with too little room
_MOST_SEARCHES = 200  # for each node; a few in all are usual


class Room(NamedTuple):
    """What some limits still take: `spare`, and `size` times the stretch."""

    spare: Floats  # [arc]; both arcs of a shared edge use the first one's
    size: Floats  # [arc], 0 for a limit that never gives way


class _Residual(NamedTuple):
    flow: Floats  # [edge]
    length: Floats  # [arc], of more flow; undoing flow is free
    limit: Ints  # [arc], the arc that holds its room
    joint: Room
    own: Room
    stretch: Floats  # [1]
    need: Floats  # [2]: the largest excess, and the mean length of a path


def limit_of(network: Network) -> Ints:
    """[arc]: the arc that holds its room, which for a shared edge is the first."""
    return (np.arange(2 * network.edge_count) & ~np.repeat(network.shared, 2).astype(np.int64)).astype(np.int32)


class Rerouter:
    def __init__(self, network: Network) -> None:
        arcs = np.argsort(network.arc_head, kind="stable").astype(np.int32)
        self._both_ways = Adjacency(run_starts(network.arc_head, network.node_count), arcs, network.arc_tail[arcs])
        self.limit = limit_of(network)
        self._network, self._tree = network, new_tree(self._both_ways)
        self._ends = np.empty((2, network.node_count), np.int32)

    def mend(
        self, flow: Floats, supply: Floats, sink: int, length: Floats, joint: Room, own: Room, stretch: float
    ) -> float:
        """Make `flow` [edge] carry `supply` [node] to the sink, in place, and take what it needs from the rooms.

        If they have too little, the limits are stretched, by `stretch` or more. Returns the stretch that it took,
        which is inf if none is enough. Flow may be left that starts from nowhere, and cycles too.
        """
        network, residual = self._network, _Residual(flow, length, self.limit, joint, own, np.zeros(1), np.zeros(2))
        nodes = (supply.copy(), np.zeros(len(supply)), self._ends)
        return _mend(
            self._tree,
            self._both_ways,
            network.tail,
            network.head,
            residual,
            *nodes,
            sink,
            min(stretch, 2 * _MOST_STRETCH),
        )

    def joins_all(self, starts: Ints, ends: Ints, length: Floats) -> bool:
        """A quick test, by way of the first start. If it holds, every start has a route to every end."""
        for arcs, targets in ((self._network.entering, starts), (self._network.leaving, ends)):
            grow_tree(self._tree, arcs, length, starts[:1], targets)
            if np.isinf(self._tree.distance[targets]).any():
                return False
        return True

    def cut_off(self) -> Ints:
        """After a `mend` that failed: the nodes from which no more can leave."""
        return np.flatnonzero(np.isinf(self._tree.distance))


@inlined
def _against(residual: _Residual, arc: int) -> float:
    """The flow that runs the other way."""
    return residual.flow[arc >> 1] * (2 * (arc & 1) - 1)


@inlined
def _room(residual: _Residual, arc: int) -> float:
    undone = _against(residual, arc)
    if undone > 0:
        return undone
    limit, stretch, joint, own = residual.limit[arc], residual.stretch[0], residual.joint, residual.own
    return min(joint.spare[limit] + stretch * joint.size[limit], own.spare[limit] + stretch * own.size[limit])


@inlined
def _length(residual: _Residual, arc: int) -> float:
    """Without the penalty, each crumb of flow that could be undone would cost a search."""
    room = _room(residual, arc)
    if room <= 0:
        return np.inf
    penalty = residual.need[1] * min(residual.need[0] / room, _MOST_PENALTY) if room < residual.need[0] else 0.0
    return penalty + (0.0 if _against(residual, arc) > 0 else residual.length[arc])


@inlined
def _push(residual: _Residual, arc: int, amount: float) -> float:
    """Returns how much of the `amount` the arc took."""
    room, joint, own = _room(residual, arc), residual.joint, residual.own
    sent = max(0.0, min(amount, room))
    if _against(residual, arc) > 0:
        joint.spare[residual.limit[arc ^ 1]] += sent
        own.spare[residual.limit[arc ^ 1]] += sent
    else:
        limit = residual.limit[arc]
        for spare, size in (joint, own):  # a limit that is reached must be left no crumb of room
            given = residual.stretch[0] * size[limit]
            spare[limit] = spare[limit] - sent if sent < (1 - 1e-9) * (spare[limit] + given) else -given * (1 + 1e-15)
    residual.flow[arc >> 1] += sent * (1 - 2 * (arc & 1))
    return sent


_search = dijkstra(_length)


@vector_kernel
def _mend(
    tree: Tree,
    both_ways: Adjacency,
    tail: Ints,
    head: Ints,
    residual: _Residual,
    excess: Floats,
    passing: Floats,
    ends: Ints,
    sink: int,
    least_stretch: float,
) -> float:
    """Each search leads from all nodes that lack flow, and the sink, to all that have too much."""
    flow, stretch, need, sent, travelled = residual.flow, residual.stretch, residual.need, 0.0, 0.0
    for node in range(len(excess)):
        sent += excess[node]
    for edge in range(len(flow)):
        if flow[edge]:
            excess[tail[edge]] -= flow[edge]
            excess[head[edge]] += flow[edge]
            passing[tail[edge]] += abs(flow[edge])
            passing[head[edge]] += abs(flow[edge])
            travelled += abs(flow[edge]) * residual.length[2 * edge + (flow[edge] < 0)]
    excess[sink], need[1] = -np.inf, travelled / sent if 0 < travelled < np.inf else 1.0
    for _ in range(_MOST_SEARCHES * len(excess)):
        lacking = holding = 0
        left = need[0] = 0.0
        for node in range(len(excess)):
            ends[0, lacking] = ends[1, holding] = node
            lacking += excess[node] < -_NEGLIGIBLE * passing[node]
            holding += excess[node] > _NEGLIGIBLE * passing[node]
            left, need[0] = left + max(excess[node], 0.0), max(need[0], excess[node])
        if not holding:
            return stretch[0]
        moving = False
        for place in range(_search(tree, both_ways, residual, ends[0, :lacking], ends[1, :holding]) - 1, -1, -1):
            node = tree.order[place]
            if tree.arc[node] >= 0 and excess[node] > _NEGLIGIBLE * passing[node]:
                amount, moving = _push(residual, tree.arc[node], excess[node]), True
                excess[node] -= amount
                excess[tree.parent[node]] += amount
        if not moving:
            if stretch[0] > _MOST_STRETCH:
                break
            growth = _STRETCH_GROWTH * stretch[0] * max(1.0, stretch[0])
            stretch[0] = max(growth, least_stretch, left / sent)
    return np.inf
