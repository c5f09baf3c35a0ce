"""Takes a flow that is nearly the cheapest, and its prices, the rest of the way.

Rounds spend most of their time on the last digits, since their flow conserves only in the limit. A repaired flow does
conserve, and has only its forks left to decide. They are settled by the method of multipliers: a link's toll is its
price plus a multiple of its overload, flow shifts to the cheaper way at each fork, and the prices follow the tolls.
Soft tolls give good prices, and stiff ones a flow that fits.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from dflow.certify.detours import take_detours
from dflow.certify.regrowing import Roads
from dflow.certify.repair import Repairer
from dflow.certify.rerouting import limit_of
from dflow.certify.shifts import Orders, list_forks, room_for_forks, shift, write_back
from dflow.kernels.shortest_paths import grow_tree
from dflow.model import Model
from dflow.objectives.proofs import ROUNDING
from dflow.parallel.team import Team
from dflow.support.arrays import Floats


class _Spell(NamedTuple):
    """What is done between two searches."""

    stiffness: float  # the toll for an overload of one capacity, in mean prices
    pace: float  # the part of the way to the tolls that the prices go in a step


_SOFT, _STIFF = _Spell(3.0, 0.3), _Spell(150.0, 0.5)
_MOST_STIFF = 4  # spells
_STEPS, _MOST_PARTS = 24, 4  # of the prices in a spell, and for one pass over the forks
_ENTRIES_IN_A_STEP = 0.06  # for each edge and group, so that a spell takes about as long as a search
_SETTLED, _HOPELESS = 0.7, 3.0  # tolerances
_PROGRESS = 0.7  # the part of the gap that two soft spells may leave
_MARGIN_SHARE, _WIDEST_MARGIN = 0.1, 0.01  # the part of the tolerance that it may cost, and of a capacity
_DETOUR = 2.0  # what a part of the load that takes a detour adds to the cost, roughly


class Finisher:
    """Of one rank's `flows` [group, edge], which it changes in place. Calls are collective."""

    def __init__(self, model: Model, cost: Floats, team: Team, flows: Floats, length: Floats) -> None:
        """What has no route, and what does not fit, takes short paths under `length` [arc]."""
        network, self._mine = model.network, team.share(model.groups.size)
        self._model, self._team, self._flows, self._length = model, team, flows, length
        self._groups, self._repairer = model.groups.take(self._mine), Repairer(network, model.groups)
        limit, self._cost = limit_of(network).astype(np.uint32), cost.ravel()
        open_cost = np.where(network.capacity.ravel() > 0, self._cost, inf)
        self._roads = Roads(network.arc_tail.astype(np.uint32), network.leaving, network.entering, limit, open_cost)
        self._limited = network.limited.ravel() & (limit == np.arange(len(limit)))
        self._capacity = np.where(self._limited, network.capacity.ravel(), 0.0)
        self._forks, self._fullest = room_for_forks(network, len(flows))
        self.load, self.unrouted = np.zeros(len(limit)), 0.0  # [arc], and what the flows had no route for
        self._orders = self._repair_and_order()
        self._add_up()

    def finish(self, price: Floats, tol: float) -> Floats:
        """From `price` [edge, 2]. Returns the prices that prove the most, and leaves their `distance` [member]."""
        price, capacity = price.ravel() * self._limited, self._capacity
        mean = price @ capacity / capacity[price > 0].sum() if price.any() else self._value / self._used.sum()
        self._slope = np.divide(mean, capacity, out=np.zeros(len(capacity)), where=self._limited)
        self._best, self._bound, self.distance = price, -inf, np.zeros(0)
        if self._settle_prices(price, tol) <= _HOPELESS * tol * self._value:
            self._fit_flow(tol)
        return self._best[self._roads.limit].reshape(-1, 2)

    def _settle_prices(self, price: Floats, tol: float) -> float:
        """Returns what the last `_search` did."""
        gaps = [inf, inf, self._search(price)]
        while _SETTLED * tol * self._value < gaps[-1] < _PROGRESS * gaps[-3]:
            price = self._shift(_SOFT, price, self._capacity)
            gaps.append(self._search(price))
        return gaps[-1]

    def _fit_flow(self, tol: float) -> None:
        capacity, term = self._capacity, float(self._best @ self._capacity)
        margin = min(_MARGIN_SHARE * tol * self._value / term, _WIDEST_MARGIN) if term else 0.0
        for left in reversed(range(_MOST_STIFF)):
            # Where no fork relieves a link, its price soars. That shows the search a way round, and is then forgotten.
            price = self._shift(_STIFF, self._best, capacity * (1 - margin))
            if self._gap(_DETOUR) <= (tol if left else _HOPELESS * tol):
                take_detours(self._model, self._team, self._repairer, self._flows, self.load, self._length)
                self._add_up()
            if not left or (self._gap(0) <= tol and (self._used <= capacity * (1 + ROUNDING))[self._limited].all()):
                return
            self._search(price)

    def _gap(self, detour: float) -> float:
        """If the part of the load that is too much were to cost `detour` times as much on top."""
        overload = np.maximum(self._used - self._capacity, 0)[self._limited].sum() / self._used.sum()
        return float(self._value * (1 + detour * overload) / self._bound - 1) if self._bound > 0 else inf

    def _repair_and_order(self) -> Orders:
        flows, groups, tree = self._flows, self._groups, self._repairer.tree
        orders = Orders(np.empty((len(flows), len(tree.order)), np.int32), np.empty(len(flows), np.int64))
        for row, group in enumerate(self._mine):
            amount = groups.amount[groups.start[row] :]
            unrouted = self._repairer.repair(group, flows[row : row + 1], amount, self._length, self.load)
            if not unrouted:  # or else the repair has grown this tree
                grow_tree(tree, self._roads.entering, self._length, groups.sink[row : row + 1])
            orders.node[row], orders.reached[row] = tree.order, tree.reached[0]
            self.unrouted += unrouted
        return orders

    def _add_up(self) -> None:
        """What each limit carries on all ranks, and the cost."""
        load = self._team.sum(self.load.copy())
        self._used, self._value = np.bincount(self._roads.limit, load, len(load)), float(load @ self._cost)

    def _search(self, price: Floats) -> float:
        """List the forks. Returns by how much the cost, with soft tolls on overloads, is above the best bound."""
        roads, forks, tree = self._roads, self._forks, self._repairer.tree
        length = roads.cost + price[roads.limit]
        distance = np.empty(len(self._groups.amount))
        self._count = list_forks(
            roads, self._groups, self._flows, length, self._orders, tree, self._fullest, forks, distance
        )
        weighted = self._groups.amount @ np.where(self._groups.amount > 0, distance, 0)
        weighted, self._entries = self._team.sum([weighted, forks.start[2 * self._count]])
        if (bound := weighted - price @ self._capacity) > self._bound or price is self._best:
            self._best, self._bound, self.distance = price, bound, distance
        excess = self._used - self._capacity
        surcharge = _SOFT.stiffness * self._slope * np.maximum(excess, 0)
        return float(self._value + (price + surcharge / 2) @ excess - self._bound)

    def _shift(self, spell: _Spell, price: Floats, aim: Floats) -> Floats:
        """Towards loads of at most `aim` [limit]. Returns a mean of the prices on the way, as they swing."""
        team, cells = self._team, self._model.network.edge_count * self._model.groups.size
        parts = min(1 + int(self._entries / (_ENTRIES_IN_A_STEP * cells)), _MOST_PARTS)
        ends, mean = [self._count * part // parts for part in range(parts + 1)], price
        surcharge = spell.stiffness * self._slope * (self._used - aim)
        shared_slope = spell.stiffness * self._slope * team.size  # each rank reckons that the others shift as it does
        for step in range(_STEPS):
            toll = (before := price + surcharge).copy()
            shift(self._forks, ends[step % parts], ends[step % parts + 1], toll, shared_slope)
            surcharge = surcharge + team.sum(toll - before) / team.size
            price = price + spell.pace * np.maximum(surcharge, -price)
            mean = mean + (price - mean) * (2 / (step + 2))
        write_back(self._forks, self._flows)
        self.load[:] = 0
        self._repairer.repair(self._mine.start, self._flows, self._groups.amount, self._length, self.load)
        self._add_up()
        return mean
