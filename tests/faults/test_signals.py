"""INT, TERM and USR1, however the ranks were started and whenever they come."""

import fcntl
import os
import pty
import re
import select
import signal
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import psutil
import pytest
from processes import PATIENCE, running, wait_until
from support import EXAMPLES, command, strict_json

import dflow
from dflow.cli.main import main
from dflow.runs.interrupts import ECHO_SECONDS
from scripts.soak import processes_on


def has_begun(run):
    """Past Python's own start, but far from solving."""
    process = psutil.Process(run.pid)
    return process.children() or any("numpy" in part.path for part in process.memory_maps())


def assert_stopped(run, path):
    output, _ = run.communicate(timeout=PATIENCE)
    answer = strict_json(output)
    assert (run.returncode, answer["status"]) == (4, "stopped")
    assert dflow.load(path).rounds == answer["rounds"]
    assert dflow.verify(path) == []
    return answer


@pytest.mark.parametrize(
    ("start", "stop"), [("plain", signal.SIGINT), ("-n", signal.SIGTERM), ("mpiexec", signal.SIGTERM)]
)
def test_usr1_checkpoints_and_the_others_stop(long_solve, tmp_path, start, stop):
    path, network = tmp_path / "run.h5", tmp_path / "slow.json"
    os.mkfifo(network)
    with running(start, "solve", network, *long_solve[2:], "-o", path, "--json", "--checkpoint-every", 1e9) as run:

        def reader_is_waiting():
            with suppress(OSError):
                return os.open(network, os.O_WRONLY | os.O_NONBLOCK)

        os.set_blocking(pipe := wait_until(reader_is_waiting, run), True)
        run.send_signal(signal.SIGUSR1)  # while it reads
        with open(pipe, "wb") as sink, open(long_solve[1], "rb") as source:  # noqa: PTH123
            sink.write(source.read())
        wait_until(path.exists, run)
        held = dflow.load(path)
        run.send_signal(signal.SIGUSR1)  # while it solves
        wait_until(lambda: dflow.load(path).rounds > held.rounds, run)
        assert dflow.verify(held) == []  # though a newer checkpoint has taken its name
        assert "in progress" in held.message
        if start == "plain":
            assert main(["export", str(path), "--loads", str(tmp_path / "loads.csv")]) == 0
            assert main(["report", str(path), "-o", str(tmp_path / "report.html")]) == 0
            assert len((tmp_path / "loads.csv").read_text().splitlines()) == 1 + 2 * held.links
        run.send_signal(stop)
        assert assert_stopped(run, path)["ranks"] == (1 if start == "plain" else 2)


@pytest.mark.parametrize(("start", "stop"), [("plain", signal.SIGTERM), ("-n", signal.SIGINT)])
def test_signals_during_start_up(long_solve, tmp_path, start, stop):
    with running(start, *long_solve, "-o", tmp_path / "run.h5", "--json") as run:
        wait_until(lambda: has_begun(run), run)
        os.killpg(run.pid, signal.SIGUSR1)
        os.killpg(run.pid, stop)
        assert assert_stopped(run, tmp_path / "run.h5")["rounds"] == 0


def test_a_ctrl_c_in_the_middle_of_an_import_has_the_same_exit_code(tmp_path):
    (tmp_path / "interrupted.py").write_text(
        "from dflow.cli import main\n"
        "main._parser = lambda _: exec('raise KeyboardInterrupt')\n"
        "raise SystemExit(main.main())"
    )
    line = [sys.executable, "-m", "interrupted"]
    assert subprocess.run(line, cwd=tmp_path, env=command()[1], capture_output=True).returncode == 4


@pytest.mark.parametrize("start", ["plain", "-n"])
def test_a_second_ctrl_c_does_not_wait(tmp_path, start):
    os.mkfifo(network := tmp_path / "never.json")
    with running(start, "solve", network, "--json") as run:
        wait_until(lambda: has_begun(run), run)
        os.killpg(run.pid, signal.SIGINT)
        while not select.select([run.stderr], [], [], 1.2 * ECHO_SECONDS)[0]:
            os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=PATIENCE) == ("", "dflow: interrupted\n")
    assert run.returncode == 4
    assert processes_on(network) == []


def test_progress_and_ctrl_c_in_a_terminal(long_solve, tmp_path):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 40, 0, 0))
    terminal = {"stdin": theirs, "stderr": theirs, "preexec_fn": lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)}
    shown = bytearray()

    def lines_drawn():
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 1 << 16))
        return re.findall(rb"\r(round [^\r\n\x1b]*)\x1b\[K", shown)

    with running("-n", *long_solve, "-o", tmp_path / "run.h5", "--json", **terminal) as run:
        wait_until(lambda: any(len(line) >= 39 for line in lines_drawn()[1:]), run)  # the first few may be short
        os.write(ours, b"\x03")
        assert_stopped(run, tmp_path / "run.h5")
    assert max(map(len, lines_drawn())) == 39
    assert b"mpiexec" not in shown
    assert shown.endswith(b"\r\x1b[Kdflow: a signal arrived\r\n")
    os.close(ours)
    os.close(theirs)


def test_python_gets_its_handlers_back(tmp_path):
    problem, before = dflow.read(EXAMPLES / "europe.json", gravity=True), signal.getsignal(signal.SIGINT)
    result = dflow.solve(problem, output=tmp_path / "run.h5", callback=lambda _: signal.raise_signal(signal.SIGINT))
    assert (result.status, result.message) == ("stopped", "a signal arrived")
    assert signal.getsignal(signal.SIGINT) is before
