"""What a series returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dflow.data.isolation import Isolated
from dflow.data.periods import Periods
from dflow.data.prices import AllPrices
from dflow.data.problem import Problem
from dflow.data.series import BY_SOLVE, Period, Proof, Record
from dflow.data.settings import ECMP, Settings
from dflow.data.summary import Progress, strictly
from dflow.formats.csv_output import write_csv
from dflow.objectives import objective_named
from dflow.results.export.arcs import channels
from dflow.results.export.writing import check_files
from dflow.results.limiting import Limiting, limiting
from dflow.results.traffic import is_assignment, roads
from dflow.support.arrays import Floats
from dflow.support.display import counted
from dflow.support.errors import InputError
from dflow.support.files import PathName

if TYPE_CHECKING:
    from pandas import DataFrame

    from dflow.results.period_flows import PeriodFlow, SplitRatios

COLUMNS = (*Period._fields[:6], "demand", "fits", "limiting", "settled_by", "rounds", "message", "other_limits")
_OF_TRAFFIC = ("relative_gap", "total_cost")
_LOAD_COLUMNS = ("period", "link", "source", "target", "capacity", "load", "utilisation", "price")


@dataclass(frozen=True)
class SeriesProgress(Progress):
    """`round` counts the rounds of all periods, and the bounds are NaN."""

    done: int
    total: int


@dataclass(eq=False)
class Evidence:
    """The periods' demands, with the flows and prices that were found for them."""

    demands: Periods[Problem]
    record: Record

    def prices(self, place: int) -> AllPrices | None:
        proof = self.record.settled.get(place, (None, None))[1]
        return proof.prices(self.demands.problem) if proof else None

    def flow(self, place: int) -> PeriodFlow | None:
        from dflow.results.period_flows import PeriodFlow

        row, proof = self.record.settled.get(place, (None, None))
        if not (row and proof and proof.grouped_by):
            return None
        if row.settled_by == BY_SOLVE or self._splits is None:
            return PeriodFlow(proof.grouped_by, proof.terminal, proof.block)
        return self._splits.flow(self.demands.at(place), row.delivered, proof)

    @cached_property
    def _splits(self) -> SplitRatios | None:
        from dflow.results.period_flows import SplitRatios

        return SplitRatios(self.demands.problem, self.record.baseline) if self.record.baseline else None


@dataclass(frozen=True, eq=False, repr=False)
class Series(Isolated):
    KIND: ClassVar[str] = "series"

    problem: Problem  # the network, with every pair that any period has
    settings: Settings
    periods: tuple[Period, ...]  # in the input's order
    ranks: int
    seconds: float  # of all sittings
    _evidence: Evidence

    def __repr__(self) -> str:
        periods = counted(len(self.periods), "period")
        return f"Series({self.status}, {self.objective}, {periods}, the worst {self.worst!r})"

    @property
    def objective(self) -> str:
        return self.settings.objective

    @property
    def ecmp(self) -> bool:
        """Whether the values are those of ECMP, and not the optima."""
        return self.settings.method == ECMP

    @property
    def tol(self) -> float:
        return self.settings.tol

    @property
    def status(self) -> str:
        found = {row.status for row in self.periods}
        return next(status for status in ("stopped", "infeasible", "solved", "unbounded") if status in found)

    @property
    def ranked(self) -> list[Period]:
        """Those that were reached, the worst first: where least fits, or else where the cost is highest."""
        kind = objective_named(self.objective)

        def merit(row: Period) -> tuple[bool, float]:
            if kind.minimises:
                return row.fits, -row.figure if row.fits else row.most_fitting
            return row.fits, row.value / row.demand if kind.demands.starves else row.value

        return sorted((row for row in self.periods if row.settled_by and row.demand), key=merit)

    @property
    def worst(self) -> str | None:
        """The name of the worst period."""
        return next((row.period for row in self.ranked), None)

    @property
    def value(self) -> float:
        """That of the worst period."""
        return next((row.value for row in self.ranked), np.nan)

    @property
    def rounds(self) -> int:
        return sum(row.rounds for row in self.periods)

    @property
    def do_not_fit(self) -> int:
        return sum(not row.fits for row in self.periods)

    @property
    def settled_by(self) -> dict[str, int]:
        return dict(Counter(row.settled_by for row in self.periods if row.settled_by).most_common())

    def as_json(self) -> dict[str, object]:
        """For strict JSON: None stands for a number that is infinite or unknown."""
        names = ("status", "objective", "tol", "worst", "value", "do_not_fit", "settled_by", "ranks", "seconds")
        lists = ("limiting", "other_limits")
        rows = [strictly(self._cells(row) | {name: list(getattr(row, name)) for name in lists}) for row in self.periods]
        return strictly({name: getattr(self, name) for name in names}) | {"periods": rows}

    def to_pandas(self) -> DataFrame:
        import pandas as pd

        return pd.DataFrame(list(map(self._cells, self.periods)))

    def export(
        self, *, periods: PathName | None = None, loads: PathName | None = None, as_demanded: bool = False
    ) -> None:
        """Write CSV files: a row for each period, or one for each period and link."""
        files = {"periods": periods, "loads": loads}
        self._export({table: path for table, path in files.items() if path is not None}, as_demanded)

    def _export(self, outputs: Mapping[str, PathName], as_demanded: bool, run_file: PathName | None = None) -> None:
        check_files(outputs, lambda: run_file)
        if as_demanded and objective_named(self.objective).is_elastic():
            raise InputError(f"with {self.objective}, demands get different shares, so the flow cannot be rescaled")
        if (periods := outputs.get("periods")) is not None:
            rows = (
                self._cells(row)
                | {"limiting": " ".join(map(str, row.limiting)), "other_limits": "; ".join(row.other_limits)}
                for row in self.periods
            )
            write_csv(
                periods, self._columns, ([None if cell != cell else cell for cell in row.values()] for row in rows)
            )
        if (loads := outputs.get("loads")) is not None:
            write_csv(loads, _LOAD_COLUMNS + ("time",) * is_assignment(self.objective), self._load_rows(as_demanded))

    @property
    def _columns(self) -> tuple[str, ...]:
        return COLUMNS + _OF_TRAFFIC * is_assignment(self.objective)

    def _cells(self, row: Period) -> dict[str, object]:
        return {column: getattr(row, column) for column in self._columns}

    def _loads_and_prices(self, period: Hashable, as_demanded: bool) -> tuple[Floats, AllPrices] | None:
        """The loads are [link, 2]. None if the period has no flow."""
        place = self._evidence.demands.place_of[str(period)]
        flow, prices = self._evidence.flow(place), self._evidence.prices(place)
        if self.ecmp and prices is not None:
            from dflow.methods.routing.ecmp import Ecmp

            loads = Ecmp(self._evidence.demands.at(place)).evaluate().loads
            return loads * (1.0 if as_demanded else self.periods[place].delivered), prices
        if flow is None or prices is None:
            return None
        return flow.loads(len(prices.prices)) / (self.periods[place].delivered or 1.0 if as_demanded else 1.0), prices

    def _load_rows(self, as_demanded: bool) -> Iterator[tuple[object, ...]]:
        problem = self._evidence.demands.problem
        for row in self.periods:
            if found := self._loads_and_prices(row.period, as_demanded):
                times = [roads(problem, found[0]).time] if is_assignment(self.objective) else []
                columns = (column.tolist() for column in (*channels(problem, found[0], found[1].prices), *times))
                for link, source, target, *figures in zip(*columns, strict=True):
                    yield row.period, link, problem.names[source], problem.names[target], *figures


def series_of(demands: Periods[Problem], settings: Settings, record: Record) -> Series:
    kind, problem, rows = objective_named(settings.objective), demands.problem, []
    known: dict[bytes, Limiting] = {}  # many periods have the same prices, but for a factor

    def limits(proof: Proof) -> Limiting:
        shape = proof.priced.tobytes() + (proof.price / (proof.price.max() or 1)).astype(np.float32).tobytes()
        if shape not in known:
            known[shape] = limiting(problem, proof.prices(problem))
        return known[shape]

    for place, (name, asked) in enumerate(zip(demands, demands.amounts.sum(axis=1).tolist(), strict=True)):
        row, proof = record.settled.get(place, (Period(name), None))
        links, others = limits(proof) if proof and len(proof.price) else Limiting()
        fits = not kind.rules_out_fitting(row.status, row.upper, asked)
        rows.append(row._replace(demand=asked, fits=fits, limiting=links, other_limits=others))
    return Series(demands.problem, settings, tuple(rows), record.ranks, record.seconds, Evidence(demands, record))
