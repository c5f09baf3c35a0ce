"""`dflow.simulate`, and `dflow.Simulation`, which the caller steps and changes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Self

from dflow.data.isolation import own_copy
from dflow.data.problem import Problem
from dflow.parallel.communicator import Communicator
from dflow.result import handed_over
from dflow.results.simulation import SimulationResult, commodity_names
from dflow.runs import driver
from dflow.runs.ranks import Ranks
from dflow.runs.simulate import running
from dflow.runs.simulate.events import events_from
from dflow.runs.simulate.request import DEFAULT_METHOD, check_rounds, new_request
from dflow.runs.simulate.simulator import Simulator
from dflow.runs.simulate.work import Simulate
from dflow.runs.supervision import Callback
from dflow.support.arrays import Floats
from dflow.support.errors import InputError
from dflow.support.files import PathName, check_output

if TYPE_CHECKING:
    from dflow.runs.simulate.events import GivenEvents


def simulate(
    problem: Problem,
    events: GivenEvents | None = None,
    rounds: int = 1000,
    method: str = DEFAULT_METHOD,
    *,
    by_sink: bool | None = None,
    comm: Communicator | None = None,
    ranks: int | Ranks | None = None,
    output: PathName | None = None,
    callback: Callback | None = None,
    time_limit: float | None = None,
    max_rounds: int | None = None,
    checkpoint_every: float | None = None,
    trace_every: int | None = None,
    **options: float | str | bool | None,
) -> SimulationResult:
    """Inject the demands in each of `rounds` rounds, and route them by a local method while `events` change things.

    `events` is a table's file, a frame, or rows of (round, kind, source, target, value). `by_sink` makes one
    commodity of the demands with one sink. The other keywords are as in `solve`.
    `options` are the method's own: `beta`, `idealized`, `epsilon`, `paper_constants`.
    """
    check_rounds(rounds)
    limits = {"time_limit": time_limit, "max_rounds": max_rounds, "checkpoint_every": checkpoint_every}
    given = {**limits, "trace_every": trace_every, **options}
    request = new_request(own_copy(problem, "a simulation"), events, rounds, method, by_sink, given)
    call = driver.Call(comm, ranks, output, callback, [events])
    return handed_over(lambda: driver.run(Simulate, lambda _: Simulate(**vars(request)), call))


class Simulation:
    """The arguments are those of `simulate`. With `comm`, all its ranks make every call and read every property.

    Arrays are [commodity], in the order of `commodities`.
    """

    def __init__(
        self,
        problem: Problem,
        method: str = DEFAULT_METHOD,
        *,
        events: GivenEvents | None = None,
        by_sink: bool | None = None,
        comm: Communicator | None = None,
        trace_every: int | None = None,
        **options: float | str | bool | None,
    ) -> None:
        driver.explain_compiling()
        team, given = driver.own_team(comm), {"trace_every": trace_every, **options}
        request = team.all_or_none(
            lambda: new_request(own_copy(problem, "a simulation"), events, None, method, by_sink, given)
        )
        self._simulator, self._closed = Simulator(request, team), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free what MPI holds for it. Without `comm` there is nothing to free."""
        if self._simulator.team.size > 1 and not self._closed:
            self._simulator.queues.close()
            self._simulator.team.close()
            self._closed = True

    def step(self, rounds: int = 1) -> Floats:
        """Run some rounds. Returns what the last one delivered."""
        check_rounds(rounds)
        self._open.advance(int(rounds))
        return self._simulator.delivery.copy()

    def set_capacity(self, source: Hashable, target: Hashable, capacity: float, link: int | None = None) -> None:
        """From the next round on, of every link between the two nodes, or of the one numbered `link`."""
        self._add("capacity", source, target, capacity, link)

    def set_demand(self, source: Hashable, target: Hashable, demand: float) -> None:
        """From the next round on. A pair that has had no demand becomes the last commodity."""
        self._add("demand", source, target, demand, None)

    @property
    def round(self) -> int:
        """How many have been run."""
        return self._simulator.ledger.round

    @property
    def commodities(self) -> list[tuple[str | None, str]]:
        simulator = self._simulator
        return commodity_names(simulator.request.problem, simulator.source, simulator.sink)

    @property
    def injected(self) -> Floats:
        return self._simulator.ledger.totals[0].copy()

    @property
    def delivered(self) -> Floats:
        return self._simulator.ledger.totals[1].copy()

    @property
    def backlog(self) -> Floats:
        """Counted in the queues and the overflow buffers."""
        return self._open.queues.backlog()

    @property
    def longest_queue(self) -> Floats:
        return self._open.queues.tallest()

    def result(self) -> SimulationResult:
        """The run so far."""
        return handed_over(lambda: running.kept(self._open, self._open.result(), None))

    def save(self, path: PathName) -> None:
        """Write a run file, with the changes made from Python among its events."""
        self._open.team.from_root(lambda: check_output(path))
        running.save(self._open, self._open.result(), path)

    @property
    def _open(self) -> Simulator:
        if self._closed:
            raise InputError("the simulation has been closed")
        return self._simulator

    def _add(self, *row: object) -> None:
        try:
            events, _ = events_from([(self.round, *row)], self._simulator.request.problem)
        except InputError as error:
            raise InputError(error.cause.removeprefix("event 0: ")) from None
        self._open.add(events)
