"""A solve, as a kind of run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from dflow.data.problem import Problem
from dflow.data.settings import AUTO, Settings
from dflow.methods import METHODS, checked_options, group_count, takes_single
from dflow.objectives import objective_named
from dflow.parallel.hosts import read_once
from dflow.parallel.machine import usable_cores
from dflow.parallel.team import Team
from dflow.results.caveats import arbitrary_loads
from dflow.results.export.tables import OF_THE_ROUTING, TABLES
from dflow.results.export.writing import write_tables
from dflow.results.result import Result
from dflow.runs.supervision import Supervision
from dflow.runs.work import Changes, Outputs, Work, resumed_settings
from dflow.support.clock import standing_still, working_seconds
from dflow.support.errors import InputError
from dflow.support.files import PathName

if TYPE_CHECKING:
    from dflow.runs.solve.warm import Earlier
    from dflow.store.reading import RunFile

_START_COST = 2_500_000  # starting ranks takes about as long as solving so many variables
_COST_ROUNDS_FACTOR = 5


@dataclass(frozen=True)
class Solve(Work[Result]):
    KIND = Result.KIND
    TABLES = TABLES
    HAS_ROUTING = True

    start: Result | PathName | Earlier | None = None
    spent: float = 0.0  # seconds that went into preparing it, which count as the run's
    is_resumed: bool = False
    saved: RunFile | None = None  # on the root, the run to resume

    def carry_out(self, team: Team, supervision: Supervision) -> Result:
        with standing_still():
            from dflow.runs.solve.job import carry_out, new_job

        job = new_job(self.problem, self.settings, self.start, team, self.spent)
        return carry_out(replace(job, resumed=self.is_resumed, saved=self.saved), team, supervision)

    def worthwhile_ranks(self) -> int:
        checked_options(self.settings)
        settings = self.settings
        if settings.method == AUTO:  # the full choice takes a search, which the ranks would have to repeat
            settings = replace(settings, method="single" if takes_single(self.problem, settings) else "accelerated")
        entry = METHODS[settings.method]
        return 1 if entry.centralised or entry.exact else worthwhile_ranks(self.problem, settings, usable_cores())

    def sendable(self, scratch_file: Callable[[], Path]) -> Self:
        from dflow.runs.solve.keeping import earlier_run

        began, work, start = working_seconds(), super().sendable(scratch_file), self.start
        if isinstance(self.start, Result) and not (start := earlier_run(self.start).portable()):
            self.start.save(start := scratch_file())
        return replace(work, start=start, spent=self.spent + working_seconds() - began)

    @classmethod
    def taken_back(cls, path: PathName, spooled: bool) -> Result:
        from dflow.runs.solve.keeping import taken_back

        return (taken_back(Path(path)) if spooled else None) or super().taken_back(path, spooled)

    @classmethod
    def resumed(cls, path: PathName, changes: Changes, team: Team) -> Self:
        from dflow.store.reading import RunFile

        file = cache(partial(RunFile, path))
        problem, settings = read_once(team, lambda: (file().problem, file().settings))
        saved = file() if team.is_root else None
        if changes.get("short_paths") and team.from_root(lambda: file().answer.summary.status) == "infeasible":
            remedy = "; solve with --objective concurrent or throughput, and --short-paths" * (problem.supply is None)
            raise InputError(f"the demands do not fit, so this run has no routing to shorten{remedy}", path)
        return cls(problem, resumed_settings(settings, changes, path), is_resumed=True, saved=saved)

    @classmethod
    def load(cls, file: RunFile) -> Result:
        return Result.in_file(file)

    @classmethod
    def faults(cls, found: Result) -> list[str]:
        from dflow.verification import verify

        return verify(found)

    @classmethod
    def export(cls, file: RunFile, outputs: Outputs, as_demanded: bool, through: str | None) -> list[str]:
        remarks = write_tables(result := cls.load(file), outputs, as_demanded, through)
        if OF_THE_ROUTING & outputs.keys():
            remarks.append(arbitrary_loads(result, file.path))
        return [f"note: {remark}" for remark in remarks if remark]


def worthwhile_ranks(problem: Problem, settings: Settings, cores: int) -> int:
    work = problem.link_count // 2 * group_count(problem, settings.ungrouped)
    if objective_named(settings.objective).links.has_cost or settings.short_paths or settings.method != "accelerated":
        work *= _COST_ROUNDS_FACTOR
    return cores if work - work / cores >= _START_COST else 1
