"""A result's tables, streamed row by row."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import repeat
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from dflow.data.nodes import node_capacities, node_loads, node_utilisation
from dflow.data.problem import ANY_STOCK
from dflow.data.settings import ASSIGNMENTS
from dflow.objectives import objective_named
from dflow.results.explain import listed
from dflow.results.export.arcs import Link, arc_ends, channels, link_named
from dflow.results.export.rows import (
    CommodityDelivery,
    CommodityFlow,
    CommodityPath,
    CommoditySkim,
    CommoditySplit,
    Delivery,
    Load,
    NodeLoad,
    Path,
    Skim,
    Split,
    Stock,
    TimedLoad,
)
from dflow.results.export.skims import classes_of, skim_rows, zone_ids, zones_of
from dflow.results.traffic import is_assignment, roads
from dflow.support.arrays import Bools, Ints
from dflow.support.errors import InputError

if TYPE_CHECKING:
    from dflow.results.result import Result

TABLES = {
    "loads": "each link's load, utilisation, price and any time; as GeoJSON if the name ends in .geojson",
    "nodes": "what enters each node, with its capacity, utilisation and price; as GeoJSON too",
    "paths": "the paths of each demand",
    "splits": "a forwarding table by destination",
    "demands": "how much of each demand is delivered",
    "flows": "what each named commodity sends over each link",
    "stocks": "how much is drawn from each commodity's sources",
    "skims": "an assignment's shortest time between each two zones; as OMX if the name ends in .omx",
    "trace": "the bounds against rounds and time",
}
OF_THE_ROUTING = {"loads", "nodes", "paths", "splits", "flows", "stocks"}
_ROWS: dict[str, Any] = {"loads": Load, "nodes": NodeLoad, "paths": Path, "splits": Split, "demands": Delivery}
_BY_COMMODITY = {
    "paths": CommodityPath,
    "splits": CommoditySplit,
    "demands": CommodityDelivery,
    "flows": CommodityFlow,
    "stocks": Stock,
}
_BATCH_ROWS = 1 << 16


def demanded_scale(result: Result) -> float:
    """The factor that makes the flow deliver the demands as given."""
    if (objective := objective_named(result.objective)).is_elastic() or objective.one_pair:
        raise InputError(f"a {result.objective} flow is no multiple of the demands, so it cannot be shown as demanded")
    if not (result.delivered > 0 and isfinite(result.delivered)):
        raise InputError("this flow delivers nothing, so it cannot be scaled to the demands as given")
    return 1 / result.delivered


class Tables:
    """`labels` [node] stand for the nodes; by default they are the caller's own keys. The paths are those `through`
    one link, if that is given."""

    def __init__(
        self,
        result: Result,
        as_demanded: bool = False,
        labels: Sequence[Hashable] | None = None,
        through: Link | None = None,
    ) -> None:
        self._through = None if through is None else link_named(result.problem, through)
        self._result, self._problem, self._as_demanded = result, result.problem, as_demanded
        self._scale = demanded_scale(result) if as_demanded else 1.0
        self._labels = np.fromiter(labels or self._problem.keys or self._problem.names, object)
        self._commodities = np.fromiter(self._problem.commodities or (), object)
        self._rows: dict[str, Any] = _ROWS if self._problem.commodity is None else _ROWS | _BY_COMMODITY
        if is_assignment(result.objective):
            skim = Skim if self._problem.commodity is None else CommoditySkim
            self._rows = self._rows | {"loads": TimedLoad, "skims": skim}

    def header(self, table: str) -> tuple[str, ...]:
        if table not in TABLES:
            raise InputError(f"unknown table {table!r}; choose from {', '.join(TABLES)}")
        if table == "skims" and table not in self._rows:
            raise InputError(f"skims are the times of an assignment; solve with --objective {' or '.join(ASSIGNMENTS)}")
        if table != "trace" and table not in self._rows:
            raise InputError(f"this problem names no commodities, so it has no table of {table}; see the loads instead")
        return tuple(self._result.trace) if table == "trace" else self._rows[table]._fields

    def rows(self, table: str) -> Iterator[Any]:
        self.header(table)
        return getattr(self, table)()

    def loads(self) -> Iterator[Load]:
        answer = self._result.answer
        link, source, target, *numbers = channels(self._problem, answer.loads * self._scale, answer.prices)
        if is_assignment(self._result.objective):
            found = roads(self._problem, answer.loads)
            numbers += [found.time, found.delay, found.marginal_toll]
        return map(self._rows["loads"]._make, _by_row(link, self._labels[source], self._labels[target], *numbers))

    def skims(self) -> Iterator[Any]:
        problem, zones = self._problem, zones_of(self._problem)
        names = zone_ids(problem) or self._labels
        labels, row = [names[zone] for zone in zones], self._rows["skims"]
        for name, commodity in classes_of(problem).items():
            named = () if commodity is None else (name,)
            for place, times in enumerate(skim_rows(problem, self._result.answer.loads, commodity, zones)):
                others = ((other, time) for other, time in enumerate(times.tolist()) if other != place)
                yield from (row(labels[place], labels[other], time, *named) for other, time in others)

    def nodes(self) -> Iterator[NodeLoad]:
        problem, loads = self._problem, self._result.answer.loads * self._scale
        numbers = node_capacities(problem), node_loads(problem, loads), node_utilisation(problem, loads)
        return map(NodeLoad._make, _by_row(self._labels, *numbers, self._result.node_prices))

    def paths(
        self, source: int | None = None, target: int | None = None, commodity: str | None = None
    ) -> Iterator[Any]:
        from dflow.results.export.decomposition import Decomposition

        asked = self._asked(source, target, commodity)
        decomposition, row = Decomposition(self._result.stored), self._rows["paths"]
        for paths in decomposition.paths(asked):
            if self._problem.supply is not None or self._problem.stock is not None:
                paths = paths.take(np.flatnonzero(_is(paths.source, source) & _is(paths.target, target)))
            if self._through is not None:
                hops = np.flatnonzero(paths.arc // 2 == self._through)
                paths = paths.take(np.unique(np.searchsorted(paths.start, hops, side="right") - 1))
            links, nodes = (paths.arc // 2).tolist(), self._labels[decomposition.head[paths.arc]].tolist()
            columns = (self._labels[paths.source], paths.amount * self._scale, paths.start[:-1], paths.start[1:])
            for origin, amount, first, last, *name in _by_row(*columns, *self._commodity_column(paths.demand)):
                yield row(origin, nodes[last - 1], amount, links[first:last], [origin, *nodes[first:last]], *name)

    def _asked(self, source: int | None, target: int | None, commodity: str | None) -> Ints | None:
        """The demands that may have such paths, or None for all."""
        problem = self._problem
        if commodity is not None and commodity not in (names := problem.commodities or ()):
            known = f"choose from {listed(names, len(names))}" if names else "this problem names none"
            raise InputError(f"unknown commodity {commodity!r}; {known}")
        if problem.supply is not None or (source, target, commodity) == (None, None, None):
            return None
        chosen = _is(problem.source, source)
        if problem.commodity is not None:
            if problem.stock_commodity is not None:
                chosen |= np.isin(problem.commodity, problem.stock_commodity[problem.stock_node == source])
            chosen &= _is(self._commodities, commodity)[problem.commodity]
        if not len(demands := np.flatnonzero(chosen & _is(problem.sink, target))):
            ends = (("from", source), ("to", target))
            asked = [f"{word} {problem.names[node]!r}" for word, node in ends if node is not None]
            raise InputError(f"there is no demand {' '.join([f'of {commodity!r}'] * (commodity is not None) + asked)}")
        return demands

    def _commodity_column(self, demands: Ints | slice | None) -> list[np.ndarray]:
        """Or none, if commodities have no names."""
        commodity = self._problem.commodity
        return [] if commodity is None else [self._commodities[commodity[demands]]]

    def splits(self, destination: int | None = None) -> Iterator[Any]:
        from dflow.results.export.forwarding import splits

        for commodity, target, node, link, fraction in splits(self._result.stored, destination):
            columns = self._labels[node], repeat(self._labels[target]), link.tolist(), fraction.tolist()
            yield from map(self._rows["splits"], *columns, *map(repeat, self._commodities[commodity : commodity + 1]))

    def demands(self) -> Iterator[Any]:
        problem, labels = self._problem, self._labels
        if problem.supply is None:
            delivered, source = problem.demand if self._as_demanded else self._result.deliveries, labels[problem.source]
            source[problem.source == ANY_STOCK] = None
            columns = (source, labels[problem.sink], problem.demand, delivered)
        else:
            nodes = np.flatnonzero(problem.supply)
            amount, gives = np.abs(problem.supply[nodes]), problem.supply[nodes] > 0
            source, target = labels[nodes], labels[nodes]
            source[~gives], target[gives] = None, None
            columns = (source, target, amount, amount if self._as_demanded else amount * self._result.delivered)
        return map(self._rows["demands"]._make, _by_row(*columns, *self._commodity_column(slice(None))))

    def flows(self) -> Iterator[CommodityFlow]:
        from dflow.results.export.goods import flows_by_commodity, own_rows

        problem, prices, table = self._problem, self._result.answer.own_prices, flows_by_commodity(self._result.stored)
        commodity, arc = np.repeat(np.arange(table.shape[0]), np.diff(table.indptr)), table.indices
        row, ends = (
            own_rows(self._result.stored, commodity, arc // 2),
            (self._labels[e[arc]] for e in arc_ends(problem)),
        )
        cost, capacity = (
            np.append(() if column is None else column, absent)[row]
            for column, absent in ((problem.own_cost, np.nan), (problem.own_capacity, np.inf))
        )
        congests = objective_named(self._result.objective).links.congests  # own costs are then tolls
        usual = problem.toll if congests else problem.cost
        cost = np.where(np.isnan(cost), float(not congests) if usual is None else usual[arc // 2], cost)
        price = np.zeros(len(arc)) if prices is None else prices[row, arc % 2] * (row >= 0)
        columns = (self._commodities[commodity], arc // 2, *ends, table.data * self._scale, cost, capacity, price)
        yield from map(CommodityFlow._make, _by_row(*columns))

    def stocks(self) -> Iterator[Stock]:
        from dflow.results.export.goods import drawn_from_stocks

        problem, prices = self._problem, self._result.answer.stock_prices
        if problem.stock is not None:
            places = self._commodities[problem.stock_commodity], self._labels[problem.stock_node]
            drawn = drawn_from_stocks(self._result.stored) * self._scale
            yield from map(Stock._make, _by_row(*places, problem.stock, drawn, 0 * drawn if prices is None else prices))

    def trace(self) -> Iterator[tuple[float, ...]]:
        return _by_row(*self._result.trace.values())


def _is(column: np.ndarray, wanted: object) -> Bools:
    """None stands for any."""
    return (column == wanted) | (wanted is None)


def _by_row(*columns: np.ndarray) -> Iterator[tuple[Any, ...]]:
    for first in range(0, len(columns[0]), _BATCH_ROWS):
        yield from zip(*(column[first : first + _BATCH_ROWS].tolist() for column in columns), strict=True)
