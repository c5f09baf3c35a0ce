"""Drives a run until it is settled or told to stop, and checkpoints it on the way."""

import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter

from dflow.errors import InputError, OutputError
from dflow.files import PathName
from dflow.parallel.team import Team
from dflow.settings import Settings
from dflow.solving.interrupts import STOPPING
from dflow.solving.run import Run
from dflow.store.contents import Answer
from dflow.summary import Progress

Callback = Callable[[Progress], bool | None]
IN_PROGRESS = "this is a checkpoint of a run in progress"
_REASONS = ("a signal arrived", "the callback asked for it", "the time limit was reached")


@dataclass
class Supervision:
    """What the world outside asks of a run. Only the root's `output` and `callback` are used."""

    output: PathName | None = None
    callback: Callback | None = None
    signals: list[int] = field(default_factory=list)
    warn: Callable[[str], None] = lambda _: None
    spool: PathName | None = None  # a scratch file for the final result, if there is no output


class Watch:
    """Makes the ranks agree on signals and on the clock."""

    def __init__(self, team: Team, settings: Settings, signals: list[int], began: float) -> None:
        self._team, self._settings, self._signals = team, settings, signals
        self._began, self._saved_at = began, perf_counter()

    def look(self, asked_to_stop: bool = False) -> tuple[str, bool]:
        """The reason to stop, or "", and whether a checkpoint is due."""
        now, limit = perf_counter(), self._settings.time_limit
        arrived = [self._signals.pop() for _ in range(len(self._signals))]
        late = limit is not None and now - self._began >= limit
        due = signal.SIGUSR1 in arrived or now - self._saved_at >= self._settings.checkpoint_every
        *flags, due = self._team.max([any(number in STOPPING for number in arrived), asked_to_stop, late, due])
        return next((reason for reason, raised in zip(_REASONS, flags, strict=True) if raised), ""), bool(due)

    def saved(self) -> None:
        self._saved_at = perf_counter()


def drive(run: Run, supervision: Supervision, began: float) -> Answer:
    settings, team = run.settings, run.team
    last_round = sys.maxsize if settings.max_rounds is None else run.round + settings.max_rounds
    watch, reason, asked = Watch(team, settings, supervision.signals, began), "", False
    failure = ""
    while not run.finished():
        reason, checkpoint_due = watch.look(asked)
        if run.round >= last_round:
            reason = "the limit on rounds was reached"
        elif run.stage.stalled:
            reason = run.stage.reading.reason or "the bounds have stopped improving"
        if reason:
            run.stage.certify_now()
            break
        if checkpoint_due and supervision.output is not None:
            run.stage.certify_now()
            write = partial(save, run, run.answer(IN_PROGRESS), supervision.output)
            failure = checkpoint(write, team, supervision.warn, failure)
            watch.saved()
        spacing = settings.trace_every or sys.maxsize
        run.stage.advance(min(last_round - run.round, spacing - run.round % spacing))
        progress = run.record()
        asked = bool(team.is_root and supervision.callback and supervision.callback(progress))
    run.record()
    run.stage.close()
    return run.answer(reason)


def checkpoint(write: Callable[[], None], team: Team, warn: Callable[[str], None], last_failure: str) -> str:
    """Returns why it failed, or "". The same failure is not reported twice running."""
    try:
        write()
    except OutputError as error:
        if team.is_root and str(error) != last_failure:
            warn(f"the checkpoint failed, and the run goes on: {error}")
        return str(error)
    return ""


def save(run: Run, answer: Answer, path: PathName, durable: bool = True) -> None:
    """Collective. If the root cannot write, all ranks raise."""
    from dflow.store.writing import write_run

    write_together(lambda: write_run(path, run.contents(answer), run.team.is_root, durable), run.team)


def write_together(write: Callable[[], None], team: Team) -> None:
    """All ranks `write`, and all raise what the root does."""
    failure = None
    with team.stopwatch.on("io"):
        try:
            write()
        except (OutputError, InputError) as error:
            failure = error
    if failure := team.broadcast(failure):
        raise failure
