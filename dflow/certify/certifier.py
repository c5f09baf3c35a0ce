"""Turns what a method offers into proof. Each rank repairs and measures its own share of the groups."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from dflow.certify.distances import STEP_COST, ShortestRoutes
from dflow.certify.finishing import Finisher
from dflow.certify.magnitudes import closed_arcs, within_range
from dflow.certify.repair import Repairer
from dflow.data.flows import Flow, FlowBlock
from dflow.kernels.lanes import zeros
from dflow.model import Model
from dflow.model.back import by_link, by_node, flow_block
from dflow.model.classes import OwnPrices
from dflow.objectives import Objective
from dflow.objectives.proofs import ROUNDING, Bound, Routed, Score
from dflow.objectives.terms import CommonMultiple, Elastic, member_weights
from dflow.parallel.partition import Part
from dflow.parallel.team import Team
from dflow.parallel.transpose import Rows
from dflow.support.arrays import Floats, larger_side

_BLOCK_NUMBERS = 1 << 19
_MEMBER_COST = 0.5  # of a demand in a search, in updates of one edge for one group
_CHEAP_SEARCH = 4  # rounds; further candidates for a bound are tried only if they cost no more
_REMEMBERED = 2


class Offer(Protocol):
    """What a method shows the certifier."""

    part: Part
    exact_multiple: float

    def prepare_flow(self) -> None: ...
    def flow(self, first: int, last: int) -> Floats: ...
    def sent(self) -> Floats: ...
    def prices(self) -> Floats: ...
    def own_prices(self) -> OwnPrices: ...


@dataclass(frozen=True)
class FlowProof:
    score: Score
    flow: Flow
    peak: float = 0.0  # the utilisation before it was scaled to fit
    fallback: float = 0.0  # the part of the demand that the method left for shortest paths to carry
    cost: float | None = None  # where commodities have their own, so that the loads do not tell


@dataclass(frozen=True)
class PriceProof:
    bound: Bound
    prices: Floats  # [link, 2], along each link and against it
    potentials: Floats | None = None  # [node], with supplies
    node_prices: Floats | None = None  # [node], with node capacities
    own_prices: Floats | None = None  # [own, 2], if any is above 0
    stock_prices: Floats | None = None  # [stock], likewise


class Repaired(NamedTuple):
    """This rank's part of a flow that conserves."""

    blocks: Callable[[float], Iterator[tuple[int, FlowBlock]]]  # multiplied by a scale, each with its first group
    amount: Floats  # [member], what it sends
    load: Floats  # [arc]
    unrouted: float  # what the method left for shortest paths to carry
    own_peak: float = 0.0  # the utilisation of commodities' own capacities, on all ranks
    cost: float | None = None  # at their own costs, on all ranks


class Certifier:
    """Flows are of `model`, which is what methods are to work on, and bounds are of the objective's own."""

    flow_cost = 25.0  # of repairing one edge of one group, in updates

    def __init__(self, objective: Objective, team: Team) -> None:
        self.objective, self.team, self.model = objective, team, within_range(objective.model, objective, team)
        model, groups = self.model, self.model.groups
        self._closed, self._cost = closed_arcs(objective.model, model), objective.links.cost(model.network)
        self._mine = team.share(groups.size)
        self._members = slice(groups.start[self._mine.start], groups.start[self._mine.stop])
        self._rows: Rows | None = None
        self._proved: list[tuple[Floats, tuple[Bound, float]]] = []  # the latest prices, with what they proved

    @cached_property
    def _repairer(self) -> Repairer:
        return Repairer(self.model.network, self.model.groups)

    def no_flow(self) -> FlowProof:
        groups = len(self.model.terminal) if self.team.is_root else 0
        block = FlowBlock(np.zeros(groups, np.int64), np.zeros(0, np.int32), np.zeros(0))
        return FlowProof(Score(), Flow(np.zeros((self.model.problem.link_count, 2)), lambda: iter([block])))

    def no_prices(self, bound: Bound | None = None) -> PriceProof:
        return self._price_proof(bound or self.objective.no_bound, np.zeros_like(self._cost))

    def _price_proof(self, bound: Bound, price: Floats) -> PriceProof:
        return PriceProof(bound, by_link(self.model, price), node_prices=by_node(self.model, price))

    def prices_of(self, method: Offer) -> Floats:
        """[edge, 2], on all ranks."""
        network = self.model.network
        price = np.zeros((network.edge_count, 2))
        price[method.part.edges] = method.prices()
        price = self.team.sum(price)
        price = np.where(network.limited & (price > 0) & (price < inf), price, 0.0)
        return np.where(network.shared[:, None], larger_side(price)[:, None], price)

    def bound(self, price: Floats, allowance: float = inf) -> PriceProof | None:
        """The best bound that `price` leads to, or None if it would take more than `allowance` updates."""
        objective, model, best = self.objective, self.objective.model, None
        candidates = objective.candidates(self._with_closed_priced(price, self._cost))
        for candidate in candidates:
            routes = self._routes(model, candidate + self._cost)
            searching = STEP_COST * routes.steps()
            work = searching + _MEMBER_COST * len(model.groups.amount)
            dear = searching > _CHEAP_SEARCH * model.network.edge_count * model.groups.size
            if work * len(candidates) > allowance or (best and dear):
                break
            bound, factor = self._recall_or_prove(candidate, routes)
            if best is None or objective.better_bound(bound, best.bound):
                best = self._price_proof(bound, candidate * factor)
        if best and objective.suspects_overload(candidates[0], best.bound):
            return self._overload(self._with_closed_priced(price, 0 * self._cost)) or best
        return best

    def _routes(self, model: Model, length: Floats) -> ShortestRoutes:
        return ShortestRoutes(model, length, self.team)

    def _with_closed_priced(self, price: Floats, cost: Floats) -> Floats:
        """At the longest distance, no demand is better off on a closed link; at 1, no elastic one is served by it."""
        if not self._closed.any():
            return price
        if self.objective.demands.starves:
            return np.where(self._closed, 1.0, price)
        distances = self._routes(self.model, price + cost).distances()
        return np.where(self._closed, distances[distances < inf].max(initial=0), price)

    def _recall_or_prove(self, price: Floats, routes: ShortestRoutes) -> tuple[Bound, float]:
        """A cut comes up again and again, and so do the prices that are kept while a flow is polished."""
        known = next((entry for entry in self._proved if np.array_equal(entry[0], price)), None)
        known = known or (price, self.objective.bound(price, routes))
        self._proved = [known, *(entry for entry in self._proved if entry is not known)][:_REMEMBERED]
        return known[1]

    def _overload(self, price: Floats) -> PriceProof | None:
        """Proof that the demands do not fit, if `price` holds one."""
        model = self.objective.model
        routes = self._routes(model, price)
        bound, factor = CommonMultiple().bound(model.network.capacity_term(price), routes)
        if bound.fraction >= 1 - ROUNDING:
            return None
        return self._price_proof(Bound(inf, bound.fraction), price * factor)

    def flow(self, method: Offer | None, price: Floats) -> FlowProof:
        """The method's flow, repaired and scaled to fit; with no method, shortest paths under `price`."""
        return self._flow_proof(self._routed(method, price), (method and method.exact_multiple) or 1.0)

    def finished(self, method: Offer, price: Floats) -> tuple[FlowProof, Floats]:
        """For whole demands at the least cost: a flow and prices that are better than the method's."""
        flows, amount = self._offered(method)
        finisher = Finisher(self.model, self._cost, self.team, flows, self._fallback_lengths(price))
        price = finisher.finish(price, self.objective.tol)
        if not self._closed.any():  # its searches then serve for the `bound`
            self._recall_or_prove(price, ShortestRoutes(self.model, price, self.team, lambda _: finisher.distance))
        repaired = Repaired(partial(self._own_blocks, flows), amount, finisher.load, finisher.unrouted)
        return self._flow_proof(repaired, 1.0), price

    def _flow_proof(self, repaired: Repaired, multiple: float) -> FlowProof:
        model, demands = self.model, self.objective.demands
        blocks, amount, load, unrouted, own_peak, own_cost = repaired
        load = self.team.sum(load).reshape(-1, 2)
        peak, cost = float(model.network.utilisation(load).max(initial=own_peak)), float(np.vdot(load, self._cost))
        cost = own_cost if own_cost is not None and self.objective.links.has_cost else cost
        scale = self.objective.scale(peak) if peak > 0 else 1.0
        routed, delivered = Routed(multiple, cost=cost), None
        if isinstance(demands, Elastic):
            asked = model.problem.demand[self._members if model.demand_of is None else model.demand_of[self._members]]
            least = -self.team.max([-(amount / asked).min(initial=1)])[0]
            utility = demands.utility(asked, amount, member_weights(model, self._members))
            routed = Routed(float(least), float(self.team.sum([utility])[0]), cost)
            delivered = partial(self._delivered, amount * scale)
        held = partial(blocks, scale)
        flow = Flow(by_link(model, load * scale), partial(self._blocks, held), delivered, held)
        score, fallback = self.objective.score(routed, scale), self._fallback_share(unrouted)
        return FlowProof(score, flow, peak, fallback, own_cost and own_cost * scale)

    def unlimited_flow(self, closed: Floats) -> FlowProof | None:
        """One that carries all demands, and keeps off the arcs whose length is inf in `closed` [edge, 2]."""
        return self.flow(None, closed) if ShortestRoutes(self.model, closed, self.team).weighted() < inf else None

    def shortage(self) -> PriceProof | None:
        """Proof that some demands cannot reach enough stock, whatever the links carry."""
        return None

    def _fallback_share(self, unrouted: float) -> float:
        unrouted, total = self.team.sum([unrouted, self.model.groups.amount[self._members].sum()])
        return float(unrouted / total) if total else 0.0

    def _routed(self, method: Offer | None, price: Floats) -> Repaired:
        flows, amount, load, unrouted = self._repaired(method, price)
        return Repaired(partial(self._own_blocks, flows), amount, load, unrouted)

    def _offered(self, method: Offer | None) -> tuple[Floats, Floats]:
        """This rank's flows [group, edge] as the method has them, and what their members are to send."""
        network, groups, starves = self.model.network, self.model.groups, self.objective.demands.starves
        flows = zeros(len(self._mine), network.edge_count, np.float64)
        amount = np.array(groups.amount[self._members], copy=starves or None)
        if method is not None:
            self._rows = self._rows or Rows(self.team, method.part.edges, network.edge_count)
            method.prepare_flow()
            self._rows.by_group(method.flow, flows, groups.size)
            if self.objective.is_elastic() and not starves:
                amount = np.minimum(amount, method.sent())
        return flows, amount

    def _repaired(self, method: Offer | None, price: Floats) -> tuple[Floats, Floats, Floats, float]:
        """This rank's flows [group, edge], what their members send, their load [arc], and what had no route."""
        (flows, amount), mine, load = self._offered(method), self._mine, np.zeros(2 * self.model.network.edge_count)
        if method is not None and method.exact_multiple:
            self._repairer.untangle(mine.start, flows, load)
            return flows, amount, load, 0.0
        if method is not None and self.objective.demands.starves:
            self._repairer.trim(mine.start, flows, amount, load)
            return flows, amount, load, 0.0
        unrouted = self._repairer.repair(mine.start, flows, amount, self._fallback_lengths(price), load)
        return flows, amount, load, unrouted

    def _fallback_lengths(self, price: Floats, with_cost: bool = True) -> Floats:
        """[arc]: for what the method leaves unrouted, cheap paths, and among those wide ones."""
        length, narrowness = price + self._cost * with_cost, self.model.network.narrowness
        if narrowness.any():
            length = length + narrowness * (1e-9 * (length[length < inf].max(initial=0) or 1.0) / narrowness.max())
        return length.ravel()

    @property
    def _block_height(self) -> int:
        return max(1, _BLOCK_NUMBERS // max(1, self.model.network.edge_count))

    def _own_blocks(self, flows: Floats, scale: float) -> Iterator[tuple[int, FlowBlock]]:
        for first in range(0, len(flows), self._block_height):
            yield self._mine.start + first, flow_block(self.model, flows[first : first + self._block_height], scale)

    def _blocks(self, held: Callable[[], Iterator[tuple[int, FlowBlock]]]) -> Iterator[FlowBlock]:
        team, mine = self.team, held()
        for sender in range(team.size) if team.is_root else [team.rank]:
            for _ in range(0, len(team.share(self.model.groups.size, sender)), self._block_height):
                block = next(mine)[1] if team.rank == sender else None
                if (block := team.send_to_root(block, sender)) and team.is_root:
                    yield block

    def _delivered(self, amount: Floats) -> Floats:
        by_member = np.concatenate(self.team.gather(amount) or [np.zeros(0)])
        if self.model.demand_of is None or not self.team.is_root:
            return by_member
        by_demand = np.empty_like(by_member)
        by_demand[self.model.demand_of] = by_member
        return by_demand
