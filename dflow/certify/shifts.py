"""Kernels that move a group's flow between two ways from one node to another, so that it conserves throughout.

The fullest arc out of each node makes a tree. Any other arc starts a way round a part of that tree, and the two make
a fork. Forks are listed for the arcs that carry flow, and for those on shortest paths.
"""

from typing import NamedTuple

import numpy as np

from dflow.certify.regrowing import Roads, regrow_tree
from dflow.kernels.compiled import inlined, vector_kernel
from dflow.kernels.shortest_paths import Tree
from dflow.model import Groups, Network
from dflow.support.arrays import Floats, Ints

_SPARE_ENTRIES = 1 << 20  # beside half an entry for each edge and group; forks beyond that are left out


class Forks(NamedTuple):
    """A slot holds one group's flow on one arc. Those of a group lie together, and so stay in the cache."""

    start: Ints  # [way + 1]; the ways 2 · fork and 2 · fork + 1 are those of a fork
    slot: Ints  # [entry]
    cost: Floats  # [fork], of its first way over its second
    first_slot: Ints  # [group + 1]
    arc: Ints  # [slot]
    limit: Ints  # [slot], the arc that has its capacity
    amount: Floats  # [slot]


class Orders(NamedTuple):
    """Of each group's nodes by their distance to its sink, as it once was."""

    node: Ints  # [group, place]
    reached: Ints  # [group]


class _Fullest(NamedTuple):
    """One group's tree, and the room to list its forks."""

    arc: Ints  # [node]
    amount: Floats  # [node], on that arc
    depth: Ints  # [node], -1 until it is asked for
    stack: Ints  # [node]
    others: Ints  # the arcs that start a fork
    slot: Ints  # [arc], one more than its latest


def room_for_forks(network: Network, groups: int) -> tuple[Forks, _Fullest]:
    """Only the part that is filled takes memory."""
    nodes, arcs, index = network.node_count, 2 * network.edge_count, np.uint32
    entries = min(groups * network.edge_count // 2 + _SPARE_ENTRIES, 1 << 31) + 2 * nodes
    start, slot, arc, limit = (np.empty(entries + 1, index) for _ in range(4))
    forks = Forks(start, slot, np.empty(entries // 2), np.zeros(groups + 1, index), arc, limit, np.empty(entries))
    by_node = np.zeros(nodes, index), np.empty(nodes), np.empty(nodes, np.int32), np.empty(nodes, index)
    return forks, _Fullest(*by_node, np.empty(arcs + nodes, index), np.zeros(arcs, index))


@inlined
def _next(roads: Roads, fullest: _Fullest, node: int) -> int:
    return roads.origin[np.uint32(fullest.arc[node] ^ 1)]


@inlined
def _measure_depth(roads: Roads, fullest: _Fullest, node: int) -> bool:
    """False if the tree does not lead to the sink, as after a flow too small for a number."""
    height = 0
    while fullest.depth[node] < 0:
        if height == len(fullest.stack):
            return False
        fullest.stack[height], node, height = node, _next(roads, fullest, node), height + 1
    for place in range(height):
        fullest.depth[fullest.stack[place]] = fullest.depth[node] + height - place
    return True


@inlined
def _plant(roads: Roads, flow: Floats, order: Ints, shortest: Tree, fullest: _Fullest) -> int:
    """Nodes without flow follow the `shortest` tree. Returns the number of `others`, which include the tree's."""
    count = 0
    for node in range(len(fullest.arc)):
        fullest.amount[node], fullest.depth[node] = 0.0, -1
    for edge in range(len(flow)):
        fullest.others[count] = 2 * edge + (flow[edge] < 0)
        count += flow[edge] != 0
    for arc in fullest.others[:count]:
        origin, amount = roads.origin[arc], abs(flow[np.uint32(arc >> 1)])
        if amount > fullest.amount[origin]:
            fullest.amount[origin], fullest.arc[origin] = amount, arc
    fullest.depth[order[0]] = 0
    for node in order[1:]:
        if fullest.amount[node] == 0:
            fullest.arc[node] = shortest.arc[node]
        elif flow[shortest.arc[node] >> 1] == 0:
            fullest.others[count] = shortest.arc[node]
            count += 1
    return count


@inlined
def _enter(roads: Roads, flow: Floats, fullest: _Fullest, forks: Forks, row: int, arc: int, entry: int) -> float:
    """Returns the arc's cost."""
    if fullest.slot[arc] <= forks.first_slot[row]:
        slot = forks.first_slot[row + 1]
        forks.arc[slot], forks.limit[slot], forks.amount[slot] = arc, roads.limit[arc], abs(flow[np.uint32(arc >> 1)])
        fullest.slot[arc] = forks.first_slot[row + 1] = slot + 1
    forks.slot[entry] = fullest.slot[arc] - 1
    return roads.cost[arc]


@vector_kernel
def list_forks(
    roads: Roads,
    groups: Groups,
    flows: Floats,
    length: Floats,
    orders: Orders,
    shortest: Tree,
    fullest: _Fullest,
    forks: Forks,
    distance: Floats,
) -> int:
    """Of `flows` [group, edge], which conserve without cycles. Returns their number, and sets `distance` [member]."""
    count = entry = forks.start[0] = 0
    room = len(forks.amount) - 2 * len(fullest.arc)
    for arc in range(len(fullest.slot)):
        fullest.slot[arc] = 0
    for row in range(len(flows)):
        flow, first, last = flows[row], groups.start[row], groups.start[row + 1]
        order = orders.node[row, : orders.reached[row]]
        regrow_tree(shortest, roads, length, order)
        for member in range(first, last):
            distance[member] = shortest.distance[groups.source[member]]
        forks.first_slot[row + 1] = forks.first_slot[row]
        for arc in fullest.others[: _plant(roads, flow, order, shortest, fullest)]:
            old, new = roads.origin[arc], roads.origin[np.uint32(arc ^ 1)]
            if arc == fullest.arc[old] or entry * len(flows) > room * (row + 1):
                continue
            if not (_measure_depth(roads, fullest, old) and _measure_depth(roads, fullest, new)):
                continue
            cost, entry, passed = _enter(roads, flow, fullest, forks, row, arc, entry), entry + 1, 0
            while old != new:
                if fullest.depth[old] > fullest.depth[new]:
                    fullest.stack[passed], old, passed = fullest.arc[old], _next(roads, fullest, old), passed + 1
                else:
                    cost += _enter(roads, flow, fullest, forks, row, fullest.arc[new], entry)
                    new, entry = _next(roads, fullest, new), entry + 1
            forks.start[2 * count + 1] = entry
            for place in range(passed):
                cost -= _enter(roads, flow, fullest, forks, row, fullest.stack[place], entry + place)
            entry += passed
            forks.cost[count], forks.start[2 * count + 2], count = cost, entry, count + 1
    return count


@inlined
def _toll_of(forks: Forks, way: int, toll: Floats, slope: Floats) -> tuple[float, float, float]:
    """A way's tolls, how fast they change with its flow, and the least flow on it."""
    total, rate, least, entry = 0.0, 0.0, np.inf, np.uint64(forks.start[way])
    while entry < forks.start[way + 1]:
        slot = forks.slot[entry]
        limit = forks.limit[slot]
        total, rate = total + max(toll[limit], 0.0), rate + slope[limit] * (toll[limit] > 0)
        least, entry = min(least, forks.amount[slot]), entry + np.uint64(1)
    return total, rate, least


@inlined
def _add(forks: Forks, way: int, amount: float, toll: Floats, slope: Floats) -> None:
    for slot in forks.slot[forks.start[way] : forks.start[way + 1]]:
        forks.amount[slot] += amount
        toll[forks.limit[slot]] += slope[forks.limit[slot]] * amount


@vector_kernel
def shift(forks: Forks, first: int, last: int, toll: Floats, slope: Floats) -> None:
    """At each of these forks in turn, move flow to the cheaper way, by one step of Newton's method.

    An arc charges its `toll` [limit] if that is above 0. The toll changes by `slope` [limit] for each unit of flow.
    """
    for fork in range(first, last):
        (one, one_rate, one_least), (other, other_rate, other_least) = (
            _toll_of(forks, 2 * fork, toll, slope),
            _toll_of(forks, 2 * fork + 1, toll, slope),
        )
        dearer = forks.cost[fork] + one - other
        saving, amount, gaining = abs(dearer), one_least if dearer > 0 else other_least, 2 * fork + (dearer > 0)
        if not (saving > 0 and 0 < amount < np.inf):
            continue
        amount = min(amount, saving / (one_rate + other_rate))
        for slot in forks.slot[forks.start[gaining] : forks.start[gaining + 1]]:  # a toll that sets in on the way
            limit = forks.limit[slot]
            if toll[limit] <= 0 and toll[limit] + slope[limit] * amount > saving:
                amount = (saving - toll[limit]) / slope[limit]
        _add(forks, gaining ^ 1, -amount, toll, slope)
        _add(forks, gaining, amount, toll, slope)


@vector_kernel
def write_back(forks: Forks, flows: Floats) -> None:
    for row in range(len(flows)):
        for slot in range(forks.first_slot[row], forks.first_slot[row + 1]):
            flows[row, np.uint32(forks.arc[slot] >> 1)] = forks.amount[slot] * (1 - 2 * np.int64(forks.arc[slot] & 1))
