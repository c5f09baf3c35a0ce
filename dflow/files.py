"""Writing a file so that a crash or a full disk never harms the one before it."""

import glob
import os
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dflow.errors import InputError

PathName = str | os.PathLike[str]


def check_output(path: PathName, inputs: Iterable[PathName | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of the inputs."""
    target = Path(path)
    if target.exists():
        if not target.is_file():
            raise InputError("the output is a folder or a device, not a file", path)
        if any(given and Path(given).exists() and target.samefile(given) for given in inputs):
            raise InputError("the output would replace an input; choose another name", path)
    probe = _temporary(target.resolve())
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", path) from None


@contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """A temporary name to write to, which takes the place of `path` only once it is whole and on disk."""
    target = Path(path).resolve()
    _remove_leftovers(target)
    temporary = _temporary(target)
    try:
        yield temporary
        _sync(temporary)
        temporary.replace(target)
        _sync(target.parent)
    finally:
        temporary.unlink(missing_ok=True)


def _temporary(target: Path) -> Path:
    return target.with_name(f".{target.name}.{socket.gethostname()}.{os.getpid()}.partial")


def _remove_leftovers(target: Path) -> None:
    """A killed writer leaves its temporary file behind. One that still runs on this host keeps it."""
    import psutil

    for leftover in target.parent.glob(f".{glob.escape(target.name)}.*.partial"):
        host, _, process = leftover.name[len(target.name) + 2 : -len(".partial")].rpartition(".")
        if process.isdigit() and not (host == socket.gethostname() and psutil.pid_exists(int(process))):
            leftover.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
