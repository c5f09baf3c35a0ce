"""A simulation, as a kind of run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Self

from dflow.parallel.machine import usable_cores
from dflow.parallel.team import Team
from dflow.results.simulation import SimulationResult
from dflow.runs.simulate.request import Request, too_late
from dflow.runs.supervision import Supervision
from dflow.runs.work import Changes, UnsavedError, Work, resumed_settings
from dflow.support.clock import standing_still
from dflow.support.errors import InputError, OutputError
from dflow.support.files import PathName

if TYPE_CHECKING:
    from dflow.store.reading import RunFile

_UPDATES_FOR_RANKS = 500_000  # links × commodities, from which a second rank repays its exchanges
_ROUNDS_FOR_RANKS = 1000


@dataclass(frozen=True)
class Simulate(Request, Work[SimulationResult]):
    KIND = SimulationResult.KIND

    is_resumed: bool = False
    saved: RunFile | None = None  # on the root, the run to resume

    def carry_out(self, team: Team, supervision: Supervision) -> SimulationResult:
        with standing_still():
            from dflow.runs.simulate.running import drive, kept, save, taken_up
            from dflow.runs.simulate.simulator import Simulator

        simulator = taken_up(self, team, self.saved) if self.is_resumed else Simulator(self, team)
        for warning in self.warnings * team.is_root:
            supervision.warn(warning)
        result, output = drive(simulator, supervision), supervision.output
        try:
            if supervision.keeps:
                return kept(simulator, result, output)
            if path := output or supervision.spool:
                save(simulator, result, path, durable=output is not None)
        except OutputError as error:
            raise UnsavedError.of(error, result) from None
        return result

    def worthwhile_ranks(self) -> int:
        problem = self.problem
        commodities = problem.demand_count if self.settings.ungrouped else len(set(problem.sink.tolist()))
        large = problem.link_count * commodities >= _UPDATES_FOR_RANKS and self.rounds >= _ROUNDS_FOR_RANKS
        return usable_cores() if large and not self.is_resumed else 1

    @classmethod
    def resumed(cls, path: PathName, changes: Changes, team: Team) -> Self:
        from dflow.store.reading import RunFile
        from dflow.store.simulation import read_simulation

        if "tol" in changes:
            raise InputError("a simulation has no tolerance; to run it for longer, give it more rounds", path)
        file, changes = cache(partial(RunFile, path, cls.KIND)), dict(changes)
        saved = team.from_root(lambda: read_simulation(file()))
        rounds = changes.pop("rounds", saved.planned_rounds)
        warnings = too_late(saved.events, rounds)
        if rounds < saved.rounds:
            raise InputError(f"rounds counts from the start, and {saved.rounds:,} have been run already", path)
        request = (saved.problem, resumed_settings(saved.settings, changes, path), saved.events, rounds, warnings)
        return cls(*request, is_resumed=True, saved=file() if team.is_root else None)

    @classmethod
    def load(cls, file: RunFile) -> SimulationResult:
        return SimulationResult.in_file(file)

    @classmethod
    def faults(cls, found: SimulationResult) -> list[str]:
        from dflow.verification.simulation import check_simulation

        return check_simulation(found)
