"""What the launcher says, without starting MPI."""

import os
import re
import select
import stat
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dflow.parallel.machine import processor_quota, shared_memory_settings

if TYPE_CHECKING:
    from psutil import Process

INDEPENDENT_VARIABLE = "DFLOW_INDEPENDENT"  # for farming out runs: each launched process is then one of its own
OPEN_MPI, HYDRA, SLURM = "Open MPI's mpirun", "an MPICH-style mpiexec", "srun"
CRAY, PMIX = "Cray's launcher", "a PMIx launcher"


class Launcher(NamedTuple):
    """The variables in which a launcher tells a process what it is. Not every launcher tells the sizes."""

    name: str
    rank: str
    size: str | None = None
    rank_on_host: str | None = None
    size_on_host: str | None = None


_HYDRA = Launcher(HYDRA, "PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID", "MPI_LOCALNRANKS")
_SLURM = Launcher(SLURM, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID")  # a batch script has only the first
# The first whose rank and size are set counts, because an mpiexec may start its own daemons with srun.
_LAUNCHERS = (
    Launcher(
        OPEN_MPI,
        "OMPI_COMM_WORLD_RANK",
        "OMPI_COMM_WORLD_SIZE",
        "OMPI_COMM_WORLD_LOCAL_RANK",
        "OMPI_COMM_WORLD_LOCAL_SIZE",
    ),
    _HYDRA,
    _HYDRA._replace(rank="PMI_ID", size=None),  # with -pmi-port
    _SLURM,
    Launcher(CRAY, "PALS_RANKID", None, "PALS_LOCAL_RANKID", "PALS_LOCAL_SIZE"),
    Launcher(CRAY, "ALPS_APP_PE"),
    _HYDRA._replace(size=None),
    Launcher(PMIX, "PMIX_RANK"),
)
_OF_A_RANK = re.compile(
    r"PMI_|PMIX_(?!MCA)|HYDI_|MPI_LOCAL|PALS_(RANKID|LOCAL_)|ALPS_APP_PE"
    r"|OMPI_(?!ALLOW|MCA_(?!orte|ess|pmix|mpi_oversub|initial))"
)
_MPI_LIBRARY = re.compile(rb"/libmpi\w*\.so")


class Launch(NamedTuple):
    launcher: str
    rank: int
    size: int | None  # None if only MPI can tell
    size_on_host: int | None
    first_on_host: bool
    lineage: tuple["Process", ...]  # this process, and the wrappers between it and the launcher


def visible_launchers() -> list[Launcher]:
    """Those whose variables are set, whether for this process or for one that it descends from."""
    return [each for each in _LAUNCHERS if all(_number(name) is not None for name in _telling(each))]


@cache
def launch() -> Launch | None:
    """How this process was started as a rank. None outside a launcher, and for a subprocess of a rank."""
    visible = visible_launchers()
    if not visible or os.environ.get(INDEPENDENT_VARIABLE, "0") not in ("", "0"):
        return None
    found = visible[0]
    if found == _HYDRA and _line_is_closed():
        if _SLURM not in visible or _number("SLURM_TASK_PID") != os.getpid():
            return None
        found = _SLURM  # srun handed on the variables of the step that it was called from
    elif found == _HYDRA and _SLURM in visible and "MPI_LOCALRANKID" not in os.environ:  # srun --mpi=pmi2
        found = _SLURM._replace(rank=found.rank, size=found.size)
    lineage = _lineage(_telling(found))
    if any(map(_has_mpi, lineage[1:])) or (found.name == SLURM and _is_typed_in_a_step()):
        return None
    rank, size, rank_on_host, size_on_host = map(_number, found[1:])
    return Launch(found.name, rank or 0, size, size_on_host, rank_on_host == 0, lineage)


def launched_rank() -> int:
    """Known without starting MPI, so that only one rank complains of bad usage."""
    return found.rank if (found := launch()) else 0


def have_met() -> bool:
    """Whether this process has joined other ranks."""
    mpi, found = sys.modules.get("mpi4py.MPI"), launch()
    if not (found and mpi and mpi.Is_initialized()):
        return False
    size: int = mpi.COMM_WORLD.Get_size()
    return size == found.size if found.size else size > found.rank and size >= (found.size_on_host or 1)


def has_hung_up() -> bool:
    """Whether the daemon of an MPICH-style launcher has left its end of this rank's socket."""
    if (line := _number("PMI_FD")) is None:
        return False
    poll = select.poll()
    poll.register(line, 0)
    return any(events & select.POLLHUP for _, events in poll.poll(0))


def prepare_rank() -> None:
    """Settings that NumPy and MPI read as they load."""
    if (found := launch()) is None:
        return
    settings, on_host = {"OPENBLAS_NUM_THREADS": "1"}, found.size_on_host or 1
    if on_host > min(os.cpu_count() or 1, processor_quota()):  # not `usable_cores`: each rank may be bound to one
        settings["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
    if on_host == found.size:  # all ranks must have the same settings, and only those of one host are sure to
        settings |= shared_memory_settings(on_host, started=True)
    for name, value in settings.items():
        os.environ.setdefault(name, value)


def without_launcher() -> dict[str, str]:
    """The environment, less what would make new ranks take themselves for part of the job that this process is in."""
    inside = bool(visible_launchers())
    kept = {name: value for name, value in os.environ.items() if not (inside and _OF_A_RANK.match(name))}
    return {name: value for name, value in kept.items() if name not in (INDEPENDENT_VARIABLE, _SLURM.size)}


def _number(variable: str | None) -> int | None:
    text = os.environ.get(variable, "") if variable else ""
    return int(text) if text.isdecimal() else None


def _telling(launcher: Launcher) -> list[str]:
    return [name for name in (launcher.rank, launcher.size) if name]


def _lineage(variables: list[str]) -> tuple["Process", ...]:
    import psutil

    lineage = [psutil.Process()]
    with suppress(psutil.Error):
        while (parent := lineage[-1].parent()) and all(parent.environ().get(v) == os.environ[v] for v in variables):
            lineage.append(parent)
    return tuple(lineage)


def _is_typed_in_a_step() -> bool:
    """Whether this is a command of the shell of `salloc` or `srun --pty`, which the step's other tasks do not run.

    SLURM_PTY_PORT alone does not tell, because the steps that are started from that shell inherit it.
    """
    import psutil

    if "SLURM_PTY_PORT" not in os.environ or _number(_SLURM.rank):
        return False
    if _number(_SLURM.size) == 1:
        return True
    if task := _number("SLURM_TASK_PID"):
        with suppress(psutil.Error, OSError):  # a shell gives each command a process group; a wrapper script does not
            return bool(psutil.Process(task).terminal()) and os.getpgid(task) != os.getpgrp()
    return bool(psutil.Process().terminal())  # a container hides the task


def _line_is_closed() -> bool:
    """A rank inherits a socket to an MPICH-style launcher. Its subprocesses mostly do not."""
    try:
        return "PMI_FD" in os.environ and not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (OSError, ValueError):
        return True


def _has_mpi(process: "Process") -> bool:
    """Whether it is the rank itself, not a mere wrapper such as a shell. A preloaded profiler links MPI into both."""
    with suppress(OSError):
        return "LD_PRELOAD" not in os.environ and bool(
            _MPI_LIBRARY.search(Path(f"/proc/{process.pid}/maps").read_bytes())
        )
    return False
