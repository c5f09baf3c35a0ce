"""What the methods that run on one rank have in common."""

from typing import NamedTuple

import numpy as np

from dflow.certify.repair import Repairer
from dflow.methods.base import Method, Task, WarmStart
from dflow.model import Model, Network
from dflow.support.arrays import Floats, Ints


class Limits(NamedTuple):
    """The finite capacities. Both arcs of a shared edge draw on the same one."""

    of_arc: Ints  # [arc], -1 where the arc is unlimited or does not exist
    capacity: Floats  # [limit]

    def on_arcs(self, values: Floats) -> Floats:
        """[arc] from [limit], with 0 where there is no limit."""
        return np.append(values, 0.0)[self.of_arc]

    def totals(self, load: Floats) -> Floats:
        """[limit] from [arc]."""
        return np.bincount(self.of_arc + 1, load, len(self.capacity) + 1)[1:]


def limits_of(network: Network) -> Limits:
    own = network.limited.copy()
    own[network.shared, 1] = False
    of_arc = np.where(network.limited, np.cumsum(own).reshape(-1, 2) - 1, -1)
    return Limits(of_arc.ravel(), network.capacity[own])


def route_plainly(model: Model, limits: Limits, flows: Floats | None = None) -> Floats:
    """The load [limit] of all demands on their shortest paths under 1 / capacity.

    Its peak utilisation is at most the number of limits times the least possible. Given `flows` [group, edge],
    demands follow those as far as they lead, and they are replaced by the routing.
    """
    network, groups = model.network, model.groups
    length, load = limits.on_arcs(1 / limits.capacity), np.zeros(2 * network.edge_count)
    repairer = Repairer(network, groups)
    for group in range(groups.size):
        row = np.zeros((1, network.edge_count)) if flows is None else flows[group : group + 1]
        repairer.repair(group, row, groups.amount[groups.start[group] :], length, load)
    return limits.totals(load)


class Centralised(Method):
    """Its edges and nodes are the network's own, in their order."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.network, self.groups = task.model.network, task.model.groups
        self.limits, self.part = limits_of(self.network), task.partition.whole_on_root(is_root=True)

    def warm_start(self, earlier: WarmStart) -> None:
        """By default, nothing carries over."""
