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
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys

from dflow.clock import standing_still

Function = TypeVar("Function", bound=Callable[..., Any])

# Full `fastmath` would break tests for infinity and NaN; these flags vectorise as well.
_HOT: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "_nrt": False}
_njit: Any = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)

on_first_compilation: list[Callable[[str], None]] = []  # each is told once, so that the wait can be explained


def kernel(function: Function) -> Function:
    """Compile `function` with exact IEEE arithmetic."""
    return _cached(_njit(_nrt=True)(function))


def vector_kernel(function: Function) -> Function:
    """Compile a hot loop: sums may be reordered, and it cannot allocate, so views cost no reference counts."""
    return _cached(_njit(**_HOT)(function))


def inlined(function: Function) -> Function:
    """Compile a small part of a kernel, which cannot allocate and which Python cannot call."""
    return cast(Function, _njit(**_HOT, forceinline=True, no_cpython_wrapper=True)(function))


class _CheckedFiles(IndexDataCacheFile):
    """numba saves the index before the code, so after a kill or a full disk it can name the code of an older source."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, self._version, key), data))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # whatever is damaged is compiled again
            label, data = super().load(key)
            return data if label == (self._source_stamp, self._version, key) else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}


class _SharedCache(FunctionCache):
    """numba's cache, mended: it loads sooner, notices a changed callee, and lets one process compile for all."""

    _lock: ClassVar[IO[str] | None] = None  # held by the outermost compilation in this process

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, _stamp(function.__module__))
        self._has_lock = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load_lightly(signature, context)) is not None:
            return found
        _announce("compiling the kernels; later runs will find them ready")
        if _SharedCache._lock is None:
            with suppress(OSError):  # without locks, each process compiles for itself
                _SharedCache._lock, self._has_lock = (Path(self.cache_path) / "compile.lock").open("w"), True
                fcntl.flock(_SharedCache._lock, fcntl.LOCK_EX)
        return super().load_overload(signature, context)

    def _load_lightly(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile, and SciPy: half a second that ready code can skip."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next run a compilation
            super().save_overload(signature, result)

    def releasing(self, compile_: Callable[[Any], Any], signature: Any) -> Any:
        """Compile, and let the others go on however that ends."""
        try:
            with standing_still():
                return compile_(signature)
        finally:
            if self._has_lock and _SharedCache._lock:
                _SharedCache._lock.close()
                _SharedCache._lock, self._has_lock = None, False


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce("compiling the kernels, as every run will until NUMBA_CACHE_DIR names a folder that can be written")


def _cached(dispatcher: Any) -> Any:
    try:
        dispatcher._cache = _SharedCache(dispatcher.py_func)
        dispatcher.compile = partial(dispatcher._cache.releasing, dispatcher.compile)
    except RuntimeError:  # no folder is writable
        dispatcher._cache = _NoCache()
    return dispatcher


def _announce(text: str) -> None:
    while on_first_compilation:
        on_first_compilation.pop()(text)


@cache
def _stamp(module: str) -> str:
    """A digest of a module's source and of the sources of all that it imports from this package."""
    imported = {str(getattr(value, "__module__", "")) for value in vars(sys.modules[module]).values()}
    ours = sorted(name for name in imported - {module} if name.startswith("dflow."))
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    return hashlib.sha256(source + "".join(map(_stamp, ours)).encode()).hexdigest()
