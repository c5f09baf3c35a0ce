"""The sums and searches from which bounds are rechecked."""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import NegativeCycleError, bellman_ford

from dflow.data.problem import Problem
from dflow.results.result import Result
from dflow.store.reading import RunFile
from dflow.support.arrays import Floats
from dflow.verification.commodities import Commodities
from dflow.verification.distances import distances, graph_of
from dflow.verification.flow import TOLERANCE, Carried, node_limits

_MOST_CANCELLATION = 1e4


class Proved(NamedTuple):
    bound: float
    fitting: float  # no larger multiple of the demands fits
    size: float  # of the terms that cancel in the bound
    faults: list[str]


class Prices(NamedTuple):
    link: Floats  # [link, 2], along each link and against it
    node: Floats  # [node]
    length: Floats  # [link, 2], with the price of the node that it enters
    capacity_term: float  # Σ price · capacity
    own: Floats = np.zeros((0, 2))  # [own, 2]
    stock: Floats = np.zeros(0)  # [stock]
    stock_term: float = 0.0  # Σ price · stock

    def any(self) -> bool:
        return any(values.any() for values in (self.link, self.node, self.own, self.stock))


def costs(problem: Problem) -> Floats:
    return np.ones(problem.link_count) if problem.cost is None else problem.cost


def prices_of(problem: Problem, link: Floats, node: Floats | None) -> Prices:
    paid = link.sum(axis=1) if problem.links == "duplex" else link[:, 0]
    term = float(paid[paid > 0] @ problem.capacity[paid > 0])
    if node is None:
        return Prices(link, np.zeros(problem.node_count), link, term)
    term += float(node[node > 0] @ node_limits(problem)[node > 0])
    return Prices(link, node, link + np.c_[node[problem.head], node[problem.tail]], term)


def with_own_prices(problem: Problem, prices: Prices, own: Floats | None, stock: Floats | None) -> Prices:
    tables = Commodities(problem)
    own = np.zeros((len(tables.link), 2)) if own is None else own
    stock = np.zeros(len(tables.stock)) if stock is None else stock
    paid = own.sum(axis=1) if problem.links == "duplex" else own[:, 0]
    term = prices.capacity_term + float(paid[paid > 0] @ tables.capacity[paid > 0])
    return prices._replace(capacity_term=term, own=own, stock=stock, stock_term=float(stock @ tables.stock))


def priced_distances(
    problem: Problem, prices: Prices, stored: RunFile, with_costs: bool = False, most: float = inf
) -> Floats:
    """[demand], under all the prices that it pays. They may be cut off at `most`."""
    if (commodities := Commodities(problem)).matter:
        return commodities.distances(prices.length, costs(problem) if with_costs else None, prices.own, prices.stock)
    return distances(problem, prices.length + costs(problem)[:, None] * with_costs, stored, most)


def all_costs(problem: Problem) -> Floats:
    """Those of the links, and the commodities' own."""
    own = np.zeros(0) if problem.own_cost is None else problem.own_cost
    return np.append(costs(problem), own[~np.isnan(own)])


def price_fault(problem: Problem, prices: Prices) -> str:
    price = np.concatenate((prices.link, prices.own))
    if not all((np.isfinite(values) & (values >= 0)).all() for values in (price, prices.node, prices.stock)):
        return "a price is negative or not a number"
    if problem.links == "shared" and (price[:, 0] != price[:, 1]).any():
        return "a shared link has two prices"
    return "a one-way link has a price for the way back" if problem.links == "directed" and price[:, 1].any() else ""


def difference(problem: Problem, bound: float, terms: float, one_hop: float, faults: list[str]) -> Proved:
    """A bound in which `terms` cancel. `one_hop` is the cost of sending everything over the dearest link."""
    if one_hop and terms > _MOST_CANCELLATION * (abs(bound) + one_hop * problem.node_count):
        return Proved(bound, inf, 0.0, [*faults, "the prices are so large that the bound is lost in rounding"])
    cost = np.abs(all_costs(problem))
    cheapest = cost[cost > 0].min() / cost.max() if cost.any() else 0.0  # a link priced out of use excuses no gap
    return Proved(bound, inf, max(terms, one_hop * cheapest), faults)


def proves_no_limit(problem: Problem, stored: RunFile, flow: Carried) -> bool:
    """Whether unlimited links and nodes alone carry every demand, or with supplies form a cycle that pays."""
    both_ways = np.isinf(problem.capacity)[:, None] & np.isinf(node_limits(problem))[np.c_[problem.head, problem.tail]]
    if Commodities(problem).matter:  # routes alone do not show that stocks suffice, so the flow itself must
        return not (flow.meets_own_limits or stored.answer.loads[~both_ways].any())
    if problem.supply is None:
        return not distances(problem, np.where(both_ways, 0.0, inf), stored).any()
    unlimited = both_ways[:, 0]
    if problem.cost is None:
        return False
    count = problem.node_count
    tail, head, cost = problem.tail[unlimited], problem.head[unlimited], problem.cost[unlimited]
    from_anywhere = (np.r_[tail, np.full(count, count)], np.r_[head, np.arange(count)], np.r_[cost, np.zeros(count)])
    try:
        bellman_ford(graph_of(*from_anywhere, count + 1), indices=count)
    except NegativeCycleError:
        return True
    return bool((cost[tail == head] < 0).any())


def proved_by_potentials(result: Result, supply: Floats, node_price: Floats) -> Proved:
    """No flow costs less than Σ supply · potential plus each link's least (cost − drop in potential) · flow.

    A node's price is paid on the links into it, and handed back for its whole capacity.
    """
    problem, potential, cost = result.problem, result.answer.potentials, costs(result.problem)
    if potential is None or potential.shape != supply.shape or not np.isfinite(potential).all():
        return Proved(-inf, inf, 0.0, ["the potentials are missing"])
    infeasible = result.status == "infeasible"
    entered = (potential + node_price)[problem.head]
    reduced = (0 if infeasible else cost) - (potential[problem.tail] - entered)
    handed_back = float(node_price[node_price > 0] @ node_limits(problem)[node_price > 0])
    dearest = 0.0 if infeasible else np.abs(cost).max(initial=0)
    noise = 1e-13 * max(dearest, np.abs(potential).max(initial=0), np.abs(entered).max(initial=0))
    reduced[np.isinf(problem.capacity) & (np.abs(reduced) <= noise)] = 0
    # Times a capacity like 2⁶³, the rounding of a link's own terms would outweigh the bound.
    own = np.abs([cost, potential[problem.tail], entered]).max(axis=0)
    reduced[np.abs(reduced) <= 1e-13 * np.minimum(own, np.abs(cost).sum()) * (not infeasible)] = 0
    least = np.where(reduced < 0, problem.capacity, 0 if problem.minimum is None else problem.minimum)
    bound = float(supply @ potential + reduced @ least) - handed_back
    matching = np.allclose(result.answer.prices, np.c_[np.maximum(-reduced, 0), 0 * cost], rtol=TOLERANCE, atol=noise)
    faults = [] if matching else ["the prices do not follow from the potentials"]
    terms = float(np.abs(supply) @ np.abs(potential) + np.abs(reduced) @ least) + handed_back
    if infeasible:
        return Proved(inf if bound > 1e-14 * terms else -inf, inf, 0.0, faults)
    return difference(problem, bound, terms, float((np.abs(supply).sum() + least.sum()) * dearest), faults)
