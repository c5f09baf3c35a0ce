"""Compiles kernels before they are called, in processes of their own, since numba works on one core."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from dflow.kernels.cache import SharedCache
from dflow.kernels.signatures import line_of, parsed, sections
from dflow.parallel.machine import usable_cores

_MOST_AHEAD = 3  # processes; with more, a run waits for its longest kernel all the same
_MOST_PROCESSES = 16  # each holds a compiler of some 300 MB

_workers: list["subprocess.Popen[bytes]"] = []
_begun: list[list[str]] = []  # the sections that were looked ahead in


def look_ahead(dispatcher: Any, arguments: Any) -> None:
    """While this process compiles one kernel of a common run, spare cores work towards it from that run's last."""
    line = line_of(dispatcher, arguments)
    for section in sections()[:-1]:
        if line in section[:-1] and section not in _begun:
            _begun.append(section)
            _start(section[: section.index(line) : -1], min(usable_cores() - 1, _MOST_AHEAD))


def compile_all(progress: Callable[[int, int], None]) -> int:
    """On all cores. Returns how many kernels are ready."""
    lines = [line for section in sections() for line in section]
    _start(lines[::-1], min(usable_cores(), _MOST_PROCESSES) - 1)
    try:
        for done, line in enumerate(lines):
            progress(done, len(lines))
            _attempt(line, wait=False)
        return sum(_attempt(line, wait=True) for line in lines)  # which also makes up for a worker that failed
    finally:
        _stop()


def _attempt(line: str, wait: bool) -> bool:
    """False if the line is out of date. The kernel is then compiled when it is called."""
    with suppress(Exception):
        dispatcher, arguments = parsed(line)
        dispatcher.compile(arguments) if wait else SharedCache.of(dispatcher).compile_unless_taken(arguments)
        return True
    return False


def _start(lines: Sequence[str], processes: int) -> None:
    _stop()
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    unheard: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):  # this process then compiles alone
        for _ in range(processes):
            command = [sys.executable, "-P", "-m", __name__, *lines]
            _workers.append(subprocess.Popen(command, env=environment, **unheard))


@atexit.register
def _stop() -> None:
    while _workers:
        (worker := _workers.pop()).kill()
        worker.wait()


if __name__ == "__main__":
    parent = os.getppid()
    for line in sys.argv[1:]:
        if os.getppid() == parent:  # or it was killed, and nobody waits
            _attempt(line, wait=False)
