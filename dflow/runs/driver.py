"""Takes any kind of run to the ranks: this process, those of a communicator or a launcher, or some that it starts."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from os import PathLike
from pathlib import Path

from dflow.parallel.communicator import Communicator
from dflow.parallel.console import warn
from dflow.parallel.environment import launched_rank
from dflow.parallel.launch import ending_all_on_failure
from dflow.parallel.team import Team
from dflow.runs.interrupts import catching_signals
from dflow.runs.kinds import kind_of
from dflow.runs.ranks import Ranks
from dflow.runs.supervision import Callback, Supervision
from dflow.runs.work import Changes, Finding, Found, Work
from dflow.support.clock import standing_still
from dflow.support.errors import InputError
from dflow.support.files import PathName

Prepare = Callable[[Team], Work[Found]]  # collective


@dataclass(frozen=True)
class Call:
    """What every call from Python says about where it runs, and who hears of it."""

    comm: Communicator | None
    ranks: int | Ranks | None
    output: PathName | None
    callback: Callback | None
    inputs: Sequence[object] = ()  # the output may replace none of the files among them

    @property
    def is_here(self) -> bool:
        return self.ranks in (None, 1)

    def check_output(self, kind: type[Work[Found]]) -> None:
        if self.output is not None:
            kind.check_output(self.output, [given for given in self.inputs if isinstance(given, str | PathLike)])


def run(kind: type[Work[Found]], prepare: Prepare[Found], call: Call) -> Found:
    """A new run. `prepare` is called in the caller's own processes."""
    if call.is_here:
        return _here(kind, prepare, call)
    call.check_output(kind)
    work = prepare(Team())
    with _started(call) as (ranks, scratch_file):
        found = _there(kind, partial(_ready, work.sendable(scratch_file)), call, ranks, scratch_file)
    return replace(found, problem=replace(found.problem, keys=work.problem.keys))


def resume(path: PathName, changes: Changes, call: Call) -> Finding:
    """A saved run of any kind. It is opened by the ranks that carry it on."""
    with closing(own_team(call.comm)) as team:
        kind, prepare = resumption(path, changes, team)
    if call.is_here:
        return _here(kind, prepare, call)
    call.check_output(kind)
    with _started(call) as (ranks, scratch_file):
        return _there(kind, prepare, call, ranks, scratch_file)


def resumption(path: PathName, changes: Changes, team: Team) -> tuple[type[Work[Finding]], Prepare[Finding]]:
    """Collective. The kind of the run in `path`, and the way to carry it on. A change of None is no change."""
    from dflow.store.reading import RunFile

    kind = team.from_root(lambda: kind_of(RunFile(path, kind=None)))
    if changes.get("short_paths") and kind.KIND != "solve":
        raise InputError(f"only a solve can go on to short paths, and this file comes from `dflow {kind.KIND}`", path)
    return kind, partial(kind.resumed, path, {name: value for name, value in changes.items() if value is not None})


@contextmanager
def together(join: Callable[[], Team], hears_signals: bool = True) -> Iterator[tuple[Team, list[int]]]:
    """The ranks that `join` gives, which all end if one fails, and the signals that have arrived."""
    with catching_signals(hears_signals) as signals, ending_all_on_failure(team := join()):
        yield team, signals


def own_team(comm: Communicator | None) -> Team:
    """With a communicator of its own, so that our messages never meet the caller's."""
    return Team(None if comm is None else comm.Dup())


@cache
def explain_compiling() -> None:
    """Have the first rank say why it waits, if the kernels have to be compiled."""
    if not launched_rank():
        _listeners().append(warn)


def explain_compiling_to(listener: Callable[[str], None] | None) -> None:
    """For a command, whose display takes the place of the plain warning."""
    _listeners()[:] = [listener] if listener else []


def _listeners() -> list[Callable[[str], None]]:
    with standing_still():
        from dflow.kernels.cache import on_first_compilation, on_miss

    if not (launched_rank() or _look_ahead in on_miss):
        on_miss.append(_look_ahead)
    return on_first_compilation


def _look_ahead(dispatcher: object, arguments: object) -> None:
    from dflow.runs.compiling import look_ahead

    look_ahead(dispatcher, arguments)


def _here(kind: type[Work[Found]], prepare: Prepare[Found], call: Call) -> Found:
    explain_compiling()
    with together(partial(own_team, call.comm), call.output is not None) as (team, signals):
        team.from_root(lambda: call.check_output(kind))
        found = prepare(team).carry_out(team, Supervision(call.output, call.callback, signals, keeps=True))
    team.close()
    return found


@contextmanager
def _started(call: Call) -> Iterator[tuple[Ranks, Callable[[], Path]]]:
    """The ranks, and a source of names for files that they can see and that go afterwards."""
    if call.comm is not None:
        raise InputError("give either comm or ranks, not both")
    with ExitStack() as stack:
        with standing_still():
            ranks = call.ranks if isinstance(call.ranks, Ranks) else stack.enter_context(Ranks(call.ranks or 0))

        def scratch_file() -> Path:
            path = ranks.folder / f"{uuid.uuid4().hex}.h5"
            stack.callback(path.unlink, missing_ok=True)
            return path

        yield ranks, scratch_file


def _there(
    kind: type[Work[Found]], prepare: Prepare[Found], call: Call, ranks: Ranks, scratch_file: Callable[[], Path]
) -> Found:
    spooled = call.output is None
    path = scratch_file() if call.output is None else call.output
    ranks.call(partial(_on_each_rank, prepare, call.output, path if spooled else None), call.callback)
    return kind.taken_back(path, spooled)


def _ready(work: Work[Found], _: Team) -> Work[Found]:
    return work


def _on_each_rank(
    prepare: Prepare[Found], output: PathName | None, spool: PathName | None, team: Team, callback: Callback
) -> None:
    explain_compiling()
    team = Team(team.comm)  # with a fresh stopwatch
    prepare(team).carry_out(team, Supervision(output, callback, spool=spool))
