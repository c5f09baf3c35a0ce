"""Units and step weights, so that the rounds do not depend on the units of the problem."""

from dataclasses import dataclass

import numpy as np

from dflow.arrays import Floats
from dflow.certify.repair import Repairer
from dflow.model import Model

_SAMPLED_GROUPS = 4
_SMALLEST_SCALE = 1e-6
WEIGHT_POWER = 0.5
SCALE_POWER = 0.5
GROUND = 1.0
SHARE_POWER = 0.5


@dataclass(frozen=True)
class Scaling:
    flow_unit: float
    cost_unit: float
    fraction: float  # the multiple of the demands that the supplies stand for
    group_scale: Floats  # [group], the larger a group, the longer its steps
    weight: Floats  # [edge + node], likewise; a node's is for what it sends, and is 0 but for throughput
    totals: Floats  # [group], its demand, in the user's units


def choose_scaling(model: Model, objective: str) -> Scaling:
    network, groups = model.network, model.groups
    totals = groups.totals()
    load = _likely_loads(model, totals)
    fraction = 1.0
    if objective == "throughput":
        load = np.minimum(load, network.capacity)
    elif objective != "min-cost":
        peak = network.utilisation(load).max()
        fraction = 1 / peak if peak > 0 else network.capacity[network.limited].max() / load.max()
    # A capacity far above any load says nothing about the flow that the edge will carry.
    largest_load = float(fraction * load.max())
    weight = (np.minimum(network.capacity.max(axis=1), largest_load) / largest_load) ** WEIGHT_POWER
    ground = np.zeros(network.node_count)
    if objective == "throughput":
        sent = np.bincount(groups.source, groups.amount, network.node_count)
        way_out = np.bincount(network.arc_tail, network.capacity.ravel(), network.node_count)
        ground = (np.minimum(np.minimum(sent, way_out), largest_load) / largest_load) ** WEIGHT_POWER
        # A node's tie to the ground slows all groups, also those that send nothing from it.
        ground *= GROUND * (np.bincount(groups.source, minlength=network.node_count) / groups.size) ** SHARE_POWER
    scale = np.maximum((totals / totals.mean()) ** SCALE_POWER, _SMALLEST_SCALE)
    cost_unit = float(network.cost.max()) or 1.0
    return Scaling(largest_load / groups.size, cost_unit, fraction, scale, np.concatenate((weight, ground)), totals)


def _likely_loads(model: Model, totals: Floats) -> Floats:
    """[edge, 2]: a few groups routed along wide paths, scaled up to all the demand."""
    network, groups = model.network, model.groups
    running = np.cumsum(totals)
    sample = np.unique(np.searchsorted(running, running[-1] * (np.arange(_SAMPLED_GROUPS) + 0.5) / _SAMPLED_GROUPS))
    length = np.divide(1, network.capacity, out=np.zeros_like(network.capacity), where=network.limited).ravel()
    load, repairer = np.zeros(2 * network.edge_count), Repairer(network, groups)
    for group in sample:
        amount = groups.amount[groups.start[group] : groups.start[group + 1]]
        repairer.repair(int(group), np.zeros((1, network.edge_count)), amount, length, load)
    return load.reshape(-1, 2) * (running[-1] / totals[sample].sum())
