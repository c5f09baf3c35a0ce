"""A series, as a kind of run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from dflow.data.periods import Periods
from dflow.data.problem import Problem
from dflow.data.series import Record
from dflow.data.settings import ECMP
from dflow.objectives import posed_for
from dflow.parallel.hosts import read_once
from dflow.parallel.team import Team
from dflow.results.caveats import arbitrary_in_periods
from dflow.results.series import Series, series_of
from dflow.runs.ecmp import ranks_for_ecmp, scenario_settings
from dflow.runs.supervision import Supervision
from dflow.runs.work import Changes, Outputs, Work, resumed_settings
from dflow.support.arrays import Floats
from dflow.support.clock import standing_still
from dflow.support.errors import InputError
from dflow.support.files import PathName, check_output

if TYPE_CHECKING:
    from dflow.store.reading import RunFile


@dataclass(frozen=True)
class SeriesWork(Work[Series]):
    KIND = Series.KIND
    TABLES: ClassVar[Mapping[str, str]] = {"periods": "a series' value, bounds and limiting links in each period"}

    amounts: Floats  # [period, demand]
    names: tuple[str, ...]  # [period]
    earlier: Record = field(default_factory=Record)  # on the root, what is carried on

    @classmethod
    def asked(
        cls,
        periods: Periods[Problem],
        objective: str | None,
        tol: float,
        time_limit: float | None,
        ecmp: bool,
        weights: tuple[float | None, float | None],
    ) -> Self:
        """The `weights` are those of toll and of distance."""
        problem, amounts = posed_for(objective or periods.problem.objective, periods.problem, *weights), periods.amounts
        if problem.demand_count < periods.problem.demand_count:  # the objective takes them all as one
            amounts = amounts.sum(axis=1, keepdims=True)
        return cls(problem, scenario_settings(problem, objective, tol, time_limit, ecmp), amounts, periods.names)

    def carry_out(self, team: Team, supervision: Supervision) -> Series:
        with standing_still():
            from dflow.runs.series.job import carry_out

        return carry_out(
            Periods(self.problem, self.amounts, self.names), self.settings, self.earlier, team, supervision
        )

    def worthwhile_ranks(self) -> int:
        from dflow.runs.baseline import worthwhile_ranks
        from dflow.runs.series.solver import takes_detours

        left = max(1, len(self.names) - len(self.earlier.settled))
        if self.settings.method == ECMP:
            return ranks_for_ecmp(self.problem, left)
        return worthwhile_ranks(
            self.problem, self.settings, left, not takes_detours(self.problem, self.settings.objective)
        )

    @classmethod
    def check_output(cls, output: PathName, inputs: Iterable[PathName | None]) -> None:
        check_output(output, inputs)
        if Path(output).suffix.lower() == ".csv":
            raise InputError(
                "a series is saved as a run file, such as week.h5; `dflow export --periods` writes CSV", output
            )

    @classmethod
    def resumed(cls, path: PathName, changes: Changes, team: Team) -> Self:
        from dflow.store.reading import RunFile
        from dflow.store.series import read_periods, read_record

        if changes.keys() & {"rounds", "max_rounds"}:
            raise InputError("a series is limited by its time, not by rounds", path)
        file = cache(partial(RunFile, path, cls.KIND))
        periods, saved = read_once(team, lambda: (read_periods(file()), file().settings))
        earlier = team.all_or_none(lambda: read_record(file()) if team.is_root else Record())
        return cls(periods.problem, resumed_settings(saved, changes, path), periods.amounts, periods.names, earlier)

    @classmethod
    def load(cls, file: RunFile) -> Series:
        from dflow.store.series import read_periods, read_record

        return series_of(read_periods(file), file.settings, read_record(file))

    @classmethod
    def faults(cls, found: Series) -> list[str]:
        from dflow.verification.series import verify_series

        return verify_series(found)

    @classmethod
    def export(cls, file: RunFile, outputs: Outputs, as_demanded: bool, through: str | None) -> list[str]:
        if others := outputs.keys() - {"periods", "loads"}:
            raise InputError(f"a series has the tables --periods and --loads, but not --{min(others)}", file.path)
        cls.load(file)._export(outputs, as_demanded, file.path)
        return [f"note: {remark}"] if "loads" in outputs and (remark := arbitrary_in_periods(file.settings)) else []
