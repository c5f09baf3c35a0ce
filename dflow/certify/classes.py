"""Proof where commodities have stocks, or their own costs, capacities and bans.

Own capacities and stocks have prices as links do. A class finds its routes under its own costs, the links' prices and
its own. A stock's price is the length of its way to the super source.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from math import inf
from weakref import proxy

import numpy as np

from dflow.certify.certifier import Certifier, FlowProof, Offer, PriceProof, Repaired
from dflow.certify.distances import STEP_COST, ShortestRoutes
from dflow.certify.fitting import Fitter
from dflow.model.classes import Classes, OwnPrices
from dflow.objectives.proofs import ROUNDING, Bound
from dflow.objectives.terms import CommonMultiple
from dflow.support.arrays import Floats, Ints

_SEARCH_COST = 2 * STEP_COST  # each class has lengths of its own to lay out
_CANCELLED = 1e-13  # of a sum; what is left of it after the stocks' part is only rounding


class ClassRoutes(ShortestRoutes):
    """Stocks count against the demands' distances, as they grow with λ; beside elastic demands they are capacities."""

    stock_term = 0.0

    def weighted(self) -> float:
        gross = super().weighted()
        return 0.0 if abs(gross - self.stock_term) < _CANCELLED * gross else gross - self.stock_term


class ClassCertifier(Certifier):
    flow_cost = 100.0  # rerouting takes several searches for each group
    _own_prices: Callable[[], OwnPrices] = OwnPrices  # those that go with the latest prices of links

    @property
    def _own(self) -> OwnPrices:
        return self._own_prices()

    @cached_property
    def _classes(self) -> Classes:
        assert self.model.classes
        return self.model.classes

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.model, self._classes, self.team, self.objective.is_elastic())

    def prices_of(self, method: Offer) -> Floats:
        offer = proxy(method)  # proofs keep the certifier alive, and must not keep the method's tables
        self._own_prices = cache(lambda: offer.own_prices())  # not now, as a bound may be found too dear
        return super().prices_of(method)

    def bound(self, price: Floats, allowance: float = inf) -> PriceProof | None:
        objective, network, best = self.objective, self.model.network, None
        if _SEARCH_COST * self.model.groups.size * (network.node_count + len(network.entering.arc)) > allowance:
            return None
        for links, own in self._candidates(price):
            routes = self._class_routes(links, own, objective.links.has_cost)
            bound, factor = objective.bound(links, routes)
            if best is None or objective.better_bound(bound, best.bound):
                best = self._proof(bound, links, own, factor)
        if not (best and objective.links.has_cost):
            return best
        suspects = objective.suspects_overload(price, best.bound) or routes.own_term > best.bound.value / 2
        return (self._too_much(price, self._own) if suspects else None) or best

    def shortage(self) -> PriceProof | None:
        no_price = np.zeros_like(self._cost)
        terms = self._fitter.short_stocks(partial(self._lengths, no_price.ravel() + 1, OwnPrices(), False))
        return self._too_much(no_price, OwnPrices(terms, np.outer(terms >= 0, (1.0, 0.0)))) if len(terms) else None

    def unlimited_flow(self, closed: Floats) -> FlowProof | None:
        terms = self._classes.limits[~self._classes.is_stock[self._classes.limits]]
        own = OwnPrices(terms, np.full((len(terms), 2), inf))
        self._own_prices = lambda: own
        routes = ShortestRoutes(self.model, closed, self.team, own=partial(self._lengths, 0.0, own, False))
        flow = self.flow(None, closed) if routes.weighted() < inf else None
        self._own_prices = OwnPrices
        return flow if flow and flow.peak <= 1 + ROUNDING else None

    def _candidates(self, price: Floats) -> list[tuple[Floats, OwnPrices]]:
        if self.objective.one_pair:
            return [self._least_cut(price)]
        together = self.objective.candidates(np.concatenate((price, self._own.price)))
        return [(rows[: len(price)], self._own._replace(price=rows[len(price) :])) for rows in together]

    def _least_cut(self, price: Floats) -> tuple[Floats, OwnPrices]:
        """For one demand, an arc has the lesser of its two capacities, and that one gets the price."""
        classes, model = self._classes, self.objective.model
        network = model.network
        own = classes.on_arcs(0, np.full_like(price, inf), classes.capacity, 0.0).reshape(-1, 2)
        narrowed = replace(model, network=replace(network, capacity=np.minimum(own, network.capacity)))
        length = self._lengths(price.ravel(), self._own, False, 0).reshape(-1, 2)
        cut = type(self.objective)(narrowed, self.objective.tol).candidates(np.where(own > 0, length, 0.0))[0]
        is_own = own < network.capacity
        return cut * ~is_own, OwnPrices(np.arange(len(classes.arc)), np.append(cut * is_own, 0.0)[classes.arc])

    def _lengths(self, price: Floats | float, own: OwnPrices, costed: bool, number: int) -> Floats:
        """[arc] for one class, given the links' `price` [arc]."""
        classes = self._classes
        length = classes.costs(number, self._cost if costed else 0 * self._cost, costed) + price
        chosen = slice(*np.searchsorted(own.term, classes.first[number : number + 2]))
        arc = classes.arc[own.term[chosen]]
        length[arc[arc >= 0]] += own.price[chosen][arc >= 0]
        return length

    def _class_routes(self, price: Floats, own: OwnPrices, costed: bool) -> ClassRoutes:
        routes = ClassRoutes(self.objective.model, price, self.team, own=partial(self._lengths, 0.0, own, costed))
        paid = own.price.sum(axis=1) if self.model.problem.links == "duplex" else own.price[:, 0]
        values = paid * np.where(paid > 0, self._classes.capacity[own.term], 0)
        of_stock = self._classes.is_stock[own.term] & (not self.objective.is_elastic())
        routes.own_term, routes.stock_term = float(values[~of_stock].sum()), float(values[of_stock].sum())
        return routes

    def _too_much(self, price: Floats, own: OwnPrices) -> PriceProof | None:
        """Proof that the demands do not fit, if the prices hold one."""
        routes = self._class_routes(price, own, False)
        capacity_term = self.objective.model.network.capacity_term(price) + routes.own_term
        bound, factor = CommonMultiple().bound(capacity_term, routes)
        if bound.fraction >= 1 - ROUNDING:
            return None
        return self._proof(replace(bound, value=inf) if self.objective.minimises else bound, price, own, factor)

    def _proof(self, bound: Bound, price: Floats, own: OwnPrices, factor: float) -> PriceProof:
        problem, row, is_stock = self.model.problem, self._classes.row[own.term], self._classes.is_stock[own.term]
        own_prices = _table(problem.own_link, row[~is_stock], own.price[~is_stock] * factor)
        stock_prices = _table(problem.stock, row[is_stock], own.price[is_stock, 0] * factor)
        return replace(self._price_proof(bound, price * factor), own_prices=own_prices, stock_prices=stock_prices)

    def _routed(self, method: Offer | None, price: Floats) -> Repaired:
        objective, (flows, amount), unrouted = self.objective, self._offered(method), 0.0
        of_links = self._fallback_lengths(price, with_cost=False)
        lengths = partial(self._lengths, of_links, self._own, objective.links.has_cost)
        if method is not None and objective.demands.starves:
            self._fitter.trim(flows, amount, lengths)
        else:
            unrouted = self._fitter.repair(flows, amount, lengths, self._level(method))
        load, cost, own_peak = self._fitter.tally(flows)
        return Repaired(partial(self._own_blocks, flows), amount, load, unrouted, own_peak, cost)

    def _level(self, method: Offer | None) -> float:
        """The utilisation to expect of a flow that carries the demands as given, or 0 if that is not known."""
        if method is None or not self.objective.demands.scales:
            return 1.0
        sent, asked = self.team.sum([method.sent().sum(), self.model.groups.amount[self._members].sum()])
        multiple = float(sent / asked)
        return max(1 / multiple, float(self.objective.capped)) if 0 < multiple < inf else 0.0


def _table(column: np.ndarray | None, rows: Ints, prices: Floats) -> Floats | None:
    """With a row for each of a `column` of the problem."""
    if column is None or not prices.any():
        return None
    table = np.zeros((len(column), *prices.shape[1:]))
    table[rows] = prices
    return table
