"""Batch jobs, launchers that tell no size, and hosts that are short of cores or shared memory. None needs Slurm."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import tempfile
import tomllib
from types import SimpleNamespace

import pytest
from processes import PATIENCE
from support import EXAMPLES, ROOT, command, strict_json

import dflow
from dflow.cli import running
from dflow.cli.main import main
from dflow.parallel import environment, machine
from dflow.parallel.launch import launch_command

JOB = {"SLURM_JOB_ID": "1", "SLURM_NODELIST": "localhost", "SLURM_NNODES": "1", "SLURM_TASKS_PER_NODE": "2"}
BATCH = {**JOB, "SLURMD_NODENAME": "localhost", "SLURM_PROCID": "0"}
STEP = {**BATCH, "SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "1"}
SALLOC = {**STEP, "SLURM_STEP_ID": "4294967290", "SLURM_PTY_PORT": "1"}
MEGABYTE = 1 << 20


@pytest.fixture
def export(monkeypatch):
    def export(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
        environment.launch.cache_clear()

    for name in [name for name in os.environ if name.startswith(("SLURM", "PBS_"))]:
        monkeypatch.delenv(name)
    yield export
    environment.launch.cache_clear()


@pytest.fixture
def srun(tmp_path, export):
    """A stand-in, which fails. The file exists once it has been called."""
    (tmp_path / "srun").write_text(f"#!/bin/sh\ntouch '{tmp_path}/called'\nkill $PPID\n")
    (tmp_path / "srun").chmod(0o755)
    export({"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"})
    return tmp_path / "called"


def test_ranks_start_within_a_step_and_a_long_temporary_folder(srun, export, tmp_path, monkeypatch):
    (folder := tmp_path / ("long" * 40)).mkdir()
    export({**STEP, "HYDRA_BOOTSTRAP": "slurm", "TMPDIR": folder})
    monkeypatch.setattr(tempfile, "tempdir", None)
    with dflow.Ranks(2) as ranks:
        assert ranks.folder.parent == folder
    assert not srun.exists()
    assert not list(folder.glob("dflow-*"))


@pytest.mark.parametrize(
    ("variables", "ranks", "may_leave", "through_the_scheduler"),
    [
        (BATCH, 4, True, False),
        (BATCH, 8, True, True),
        ({**BATCH, "SLURM_JOB_NUM_NODES": 1}, 8, True, False),
        ({**BATCH, "APPTAINER_CONTAINER": "dflow.sif"}, 8, True, False),
        ({**BATCH, "PATH": ""}, 8, True, False),
        (STEP, 8, True, False),
        (SALLOC, 8, True, True),
        (JOB, 2, True, True),  # on a login node
        (JOB, 2, False, False),
        ({"PBS_NODEFILE": os.devnull}, 4, True, False),
        ({"PBS_NODEFILE": os.devnull}, 8, True, True),
    ],
)
def test_only_ranks_that_need_other_hosts_go_through_the_scheduler(
    variables, ranks, may_leave, through_the_scheduler, srun, export, monkeypatch
):
    export(variables)
    monkeypatch.setattr(machine, "usable_cores", lambda: 4)
    seen = launch_command(ranks, "dflow", [], may_leave)[1]
    assert ("SLURM_NODELIST" in seen or "PBS_NODEFILE" in seen) == through_the_scheduler


@pytest.mark.parametrize(
    ("variables", "rank_and_size"),
    [
        (SALLOC, None),
        ({**SALLOC, "SLURM_STEP_NUM_TASKS": 2}, (0, 2)),
        ({**SALLOC, "SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": 1}, (1, 2)),
        ({**SALLOC, "PMI_RANK": 0, "PMI_SIZE": 1}, None),
        ({**SALLOC, "PMI_ID": 1}, (1, None)),
        ({**STEP, "SLURM_STEP_NUM_TASKS": 3, "SLURM_PROCID": 2, "PMI_RANK": 0, "PMI_SIZE": 1, "PMI_FD": 999}, (2, 3)),
        ({"PALS_RANKID": 3}, (3, None)),
        ({"PALS_RANKID": 3, "PMI_RANK": 3}, (3, None)),
        ({"PMIX_RANK": 3}, (3, None)),
        ({"PALS_RANKID": 3, "DFLOW_INDEPENDENT": 1}, None),
    ],
)
def test_who_is_a_rank(variables, rank_and_size, export, monkeypatch):
    export({**variables, "SLURM_TASK_PID": os.getpid()})
    found = environment.launch()
    assert (found and (found.rank, found.size)) == rank_and_size
    monkeypatch.setattr(os, "environ", environment.without_launcher())
    assert environment.visible_launchers() == []


@pytest.mark.parametrize(("job_control", "is_rank"), [("set -m", False), ("set +m", True)])
def test_a_shell_on_a_steps_terminal_is_told_from_a_wrapper_script(job_control, is_rank):
    ask = "from dflow.parallel.environment import launch; exit(7 if launch() else 8)"
    script = f'exec <"$1"; {job_control}; SLURM_TASK_PID=$$ "$0" -c "{ask}"; exit $?'
    variables = {**command()[1], **SALLOC, "SLURM_STEP_NUM_TASKS": "2"}
    ends = os.openpty()
    line = ["bash", "-c", script, sys.executable, os.ttyname(ends[1])]
    code = subprocess.run(line, env=variables, start_new_session=True, timeout=PATIENCE).returncode
    for end in ends:
        os.close(end)
    assert code == (7 if is_rank else 8)


def test_a_batch_script_is_no_launcher(export, capsys):
    export({"SLURM_PROCID": 0, "SLURM_NTASKS": 8, "SLURM_JOB_ID": 1})
    assert main(["solve", str(EXAMPLES / "europe.json"), "--gravity", "--json", "-q"]) == 0
    assert strict_json(capsys.readouterr().out)["ranks"] == 1


def test_a_launcher_that_tells_no_size_starts_one_run():
    line, variables = command("solve", EXAMPLES / "europe.json", "--gravity", "--json", "-q", "-n", 2, ranks=2)
    line.insert(1, "-pmi-port")
    done = subprocess.run(line, env=variables, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, strict_json(done.stdout)["ranks"]) == (0, 2)


@pytest.mark.parametrize(
    ("variables", "code"),
    [({"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "2"}, 2), ({"PALS_RANKID": "1"}, -signal.SIGKILL)],
)
def test_such_a_launcher_is_refused_if_the_library_cannot_join_it(variables, code):
    line, ordinary = command("solve", EXAMPLES / "europe.json", "--gravity")
    done = subprocess.run(line, env=ordinary | variables, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout, done.stderr.count("cray-mpich-abi")) == (code, "", 1)


def test_automatic_ranks_need_no_mpiexec(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    monkeypatch.setattr(running, "become_supervisor", lambda *_: pytest.fail("there is nothing to start them with"))
    running.start_ranks(SimpleNamespace(words=[]), 2)
    with pytest.raises(dflow.InputError, match="no mpiexec"):
        launch_command(2, "dflow", [])


@pytest.fixture
def host(tmp_path, monkeypatch, export):
    """Eight cores with two threads each, numbered as Linux does: threads n and n + 8 share a core."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    write({f"sys/devices/system/cpu/cpu{n}/topology/thread_siblings_list": f"{n % 8},{n % 8 + 8}" for n in range(16)})
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    return write


@pytest.mark.parametrize(("allowed", "cores"), [(range(16), 8), ({0, 1, 8, 9}, 2), ({0, 1, 2, 3}, 4)])
def test_threads_of_one_core_count_once(allowed, cores, host, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(allowed))
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/pod/job", {"pod/cpu.max": "150000 50000", "pod/job/cpu.max": "600000 100000"}, 3),
        ("0::/pod/job", {"other/cpu.max": "100000 100000", "pod/job/cpu.max": "damaged"}, 8),
        ("4:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": -1, "cpu/job/cpu.cfs_period_us": 100000}, 8),
        ("4:cpu,cpuacct:/docker/1f\n0::/", {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}, 4),
        ("3:cpuset:/job\n1:cpu:/", {"cpu/job/cpu.cfs_quota_us": 100000, "cpu/job/cpu.cfs_period_us": 100000}, 8),
    ],
)
def test_a_quota_limits_the_cores(groups, files, cores, host):
    host({"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{name}": text for name, text in files.items()}})
    assert machine.usable_cores() == cores


def test_a_job_keeps_to_the_processors_that_it_was_granted(host, export):
    export({"SLURM_CPUS_ON_NODE": 3})
    assert machine.usable_cores() == 3


def test_ranks_fit_into_dockers_shared_memory(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=64 * MEGABYTE, free=64 * MEGABYTE))
    assert machine.shared_memory_settings(4) == {}
    assert launch_command(12, "dflow", [])[1]["UCX_TLS"] == "^posix"
    monkeypatch.setenv("UCX_TLS", "tcp")
    assert launch_command(12, "dflow", [])[1]["UCX_TLS"] == "tcp"


@pytest.mark.parametrize(("size", "ranks"), [("64m", 14), ("1m", 2)])
def test_real_ranks_meet_in_little_shared_memory(size, ranks):
    private = ["unshare", "-rm", "sh", "-c", f'mount -t tmpfs -o size={size} tmpfs /dev/shm && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("no mount namespace can be made")
    script = (
        "import subprocess; from dflow.parallel.launch import launch_command\n"
        f"line, variables = launch_command({ranks}, 'mpi4py.bench', ['ringtest', '-n', '20000', '-l', '20'])\n"
        "exit(subprocess.run(line, env=variables).returncode)"
    )
    done = subprocess.run([*private, sys.executable, "-c", script], env=command()[1], timeout=PATIENCE)
    assert done.returncode == 0


@pytest.mark.parametrize(("fate", "cause"), [("kill -s BUS $$", "a full /dev/shm"), ("exit 1", "DFLOW_TRACEBACK")])
def test_not_every_end_of_the_ranks_is_blamed_on_memory(fate, cause):
    launcher = launch_command(1, "dflow", [])[0][0]
    line = [sys.executable, "-m", "dflow.cli.supervisor", launcher, "-n", "1", "sh", "-c", fate]
    done = subprocess.run(line, env=command()[1], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, cause in done.stderr) == (1, True)


@pytest.mark.parametrize(("library", "wheels"), [("", 1), ("libmpi.so.40", 0)])
def test_a_site_with_its_own_mpi_installs_none(library, wheels, monkeypatch):
    interface = SimpleNamespace(MetadataHookInterface=object)  # hatchling is only there during a build
    monkeypatch.setitem(sys.modules, "hatchling.metadata.plugin.interface", interface)
    monkeypatch.setenv("MPI4PY_LIBMPI", library)
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["metadata"]["hooks"]["custom"]
    hook, metadata = runpy.run_path(str(ROOT / config["path"]))["Dependencies"](), {}
    hook.config = config
    hook.update(metadata)
    names = [requirement.split(">=")[0] for requirement in metadata["dependencies"]]
    assert (names.count("mpich"), names.count("mpi4py")) == (wheels, 1)
