"""The gravity model: each node sends to every other the product of their outgoing capacities, over the total."""

import numpy as np

from dflow.formats.draft import Demands, Network
from dflow.formats.limits import MAX_COUNT
from dflow.support.arrays import Floats
from dflow.support.display import counted
from dflow.support.errors import InputError
from dflow.support.memory import require_memory

_BYTES_PER_DEMAND = 20  # two ends, an amount, and the masks that check them


def gravity_demands(network: Network) -> Demands:
    """Ordered by sink, then source, and written in place: there can be many millions."""
    weight = _weights(network)
    nodes = np.flatnonzero(weight).astype(np.int32)
    if idle := len(weight) - len(nodes):
        network.remarks.note(f"no gravity demands for {counted(idle, 'node')} with no capacity leaving")
    weight = weight[nodes]
    others = max(len(nodes) - 1, 0)
    count = len(nodes) * others
    require_memory(count * _BYTES_PER_DEMAND, f"--gravity on {len(nodes):,} nodes ({count:,} demands)")
    if count > MAX_COUNT:
        raise InputError(f"--gravity would make {count:,} demands; the limit is {MAX_COUNT:,}")
    source = np.empty((len(nodes), others), np.int32)  # [sink, other node]
    amount = np.empty((len(nodes), others))  # [sink, other node]
    for sink, share in enumerate(weight / weight.sum()):
        source[sink, :sink], source[sink, sink:] = nodes[:sink], nodes[sink + 1 :]
        amount[sink, :sink], amount[sink, sink:] = weight[:sink] * share, weight[sink + 1 :] * share
    return Demands(source.ravel(), np.repeat(nodes, others), amount.ravel())


def _weights(network: Network) -> Floats:
    capacity = np.where(network.tail == network.head, 0.0, network.capacity)
    unlimited = np.isinf(capacity)
    if unlimited.any():
        largest = capacity[~unlimited].max(initial=0.0)
        if largest == 0:
            raise InputError("--gravity weighs nodes by capacity, but no link has a finite one; give demands")
        capacity[unlimited] = largest
        links = counted(int(unlimited.sum()), "unlimited link")
        network.remarks.note(f"for gravity, {links} weighed as the largest finite capacity, {largest:g}")
    ends = [network.tail] if network.links == "directed" else [network.tail, network.head]
    weight = np.zeros(len(network.names))
    for end in ends:
        weight += np.bincount(end, weights=capacity, minlength=len(weight))
    return weight
