"""What the launcher and the machine say, without starting MPI."""

import os
import re
import stat
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

INDEPENDENT_VARIABLE = "DFLOW_INDEPENDENT"  # for farming out runs: each launched process is then one of its own
OPEN_MPI, HYDRA, SLURM = "Open MPI's mpirun", "an MPICH-style mpiexec", "srun"

# The first that is set counts, because an mpiexec may start its own daemons with srun.
_LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    (HYDRA, "PMI_RANK", "PMI_SIZE"),
    (SLURM, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_LOCAL_RANKS = {OPEN_MPI: "OMPI_COMM_WORLD_LOCAL_RANK", HYDRA: "MPI_LOCALRANKID", SLURM: "SLURM_LOCALID"}
_OF_A_RANK = re.compile(r"PMI_|PMIX_(?!MCA)|HYDI_|MPI_LOCAL|OMPI_(?!ALLOW|MCA_(?!orte|ess|pmix|mpi_oversub|initial))")
_MPI_LIBRARY = re.compile(rb"/libmpi\w*\.so")


class Launch(NamedTuple):
    launcher: str
    rank: int
    size: int
    first_on_host: bool
    lineage: tuple[Any, ...]  # psutil's processes: this one, and the wrappers between it and the launcher


@cache
def launch() -> Launch | None:
    """How this process was started as a rank. None outside a launcher, and for a subprocess of a rank."""
    found = next(
        (entry for entry in _LAUNCHERS if all(os.environ.get(name, "").isdecimal() for name in entry[1:])), None
    )
    if found is None or os.environ.get(INDEPENDENT_VARIABLE, "0") not in ("", "0"):
        return None
    launcher, *variables = found
    if launcher == SLURM and "SLURM_PTY_PORT" in os.environ:  # an interactive shell, which only one task has
        return None
    lineage = _lineage(variables)
    if (launcher == HYDRA and _line_is_closed()) or any(map(_has_mpi, lineage[1:])):
        return None
    if launcher == HYDRA and "SLURM_STEP_NUM_TASKS" in os.environ and "MPI_LOCALRANKID" not in os.environ:
        launcher = SLURM
    rank, size = (int(os.environ[name]) for name in variables)
    return Launch(launcher, rank, size, os.environ.get(_LOCAL_RANKS[launcher]) == "0", lineage)


def launched_size() -> int | None:
    """How many ranks a launcher says it started, or None outside one."""
    return found.size if (found := launch()) else None


def launched_rank() -> int:
    """Known without starting MPI, so that only one rank complains of bad usage."""
    return found.rank if (found := launch()) else 0


def have_met() -> bool:
    """Whether this process has joined other ranks."""
    mpi = sys.modules.get("mpi4py.MPI")
    return bool(mpi and mpi.Is_initialized() and mpi.COMM_WORLD.Get_size() == launched_size())


def prepare_rank() -> None:
    """Settings that NumPy and MPI read as they load."""
    if launch():
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if int(os.environ.get("MPI_LOCALNRANKS", 0)) > (os.cpu_count() or 1):
            os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def without_launcher() -> dict[str, str]:
    """The environment, less what would make new ranks take themselves for part of the job that this process is in."""
    inside = any(size in os.environ for _, _, size in _LAUNCHERS)
    kept = {name: value for name, value in os.environ.items() if not (inside and _OF_A_RANK.match(name))}
    return {name: value for name, value in kept.items() if name not in (INDEPENDENT_VARIABLE, "SLURM_STEP_NUM_TASKS")}


def usable_cores() -> int:
    import psutil

    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, psutil.cpu_count(logical=False) or allowed)


def _lineage(variables: list[str]) -> tuple[Any, ...]:
    import psutil

    lineage = [psutil.Process()]
    with suppress(psutil.Error):
        while (parent := lineage[-1].parent()) and all(parent.environ().get(v) == os.environ[v] for v in variables):
            lineage.append(parent)
    return tuple(lineage)


def _line_is_closed() -> bool:
    """A rank inherits a socket to an MPICH-style launcher. Its subprocesses mostly do not."""
    try:
        return "PMI_FD" in os.environ and not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (OSError, ValueError):
        return True


def _has_mpi(process: Any) -> bool:
    """Whether it is the rank itself, not a mere wrapper such as a shell. A preloaded profiler links MPI into both."""
    with suppress(OSError):
        return "LD_PRELOAD" not in os.environ and bool(
            _MPI_LIBRARY.search(Path(f"/proc/{process.pid}/maps").read_bytes())
        )
    return False
