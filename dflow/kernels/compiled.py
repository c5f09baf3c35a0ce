"""The decorators that make a function a kernel, or a part of one."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from dflow.kernels.cache import SharedCache
from dflow.kernels.pipeline import Pipeline, without_literals
from dflow.kernels.plain import stand_in

Function = TypeVar("Function", bound=Callable[..., Any])

# Full `fastmath` would break tests for infinity and NaN; these flags vectorise as well.
_REORDERED = {"reassoc", "contract", "nsz", "arcp"}
_PART: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` with exact IEEE arithmetic."""
    return cast(Function, _cached(function, _nrt=True))


def vector_kernel(function: Function) -> Function:
    """Compile a hot loop: sums may be reordered, and it cannot allocate, so views cost no reference counts."""
    return cast(Function, _cached(function, _nrt=False, fastmath=_REORDERED))


def inlined(function: Function) -> Function:
    """Compile a small part of a kernel, with the rules of a vector kernel. Python cannot call it."""
    return cast(Function, _dispatcher(function, **_PART, fastmath=_REORDERED))


def plain_kernel(function: Function) -> Function:
    """Compile an exact loop that cannot allocate, and for which Python may stand in (see plain.py)."""
    return cast(Function, stand_in.serve(_cached(function, _nrt=False, fastmath=False)))


def plain_inlined(function: Function) -> Function:
    """Compile a small part with the rules of a plain kernel. Any kernel may use it, and a plain one uses no other."""
    return cast(Function, _dispatcher(function, **_PART, fastmath=False))


def why_nothing_is_kept() -> str:
    """Or "", if the cache works."""
    if not hasattr(dispatcher := _cached(why_nothing_is_kept), "compile"):
        return "NUMBA_DISABLE_JIT is set"
    return SharedCache.of(dispatcher).obstacle


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    common = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Pipeline}
    return without_literals(cast(Any, numba.njit)(**common, **options)(function))


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = _dispatcher(function, **options)
    if hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT leaves the bare function
        dispatcher.compile = SharedCache(dispatcher).compile
    return dispatcher
