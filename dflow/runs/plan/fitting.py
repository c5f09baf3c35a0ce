"""Makes one scenario's flow conserve, and then fit a plan as far as detours can."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dflow.certify.repair import Repairer
from dflow.methods.planning.model import PlanModel
from dflow.runs.failures.detour import loads_of, relieve
from dflow.support.arrays import Bools, Floats

_ATTEMPTS = 3  # at emptying what no purchase can widen
_FULL = 1e-12  # relative; an overload that is only rounding


class Fit(NamedTuple):
    needed: Floats | None  # [purchase], the plan raised to what the flow needs; None if that cannot be bought
    used: Floats  # [edge, 2], of each capacity


class Fitter:
    """Flows are [group, edge], and are changed in place."""

    def __init__(self, plan: PlanModel) -> None:
        network, self._plan = plan.network, plan
        self._repairer = Repairer(network, plan.groups)
        self._leaving = replace(network, capacity=np.ones_like(network.capacity)).leaving
        cost = np.where(plan.grows, plan.cost[plan.purchase], 0.0)
        self._dearness = np.repeat(cost + (1e-3 * cost.mean() or 1.0), 2)  # [arc], for flow that must be bought
        self._hops = np.ones_like(self._dearness)
        classes = plan.classes(np.zeros(network.capacity.shape, bool))
        self._classes = [(slice(groups.start, groups.stop), np.flatnonzero(banned)) for groups, banned in classes]

    def conserve(self, scenario: int, flows: Floats, like: int | None = None) -> None:
        """The given flows only set the ratios in which nodes pass on the scenario's demands.

        They may keep to the links that are up in the scenario that they are `like`, and leave the rest to `fit`.
        """
        closed = self._plan.closed(scenario if like is None else like)
        flows[:, closed.all(axis=1)] = 0
        sent, load = self._plan.sent(scenario), np.zeros(closed.size)
        for groups, barred in self._plan.classes(closed):
            own, length = flows[groups.start : groups.stop], np.where(barred.ravel(), np.inf, self._dearness)
            if self._plan.own:
                np.clip(own, np.where(barred[:, 1], 0, -np.inf), np.where(barred[:, 0], 0, np.inf), out=own)
            self._repairer.repair(groups.start, own, sent[self._plan.groups.start[groups.start] :], length, load)

    def fit(self, scenario: int, flows: Floats, added: Floats, sliver: float = 0.0) -> Fit:
        """Move flow off links that are down, and off those that are too small once `added` [purchase] is bought.

        Rather than start a purchase that costs no more than a `sliver`, it adds to those that are made anyway.
        """
        plan, closed = self._plan, self._plan.closed(scenario)
        capacity, hard = np.where(closed, 0.0, plan.capacity(added)), closed | ~plan.grows[:, None]
        load = self._relieve(flows, loads_of(flows), capacity, self._hops)
        for _ in range(_ATTEMPTS):
            if not self._overloaded(load, capacity)[hard].any():
                break
            load = self._relieve(flows, load, np.where(hard, capacity, np.inf), self._dearness)
            if (stuck := self._overloaded(load, capacity) & hard).any():
                # A full cut is in the way. Overload it, and other groups may find a way round.
                load = self._relieve(
                    flows, load, np.where(plan.used(stuck * 1.0).astype(bool) | closed, capacity, np.inf), self._hops
                )
                load = self._relieve(flows, load, np.where(hard, capacity, np.inf), self._dearness)
            load = self._relieve(flows, load, capacity, self._hops)
        if sliver:
            load = self._relieve(
                flows, load, self._without_slivers(load, capacity, hard, added, sliver), self._dearness
            )
        if load[closed].any():
            self.conserve(scenario, flows)
            load = loads_of(flows)
        needed = plan.needed(load, added)
        return Fit(None if needed[np.isinf(plan.cost)].any() else needed, plan.used(load))

    def _without_slivers(self, load: Floats, capacity: Floats, hard: Bools, added: Floats, sliver: float) -> Floats:
        """The `capacity` [edge, 2], with no limit on what is bought already or needs more than a sliver."""
        plan = self._plan
        bought = (added > 0) | (np.where(np.isfinite(plan.cost), plan.cost, 0) * plan.needed(load, added) > sliver)
        return np.where(bought[plan.purchase, None] & ~hard, np.inf, capacity)

    def _overloaded(self, load: Floats, capacity: Floats) -> Bools:
        return (load > 0) & (self._plan.used(load) / (1 + _FULL) > capacity)

    def _relieve(self, flows: Floats, load: Floats, capacity: Floats, length: Floats) -> Floats:
        """Move what is too much onto arcs with room. Returns the new loads."""
        network, crowded = self._plan.network, np.flatnonzero(self._overloaded(load, capacity))
        if not len(crowded):
            return load
        spare, limit = (capacity - self._plan.used(load)).ravel(), capacity.ravel()
        spare[limit == 0] *= 4  # a dead arc must end up exactly empty, and never seem to have room
        for arc in crowded[np.argsort(spare[crowded])].tolist():
            for groups, banned in self._classes:
                own = flows[groups]
                if len(self._classes) == 1 or (spare[arc] < 0 and (own[:, arc >> 1] * (1 - 2 * (arc & 1)) > 0).any()):
                    kept, spare[banned] = spare[banned], 0  # with no room, a banned arc can only take flow back
                    relieve(self._leaving, network.arc_tail, network.shared, length, own, spare, arc)
                    spare[banned] = kept
        return loads_of(flows)
