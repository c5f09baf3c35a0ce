"""Routes, as a kind of run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, ClassVar, Self

from dflow.data.problem import Problem
from dflow.data.routes import Limits
from dflow.data.settings import AUTO, Settings, settings_from
from dflow.formats.assemble import require_distinct_pairs
from dflow.parallel.hosts import read_once
from dflow.parallel.team import Team
from dflow.results.routes import Routes
from dflow.runs.ecmp import require_demands
from dflow.runs.solve.work import Solve
from dflow.runs.supervision import Supervision
from dflow.runs.work import Changes, Outputs, Work, resumed_settings
from dflow.support.clock import standing_still
from dflow.support.files import PathName

if TYPE_CHECKING:
    from dflow.store.reading import RunFile


@dataclass(frozen=True)
class Routing(Work[Routes]):
    """`settings` are those of the solve that gives the bound and the first paths."""

    KIND = Routes.KIND
    TABLES: ClassVar[Mapping[str, str]] = {"paths": Solve.TABLES["paths"]}
    HAS_ROUTING = True

    limits: Limits | None  # None for ECMP
    is_resumed: bool = False
    saved: RunFile | None = None  # on the root, the run to resume

    @classmethod
    def asked(cls, problem: Problem, limits: Limits | None, tol: float, **run_limits: float | None) -> Self:
        require_demands(problem)
        require_distinct_pairs(problem)
        chosen = {"short_paths": limits is not None, **run_limits}
        return cls(problem, settings_from(Settings.objective, AUTO, tol, **chosen), limits)

    def carry_out(self, team: Team, supervision: Supervision) -> Routes:
        with standing_still():
            from dflow.runs.routes.job import RoutingJob

        job = RoutingJob(self.problem, self.settings, self.limits, team, supervision)
        return job.resume(self.saved) if self.is_resumed else job.begin()

    def worthwhile_ranks(self) -> int:
        return Solve(self.problem, self.settings).worthwhile_ranks()

    @classmethod
    def resumed(cls, path: PathName, changes: Changes, team: Team) -> Self:
        from dflow.store.reading import RunFile

        file = cache(partial(RunFile, path, cls.KIND))
        problem, settings, limits = read_once(team, lambda: (file().problem, file().settings, cls.load(file()).limits))
        return cls(problem, resumed_settings(settings, changes, path), limits, True, file() if team.is_root else None)

    @classmethod
    def load(cls, file: RunFile) -> Routes:
        return Routes.in_file(file)

    @classmethod
    def faults(cls, found: Routes) -> list[str]:
        from dflow.verification.routes import check_routes

        return check_routes(found.problem, found, found._stored)

    @classmethod
    def export(cls, file: RunFile, outputs: Outputs, as_demanded: bool, through: str | None) -> list[str]:
        """Its tables are as demanded in any case."""
        return [f"note: {remark}" for remark in cls.load(file)._export(outputs, file.path, through)]
