"""Settles a failure without rounds: the intact flow takes detours, and a cut that is in its way lowers the bound."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dflow.certify.audit import flow_fault
from dflow.certify.certifier import Certifier, FlowProof, PriceProof
from dflow.data.flows import Flow
from dflow.model import Model
from dflow.model.back import by_link, flow_block
from dflow.objectives import Objective
from dflow.objectives.proofs import Bound, Score
from dflow.parallel.team import Team
from dflow.runs.failures.detour import loads_of, relieve
from dflow.runs.failures.onto_edges import edge_flows, edge_prices
from dflow.support.arrays import Floats, Ints

_MOST_ATTEMPTS = 24
_LEAST_GAIN = 0.1  # of an overload, for another attempt to be worth while
_AIM = 0.9  # of the tolerance, which the flow may give up to make room
_FULL = 1e-12  # relative; an overload that is only rounding


class IntactFlow:
    """The intact run's proofs, on the model's edges."""

    def __init__(self, objective: Objective, flow: FlowProof, prices: PriceProof) -> None:
        self.objective, model = objective, objective.model
        network = model.network
        self.score, self.proof = flow.score, prices
        self.delivered = None if flow.flow.delivered is None else flow.flow.delivered()  # [demand]
        self.price = edge_prices(model, prices)  # [edge, 2]
        self.leaving = replace(network, capacity=np.ones_like(network.capacity)).leaving
        self.cost = objective.links.cost(network)
        self.length = (self.cost + self.price).ravel() if objective.links.has_cost else np.ones(self.price.size)
        self.flows = edge_flows(model, flow.flow.blocks())
        self.loads = loads_of(self.flows)


class Rerouting:
    """One failure. `damaged` is the intact model with some capacities at 0.

    `score` and `bound` are proved at all times; the search only decides how close they come.
    """

    def __init__(self, intact: IntactFlow, damaged: Model) -> None:
        self._intact, self._model, self._network, self._objective = intact, damaged, damaged.network, intact.objective
        self._flows, self._loads = intact.flows.copy(), intact.loads
        self.score, self.proof, self._scale = Score(), intact.proof, 0.0
        self._cut: Ints | None = None  # the arcs in the way, and last the overloaded one

    @property
    def bound(self) -> Bound:
        return self.proof.bound

    def start(self) -> bool:
        """The first attempt, which settles most failures."""
        self._cut = self._relieve()
        return self._cut is None and self._is_settled()

    def persist(self) -> bool:
        """The further attempts, for which every demand must have a route."""
        network, on_lambda = self._network, self._objective.demands.scales
        if self._cut is None:
            return self._tighten(self._intact.price) and self._is_settled()
        lowered = self._intact.price[network.capacity == 0].any() and self._tighten(self._intact.price)
        tried: set[bytes] = set()
        for _ in range(_MOST_ATTEMPTS):
            if on_lambda and not lowered and (arcs := np.sort(self._cut).tobytes()) not in tried:
                price = np.bincount(self._cut, minlength=network.capacity.size).reshape(-1, 2)
                lowered = self._tighten(price.astype(np.float64))
                tried.add(arcs)
            if not (lowered or self._clear(self._cut)):
                return False
            self._cut, lowered = self._relieve(), False
            if self._cut is None:
                return self._is_settled() or (self._tighten(self._intact.price) and self._is_settled())
        return False

    def _stretch(self) -> float:
        """The overload that still closes the gap once the flow is scaled to fit."""
        objective, value = self._objective, self._intact.score.value
        if objective.links.has_cost or not self.bound.value > 0:
            return 1.0
        if objective.demands.scales and objective.capped and self.bound.value >= 1 and value >= 1:
            return 1.0 if self.bound.fraction > 1 + objective.tol else 1 + _AIM * objective.tol
        return max(1.0, value / (self.bound.value * (1 - _AIM * objective.tol)))

    def _spare(self) -> Floats:
        """[arc]: the room that is left, which is negative where there is too much."""
        network = self._network
        with np.errstate(over="ignore"):
            capacity = network.capacity * self._stretch()
        used = np.where(network.shared[:, None], self._loads.sum(axis=1, keepdims=True), self._loads)
        spare, limit = np.ascontiguousarray(capacity - used).ravel(), capacity.ravel()
        spare[(spare < 0) & (spare >= -_FULL * limit)] = 0
        spare[limit == 0] *= 4  # a dead arc must end up exactly empty, and never seem to have room
        return spare

    def _unload(self, arc: int, spare: Floats) -> Ints:
        network, intact = self._network, self._intact
        return relieve(intact.leaving, network.arc_tail, network.shared, intact.length, self._flows, spare, arc)

    def _carried(self, arc: int) -> float:
        return float(np.maximum(self._flows[:, arc >> 1] * (1 - 2 * (arc & 1)), 0).sum())

    def _relieve(self) -> Ints | None:
        """Make the flow fit, and score it. Else returns the arcs in the way, the overloaded one last."""
        spare, blocked = self._spare(), None
        crowded = np.flatnonzero(spare < 0)
        for arc in crowded[np.argsort(spare[crowded])].tolist():
            cut = self._unload(arc, spare)
            # On a shared edge, what is left may run the other way, whose turn is to come.
            if spare[arc] < 0 and self._carried(arc):
                blocked = np.append(cut, arc)
                break
        self._loads = loads_of(self._flows)
        if blocked is None:
            self._measure()
        return blocked

    def _clear(self, cut: Ints) -> bool:
        """Make room in a cut by moving off it the groups that cross it without need. Returns whether much was won."""
        network, spare, crowded = self._network, self._spare(), int(cut[-1])
        needed = left = min(-spare[crowded], self._carried(crowded))
        for arc in cut[:-1][network.limited.ravel()[cut[:-1]]].tolist():
            sides = [arc, arc ^ 1] if network.shared[arc >> 1] else [arc]
            owed = left + max(0.0, spare[arc])
            spare[sides] -= owed
            self._unload(arc, spare)
            spare[sides] += owed
            self._unload(crowded, spare)
            if (left := min(-spare[crowded], self._carried(crowded))) <= 0:
                break
        self._loads = loads_of(self._flows)
        return bool(left <= (1 - _LEAST_GAIN) * needed)

    def _measure(self) -> None:
        """From the flows alone, whatever the search believed."""
        network, before, loads = self._network, self._intact.score, self._loads
        if loads[network.capacity == 0].any() or not (peak := float(network.utilisation(loads).max(initial=0))):
            return
        scale, is_cost = self._objective.scale(peak), self._objective.links.has_cost
        value = float((loads * self._intact.cost).sum()) if is_cost else before.value
        self.score, self._scale = Score(value * scale, before.delivered * scale), scale

    def _is_settled(self) -> bool:
        standing = self._objective.standing(self.score, self.bound)
        return bool(standing.status) and not standing.improvable and (not self._scale or self._holds())

    def _holds(self) -> bool:
        """Whether the flow behind the score conserves and fits, in the user's terms."""
        model, flows, scale, earlier = self._model, self._flows, self._scale, self._intact.delivered
        delivered = None if earlier is None else lambda: earlier * scale
        flow = Flow(by_link(model, self._loads * scale), lambda: iter([flow_block(model, flows, scale)]), delivered)
        return not flow_fault(model, flow, self.score.delivered, Team(), _FULL)

    @cached_property
    def _certifier(self) -> Certifier:
        return Certifier(type(self._objective)(self._model, self._objective.tol), Team())

    def _limiting(self, price: Floats) -> Floats:
        price = np.where(self._network.shared[:, None], price.max(axis=1, keepdims=True), price)
        return np.where(self._network.limited, price, 0.0)

    def _tighten(self, price: Floats) -> bool:
        """Whether `price` [edge, 2] proves a better bound."""
        proof, better = self._certifier.bound(self._limiting(price)), self._objective.better_bound
        if not proof or proof.bound.value == self.bound.value or not better(proof.bound, self.bound):
            return False
        self.proof = proof
        return True
