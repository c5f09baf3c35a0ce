"""Settles a failure without rounds: the intact flow takes detours, and a cut that is in its way lowers the bound."""

from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.certify.certifier import Certifier, FlowProof, PriceProof, goal_for
from dflow.certify.goals import Bound, Score
from dflow.model import Model
from dflow.parallel.team import Team
from dflow.sweep.detour import add_loads, relieve

_MOST_ATTEMPTS = 24
_MOST_FORCED = 6
_AIM = 0.9  # of the tolerance, which the flow may give up to make room
_FULL = 1e-12  # relative; an overload that is only rounding


class IntactFlow:
    """The intact run's proofs, on the model's edges."""

    def __init__(self, model: Model, objective: str, tol: float, flow: FlowProof, prices: PriceProof) -> None:
        network, real = model.network, model.link >= 0
        self.model, self.objective, self.goal = model, objective, goal_for(model, objective, tol)
        self.score, self.bound = flow.score, prices.bound
        self.price = np.where(real, prices.prices[model.link, model.against.astype(np.intp)], 0.0)  # [edge, 2]
        self.leaving = replace(network, capacity=np.ones_like(network.capacity)).leaving
        self.length = (network.cost + self.price).ravel() if objective == "min-cost" else np.ones(real.size)
        arc_of = np.zeros((model.problem.link_count, 2), np.int64)
        arc_of[model.link[real], model.against[real].astype(np.intp)] = np.flatnonzero(real)
        # Arcs that are no link of the user's stay empty here: they are unlimited, free, and never fail.
        self.flows, first = np.zeros((model.groups.size, network.edge_count)), 0
        for block in flow.flow.blocks():
            group = first + np.repeat(np.arange(len(block.counts)), block.counts)
            arc = arc_of[block.link, (block.amount < 0).astype(np.intp)]
            self.flows[group, arc >> 1] = np.abs(block.amount) * (1 - 2 * (arc & 1))
            first += len(block.counts)


class Rerouting:
    """One failure. `damaged` is the intact model with some capacities at 0, in which every demand has a route.

    `score` and `bound` are proved at all times; the search only decides how close they come.
    """

    def __init__(self, intact: IntactFlow, damaged: Model) -> None:
        self._intact, self._model, self._network, self._goal = intact, damaged, damaged.network, intact.goal
        self._flows = intact.flows.copy()
        self.score, self.bound = Score(), intact.bound

    def settle(self) -> bool:
        network, forced = self._network, 0
        if self._intact.price[network.capacity == 0].any():
            self._tighten(self._intact.price)
        for _ in range(_MOST_ATTEMPTS):
            capacity = network.capacity * self._stretch()
            if (cut := self._relieve(capacity)) is None:
                self._measure()
                return self._is_settled() or (self._tighten(self._intact.price) and self._is_settled())
            price = np.zeros_like(capacity)
            price.ravel()[cut] = 1
            if self._intact.objective not in ("min-cost", "throughput") and self._tighten(price):
                continue
            # Other groups may be crossing the cut without need. Overloading it makes them look for another way.
            forced += 1
            if forced > _MOST_FORCED:
                break
            price.ravel()[cut[-1]] = 0
            self._relieve(np.where(self._limiting(price) > 0, inf, capacity))
        return False

    def _stretch(self) -> float:
        """The overload that still closes the gap once the flow is scaled to fit."""
        goal, value = self._goal, self._intact.score.value
        if self._intact.objective == "min-cost" or not self.bound.value > 0:
            return 1.0
        if self._intact.objective == "feasible" and self.bound.value >= 1 and value >= 1:
            return 1.0 if self.bound.fraction > 1 + goal.tol else 1 + _AIM * goal.tol
        return max(1.0, value / (self.bound.value * (1 - _AIM * goal.tol)))

    def _loads(self) -> Floats:
        """[edge, 2]"""
        loads = np.zeros((2, self._network.edge_count))
        add_loads(self._flows, loads[0], loads[1])
        return loads.T

    def _relieve(self, capacity: Floats) -> Ints | None:
        """Fit the flow into `capacity` [edge, 2]. Else returns the arcs in the way, the overloaded one last."""
        network, intact, loads = self._network, self._intact, self._loads()
        used = np.where(network.shared[:, None], loads.sum(axis=1, keepdims=True), loads)
        spare, limit, flows = np.ascontiguousarray(capacity - used).ravel(), capacity.ravel(), self._flows
        spare[(spare < 0) & (spare >= -_FULL * limit)] = 0
        down = (limit == 0) & (spare < 0)
        # A dead arc must end up exactly empty, and must never seem to have room, whatever the rounding.
        spare[down] *= 2 + 2 * network.shared.repeat(2)[down]
        crowded = np.flatnonzero(spare < 0)
        for arc in crowded[np.argsort(spare[crowded])].tolist():
            if spare[arc] >= 0:
                continue
            cut = relieve(intact.leaving, network.arc_tail, network.shared, intact.length, flows, spare, arc)
            # On a shared edge, what is left may run the other way, whose turn is to come.
            if spare[arc] < 0 and (flows[:, arc >> 1] * (1 - 2 * (arc & 1)) > 0).any():
                return np.append(cut, arc)
        return None

    def _measure(self) -> None:
        """From the flows alone, whatever the search believed."""
        network, before, loads = self._network, self._intact.score, self._loads()
        if loads[network.capacity == 0].any() or not (peak := float(network.utilisation(loads).max(initial=0))):
            return
        scale, is_cost = self._goal.scale(peak), self._intact.objective == "min-cost"
        value = float((loads * network.cost).sum()) if is_cost else before.value
        self.score = Score(value * scale, before.delivered * scale)

    def _is_settled(self) -> bool:
        standing = self._goal.standing(self.score, self.bound)
        return bool(standing.status) and not standing.improvable

    @cached_property
    def _certifier(self) -> Certifier:
        return Certifier(self._model, self._intact.objective, self._goal.tol, Team())

    def _limiting(self, price: Floats) -> Floats:
        price = np.where(self._network.shared[:, None], price.max(axis=1, keepdims=True), price)
        return np.where(self._network.limited, price, 0.0)

    def _tighten(self, price: Floats) -> bool:
        """Whether `price` [edge, 2] proves a better bound."""
        proof = self._certifier.bound(self._limiting(price))
        found: Bound = proof.bound if proof else self.bound
        if better := self._goal.better_bound(found, self.bound) and found.value != self.bound.value:
            self.bound = found
        return better
