"""What a reader hands back: the file's content, before the rules that all formats share are applied."""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflow.data.problem import unique_labels, unknown_node
from dflow.formats.csv_output import unguarded
from dflow.formats.numerals import SURE_POINT, is_number
from dflow.formats.records import Records
from dflow.formats.remarks import Remarks
from dflow.formats.units import Unit
from dflow.support.arrays import Bools, Floats, Ints
from dflow.support.errors import InputError


class DemandsOnlyError(InputError):
    """The file given as the network holds demands: the two may have been swapped."""

    def __init__(
        self,
        file: str,
        cause: str = "this file holds demands; the network comes first",
        line: int | None = None,
    ) -> None:
        super().__init__(cause, file, line)


class Stocks(NamedTuple):
    commodity: Ints  # [stock]
    node: Ints  # [stock]
    amount: Floats  # [stock]


class OwnTerms(NamedTuple):
    commodities: list[str]
    commodity: Ints  # [own]
    link: Ints  # [own]
    cost: Floats  # [own]
    capacity: Floats  # [own]


@dataclass
class Demands:
    """As listed: pairs may repeat, amounts may be 0, a source may be its own sink."""

    source: Ints  # [row]
    sink: Ints  # [row]
    amount: Floats  # [row]
    unit: Unit | None = None
    unknown_columns: list[str] = field(default_factory=list)  # which might tell the rows of one pair apart
    periods: dict[str, Demands] = field(default_factory=dict)  # if they are kept apart; then only these count
    commodities: list[str] | None = None
    commodity: Ints | None = None  # [row]
    priority: Floats | None = None  # [row]
    stocks: Stocks | None = None

    @staticmethod
    def none() -> Demands:
        return Demands(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))

    @staticmethod
    def by_period(periods: dict[str, Demands]) -> Demands:
        return replace(Demands.none(), periods=periods)

    def taken(self, rows: Ints | Bools | slice) -> Demands:
        columns = {name: getattr(self, name) for name in ("source", "sink", "amount", "commodity", "priority")}
        return replace(self, **{name: values[rows] for name, values in columns.items() if values is not None})

    def scaled(self, factor: float, divisor: float = 1.0) -> Demands:
        stocks = self.stocks and self.stocks._replace(amount=self.stocks.amount * factor / divisor)
        return replace(self, amount=self.amount * factor / divisor, stocks=stocks)


@dataclass
class Supplies:
    """As listed: a node may repeat, and more may be supplied than is taken."""

    node: Ints  # [row]
    amount: Floats  # [row], positive where flow enters
    commodity: Ints  # [row]
    commodities: list[str] | None = None
    priority: Floats | None = None  # [row]
    unit: Unit | None = None
    has_periods: bool = False  # which were added together

    def scaled(self, factor: float, divisor: float = 1.0) -> Supplies:
        return replace(self, amount=self.amount * factor / divisor)


@dataclass
class Network:
    """The fields mean what they do in Problem."""

    names: list[str]
    tail: Ints
    head: Ints
    capacity: Floats  # NaN where the file gives none
    cost: Floats | None = None
    links: str = "directed"
    demands: Demands | None = None
    supply: Floats | None = None
    minimum: Floats | None = None
    upgrade_cost: Floats | None = None
    module: Floats | None = None
    times: dict[str, Floats] = field(default_factory=dict)  # some of LINK_TIMES
    toll_weight: float = 0.0
    distance_weight: float = 0.0
    own: OwnTerms | None = None
    node_capacity: Floats | None = None
    through: Bools | None = None
    positions: Floats | None = None
    objective: str = "concurrent"
    keys: tuple[Hashable, ...] | None = None
    labels: list[str] | None = None
    rows: Records | None = None  # to say where a link's fault is
    row_of: Ints | None = None  # [link], if links were added to those of the rows
    capacity_hint: str = ""  # where else a missing capacity might be found
    cost_candidates: list[str] = field(default_factory=list)  # columns that might have been the missing cost
    unit: Unit | None = None  # of the capacities
    aliases: dict[str, int] = field(default_factory=dict)  # other names that demands may use, and that are not kept
    zones: dict[str, list[int]] = field(default_factory=dict)  # the nodes at which each zone's trips start and end
    is_listed: bool = True  # whether the user listed the nodes, or else they come as links first mention them
    node_order: Ints | None = None  # of that list, if it is not the order of `names`
    is_matrix: bool = False  # whose order a matrix of demands shares, and which could itself be the demands
    remarks: Remarks = field(default_factory=Remarks)

    @cached_property
    def _position_of(self) -> dict[str, int]:
        exact = {name: position for position, name in enumerate(self.names)}
        return {tidy(name): position for name, position in exact.items()} | exact

    @cached_property
    def labelled(self) -> dict[str, int]:
        return unique_labels([tidy(label) for label in self.labels or ()])

    def node(self, name: str) -> int:
        if (position := self._find(name)) is None:
            raise unknown_node(name, [*self.names, *self.aliases], self.labels or ())
        return position

    def _find(self, name: str) -> int | None:
        if name in self._position_of:
            return self._position_of[name]
        name = tidy(name)
        for known in (self._position_of, self.labelled, self.aliases):
            if name in known:
                return known[name]
        if (whole := name.removesuffix(".0")).isdigit():  # pandas makes floats of a column with a gap
            return self._position_of.get(whole, self._position_of.get(f"{whole}.0"))
        return None

    def error(self, link: int, cause: str) -> InputError:
        row = link if self.row_of is None else int(self.row_of[link])
        return InputError(cause) if self.rows is None else self.rows.error(row, cause)

    def add_links(self, tail: Ints, head: Ints, capacity: Floats, cost: Floats | float) -> None:
        """After the last, so that the user's links keep their numbers."""
        self.tail, self.head = np.concatenate((self.tail, tail)), np.concatenate((self.head, head))
        self.capacity = np.concatenate((self.capacity, capacity))
        if self.cost is not None:
            self.cost = np.concatenate((self.cost, np.broadcast_to(cost, len(tail))))
        if self.minimum is not None:
            self.minimum = np.concatenate((self.minimum, np.zeros(len(tail))))
        if self.upgrade_cost is not None:
            self.upgrade_cost = np.concatenate((self.upgrade_cost, np.full(len(tail), np.inf)))
        if self.module is not None:
            self.module = np.concatenate((self.module, np.zeros(len(tail))))
        self.times = {name: np.concatenate((values, np.zeros(len(tail)))) for name, values in self.times.items()}

    def with_more_nodes(self, names: list[str]) -> Network:
        more = replace(self, names=self.names + names, keys=self.keys and (*self.keys, *names))
        if self.labels is not None:
            more.labels = self.labels + [""] * len(names)
        if self.positions is not None:
            more.positions = np.concatenate((self.positions, np.full((len(names), 2), np.nan)))
        if self.through is not None:
            more.through = np.concatenate((self.through, np.ones(len(names), dtype=bool)))
        if self.supply is not None:
            more.supply = np.concatenate((self.supply, np.zeros(len(names))))
        if self.node_capacity is not None:
            more.node_capacity = np.concatenate((self.node_capacity, np.full(len(names), np.inf)))
        return more

    def renamed(self, names: list[str]) -> Network:
        """Demands may still use the old names."""
        return replace(self, names=names, labels=None, aliases={name: node for node, name in enumerate(self.names)})

    def has_node(self, name: str) -> bool:
        return self._find(name) is not None

    def named_demands(self, rows: Records) -> Demands:
        return Demands(rows.coded("source", self.node), rows.coded("target", self.node), rows.numbers("demand"))

    def numbered_demands(self, rows: Records, first: int = 1) -> Demands:
        source, sink = (rows.numbered_nodes(end, len(self.names), first) for end in ("source", "target"))
        return Demands(source, sink, rows.numbers("demand"))


def cell_name(text: str) -> str:
    """The name in a cell, less the apostrophe that keeps a spreadsheet from taking it for a formula."""
    if SURE_POINT in text and is_number(text):
        text = text.replace(SURE_POINT, ".")
    return unguarded(tidy(text))


def category_name(text: str) -> str:
    """A commodity's or a period's. pandas makes floats of a column with a gap, so 7.0 is 7."""
    name = cell_name(text)
    return whole if (whole := name.removesuffix(".0")).isdigit() else name


def tidy(name: str) -> str:
    """Without the differences that cannot be seen."""
    if name.isascii():
        return name.strip()
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").replace("\u200b", "").strip()
