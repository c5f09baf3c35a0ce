"""Where compiled kernels are kept, and how processes take turns to compile them."""

import fcntl
import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any, ClassVar

import numba

from dflow.kernels import machine_code
from dflow.kernels.stamps import field_names, stamp
from dflow.support.clock import standing_still

_FIRST_TIME = (
    "compiling the kernels that this needs; later runs find them ready, and `dflow compile` makes all the rest"
)
_EVERY_TIME = "compiling the kernels, as every run will: {}"
_NO_FOLDER = "no folder for the cache can be written; name one with NUMBA_CACHE_DIR"
_UNKNOWN_NUMBA = (
    f"this is numba {numba.__version__}, whose cache dflow cannot use; `pip check` names the versions that it can"
)
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000  # the compiler makes millions, and frees few

on_first_compilation: list[Callable[[str], None]] = []  # each is told once, so that the wait can be explained
on_miss: list[Callable[[Any, Any], None]] = []  # told of each call from Python that must wait: its kernel and types


class _CheckedFiles:
    """numba saves the index before the code, so after a kill or a full disk it can name the code of an older source."""

    def __init__(self, folder: str, dispatcher: Any) -> None:
        from numba.core.caching import IndexDataCacheFile

        self._files, self._stamp = IndexDataCacheFile(folder, _name(dispatcher), stamp(dispatcher)), stamp(dispatcher)

    def _label(self, key: Any) -> object:
        return self._stamp, numba.__version__, key, field_names(key[0])

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: object, code: object) -> None:
        labelled = (self._label(key), code)
        try:
            self._files.save(key, labelled)
        except Exception:  # the index may be damaged
            self.flush()
            self._files.save(key, labelled)

    def load(self, key: object) -> object:
        with suppress(Exception):  # whatever is damaged is compiled again
            label, code = self._files.load(key)
            return code if label == self._label(key) else None
        return None

    def has_any(self) -> bool:
        with suppress(Exception):
            return bool(self._files._load_index())
        return False


class SharedCache:
    """numba's cache, mended: it loads sooner, notices a changed callee, and lets one process compile for all.

    It rests on numba's internals. If they have changed, nothing is cached: numba's own cache could run stale code.
    """

    _depth: ClassVar[int] = 0  # of compilations within one another

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile = dispatcher, dispatcher.compile
        self._lock: IO[str] | None = None

    @staticmethod
    def of(dispatcher: Any) -> "SharedCache":
        cache: SharedCache = dispatcher.compile.__self__
        return cache

    @cached_property
    def obstacle(self) -> str:
        """Opens the cache, or says why it cannot. Not sooner: most kernels are never called."""
        try:
            from numba.core.caching import FunctionCache

            self._numbas = FunctionCache(self._dispatcher.py_func)
            self.cache_path, self.flush = self._numbas.cache_path, self._numbas.flush
            self._files = _CheckedFiles(self.cache_path, self._dispatcher)
            _override(self._numbas, "_cache_file", self._files)
            _override(self._numbas._impl, "reduce", machine_code.packed)
            _override(self._numbas._impl, "rebuild", machine_code.unpacked)
            _override(self._dispatcher, "_cache", self)
        except Exception as error:
            return _NO_FOLDER if isinstance(error, RuntimeError | OSError) else _UNKNOWN_NUMBA
        return ""

    def has_code(self) -> bool:
        """For any types of arguments."""
        with standing_still():
            return not self.obstacle and self._files.has_any()

    def compile(self, signature: object) -> object:
        """Load or compile, and let the others go on however that ends."""
        thresholds = gc.get_threshold()
        try:
            SharedCache._depth += 1
            gc.set_threshold(thresholds[0] and _OBJECTS_BETWEEN_COLLECTIONS)
            with standing_still():
                if self.obstacle:
                    _announce(_EVERY_TIME.format(self.obstacle))
                return self._compile(signature)
        finally:
            SharedCache._depth -= 1
            gc.set_threshold(*thresholds)
            if self._lock:
                self._lock.close()
                self._lock = None

    def compile_unless_taken(self, signature: object) -> None:
        if self.obstacle or self._take_turn(wait=False):
            self.compile(signature)

    def load_overload(self, signature: object, context: object) -> object:
        """numba's would first import all that it needs to compile: half a second that ready code can skip."""
        try:
            if (found := self._numbas._load_overload(signature, context)) is not None:
                return found
            _announce(_FIRST_TIME)
            if SharedCache._depth == 1:  # a process holds one lock at most, so none can wait for another in a circle
                for listener in on_miss:
                    listener(self._dispatcher, signature)
                self._take_turn(wait=True)
            return self._numbas.load_overload(signature, context)
        except Exception:
            _announce(_EVERY_TIME.format(_UNKNOWN_NUMBA))
            return None

    def save_overload(self, signature: object, result: object) -> None:
        with suppress(Exception):  # a full disk only costs the next run a compilation
            self._numbas.save_overload(signature, result)

    def _take_turn(self, wait: bool) -> bool:
        """False if another process is compiling this kernel. Without locks, each compiles for itself."""
        try:
            name = f"{_name(self._dispatcher)}.lock"
            self._lock = self._lock or (Path(self.cache_path) / name).open("w")
            fcntl.flock(self._lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True


def _name(dispatcher: Any) -> str:
    function = dispatcher.py_func
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{sys.implementation.cache_tag}"


def _override(owner: object, name: str, value: object) -> None:
    """Unlike an assignment, this fails if numba has renamed what it replaces."""
    getattr(owner, name)
    setattr(owner, name, value)


def _announce(text: str) -> None:
    while on_first_compilation:
        on_first_compilation.pop()(text)
