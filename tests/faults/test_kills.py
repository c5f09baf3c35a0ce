"""SIGKILL, of each kind of process. scripts/soak.py does the same a hundred times."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from processes import PATIENCE, running, wait_until

from dflow.parallel.launch import launch_command
from dflow.support.files import replacing
from scripts.soak import Soak, processes_on, role

JOIN = "from dflow.parallel import launch; launch.join_ranks()"
SOON = 20  # seconds, for what takes milliseconds or never happens


def named_segments(process):
    return [Path(area.path) for area in process.memory_maps() if "mpich_shm" in area.path and Path(area.path).exists()]


def test_no_kill_loses_the_run_or_leaves_a_process(tmp_path):
    soak = Soak(tmp_path, seed=1)
    for start, victim in (("-n", "supervisor"), ("mpiexec", "mpiexec"), ("mpiexec", "daemon")):
        assert soak.kill_once(start, victim) or soak.kill_once(start, victim)  # the first may find the run at its end
    soak.finish()


def test_a_killed_rank_is_reported_once(long_solve, tmp_path):
    path = tmp_path / "run.h5"
    with running("-n", *long_solve, "-o", path, "--checkpoint-every", 0, "--json", "-q") as run:
        wait_until(path.exists, run)
        ranks = [process for process in psutil.Process(run.pid).children(recursive=True) if role(process) == "rank"]
        segments = named_segments(ranks[0])
        ranks[1].kill()
        output, errors = run.communicate(timeout=PATIENCE)
    assert (run.returncode, output) == (1, "")
    assert errors.count("dflow: ") == 1
    assert "killed" in errors
    assert processes_on(path) == []
    assert segments == []  # which a requeued job would take for its own


@pytest.mark.skipif("MPI4PY_LIBMPI" in os.environ, reason="knows the ways of the mpich wheel")
def test_a_rank_that_waits_for_the_others_ends_with_the_daemon(tmp_path):
    line, environment = launch_command(2, "", [])
    only_the_first = f'[ "$PMI_RANK" = 0 ] && exec "$0" -c "{JOIN}" "$1" || exec cat <&"$PMI_FD"'
    line = [*line[:3], "bash", "-c", only_the_first, sys.executable, tmp_path]
    with subprocess.Popen(line, env=environment | {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}) as run:
        (daemon,) = wait_until(psutil.Process(run.pid).children, run)
        (segment,) = wait_until(lambda: [name for rank in daemon.children() for name in named_segments(rank)], run)
        daemon.kill()
        try:
            run.wait(SOON)  # it waits for the ranks to close their output
        finally:
            segment.unlink()
            for process in (left := processes_on(tmp_path)):
                process.kill()
    assert left == []


def test_a_rank_whose_daemon_has_gone_already_does_not_run():
    line, daemons_end = socket.socketpair()
    daemons_end.close()
    with line:
        variables = {"PMI_RANK": "0", "PMI_SIZE": "1", "PMI_FD": str(line.fileno())}
        rank = subprocess.run([sys.executable, "-c", JOIN], env=os.environ | variables, pass_fds=[line.fileno()])
    assert rank.returncode == -signal.SIGKILL


def test_a_launcher_that_waits_for_a_dead_daemon_is_ended():
    stand_in = f"import os, time; os.fork() or os.kill(os.getpid(), 9); time.sleep({SOON})"
    line = [sys.executable, "-m", "dflow.cli.supervisor", sys.executable, "-c", stand_in]
    run = subprocess.run(line, capture_output=True, text=True)
    assert run.returncode == 1
    assert "did not start (mpiexec ended with -9)" in run.stderr


def test_only_abandoned_temporary_files_are_removed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    host = socket.gethostname()
    abandoned = [f".run.h5.{ended.pid}@{host}.partial", f".run.h5.{os.getppid()}@another.host.partial"]
    kept = [f".run.h5.{os.getppid()}@{host}.partial", f".run.h5.old.{ended.pid}@{host}.partial"]
    for name in abandoned + kept:
        (tmp_path / name).touch()
    with replacing(tmp_path / "run.h5") as temporary:
        temporary.write_text("new")
    assert {path.name for path in tmp_path.iterdir()} == {"run.h5", *kept}
