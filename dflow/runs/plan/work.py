"""A plan, as a kind of run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, ClassVar, Self

from dflow.data.planning import Requirements
from dflow.parallel.machine import usable_cores
from dflow.parallel.team import Team
from dflow.results.plan import Plan
from dflow.runs.supervision import Supervision
from dflow.runs.work import Changes, Outputs, Work, resumed_settings
from dflow.support.clock import standing_still
from dflow.support.errors import InputError
from dflow.support.files import PathName

if TYPE_CHECKING:
    from dflow.store.reading import RunFile

_VARIABLES_FOR_RANKS = 5e7  # links × commodities × scenarios, from which starting more ranks pays


@dataclass(frozen=True)
class Planning(Work[Plan]):
    KIND = Plan.KIND
    TABLES: ClassVar[Mapping[str, str]] = {
        "upgrades": "a plan's purchases, and what forces each",
        "network": "a plan's upgraded network, as CSV, DIMACS or JSON by the extension",
    }

    requirements: Requirements
    is_resumed: bool = False
    saved: RunFile | None = None  # on the root, the run to resume

    def carry_out(self, team: Team, supervision: Supervision) -> Plan:
        with standing_still():
            from dflow.runs.plan.planner import Planner

        planner = Planner(self.problem, self.settings, self.requirements, team)
        if self.is_resumed:
            planner.take_up(self.saved)
        return planner.carry_out(supervision)

    def worthwhile_ranks(self) -> int:
        problem = self.problem
        commodities = min(len(set(ends.tolist())) for ends in (problem.source, problem.sink))
        variables = problem.link_count * commodities * self.requirements.scenario_count
        return usable_cores() if variables >= _VARIABLES_FOR_RANKS else 1

    @classmethod
    def resumed(cls, path: PathName, changes: Changes, team: Team) -> Self:
        from dflow.store.reading import RunFile

        file = cache(partial(RunFile, path, cls.KIND))
        problem, settings, asked = team.from_root(
            lambda: (file().problem, file().settings, cls.load(file()).requirements)
        )
        return cls(problem, resumed_settings(settings, changes, path), asked, True, file() if team.is_root else None)

    @classmethod
    def load(cls, file: RunFile) -> Plan:
        return Plan.in_file(file)

    @classmethod
    def faults(cls, found: Plan) -> list[str]:
        from dflow.store.plan import StoredFlows
        from dflow.verification.plan import check_plan

        if found.flows is None:
            raise InputError("only the first rank holds the flows; verify the plan there")
        if isinstance(found.flows, StoredFlows):
            found.flows.file.check_sums()
        return check_plan(found)

    @classmethod
    def export(cls, file: RunFile, outputs: Outputs, as_demanded: bool, through: str | None) -> list[str]:
        if as_demanded or outputs.keys() - cls.TABLES.keys():
            raise InputError(
                "a plan has --upgrades and --network; for a routing, solve the upgraded network", file.path
            )
        return [f"warning: {lost}" for lost in cls.load(file)._export(outputs, file.path)]
