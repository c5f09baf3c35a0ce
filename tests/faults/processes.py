"""Starting dflow in the background, and waiting on it without timing it."""

import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic, sleep

import psutil

from dflow.parallel.launch import launch_command
from scripts.soak import command_line

PATIENCE = 200  # seconds; enough for a cold compile


@contextmanager
def running(start, *words, **keywords):
    line, environment = command_line(start, [str(word) for word in words])
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **keywords}
    with subprocess.Popen(
        line, env={**environment, "TERM": "xterm"}, text=True, start_new_session=True, **streams
    ) as run:
        try:
            yield run
        finally:
            if run.poll() is None:
                for process in [*psutil.Process(run.pid).children(recursive=True), run]:
                    with suppress(psutil.Error):
                        process.kill()


def wait_until(condition, run):
    deadline = monotonic() + PATIENCE
    while not (found := condition()):
        assert run.poll() is None, run.communicate()
        assert monotonic() < deadline
        sleep(0.01)
    return found


def sabotaged(fault, ranks, *words):
    """`dflow words` on two ranks, of which `ranks` suffer the `fault`."""
    line, environment = launch_command(2, "", [])
    line = [*line[: line.index(sys.executable) + 1], Path(__file__).with_name("saboteur.py"), fault, ranks, *words]
    return subprocess.run(list(map(str, line)), env=environment, capture_output=True, text=True, timeout=PATIENCE)
