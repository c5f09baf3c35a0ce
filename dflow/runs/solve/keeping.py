"""Where the flow and the state of a finished run are kept: in memory, in a file, or with another rank."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from dflow.model import Model
from dflow.parallel.team import Team
from dflow.results.result import Result, already_open
from dflow.runs.solve.loop import save
from dflow.runs.solve.run import Run
from dflow.runs.solve.warm import Earlier
from dflow.runs.supervision import temporary_file, write_together
from dflow.store.contents import Answer, Contents, Table
from dflow.support.clock import standing_still
from dflow.support.errors import InputError
from dflow.support.files import PathName, naming_failures

if TYPE_CHECKING:
    from dflow.store.reading import RunFile

Opener = Callable[[], "RunFile"]

_MOST_GATHERED = 1 << 19  # (edges + nodes) × groups; a run file has a fixed cost that rivals so small a solve


class InMemory:
    """A run that this process holds whole, and writes to a temporary file only when something needs that."""

    def __init__(self, contents: Callable[[], Contents], model: Model | None = None) -> None:
        self._contents, self._model = contents, model

    @staticmethod
    def of(run: Run, answer: Answer) -> "InMemory":
        return InMemory(partial(run.contents, answer), run.model)

    @cached_property
    def _file(self) -> "RunFile":
        return spooled(self._contents(), Team())()

    def __call__(self) -> "RunFile":
        return self._file

    def __deepcopy__(self, _: object) -> Self:
        return self  # nothing changes it

    def __reduce__(self) -> tuple[object, ...]:
        """The file stands for it: a run's objects may hold native ones, and lose their alignment in a pickle."""
        return already_open, (self._file,)

    def as_start(self) -> Earlier:
        return Earlier.in_memory(self._contents(), self._model)


def earlier_run(start: Result | PathName | Earlier) -> Earlier:
    if isinstance(start, Earlier):
        return start
    if isinstance(start, Result):
        if isinstance(start._open, InMemory):
            return start._open.as_start()
        return Earlier.in_file(start.stored, start._intact().problem, start.settings)
    with standing_still():
        from dflow.store.reading import RunFile

    file = RunFile(start)
    return Earlier.in_file(file, file.problem, file.settings)


def hand_back(run: Run, answer: Answer, path: PathName) -> None:
    """Collective. Leaves the run at `path`, in a private folder, for `taken_back` in the process that asked for it."""
    network = run.model.network
    if (network.edge_count + network.node_count) * run.model.groups.size > _MOST_GATHERED:
        return save(run, answer, path, durable=False)
    contents = _gathered(run.contents(answer))

    def write() -> None:
        if run.team.is_root:
            with naming_failures(path):
                Path(path).write_bytes(pickle.dumps(contents))

    return write_together(write, run.team)


def taken_back(path: Path) -> Result | None:
    """Only for what our own ranks have handed back, as it may be a pickle. None if it is a run file."""
    with path.open("rb") as file:
        if file.peek(1)[:1] != pickle.PROTO:
            return None
        contents: Contents = pickle.load(file)
    return Result.of(contents.problem, contents.settings, contents.answer, InMemory(lambda: contents))


def _gathered(contents: Contents) -> Contents:
    """Collective. On the root, with plain arrays in place of the streams."""
    flow, tables = contents.flow, {}
    delivered = None if flow.delivered is None else partial(np.copy, flow.delivered())
    flow = replace(flow, blocks=partial(iter, list(flow.blocks())), delivered=delivered, own_blocks=None)
    for name, (shape, dtype, blocks, *_) in contents.state.tables.items():
        whole = np.concatenate([np.zeros((0, shape[1]), dtype), *blocks()])
        tables[name] = Table(shape, dtype, partial(iter, [whole]), partial(np.take, whole, axis=0))
    return replace(contents, flow=flow, state=replace(contents.state, tables=tables))


def spooled(contents: Contents, team: Team) -> Opener:
    """The run in a temporary file, which goes when the last rank closes it."""
    from dflow.store.writing import write_run

    with temporary_file(team) as name:
        write_together(lambda: write_run(name, contents, team, durable=False), team)
        stored = opened(name, contents)
        team.rest()
    return stored


def opened(path: PathName, written: Contents | None = None) -> Opener:
    from dflow.store.reading import RunFile

    with suppress(InputError):  # a rank on another host may not see the file
        return already_open(RunFile(path, written=written))
    return elsewhere


def lost() -> "RunFile":
    raise RuntimeError("the flow of each commodity went with the file that could not be written")


def elsewhere() -> "RunFile":
    raise RuntimeError("the flow is with rank 0; ask there, or give `output` on a shared file system")
