"""A digest of all that a kernel's machine code depends on, so that an edit compiles only what it touches."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_SHAPERS = ("dflow.kernels.pipeline", "dflow.kernels.machine_code")  # of all that is stored


@cache
def stamp(dispatcher: Any) -> str:
    """Of its code and options, and of the constants and other kernels that it names."""
    function = dispatcher.py_func
    bodies = list(_bodies(function.__code__))
    names = sorted({name for body in bodies for name in body.co_names})
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in named if isinstance(value, ModuleType) and value.__name__.startswith("dflow.")]
    named += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    named += [cell.cell_contents for cell in function.__closure__ or ()]
    code = [(body.co_code, body.co_names, body.co_varnames, _describe(body.co_consts)) for body in bodies]
    used = _describe((*(value for value in named if value is not dispatcher), function.__defaults__))
    options = *map(_source_of, _SHAPERS), _describe(dispatcher.targetoptions)
    return _digest(repr((code, used, options)).encode())


def field_names(kind: Any) -> list[Any]:
    """Those of the named tuples in a numba signature, which numba itself does not tell apart by them."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return [getattr(kind, "fields", None), *map(field_names, members)]


def _bodies(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _bodies(constant)


def _describe(value: Any) -> Any:
    if hasattr(value, "py_func"):
        return stamp(value)
    if isinstance(value, tuple):
        return [_describe(member) for member in value]
    if isinstance(value, set | frozenset | dict):
        members = value.items() if isinstance(value, dict) else value
        return sorted(repr(_describe(member)) for member in members)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, _digest(value.tobytes())
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__module__, value.__name__, getattr(value, "_fields", ())
    if callable(value):  # an intrinsic or a bare function, whose code may rest on all of its module
        return _source_of(module) if (module := str(getattr(value, "__module__", ""))).startswith("dflow.") else module
    return None if isinstance(value, CodeType | ModuleType) else repr(value)


@cache
def _source_of(module: str) -> str:
    return _digest(Path(str(sys.modules[module].__file__)).read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
