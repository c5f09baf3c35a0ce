"""What `-n` becomes: the parent of the launcher, which makes several ranks behave as one process would.

Launchers print on stdout, make up exit codes, lose signals that come early, and may kill ranks on TERM. So this one
runs in a session of its own, and only rank 0 is told of signals and listened to (see parallel/lifeline.py).
"""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from time import monotonic
from typing import NoReturn

from dflow.parallel.console import TERMINAL_VARIABLE, terminal_columns, to_stderr, warn
from dflow.parallel.lifeline import MARK, SUPERVISED_VARIABLE, end_if_stranded
from dflow.runs.interrupts import CAUGHT, ECHO_SECONDS, hand_over_signals

_START_PAUSE = 0.2


def become_supervisor(command: list[str], environment: dict[str, str]) -> NoReturn:
    """By an exec, which gives back the memory that this process has taken."""
    if columns := terminal_columns():
        environment[TERMINAL_VARIABLE] = str(columns)
    hand_over_signals()
    os.execve(sys.executable, [sys.executable, "-P", "-m", __name__, *command], environment)


class Supervisor:
    def __init__(self, command: list[str]) -> None:
        self._interrupted_at: float | None = None
        self._code: int | None = None
        self._launcher: subprocess.Popen[bytes] | None = None
        signals_in, self._signals_out = os.pipe()
        self._relay(0)
        for number in CAUGHT:
            signal.signal(number, self._relay)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, CAUGHT)
        environment = {**os.environ, SUPERVISED_VARIABLE: "1"}
        self._launcher = subprocess.Popen(
            command, env=environment, stdin=signals_in, stdout=subprocess.PIPE, start_new_session=True
        )
        signal.signal(signal.SIGTSTP, self._pause)

    def wait(self) -> int:
        assert self._launcher and self._launcher.stdout
        while not select.select([self._launcher.stdout], [], [], _START_PAUSE)[0]:
            end_if_stranded(self._launcher)
        written, bus_error = True, False
        for line in self._launcher.stdout:
            _, marked, message = line.partition(MARK)
            if not marked or not message.endswith(b"\n"):
                bus_error = bus_error or b"Bus error" in line
                if os.environ.get("DFLOW_TRACEBACK"):
                    to_stderr(line.decode(errors="replace"))
            elif isinstance(told := json.loads(message), str):
                written = written and _print(told)
            elif self._code is None:
                self._code = told
        ending = self._launcher.wait()
        if self._code is None:
            cause = "a lack of memory is the usual cause of a kill"
            if bus_error or ending in (signal.SIGBUS, 128 + signal.SIGBUS):
                cause = "a full /dev/shm is the usual cause of a bus error (Docker's --shm-size enlarges it)"
            elif ending == 1:  # no signal, so the launcher itself has given up
                cause = "DFLOW_TRACEBACK=1 shows what mpiexec has to say"
            warn(
                f"the ranks were killed or did not start (mpiexec ended with {ending}); "
                f"{cause}, and the last checkpoint is unharmed"
            )
        return self._code if written and self._code is not None else 1

    def _relay(self, number: int, _: object = None) -> None:
        if number == signal.SIGINT and self._interrupted_at is not None:
            if monotonic() - self._interrupted_at > ECHO_SECONDS and self._code is None:
                self._code = 4
                self._signal_all(signal.SIGKILL)
                warn("interrupted")
            return
        if number == signal.SIGINT:
            self._interrupted_at = monotonic()
        os.write(self._signals_out, bytes([number]))

    def _pause(self, *_: object) -> None:
        """Ctrl-Z."""
        self._signal_all(signal.SIGSTOP)
        signal.raise_signal(signal.SIGSTOP)
        self._signal_all(signal.SIGCONT)

    def _signal_all(self, number: int) -> None:
        import psutil

        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                process.send_signal(number)


def _print(text: str) -> bool:
    data = text.encode(sys.stdout.encoding if sys.stdout else "utf-8", "backslashreplace")
    try:
        while data:
            data = data[os.write(1, data) :]
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            warn(f"cannot print the result: {error.strerror}")
        return False
    return True


if __name__ == "__main__":
    try:
        exit_code = Supervisor(sys.argv[1:]).wait()
    except OSError as failure:
        warn(f"cannot start the ranks: {failure}")
        exit_code = 1
    os._exit(exit_code)  # at once: a signal during Python's own exit would change the code
