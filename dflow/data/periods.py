"""Demands that change from one period to the next, on one network."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dflow.data.isolation import snapshot
from dflow.data.problem import ARRAY_TYPES, Problem, demand_keys, demands_of_keys
from dflow.data.stocks import with_stocks
from dflow.support.arrays import Bools, Floats, Ints
from dflow.support.errors import InputError
from dflow.support.memory import require_memory

AnyProblem = TypeVar("AnyProblem", bound=Problem, covariant=True)
NO_SUPPLIES = "plans and series cannot take supplies with lower bounds, negative costs or nothing to deliver"
_BY_DEMAND = ("source", "sink", "demand", "commodity", "priority")
_NETWORK_ARRAYS = tuple(name for name in ARRAY_TYPES if name not in (*_BY_DEMAND, "positions"))


class Listed(NamedTuple):
    """The demands of one period."""

    source: Ints
    sink: Ints
    amount: Floats
    commodity: Ints | None = None
    priority: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Periods(Mapping[str, AnyProblem], Generic[AnyProblem]):
    """{name: Problem}, in order, held as one table. `problem` has the network, and every pair that any period has."""

    problem: AnyProblem
    amounts: Floats  # [period, demand], 0 where a period does not have the pair
    names: tuple[str, ...] = ()  # [period]; by default 0, 1, ...

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"periods need a Problem, not a {type(self.problem).__name__}: see dflow.read")
        if self.problem.supply is not None:
            raise InputError("Periods need demands, not supplies; give a series or a plan a list of such problems")
        try:
            amounts = np.ascontiguousarray(self.amounts, np.float64)
        except (TypeError, ValueError):
            raise InputError("the periods' amounts must be a table of numbers") from None
        if amounts.ndim != 2 or not len(amounts) or amounts.shape[1] != self.problem.demand_count:
            wanted = f"a row for each period, and a column for each of the {self.problem.demand_count:,} demands"
            raise InputError(f"the amounts have the shape {amounts.shape}, but need {wanted}")
        names = tuple(map(str, self.names if len(self.names) else range(len(amounts))))
        if not len(names) == len(set(names)) == len(amounts):
            raise InputError(f"{len(amounts):,} periods need as many different names, but have {len(set(names)):,}")
        for name, row in zip(names, amounts, strict=True):
            if not (row.min(initial=0) >= 0 and row.max(initial=0) < np.inf):
                raise InputError(f"period {name!r}: an amount is negative or not a finite number")
        object.__setattr__(self, "amounts", amounts)
        object.__setattr__(self, "names", names)

    def __repr__(self) -> str:
        return f"Periods({len(self)} of {self.problem!r})"

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: Hashable) -> AnyProblem:
        return self.at(self.place_of[str(name)])

    @cached_property
    def place_of(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def at(self, place: int) -> AnyProblem:
        """The problem of one period, with only the pairs that it has."""
        problem, amount = self.problem, self.amounts[place]
        has = amount > 0
        kept: dict[str, Any] = {name: values[has] for name, values in problem._arrays().items() if name in _BY_DEMAND}
        return replace(problem, **kept | {"demand": amount[has]})


GivenPeriods = Problem | Mapping[Hashable, Problem] | Mapping[str, Problem] | Sequence[Problem]


def own_periods(given: GivenPeriods, taker: str) -> Periods[Problem]:
    """A snapshot of what a caller in Python gives to `taker`: Periods, or problems that differ only in demands."""
    if isinstance(given, Periods):
        return Periods(snapshot(given.problem), given.amounts.copy(), given.names)
    given = [given] if isinstance(given, Problem) else given
    if not isinstance(given, Mapping):
        given = {str(place): one for place, one in enumerate(given if isinstance(given, Iterable) else ())}
    named = [(str(name), problem) for name, problem in given.items()]
    if not named or not all(isinstance(problem, Problem) for _, problem in named):
        raise InputError(f"{taker} needs Periods, or a list or a dict of Problems: see dflow.read_periods")
    named = [(name, with_stocks(problem)) for name, problem in named]
    first = named[0][1]
    for name, problem in named:
        if problem.supply is not None:
            raise InputError(NO_SUPPLIES)
        arrays = (_are_equal(getattr(problem, field), getattr(first, field)) for field in _NETWORK_ARRAYS)
        if (problem.names, problem.links, problem.commodities) != (
            first.names,
            first.links,
            first.commodities,
        ) or not all(arrays):
            raise InputError(f"period {name!r} has another network than the first; only the demands may differ")
    listed = [Listed(one.source, one.sink, one.demand, one.commodity, one.priority) for _, one in named]
    source, sink, amounts, commodity, priority = tabulated(listed, first.node_count, _refuse)
    problem = replace(
        first, source=source, sink=sink, demand=amounts.max(axis=0), commodity=commodity, priority=priority
    )
    return Periods(snapshot(problem), amounts, tuple(name for name, _ in named))


def _are_equal(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    return one is other or (one is not None and other is not None and np.array_equal(one, other, equal_nan=True))


def _refuse(_: str) -> None:
    raise InputError("a demand must have the same priority in every period")


def tabulated(periods: Sequence[Listed], node_count: int, warn: Callable[[str], None]) -> Listed:
    """The demands, as they first occur, and their amounts [period, demand]. Repeats add up; zeros and loops go."""

    def keys_and_rows() -> Iterator[tuple[Ints, Bools]]:
        for source, sink, amount, commodity, _ in periods:
            kept = (amount != 0) & (source != sink)
            yield demand_keys(source, sink, commodity, node_count)[kept], kept

    known = before = np.zeros(0, np.int64)
    for keys, _ in keys_and_rows():
        if not np.array_equal(keys, before):
            new = keys[~np.isin(keys, known)]
            known, before = np.append(known, new[np.sort(np.unique(new, return_index=True)[1])]), keys
    require_memory(8 * len(periods) * len(known), f"{len(periods):,} periods of {len(known):,} demands", None)
    amounts, order = np.empty((len(periods), len(known))), np.argsort(known)
    ordered = known[order]
    priority = np.zeros(len(known)) if any(period.priority is not None for period in periods) else None
    for row, period, (keys, kept) in zip(amounts, periods, keys_and_rows(), strict=True):
        place = order[np.searchsorted(ordered, keys)]
        row[:] = np.bincount(place, period.amount[kept], len(known))
        if priority is not None:
            own = np.bincount(place, None if period.priority is None else period.priority[kept], len(known))
            if ((own > 0) & (priority > 0) & (own != priority)).any():
                warn("a demand whose priority differs between periods is given the greatest")
            priority = np.maximum(priority, own)
    source, sink, commodity = demands_of_keys(known, node_count)
    return Listed(source, sink, amounts, None if periods[0].commodity is None else commodity, priority)
