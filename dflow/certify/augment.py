"""Makes a single commodity's flow fit exactly, by moving its overload along paths with room to spare."""

import numpy as np

from dflow.arrays import Bools, Floats, Ints, run_starts
from dflow.certify.paths import grow_tree, new_tree
from dflow.compiled import kernel
from dflow.model import Network
from dflow.model.types import Adjacency


def move_overload(network: Network, flow: Floats, potential: Floats) -> Bools | None:
    """Mend a conserving `flow` [edge] in place, along paths that are cheap under `potential` [node].

    If it cannot fit, returns the nodes that are cut off with too much to send.
    """
    kept = np.clip(flow, -network.capacity[:, 1], network.capacity[:, 0])
    removed, count = flow - kept, network.node_count
    excess = np.bincount(network.tail, removed, count) - np.bincount(network.head, removed, count)
    through = np.bincount(network.arc_tail, np.repeat(np.abs(flow), 2), count)
    flow[:] = kept
    arcs = np.argsort(network.arc_head, kind="stable").astype(np.int32)
    both_ways = Adjacency(run_starts(network.arc_head, count), arcs, network.arc_tail[arcs])
    drop = potential[network.arc_tail] - potential[network.arc_head]
    # A little length on every arc keeps paths short among those that cost nothing.
    hop = 1e-9 * (network.cost.max(initial=0) or 1.0)
    cost, capacity = network.cost.ravel(), network.capacity.ravel()
    stuck = np.zeros(count, bool)
    _augment(both_ways, cost, capacity, drop, hop, flow, excess, 1e-13 * through, stuck)
    return stuck if (stuck & (excess > 1e-11 * through)).any() else None


@kernel
def _room(capacity: Floats, flow: Floats, arc: int) -> float:
    """How much more the arc takes before its cost changes: first it undoes flow the other way."""
    along = flow[arc >> 1] * (1 - 2 * (arc & 1))
    return -along if along < 0 else capacity[arc] - along


@kernel
def _augment(
    both_ways: Adjacency,
    cost: Floats,
    capacity: Floats,
    drop: Floats,
    hop: float,
    flow: Floats,
    excess: Floats,
    negligible: Floats,
    stuck: Bools,
) -> None:
    tree, length = new_tree(both_ways), np.empty(len(cost))
    short: Ints = np.empty(len(excess), np.int32)
    moving = True
    while moving:
        count, moving = 0, False
        for node in range(len(excess)):
            short[count] = node
            count += excess[node] < -negligible[node]
        for arc in range(len(cost)):
            marginal = -cost[arc ^ 1] if flow[arc >> 1] * (1 - 2 * (arc & 1)) < 0 else cost[arc]
            length[arc] = max(0.0, marginal - drop[arc]) + hop if _room(capacity, flow, arc) > 0 else np.inf
        for source in tree.order[: grow_tree(tree, both_ways, length, short[:count])]:
            if excess[source] <= negligible[source]:
                continue
            amount, node = excess[source], source
            while tree.arc[node] >= 0:
                amount, node = min(amount, _room(capacity, flow, tree.arc[node])), tree.parent[node]
            amount = min(amount, -excess[node])
            if amount <= 0:
                continue
            moving = True
            excess[source] -= amount
            excess[node] += amount
            node = source
            while tree.arc[node] >= 0:
                arc, node = tree.arc[node], tree.parent[node]
                sign = 1 - 2 * (arc & 1)
                filled = flow[arc >> 1] * sign >= 0 and amount == _room(capacity, flow, arc)
                flow[arc >> 1] = sign * capacity[arc] if filled else flow[arc >> 1] + sign * amount
    for node in range(len(excess)):
        stuck[node] = count > 0 and tree.distance[node] == np.inf
