"""Starting ranks, and joining those that a launcher started."""

import os
import shutil
import signal
import socket
import sys
import sysconfig
import warnings
from numbers import Integral
from pathlib import Path
from time import sleep
from types import ModuleType
from typing import NoReturn

from dflow.parallel.console import warn
from dflow.parallel.environment import CRAY, HYDRA, OPEN_MPI, PMIX, SLURM, Launch, have_met, launch, without_launcher
from dflow.parallel.failure import ending_all_on_failure
from dflow.parallel.lifeline import end_with_launcher, tell_exit_code
from dflow.parallel.machine import shared_memory_settings, unname_shared_memory, usable_cores
from dflow.parallel.schedulers import placed
from dflow.parallel.team import Team
from dflow.support.errors import InputError

__all__ = ["can_start_ranks", "ending_all_on_failure", "join_ranks", "launch_command"]

_MOST_RANKS = 1 << 20
_MEETING_SECONDS = 600
_LIBRARY_VARIABLE = "MPI4PY_LIBMPI"
_REMEDIES = {
    OPEN_MPI: f"set {_LIBRARY_VARIABLE} to Open MPI's libmpi.so, or start the ranks with `dflow ... -n RANKS`",
    HYDRA: f"use that library's own mpirun, or set {_LIBRARY_VARIABLE} to the libmpi.so of this mpiexec",
    SLURM: "give srun --mpi=pmi2 for MPICH, or --mpi=pmix for Open MPI (`srun --mpi=list` shows what there is)",
    CRAY: f"load cray-mpich-abi and set {_LIBRARY_VARIABLE} to its libmpi.so.12",
    PMIX: f"set {_LIBRARY_VARIABLE} to the libmpi.so of an MPI that was built with PMIx",
}
_WHEN_OVERSUBSCRIBED = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def join_ranks() -> Team:
    """The ranks that the launcher started, or this process alone."""
    if (found := launch()) is None:
        return Team()
    end_with_launcher(found)
    if found.size == 1:
        return Team()
    mpi = _library(found)
    if not _can_start(found, mpi):
        raise _mismatch(found, mpi)
    if not mpi.Is_initialized():
        _meet(mpi)
    if not have_met():
        if found.rank == 1 and found.size is None and (found.size_on_host or 1) == 1:
            _end_the_job(_mismatch(found, mpi))  # rank 0 cannot know that it was meant to have company
        raise _mismatch(found, mpi)
    return Team(mpi.COMM_WORLD)


def _meet(mpi: ModuleType) -> None:
    """MPI would wait for ever, deaf to signals, for a rank that never comes. The alarm kills, which ends the job."""
    signal.alarm(_MEETING_SECONDS)
    with warnings.catch_warnings(action="ignore"):  # every rank would voice mpi4py's suspicion of a mismatch
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    signal.alarm(0)
    unname_shared_memory()


def _library(found: Launch) -> ModuleType:
    """Loaded but not started, because starting it under a foreign launcher can abort."""
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        cause = "; ".join(str(error).removeprefix("cannot load MPI library").strip().splitlines()[:2])
        refusal = InputError(
            f"cannot load an MPI library on {socket.gethostname()} ({cause}); "
            f"`pip install mpich`, or set {_LIBRARY_VARIABLE} to your libmpi.so"
        )
        if found.rank and found.first_on_host:  # rank 0's host may have it
            _end_the_job(refusal)
        raise refusal from None
    return MPI


def _end_the_job(refusal: InputError) -> NoReturn:
    """For a fault that rank 0 does not see. Every launcher ends all ranks when one is killed."""
    warn(str(refusal))
    tell_exit_code(2)
    sleep(1)
    signal.raise_signal(signal.SIGKILL)
    raise refusal


def _can_start(found: Launch, mpi: ModuleType) -> bool:
    """False for the pairs that are known to abort, on every rank, as the library starts."""
    if mpi.get_vendor()[0] == "Open MPI":
        return found.launcher != SLURM or any(name.startswith("PMI") for name in os.environ)
    build = mpi.Get_library_version().lower()
    lacks_pmix = "mpich configure" in build and "pmix" not in build
    only_pmix = "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ
    return found.launcher != OPEN_MPI and not (only_pmix and lacks_pmix)


def _mismatch(found: Launch, mpi: ModuleType) -> InputError:
    vendor, version = mpi.get_vendor()
    return InputError(
        f"{found.launcher} started {found.size or 'the'} ranks, but the MPI library in use, {vendor} "
        f"{'.'.join(map(str, version))}, cannot join them; {_REMEDIES[found.launcher]}"
    )


def launch_command(
    ranks: int, module: str, words: list[str], may_leave: bool = False
) -> tuple[list[str], dict[str, str]]:
    """The command and the environment that run `python -m module words` on `ranks` ranks.

    Rank 0 is on this host, unless the ranks `may_leave` a login node for the hosts of its job.
    """
    if not isinstance(ranks, Integral) or not 1 <= int(ranks) <= _MOST_RANKS:
        raise InputError(f"the number of ranks must be between 1 and {_MOST_RANKS:,}, not {ranks}")
    home = str(Path(__file__).resolve().parents[2])
    quiet = "0" if os.environ.get("DFLOW_TRACEBACK") else "1"
    environment = {"OPENBLAS_NUM_THREADS": "1", "OMPI_MCA_orte_execute_quiet": quiet, **without_launcher()}
    if home not in (sysconfig.get_path("purelib"), sysconfig.get_path("platlib")):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, (home, os.environ.get("PYTHONPATH"))))
    if ranks > usable_cores():
        environment = _WHEN_OVERSUBSCRIBED | environment
    environment = shared_memory_settings(ranks) | placed(environment, ranks, may_leave)
    if (launcher := _launcher()) is None:
        raise InputError("there is no mpiexec to start ranks with; `pip install mpich`, or load your site's MPI")
    return [launcher, "-n", str(ranks), sys.executable, "-P", "-m", module, *words], environment


def can_start_ranks() -> bool:
    return _launcher() is not None


def _launcher() -> str | None:
    """The mpiexec of the library that the ranks will load: this environment's, unless another library is named."""
    own, others = sysconfig.get_path("scripts"), os.get_exec_path()
    folders = [own, *others]
    if library := os.environ.get(_LIBRARY_VARIABLE):
        beside = [str(folder / "bin") for folder in Path(library).parents[:2] if folder.is_absolute()]
        folders = [*beside, *(folder for folder in others if Path(folder).resolve() != Path(own).resolve()), own]
    return shutil.which("mpiexec", path=os.pathsep.join(folders))
