"""What the launcher and the machine say, without starting MPI."""

import os

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
TERMINAL_VARIABLE = "DFLOW_TERMINAL"  # no stream is a terminal under a launcher, so the fact is passed on


def launched_size() -> int | None:
    """How many ranks a launcher says it started, or None outside one."""
    return next((int(os.environ[name]) for name in _SIZE_VARIABLES if os.environ.get(name, "").isdigit()), None)


def launched_rank() -> int:
    """Known without starting MPI, so that only one rank complains of bad usage."""
    if launched_size() is None:
        return 0
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if os.environ.get(name, "").isdigit()), 0)


def usable_cores() -> int:
    import psutil

    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, psutil.cpu_count(logical=False) or allowed)
