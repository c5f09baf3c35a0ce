"""Starting ranks, joining them, and ending them all when one fails."""

import os
import shutil
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import sleep

from dflow.display import printable
from dflow.errors import InputError, OutputError, failure_text
from dflow.parallel.environment import launched_size, usable_cores
from dflow.parallel.team import Team


def join_ranks() -> Team:
    """The ranks that the launcher started, or this process alone."""
    size = launched_size()
    if size is None or size == 1:
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"cannot load an MPI library ({error}); install mpich, or set MPI4PY_LIBMPI") from None
    if MPI.COMM_WORLD.Get_size() != size:
        raise InputError(f"the launcher started {size} ranks, but it does not belong to the MPI library in use")
    return Team(MPI.COMM_WORLD)


def launch_command(ranks: int, module: str, words: list[str]) -> tuple[list[str], dict[str, str]]:
    """The command and the environment that run `python -m module words` on `ranks` ranks."""
    if not isinstance(ranks, int) or ranks < 1:
        raise InputError(f"the number of ranks must be at least 1, not {ranks}")
    own = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))
    launcher = shutil.which("mpiexec") if "MPI4PY_LIBMPI" in os.environ or not own else own
    if launcher is None:
        raise InputError("there is no mpiexec to start ranks with; install mpich, or load your site's MPI")
    home = str(Path(__file__).resolve().parents[2])
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    if home not in (sysconfig.get_path("purelib"), sysconfig.get_path("platlib")):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, (home, os.environ.get("PYTHONPATH"))))
    if ranks > usable_cores():
        environment.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    return [launcher, "-n", str(ranks), sys.executable, "-P", "-m", module, *words], environment


@contextmanager
def ending_all_on_failure(team: Team) -> Iterator[None]:
    """The other ranks would wait for ever for one that raised. Bad input is raised by all together, and passes."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if team.comm is None or isinstance(error, InputError | OutputError):
            raise
        print(f"dflow: rank {team.rank} failed: {printable(failure_text(error))}", file=sys.stderr)
        if os.environ.get("DFLOW_TRACEBACK"):
            traceback.print_exc()
        sys.stderr.flush()
        sleep(0.1)  # the launcher drops what it has not yet forwarded
        team.comm.Abort(1)
