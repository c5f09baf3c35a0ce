"""Drives a simulation through its planned rounds, checkpoints it on the way, and takes one up again."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from math import nan
from typing import Any

from dflow.data.simulation import Record
from dflow.parallel.team import Team
from dflow.results.simulation import Moment, SimulationResult
from dflow.runs.simulate.request import Request
from dflow.runs.simulate.simulator import Simulator
from dflow.runs.state import method_values, restore_state, saved_state, taking_up
from dflow.runs.supervision import IN_PROGRESS, Supervision, supervise, temporary_file, write_together
from dflow.store.reading import RunFile
from dflow.store.simulation import read_simulation, write_simulation
from dflow.support.files import PathName

_WORK_BETWEEN_LOOKS = 2_000_000  # updates of one edge for one commodity
_MOST_ROUNDS_BETWEEN_LOOKS = 256


def drive(simulator: Simulator, supervision: Supervision) -> SimulationResult:
    """Collective. The result is not yet saved."""
    reason = supervise(_Rounds(simulator), supervision, simulator.watch)
    simulator.queues.close()
    return simulator.result(reason)


class _Rounds:
    def __init__(self, simulator: Simulator) -> None:
        work = simulator.queues.network.edge_count * simulator.queues.groups // simulator.team.size
        self._stride = max(1, min(_MOST_ROUNDS_BETWEEN_LOOKS, _WORK_BETWEEN_LOOKS // max(1, work)))
        self._simulator, self._planned = simulator, simulator.request.rounds

    @property
    def round(self) -> int:
        return self._simulator.ledger.round

    def finished(self) -> bool:
        return self.round >= self._planned

    def obstacle(self) -> str:
        return ""

    def advance(self, most_rounds: int) -> None:
        to_next_look = self._stride - self.round % self._stride
        self._simulator.advance(min(most_rounds, self._planned - self.round, to_next_look))

    def progress(self) -> Moment:
        injected, delivered, _ = map(float, self._simulator.ledger.totals.sum(axis=1))
        clocks, totals = (self.round, self._simulator.seconds), (injected, delivered, injected - delivered)
        return Moment(*clocks, nan, nan, nan, nan, "simulation", *totals, self._planned)

    def checkpoint(self, path: PathName) -> None:
        save(self._simulator, self._simulator.result(IN_PROGRESS), path)


def taken_up(request: Request, team: Team, file: RunFile | None) -> Simulator:
    """Collective. The simulation that the root has in `file`, to go on by `request`."""
    saved, values = team.from_root(partial(_saved, file))
    with taking_up(team.broadcast(file.path if file else "")):
        own = method_values(values)
        simulator = Simulator(request, team, own)
        simulator.ledger.take_up(saved.trace, own["spacing"], saved.peak_queued)
        restore_state(team, simulator, values, file)
    simulator.earlier_seconds = saved.seconds
    return simulator


def _saved(file: RunFile | None) -> tuple[Record, dict[str, Any]]:
    assert file
    return read_simulation(file), file.state_values()


def save(simulator: Simulator, result: SimulationResult, path: PathName, durable: bool = True) -> None:
    """Collective. If the root cannot write, all ranks raise."""
    team = simulator.team
    write_together(
        lambda: write_simulation(path, result, saved_state(team, simulator, {}), team.is_root, durable), team
    )


def kept(simulator: Simulator, result: SimulationResult, output: PathName | None) -> SimulationResult:
    """Collective. The result, with its file on the root: `output`, or one that goes when it is no longer used."""
    with temporary_file(simulator.team) if output is None else nullcontext(output) as path:
        save(simulator, result, path, durable=output is not None)
        return replace(result, stored=RunFile(path, result.KIND) if simulator.team.is_root else None)
