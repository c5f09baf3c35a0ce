"""The distance of every demand under given arc lengths.

Most links have price 0, so nodes joined both ways at no length are merged first. What is left is often a handful
of nodes, and groups whose sinks were merged share one search.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dflow.certify.router import Router
from dflow.kernels.compiled import plain_inlined, plain_kernel
from dflow.kernels.shortest_paths import Adjacency, Tree, grow_tree, new_tree
from dflow.model import Groups, Model, Network
from dflow.objectives.terms import member_weights
from dflow.parallel.team import Team
from dflow.support.arrays import Floats, Ints

STEP_COST = 12.0  # of a search, for a node or an arc, in updates of one edge for one group
_NOTHING = np.empty(0)


class Contraction:
    def __init__(self, network: Network, length: Floats) -> None:
        """`length` is [edge, 2]; inf closes an arc."""
        self._length = np.where(network.capacity > 0, length, np.inf).ravel()
        nodes, entering = network.node_count, network.entering
        self._cluster, parent = np.empty(nodes, np.int32), np.arange(nodes, dtype=np.int32)
        start, arcs, neighbours = np.zeros(nodes + 2, np.int64), *np.empty((2, len(entering.arc)), np.int32)
        ends, room = (network.tail, network.head), Adjacency(start, arcs, neighbours)
        count = _contract(entering, *ends, self._length, parent, self._cluster, room)
        self._entering = Adjacency(start[: count + 1], arcs[: start[count]], neighbours[: start[count]])

    @property
    def is_one_cluster(self) -> bool:
        return len(self._entering.start) <= 2

    def steps(self, groups: Groups) -> int:
        """How many nodes and arcs the searches of all groups visit."""
        searches = min(groups.size, len(self._entering.start) - 1)
        return searches * (len(self._entering.start) + len(self._entering.arc))

    def measure(self, groups: Groups, chosen: range, out: Floats = _NOTHING) -> float:
        """Σ amount · distance of the `chosen` groups, inf if one has no route. `out` [member] gets the distances."""
        order = chosen.start + np.argsort(self._cluster[groups.sink[chosen.start : chosen.stop]], kind="stable")
        tree, distances = new_tree(self._entering), np.empty(len(self._cluster))
        return _measure(self._entering, self._length, self._cluster, groups, order, tree, distances, out)


class ShortestRoutes:
    """Of all demands, under `length` [edge, 2]. Each rank searches for its own groups; calls are collective.

    In a sparse model the searches stop early. `search` then gives the distances of this rank's members, if it can do
    so sooner than a new `Router`. Where there are classes, `own` gives what each adds to the lengths [arc]; by
    default that is only its bans.
    """

    own_term = 0.0

    def __init__(
        self,
        model: Model,
        length: Floats,
        team: Team,
        search: Callable[[Floats], Floats] | None = None,
        own: Callable[[int], Floats] | None = None,
    ) -> None:
        self._model, self._length, self._team, self._search, self._own = model, length, team, search, own
        self._groups, self._mine = model.groups, team.share(model.groups.size)
        self._members = slice(self._groups.start[self._mine.start], self._groups.start[self._mine.stop])

    @cached_property
    def _contraction(self) -> Contraction:
        return Contraction(self._model.network, self._length)

    @cached_property
    def weights(self) -> Floats:
        return member_weights(self._model, self._members)

    def steps(self) -> int:
        """At most. How soon a sparse model's searches stop is not known beforehand, and they count for nothing."""
        return 0 if self._model.sparse else self._contraction.steps(self._groups)

    def weighted(self) -> float:
        """Σ amount · distance."""
        if self._search or self._model.sparse or self._model.classes:
            return float(self.total(lambda amount, distance: amount[amount > 0] @ distance[amount > 0])[0])
        return float(self._team.sum([self._contraction.measure(self._groups, self._mine)])[0])

    def total(self, term: Callable[[Floats, Floats], Floats]) -> Floats:
        """`term(amount, distance)` of each rank's demands, added up."""
        return self._team.sum(term(self._groups.amount[self._members], self._own_distances[self._members]))

    def distances(self) -> Floats:
        """[member]"""
        return self._team.sum(self._own_distances)

    @cached_property
    def _own_distances(self) -> Floats:
        distances, length = np.zeros(len(self._groups.amount)), np.ascontiguousarray(self._length).ravel()
        if self._search:
            distances[self._members] = self._search(length)
        elif self._model.sparse:
            distances[self._members] = (
                Router(self._model.network, self._groups.take(self._mine)).search(length).distance
            )
        elif classes := self._model.classes:
            for number, some in classes.among(self._mine):
                own = self._own(number) if self._own else classes.costs(number, np.zeros(len(length)), own=False)
                Contraction(self._model.network, (length + own).reshape(-1, 2)).measure(self._groups, some, distances)
        else:
            self._contraction.measure(self._groups, self._mine, distances)
        return distances


@plain_inlined
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@plain_kernel
def _contract(
    entering: Adjacency, tail: Ints, head: Ints, length: Floats, parent: Ints, cluster: Ints, between: Adjacency
) -> int:
    """Fills each node's `cluster`, and lists the open arcs that enter one from another. Returns how many clusters."""
    nodes, (start, arcs, neighbours) = len(cluster), between
    for edge in range(len(tail)):
        if length[2 * edge] == 0 and length[2 * edge + 1] == 0:
            one, other = _root(parent, tail[edge]), _root(parent, head[edge])
            parent[max(one, other)] = min(one, other)
    count = 0
    for node in range(nodes):
        root = _root(parent, node)
        cluster[node] = count if root == node else cluster[root]
        count += root == node
    for filling in (False, True):
        for node in range(nodes):
            for entry in range(entering.start[node], entering.start[node + 1]):
                here, there = cluster[node], cluster[entering.neighbour[entry]]
                if here != there and length[entering.arc[entry]] < np.inf:
                    if filling:
                        arcs[start[here + 1]], neighbours[start[here + 1]] = entering.arc[entry], there
                    start[here + 2 - filling] += 1
        for place in range(0 if filling else count):
            start[place + 2] += start[place + 1]
    return count


@plain_inlined
def _weighted_sum(distances: Floats, source: Ints, amount: Floats, all_finite: bool) -> float:
    even = odd = 0.0  # two sums, since each addition waits for the last
    paired = len(source) // 2 * 2 * all_finite
    for member in range(0, paired, 2):
        even += amount[np.uint64(member)] * distances[np.uint32(source[np.uint64(member)])]
        odd += amount[np.uint64(member + 1)] * distances[np.uint32(source[np.uint64(member + 1)])]
    for member in range(paired, len(source)):
        odd += amount[member] * distances[source[member]] if amount[member] > 0 else 0.0
    return even + odd


@plain_kernel
def _measure(
    entering: Adjacency,
    length: Floats,
    cluster: Ints,
    groups: Groups,
    order: Ints,
    tree: Tree,
    distances: Floats,
    out: Floats,
) -> float:
    searched, weighted, reached = -1, 0.0, 0
    source, amount = groups.source, groups.amount
    for group in order:
        sink, low, high = groups.sink[group], groups.start[group], groups.start[group + 1]
        if cluster[sink] != searched:
            searched = cluster[sink]
            reached = grow_tree(tree, entering, length, cluster[sink : sink + 1])
            for node in range(len(cluster)):
                distances[node] = tree.distance[np.uint32(cluster[node])]
        weighted += _weighted_sum(distances, source[low:high], amount[low:high], reached == len(tree.distance))
        for member in range(low, high if len(out) else low):
            out[member] = distances[source[member]]
    return weighted
