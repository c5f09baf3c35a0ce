"""How every kernel is compiled and cached."""

import fcntl
import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, ClassVar, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Full `fastmath` would break tests for infinity and NaN; these flags vectorise as well.
_HOT: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "_nrt": False}
_njit: Any = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile `function` with exact IEEE arithmetic."""
    return _cached(_njit(_nrt=True)(function))


def vector_kernel(function: Function) -> Function:
    """Compile a hot loop: sums may be reordered, and it cannot allocate, so views cost no reference counts."""
    return _cached(_njit(**_HOT)(function))


def inlined(function: Function) -> Function:
    """Compile a small part of a kernel, which cannot allocate and which Python cannot call."""
    return cast(Function, _njit(**_HOT, forceinline=True, no_cpython_wrapper=True)(function))


class _SharedCache(FunctionCache):
    """numba's cache, with two mends: a changed callee is noticed, and one process compiles while others wait."""

    _held: ClassVar[list[IO[str]]] = []  # one entry for each compilation under way here; the first has the lock

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _stamp(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := super().load_overload(signature, context)) is not None:
            return found
        with suppress(OSError):  # without locks, each process compiles for itself
            self._held.append((Path(self.cache_path) / "compile.lock").open("w"))
            if len(self._held) == 1:
                fcntl.flock(self._held[0], fcntl.LOCK_EX)
        if (found := super().load_overload(signature, context)) is not None:
            self._release()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next run a compilation
            super().save_overload(signature, result)
        self._release()

    def _release(self) -> None:
        if self._held:
            self._held.pop().close()


def _cached(dispatcher: Any) -> Any:
    with suppress(RuntimeError):  # no folder is writable, so each run compiles afresh
        dispatcher._cache = _SharedCache(dispatcher.py_func)
    return dispatcher


@cache
def _stamp(module: str) -> str:
    """A digest of a module's source and of the sources of all that it imports from this package."""
    imported = {str(getattr(value, "__module__", "")) for value in vars(sys.modules[module]).values()}
    ours = sorted(name for name in imported - {module} if name.startswith("dflow."))
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    return hashlib.sha256(source + "".join(map(_stamp, ours)).encode()).hexdigest()
