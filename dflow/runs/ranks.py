"""Ranks started from Python, which take one job after another. Run as a module, this is each of them."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Self

from dflow.data.summary import Progress
from dflow.parallel.console import warn
from dflow.parallel.environment import launched_rank
from dflow.parallel.hosts import read_once
from dflow.parallel.launch import ending_all_on_failure, join_ranks, launch_command
from dflow.parallel.lifeline import end_if_stranded
from dflow.parallel.team import Team
from dflow.runs.supervision import Callback
from dflow.support.errors import SHARED_ERRORS, InputError

Task = Callable[[Team, Callback], None]

_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")


class Ranks:
    """MPI ranks that stay up between solves: `with dflow.Ranks(4) as ranks: dflow.solve(problem, ranks=ranks)`."""

    def __init__(self, count: int) -> None:
        with ExitStack() as on_failure, _listening() as listener:
            self._folder = tempfile.TemporaryDirectory(prefix="dflow-")
            self.folder = Path(on_failure.enter_context(self._folder))
            command, environment = launch_command(count, __name__, [listener.getsockname(), str(self.folder)])
            # In a session of their own, the ranks do not see the Ctrl-C that is meant for this process.
            self._launcher = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
            )
            on_failure.enter_context(self._launcher)
            on_failure.callback(self._launcher.kill)
            while self._launcher.poll() is None:
                with suppress(TimeoutError):
                    self._line = Connection(listener.accept()[0].detach())
                    on_failure.pop_all()
                    return
                end_if_stranded(self._launcher)
        raise RuntimeError(f"the ranks did not start: {command[0]} ended with code {self._launcher.returncode}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._line.close()  # which ends the ranks, at the latest after their next rounds
        try:
            self._launcher.wait(10)
        except subprocess.TimeoutExpired:
            self._launcher.kill()  # ranks never outlive their launcher
            self._launcher.wait()
        self._folder.cleanup()

    def call(self, task: Task, callback: Callback | None) -> None:
        """Have every rank run `task(team, callback)`."""
        try:
            self._line.send((task, callback is not None, Path.cwd()))
            while isinstance(reply := self._line.recv(), Progress):
                self._line.send(bool(callback and callback(reply)))
        except (EOFError, ConnectionError):
            self.close()
            raise RuntimeError("the ranks have ended; if one failed, its message is above") from None
        except BaseException:
            self.close()
            raise
        if reply is not None:
            raise reply


@contextmanager
def _listening() -> Iterator[socket.socket]:
    """A socket in a private folder. Its name is limited to about 100 bytes, which TMPDIR may have used up."""
    for parent in (None, *_SHORT_FOLDERS):
        with ExitStack() as stack:
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            try:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dflow-", dir=parent))
                listener.bind(f"{folder}/socket")
            except OSError:
                continue
            listener.listen()
            listener.settimeout(0.1)
            yield listener
            return
    raise RuntimeError("the ranks did not start: no folder can hold their socket; set TMPDIR to one with a short name")


def _next_request(team: Team, line: Connection | None) -> tuple[Task, bool, Path] | None:
    """On all ranks; None once the caller has gone."""
    request = None
    with suppress(EOFError, ConnectionError):
        request = line.recv() if line else None
    team.rest()
    return read_once(team, lambda: request)


def _serve(address: str, scratch: str) -> None:
    team, line = join_ranks(), None
    if team.is_root:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(address)
        line = Connection(connection.detach())

    def ask(progress: Progress) -> bool:
        assert line
        with suppress(EOFError, ConnectionError):
            if not listening:
                return line.poll()  # only the end of the line can arrive
            line.send(progress)
            return bool(line.recv())
        return True

    with ending_all_on_failure(team):
        while True:
            if (request := _next_request(team, line)) is None:
                if team.is_root:  # in case the caller was killed
                    shutil.rmtree(scratch, ignore_errors=True)
                return
            task, listening, folder = request
            outcome = None
            try:
                with ending_all_on_failure(team):  # the other ranks must share an error that is handed back
                    os.chdir(folder)
                    task(team, ask)
            except SHARED_ERRORS as error:
                outcome = error
            if line:
                with suppress(ConnectionError):
                    line.send(outcome)


if __name__ == "__main__":
    try:
        _serve(*sys.argv[1:])
    except InputError as refusal:  # of the launcher or the library
        if not launched_rank():
            warn(str(refusal))
            sys.exit(2)
