"""A network and its demands, as the user gave them: plain, validated data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice
from typing import Self

import numpy as np

from dflow.support.arrays import Bools, Floats, Ints
from dflow.support.errors import InputError

LINK_MODES = ("directed", "duplex", "shared")
ANY_STOCK = -1  # as a demand's source: whichever nodes have its commodity in stock
LINK_TIMES = ("free_flow_time", "b", "power", "length", "toll")
USUAL_TIMES = dict(zip(LINK_TIMES, (0.0, 0.15, 4.0, 0.0, 0.0), strict=True))  # the Bureau of Public Roads' curve
UNIT_COSTS = "no costs were read, so every link costs 1"


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Nodes are positions in `names`; links keep the order of the user's file, dead ones and loops included.

    Demands are positive, between different nodes, and each pair occurs once in a commodity. A single commodity
    with many sources and sinks (DIMACS `p min`) has `supply` in their place. For `max-flow` the one demand names
    the source and the sink, and its amount does not matter.

    A named commodity has either pairs, or stocks and demands whose source is `ANY_STOCK`. The `own_` arrays are a
    table of the links on which a commodity differs from the rest.
    """

    names: tuple[str, ...]  # [node], all different
    tail: Ints  # [link]
    head: Ints  # [link]
    capacity: Floats  # [link], at least 0, possibly inf
    source: Ints  # [demand]
    sink: Ints  # [demand]
    demand: Floats  # [demand]
    links: str = "directed"  # one of LINK_MODES
    cost: Floats | None = None  # [link], for one unit either way; negative only with `supply`
    supply: Floats | None = None  # [node], positive where flow enters; sums to 0
    minimum: Floats | None = None  # [link], the least flow; only with `supply`
    through: Bools | None = None  # [node], False where traffic may start or end but not cross
    positions: Floats | None = None  # [node, 2], NaN where unknown
    objective: str = "concurrent"  # what `solve` does unless told otherwise
    notes: tuple[str, ...] = ()  # what reading dropped or assumed
    keys: tuple[Hashable, ...] | None = field(default=None)  # [node], the caller's own objects; not stored
    labels: tuple[str, ...] | None = None  # [node], "" for none; one that only one node has serves as a name
    warnings: tuple[str, ...] = ()  # those of the notes that change the answer
    cost_warnings: tuple[str, ...] = ()  # assumptions that change only an answer that uses costs
    upgrade_cost: Floats | None = None  # [link], for one more unit of capacity; inf where it cannot grow
    module: Floats | None = None  # [link], the capacity that can be bought at a time; 0 where it is not known
    node_capacity: Floats | None = None  # [node], for all that enters it over links; inf where there is no limit
    priority: Floats | None = None  # [demand], positive; its weight in a fair share
    commodities: tuple[str, ...] | None = None  # [commodity], all different
    commodity: Ints | None = None  # [demand]
    stock_commodity: Ints | None = None  # [stock]
    stock_node: Ints | None = None  # [stock]; a commodity has one stock at most there, and then no demand
    stock: Floats | None = None  # [stock], positive: the most that the node gives
    own_commodity: Ints | None = None  # [own]
    own_link: Ints | None = None  # [own], once for each commodity
    own_cost: Floats | None = None  # [own], for one unit either way; NaN for the link's
    own_capacity: Floats | None = None  # [own], counted as the link's is and holding beside it; 0 bans, inf is none
    free_flow_time: Floats | None = None  # [link]; the time is free_flow_time · (1 + b · (load / capacity) ** power)
    b: Floats | None = None  # [link]
    power: Floats | None = None  # [link]
    length: Floats | None = None  # [link]
    toll: Floats | None = None  # [link]
    toll_weight: float = 0.0  # the time that one unit of toll is worth, unless a run says otherwise
    distance_weight: float = 0.0  # the same for one unit of length
    time_warnings: tuple[str, ...] = ()  # what was assumed of link times, or why they were left out; not in `notes`
    priority_fault: str = ""  # why the priorities that were given could not be read
    zone_ids: tuple[str, ...] | None = None  # [node], of the zone whose trips start and end there; "" for none

    def __post_init__(self) -> None:
        for name, kind in ARRAY_TYPES.items():
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.ascontiguousarray(values, dtype=kind))
        _check_links(self)
        _check_demands(self)
        _check_commodities(self)

    def __repr__(self) -> str:
        return f"Problem({self.node_count} nodes, {self.link_count} {self.links} links, {self.demand_count} demands)"

    @property
    def node_count(self) -> int:
        return len(self.names)

    @property
    def link_count(self) -> int:
        return len(self.tail)

    @property
    def demand_count(self) -> int:
        return len(self.demand)

    @cached_property
    def _position_of(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def _labelled(self) -> dict[str, int]:
        return unique_labels(self.labels or ())

    def node(self, name: Hashable) -> int:
        """The position of the node called `name`, or else of the only one with that label."""
        text = str(name)
        position = self._position_of.get(text)
        if position is None and (position := self._labelled.get(text)) is None:
            raise unknown_node(text, self.names, self.labels or ())
        return position

    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: values for name in ARRAY_TYPES if (values := getattr(self, name)) is not None}

    def scaled(self, factor: float) -> Self:
        """The same network with every demand, supply and stock multiplied by `factor`."""
        if not 0 < factor < np.inf:
            raise InputError(f"demands can be scaled by a positive number only, not by {factor}")
        supply, stock = (None if given is None else given * factor for given in (self.supply, self.stock))
        return replace(self, demand=self.demand * factor, supply=supply, stock=stock)


def demand_keys(source: Ints, sink: Ints, commodity: Ints | None, node_count: int) -> Ints:
    """One number for each commodity and pair."""
    origin = source.astype(np.int64) - ANY_STOCK
    if commodity is not None:
        if (int(commodity.max(initial=0)) + 1) * (node_count + 1) * node_count >= 2**63:
            raise InputError(f"there are too many commodities for {node_count:,} nodes")
        origin += commodity.astype(np.int64) * (node_count + 1)
    return origin * node_count + sink


def demands_of_keys(keys: Ints, node_count: int) -> tuple[Ints, Ints, Ints]:
    """The sources, sinks and commodities."""
    origin, sink = np.divmod(keys, max(node_count, 1))
    commodity, source = np.divmod(origin, node_count + 1)
    return source + ANY_STOCK, sink, commodity


def unique_labels(labels: Sequence[str]) -> dict[str, int]:
    """The labels that only one node has, with its position."""
    uses = Counter(labels)
    return {label: node for node, label in enumerate(labels) if label and uses[label] == 1}


def unknown_node(name: str, names: Sequence[str], labels: Sequence[str] = ()) -> InputError:
    """The complaint, with the nearest name or label."""
    if name and (sharers := [repr(names[node][:100]) for node, label in enumerate(labels) if label == name]):
        return InputError(f"{len(sharers):,} nodes have the label {name[:100]!r}; use a name: {', '.join(sharers[:5])}")
    return unknown_name("node", name, chain(names, filter(None, labels)))


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    def loosely(text: str) -> str:
        return text[:100].strip().casefold().removesuffix(".0").lstrip("0")

    spelling = {loosely(other): other for other in islice(known, _MOST_NAMES_COMPARED)}
    near = get_close_matches(loosely(name), spelling, n=1)
    hint = f"; did you mean {spelling[near[0]][:100]!r}?" if near else ""
    return InputError(f"unknown {kind} {name[:100]!r}{hint}")


_MOST_NAMES_COMPARED = 100_000
_STOCKS = ("stock_commodity", "stock_node", "stock")
_OWN_TERMS = ("own_commodity", "own_link", "own_cost", "own_capacity")
ARRAY_TYPES = {
    **dict.fromkeys(("tail", "head", "source", "sink"), np.int32),
    **dict.fromkeys(("capacity", "demand", "cost", "supply", "minimum", "positions"), np.float64),
    **dict.fromkeys(("upgrade_cost", "module", "node_capacity", "priority", *LINK_TIMES), np.float64),
    **dict.fromkeys(("commodity", "stock_commodity", "stock_node", "own_commodity", "own_link"), np.int32),
    **dict.fromkeys(("stock", "own_cost", "own_capacity"), np.float64),
    "through": np.bool_,
}


def _require(holds: Bools, kind: str, cause: str) -> None:
    if not holds.all():
        raise InputError(f"{kind} {int(np.argmin(holds))}: {cause}")


def _require_length(problem: Problem, fields: tuple[str, ...], length: int, kind: str) -> None:
    for name in fields:
        values = getattr(problem, name)
        expected = (length, 2) if name == "positions" else (length,)
        if values is not None and values.shape != expected:
            raise InputError(f"{name} has shape {values.shape}, but there are {length} {kind}")


def _check_links(problem: Problem) -> None:
    if problem.links not in LINK_MODES:
        raise InputError(f"links must be one of {', '.join(LINK_MODES)}, not {problem.links!r}")
    if len(problem._position_of) < problem.node_count:
        raise InputError("two nodes have the same name")
    for kind, texts in (("labels", problem.labels), ("zone ids", problem.zone_ids)):
        if texts is not None and len(texts) != problem.node_count:
            raise InputError(f"there are {len(texts)} {kind} for {problem.node_count} nodes")
    _require_length(problem, ("head", "capacity", "cost", "minimum"), problem.link_count, "links")
    _require_length(problem, ("supply", "through", "positions"), problem.node_count, "nodes")
    for end in (problem.tail, problem.head):
        _require((end >= 0) & (end < problem.node_count), "link", "no such node")
    _require(problem.capacity >= 0, "link", "the capacity is negative or not a number")
    _require_length(problem, ("upgrade_cost", "module"), problem.link_count, "links")
    if problem.upgrade_cost is not None:
        _require(problem.upgrade_cost >= 0, "link", "the upgrade cost is negative or not a number")
    if problem.module is not None:
        _require(np.isfinite(problem.module) & (problem.module >= 0), "link", "the module is negative or not finite")
    _require_length(problem, LINK_TIMES, problem.link_count, "links")
    for name in LINK_TIMES:
        if (values := getattr(problem, name)) is not None:
            _require(np.isfinite(values) & (values >= 0), "link", f"{name} is negative or not finite")
    if not (0 <= problem.toll_weight < np.inf and 0 <= problem.distance_weight < np.inf):
        raise InputError("the weights of toll and distance must be finite and at least 0")
    _require_length(problem, ("node_capacity",), problem.node_count, "nodes")
    if problem.node_capacity is not None:
        _require(problem.node_capacity >= 0, "node", "the capacity is negative or not a number")
    if problem.cost is not None:
        _require(np.isfinite(problem.cost), "link", "the cost is not a finite number")
        if problem.supply is None:
            _require(problem.cost >= 0, "link", "the cost is negative")
    if problem.minimum is not None:
        if problem.supply is None:
            raise InputError("lower bounds on links need supplies in place of demands")
        _require(np.isfinite(problem.minimum), "link", "the lower bound is not a finite number")
        _require(problem.minimum >= 0, "link", "the lower bound is negative")
        _require(problem.minimum <= problem.capacity, "link", "the lower bound is above the capacity")


def _check_demands(problem: Problem) -> None:
    _require_length(problem, ("source", "sink", "priority", "commodity"), problem.demand_count, "demands")
    for end, least in ((problem.source, 0 if problem.stock is None else ANY_STOCK), (problem.sink, 0)):
        _require((end >= least) & (end < problem.node_count), "demand", "no such node")
    if problem.priority is not None:
        _require(np.isfinite(problem.priority) & (problem.priority > 0), "demand", "the priority is not positive")
    _require(problem.source != problem.sink, "demand", "its source is its target")
    _require(np.isfinite(problem.demand) & (problem.demand > 0), "demand", "the amount is not positive")
    if problem.supply is None:
        return
    if problem.demand_count or problem.links != "directed" or problem.through is not None:
        raise InputError("supplies go with directed links, and with neither demands nor zones")
    _require(np.isfinite(problem.supply), "node", "the supply is not a finite number")
    if abs(problem.supply.sum()) > 1e-9 * np.abs(problem.supply).sum():
        raise InputError(f"the supplies sum to {problem.supply.sum():g}, not to 0")


def _table(problem: Problem, fields: tuple[str, ...], kind: str) -> list[np.ndarray]:
    """Its columns, or none if the problem does not have it."""
    columns = [values for name in fields if (values := getattr(problem, name)) is not None]
    if 0 < len(columns) < len(fields):
        raise InputError(f"{', '.join(fields)} go together")
    _require_length(problem, fields, len(columns[0]) if columns else 0, kind)
    return columns


def _keys(commodity: Ints, place: Ints, counts: tuple[int, int], kind: str, what: str) -> Ints:
    """One number for each row of a table by commodity and node or link."""
    _require((commodity >= 0) & (commodity < counts[0]), kind, "no such commodity")
    _require((place >= 0) & (place < counts[1]), kind, f"no such {what}")
    keys, first = commodity.astype(np.int64) * counts[1] + place, np.zeros(len(place), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    _require(first, kind, f"its commodity has this {what} twice")
    return keys


def _check_commodities(problem: Problem) -> None:
    stocks, own = _table(problem, _STOCKS, "stocks"), _table(problem, _OWN_TERMS, "own terms")
    if problem.commodities is None or problem.commodity is None:
        if stocks or own or problem.commodities is not None or problem.commodity is not None:
            raise InputError("stocks and own terms need both commodities and each demand's commodity")
        return
    count, of_demand = len(problem.commodities), problem.commodity
    if len(set(problem.commodities)) < count:
        raise InputError("two commodities have the same name")
    if problem.supply is not None:
        raise InputError("named commodities have stocks, not a supply")
    _require((of_demand >= 0) & (of_demand < count), "demand", "no such commodity")
    if stocks:
        commodity, node, amount = stocks
        keys = _keys(commodity, node, (count, problem.node_count), "stock", "node")
        _require(np.isfinite(amount) & (amount > 0), "stock", "the amount is not positive")
        drawn = problem.source == ANY_STOCK
        stocked = np.isin(of_demand, np.append(commodity, of_demand[drawn]))
        _require(drawn == stocked, "demand", "it has a source, but its commodity is drawn from stocks")
        wanted = of_demand.astype(np.int64) * problem.node_count + problem.sink
        _require(~np.isin(wanted, keys), "demand", "its target has the commodity in stock")
    if own:
        commodity, link, cost, capacity = own
        _keys(commodity, link, (count, problem.link_count), "own term", "link")
        _require(~((cost < 0) | np.isinf(cost)), "own term", "the cost is negative or not finite")
        _require(capacity >= 0, "own term", "the capacity is negative or not a number")
