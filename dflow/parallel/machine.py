"""What this host has for ranks: cores, and shared memory to talk through."""

import os
import re
import shutil
from contextlib import suppress
from math import inf
from pathlib import Path

ROOT = Path("/")  # of /proc, /sys and /dev

# With less than so many bytes of /dev/shm for each rank, MPICH needs the setting beside it, or a bus error kills it.
# Left alone it takes 5.2 MB a rank; with the first setting 1.1 MB, and with both 0.14 MB.
_SPARING_SHARED_MEMORY = (
    (8_000_000, "UCX_TLS", "^posix"),  # System V segments serve as well
    (2_000_000, "MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS", "8"),
)


def usable_cores() -> int:
    """How many ranks can compute at once: the physical cores that this process may run on, within its quota."""
    granted = os.environ.get("SLURM_CPUS_ON_NODE", "")  # not every site holds a job to what it asked for
    return max(1, int(min(_physical_cores(), processor_quota(), int(granted) if granted.isdecimal() else inf)))


def _physical_cores() -> int:
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    with suppress(OSError):
        folder = ROOT / "sys/devices/system/cpu"
        return len({(folder / f"cpu{number}/topology/thread_siblings_list").read_text() for number in allowed})
    import psutil

    return min(len(allowed), psutil.cpu_count(logical=False) or len(allowed))


def processor_quota() -> float:
    """In cores: the least that this process's control group, or one above it, is held to."""
    quota = inf
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                mount, group = ROOT / "sys/fs/cgroup" / (controllers and "cpu"), Path(name.lstrip("/"))
                # A container may see its own group at the top, and nothing under that group's name.
                quota = min(quota, *(_quota_of(mount / level) for level in (group, *group.parents)), inf)
    return quota


def _quota_of(group: Path) -> float:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2, and v1
        with suppress(OSError, ValueError, ZeroDivisionError):  # v2 writes "max" for no quota, and v1 writes -1
            allowed, period = map(int, " ".join((group / name).read_text() for name in files).split())
            return allowed / period if allowed > 0 else inf
    return inf


def shared_memory_settings(ranks: int, started: bool = False) -> dict[str, str]:
    """Variables that fit `ranks` ranks into /dev/shm, of which Docker gives 64 MB.

    Ranks that have `started` go by its size and not by what is free, so that all of them decide alike.
    """
    try:
        usage = shutil.disk_usage(ROOT / "dev/shm")
    except OSError:
        return {}
    room = (usage.total if started else usage.free) if usage.total else inf  # a tmpfs without a limit has size 0
    return {name: value for least, name, value in _SPARING_SHARED_MEMORY if room < least * ranks}


def unname_shared_memory() -> None:
    """Once MPI has started, and so all ranks of this host have mapped it.

    MPICH 5 leaves its segment in /dev/shm when a run is killed. Under Slurm it is named after the job and the step, so
    a requeued job would find the old messages there, and fail as MPI starts.
    """
    with suppress(OSError):
        for name in re.findall(rb" (/dev/shm/mpich_shm_\w+)$", Path("/proc/self/maps").read_bytes(), re.MULTILINE):
            Path(os.fsdecode(name)).unlink()
