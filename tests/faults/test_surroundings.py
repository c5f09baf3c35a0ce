"""Foreign launchers, batch scripts, missing libraries, too little memory, and the compile cache."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from processes import PATIENCE
from support import EXAMPLES, command

import dflow
from dflow.cli.main import main
from dflow.kernels import cache, compiled
from dflow.parallel.launch import launch_command

SOLVE = ("solve", EXAMPLES / "europe.json", "--gravity", "--json", "-q")
KERNEL = """
from dflow.kernels.cache import on_first_compilation
from dflow.kernels.compiled import kernel
on_first_compilation.append(print)
@kernel
def answer(): return {}
print(answer(), len(answer.stats.cache_misses))
"""


def together(line, *environments):
    """Exit code, stdout and stderr of a process for each environment, all run at once."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    runs = [subprocess.Popen(line, env=environment, text=True, **pipes) for environment in environments]
    return [(*run.communicate(timeout=PATIENCE), run.returncode) for run in runs]


@pytest.mark.parametrize(
    ("rank", "size", "remedy"),
    [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "MPI4PY_LIBMPI"),
        ("PMI_RANK", "PMI_SIZE", "that library's own mpirun"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "--mpi=pmi2"),
        ("SLURM_PROCID PMIX_RANK", "SLURM_STEP_NUM_TASKS", "--mpi=pmi2"),
    ],
)
def test_a_launcher_that_the_library_cannot_join(rank, size, remedy, tmp_path):
    """It is played by two processes with its variables."""
    line, environment = command(*SOLVE, "-o", tmp_path / "run.h5")
    (output, errors, code), other = together(
        line, *({**environment, **dict.fromkeys(rank.split(), str(r)), size: "2"} for r in range(2))
    )
    assert (output, code, other[:2]) == ("", 2, ("", ""))
    assert remedy in errors
    assert len(errors.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_a_missing_library_is_explained_once(tmp_path):
    line, environment = command(*SOLVE, ranks=2)
    ((output, errors, code),) = together(line, {**environment, "MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")})
    assert (output, code, len(errors.splitlines())) == ("", 2, 1)
    assert "cannot load an MPI library" in errors


def test_a_library_missing_on_another_host_ends_the_job(tmp_path):
    line, environment = command(*SOLVE, ranks=1)
    elsewhere = [":", "-n", "1", "env", f"MPI4PY_LIBMPI={tmp_path}", "MPI_LOCALRANKID=0", *line[3:]]
    ((_, errors, code),) = together(line + elsewhere, environment)
    assert (code != 0, errors.count("cannot load an MPI library")) == (True, 1)


def test_a_named_library_gets_its_own_launcher(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "mpiexec").touch(0o755)
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "lib" / "libmpi.so"))
    assert launch_command(2, "dflow", [])[0][0] == str(tmp_path / "bin" / "mpiexec")


def ring(nodes):
    node = np.arange(nodes)
    return dflow.Problem.from_arrays(node, np.roll(node, 1), 1.0, node, np.roll(node, 7), 1.0, links="duplex")


def test_too_large_for_the_host_whatever_the_ranks(two_ranks):
    for ranks, where in ((None, ", and"), (two_ranks, " for the 2 ranks on")):
        with pytest.raises(dflow.InputError, match=rf"200,000 groups would need about [\d.]+ TB of memory{where}"):
            dflow.solve(ring(200_000), method="accelerated", ranks=ranks)


def test_too_large_for_the_limit_on_the_process(tmp_path, capsys):
    (tmp_path / "ring.csv").write_text(
        "source,target,capacity\n" + "".join(f"{n},{(n + 1) % 400},1\n" for n in range(400))
    )
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, before[1]))
    try:
        code = main(
            ["solve", str(tmp_path / "ring.csv"), "--gravity", "--ungrouped", "--method=accelerated", "-n", "1"]
        )
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert code == 2
    assert "GB of memory" in capsys.readouterr().err


@pytest.fixture
def kernel_script(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL.format(1))
    environment = {name: value for name, value in command()[1].items() if name != "NUMBA_CACHE_DIR"}
    return [sys.executable, str(tmp_path / "script.py")], environment


def test_one_process_compiles_for_all_and_stale_code_is_never_run(kernel_script, tmp_path):
    line, environment = kernel_script
    assert sorted(output.splitlines()[-1] for output, *_ in together(line, environment, environment)) == ["1 0", "1 1"]
    (code,) = tmp_path.glob("__pycache__/*.nbc")
    stale = code.read_bytes()
    Path(line[1]).write_text(KERNEL.format(2))
    together(line, environment)
    code.write_bytes(stale)  # as if the disk had filled between the index and the code
    assert together(line, environment)[0][0].splitlines()[-1] == "2 1"


def test_no_folder_for_the_cache(kernel_script, tmp_path):
    line, environment = kernel_script
    (tmp_path / "__pycache__").touch()
    ((output, errors, code),) = together(line, {**environment, "HOME": os.devnull, "XDG_CACHE_HOME": os.devnull})
    assert (errors, code, output.splitlines()[-1]) == ("", 0, "1 1")
    assert "NUMBA_CACHE_DIR" in output


@pytest.mark.parametrize("gone", ["IndexDataCacheFile", "Cache._load_overload"])
def test_a_numba_with_other_internals_compiles_afresh(gone, monkeypatch):
    said = []
    monkeypatch.delattr(f"numba.core.caching.{gone}")
    monkeypatch.setattr(cache, "on_first_compilation", [said.append])
    assert compiled.kernel(lambda: 42)() == 42
    assert ["whose cache dflow cannot use" in text for text in said] == [True]


def test_python_is_told_of_compiling_once_and_by_one_rank(kernel_script):
    line, environment = kernel_script
    calling = "from dflow.runs import driver; driver.explain_compiling()"  # as every run from Python does
    Path(line[1]).write_text(calling + KERNEL.format(1) + "kernel(lambda: 2)()")
    ranks = ({"PMI_RANK": str(r), "PMI_SIZE": "2", "NUMBA_CACHE_DIR": f"{line[1]}{r}"} for r in range(2))
    told = [errors for _, errors, _ in together(line, *(environment | rank for rank in ranks))]
    assert told == [f"dflow: {cache._FIRST_TIME}\n", ""]
