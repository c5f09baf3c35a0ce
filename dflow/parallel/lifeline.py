"""A rank's ties to those who started it: it ends when they do, and under `-n` it talks to the supervisor.

Signals come down rank 0's stdin as single bytes, and so wait there until it is ready. Its output goes up in marked
lines, which the supervisor can tell from the launcher's own.
"""

import io
import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from threading import Thread
from time import sleep
from typing import TYPE_CHECKING

from dflow.parallel.environment import HYDRA, Launch, has_hung_up, launch

if TYPE_CHECKING:
    from subprocess import Popen

SUPERVISED_VARIABLE = "DFLOW_SUPERVISED"
MARK = b"\x1edflow "  # followed by JSON: text for stdout, or the exit code
_WATCH_PAUSE = 0.5
_PR_SET_PDEATHSIG = 1


class _MarkedOutput(io.TextIOBase):
    def write(self, text: str) -> int:
        if text:
            _tell(text)
        return len(text)


def hold_lifeline() -> None:
    if (found := launch()) is None or not os.environ.pop(SUPERVISED_VARIABLE, ""):
        return
    sys.stdout = _MarkedOutput()
    if found.rank == 0:
        _tell("")  # that the ranks have started
        Thread(target=_relay_signals, daemon=True).start()


def tell_exit_code(code: int) -> None:
    """Also says that any failure has been explained."""
    if isinstance(sys.stdout, _MarkedOutput):
        _tell(code)


def end_with_launcher(found: Launch) -> None:
    """A launcher's daemon that is killed outright leaves its ranks running, holding cores and writing checkpoints."""
    import psutil

    def parents() -> list[int] | None:
        with suppress(psutil.Error):
            return [process.ppid() for process in found.lineage]
        return None

    def watch() -> None:
        while parents() == first:
            sleep(_WATCH_PAUSE)
        os.kill(os.getpid(), signal.SIGKILL)

    first = parents()
    _end_with_parent()
    if first is None or parents() != first or (found.launcher == HYDRA and has_hung_up()):
        os.kill(os.getpid(), signal.SIGKILL)
    Thread(target=watch, daemon=True).start()


def _end_with_parent() -> None:
    """By Linux's own hand, because no thread of Python runs while MPI starts or ends, and waits for a lost rank.

    The signal comes when the thread that started this process ends, so the parent must have no other.
    """
    import ctypes

    import psutil

    with suppress(psutil.Error):
        if sys.platform == "linux" and psutil.Process(os.getppid()).num_threads() == 1:
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def end_if_stranded(launcher: "Popen[bytes]") -> None:
    """While the ranks start. MPICH's mpiexec waits for ever for a daemon that died before it had reported."""
    with suppress(OSError):
        for child in Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split():
            state, *_, exit_status = Path(f"/proc/{child}/stat").read_bytes().rpartition(b")")[2].split()
            if state == b"Z" and exit_status == b"%d" % signal.SIGKILL:
                launcher.kill()


def _tell(message: str | int) -> None:
    line = MARK + json.dumps(message).encode() + b"\n"
    with suppress(OSError):
        while line:
            line = line[os.write(1, line) :]


def _relay_signals() -> None:
    connected = False  # the supervisor's first byte is 0, in case a launcher passes on no stdin
    with suppress(OSError):
        while message := os.read(0, 1):
            connected = True
            os.kill(os.getpid(), message[0])
    if connected:
        os.kill(os.getpid(), signal.SIGKILL)
