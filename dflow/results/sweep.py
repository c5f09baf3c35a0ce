"""What a sweep returns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf, isinf
from typing import TYPE_CHECKING, Any, ClassVar

from dflow.data.isolation import Isolated
from dflow.data.problem import Problem
from dflow.data.settings import AUTO, ECMP, Settings
from dflow.data.summary import Progress, strictly
from dflow.data.sweep import Failure, Heading, least_change
from dflow.formats.csv_output import write_csv
from dflow.objectives import objective_named
from dflow.results.traffic import is_assignment
from dflow.support.files import PathName, check_output

if TYPE_CHECKING:
    from pandas import DataFrame

    from dflow.store.reading import RunFile


COLUMNS = (
    "name",
    "links",
    "status",
    "loss",
    *(name for name in Failure._fields[3:] if name not in ("loss", "total_cost")),
)
_LISTS = ("links", "overloaded")


@dataclass(frozen=True)
class SweepProgress(Progress):
    """`round` counts the rounds of all scenarios, and the bounds are the intact network's."""

    done: int
    total: int


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Isolated):
    KIND: ClassVar[str] = "failures"

    problem: Problem
    objective: str
    tol: float
    intact: Failure | None  # None if the sweep was stopped before even that was solved
    rows: tuple[Failure, ...]  # those finished, the costliest first
    scenarios: int
    resumed: int  # rows taken from an earlier sitting
    ranks: int
    seconds: float  # of all sittings
    ecmp: bool = False  # the values are those of ECMP, and not the optima

    def __repr__(self) -> str:
        return f"Sweep({self.status}, {self.objective}, {len(self.rows)} of {self.scenarios} scenarios)"

    @property
    def _settings(self) -> Settings:
        """As far as a sweep's file keeps them."""
        return Settings(self.objective, ECMP if self.ecmp else AUTO, self.tol)

    @property
    def status(self) -> str:
        whole = self.intact is not None and len(self.rows) == self.scenarios
        return "solved" if whole and all(row.status != "stopped" for row in self.rows) else "stopped"

    @property
    def do_not_fit(self) -> int:
        """How many failures are proved to leave some demand short, by an overload or a disconnection."""
        return sum(not row.fits for row in self.rows)

    @property
    def settled_by(self) -> dict[str, int]:
        return dict(Counter(row.settled_by for row in self.rows).most_common())

    def as_json(self) -> dict[str, Any]:
        """For strict JSON: None stands for a number that is infinite or unknown."""
        names = ("status", "objective", "tol", "scenarios", "do_not_fit", "resumed", "settled_by", "ranks", "seconds")
        rows = {"intact": self.intact and self._as_json(self.intact), "failures": list(map(self._as_json, self.rows))}
        return {name: getattr(self, name) for name in names} | rows

    def to_pandas(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(Failure._fields))[list(self._columns)]

    def export(self, path: PathName) -> None:
        """Write the rows as CSV."""
        check_output(path)
        write_csv(path, ("rank", "source", "target", *self._columns), map(self._cells, range(len(self.rows))))

    def _cells(self, place: int) -> list[object]:
        row, problem = self.rows[place], self._intact().problem
        pairs = [(problem.names[problem.tail[link]], problem.names[problem.head[link]]) for link in row.links]
        ends = pairs[0] if len(set(map(frozenset, pairs))) == 1 else ("", "")
        cells = row._asdict() | {name: " ".join(map(str, getattr(row, name))) for name in _LISTS}
        cells["other_limits"] = "; ".join(row.other_limits)
        return [place + 1, *ends, *(cells[column] for column in self._columns)]

    @property
    def _columns(self) -> tuple[str, ...]:
        return COLUMNS + ("total_cost",) * is_assignment(self.objective)

    def _as_json(self, row: Failure) -> dict[str, Any]:
        values = {column: getattr(row, column) for column in self._columns}
        return strictly(values | {name: list(values[name]) for name in (*_LISTS, "other_limits")})


def ranked(rows: Iterable[Failure], intact: Failure | None, objective: str, tol: float) -> tuple[Failure, ...]:
    """With their losses, the costliest first."""
    if intact is not None:
        minimises = objective_named(objective).minimises
        tol = least_change(tol) if is_assignment(objective) else tol
        rows = [row._replace(loss=_loss(row.figure, intact.figure, minimises, tol)) for row in rows]
    return tuple(sorted(rows, key=lambda row: (-row.loss if intact else 0, -row.cut_off_amount, row.links, row.name)))


def _loss(value: float, intact: float, minimises: bool, tol: float) -> float:
    """A change within the tolerance is not proved, and would only rank the solver's noise."""
    if value == intact:
        return 0.0
    if isinf(intact):
        return 1.0 if not minimises else inf if intact < 0 else -inf
    worse = value - intact if minimises else intact - value
    return 0.0 if abs(worse) <= tol * abs(intact) else worse / abs(intact) if intact else worse * inf


def sweep_of(problem: Problem, heading: Heading, rows: Mapping[int, Failure]) -> Sweep:
    """`rows` are by scenario, of which number 0 is the intact network."""
    kind, asked = objective_named(heading.objective), float(problem.demand.sum())
    rows = {
        number: row._replace(fits=not kind.rules_out_fitting(row.status, row.upper, asked - row.dropped_amount))
        for number, row in rows.items()
    }
    intact = rows[0]._replace(loss=0.0) if 0 in rows else None
    failures = ranked([row for number, row in rows.items() if number], intact, heading.objective, heading.tol)
    about = {name: value for name, value in vars(heading).items() if name != "fingerprint"}
    return Sweep(problem, intact=intact, rows=failures, **about)


def load_sweep(file: "RunFile") -> Sweep:
    from dflow.store.sweep import read_sweep

    return sweep_of(file.problem, *read_sweep(file))
