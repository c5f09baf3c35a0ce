"""Lets Python run the plain kernels of a tiny problem, if they were never compiled: that spares it seconds.

The answer must not depend on which of the two ran. So a plain kernel has exact arithmetic in double precision, reads
nothing beyond its arrays, and takes no unsigned number below zero. tests/core/test_plain.py compares their bits.
"""

from collections.abc import Callable
from functools import cache, partial
from time import process_time
from types import CellType, FunctionType
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.dispatcher import OmittedArg

from dflow.kernels.cache import SharedCache

_MOST_NUMBERS = 15_000  # in the arrays of one call, as on a network of some eighty links
_SECONDS = 0.4  # for all calls, so that a run of many small ones is slow only once


class StandIn:
    """Python stands in until a call is too large or its time is spent. Then the kernels are compiled after all."""

    def __init__(self) -> None:
        self._seconds_left = _SECONDS
        self._owed: dict[Any, tuple[Any, ...]] = {}  # the kernels that it ran, and the types of their arguments

    def serve(self, dispatcher: Any) -> Any:
        """numba asks `_compile_for_args` what to call, whenever it has no code for the types of the arguments."""
        if compile_for := getattr(dispatcher, "_compile_for_args", None):
            has_code = cache(SharedCache.of(dispatcher).has_code)

            def choose(*arguments: Any) -> Any:
                if self._seconds_left > 0 and _numbers(arguments) <= _MOST_NUMBERS and not has_code():
                    return partial(self._run, dispatcher)
                self.retire()
                return compile_for(*arguments)

            dispatcher._compile_for_args = choose
        return dispatcher

    def retire(self) -> None:
        self._seconds_left = 0.0
        while self._owed:
            dispatcher = next(iter(self._owed))
            dispatcher.compile(self._owed.pop(dispatcher))

    def _run(self, dispatcher: Any, *arguments: Any) -> Any:
        if dispatcher not in self._owed:
            self._owed[dispatcher] = tuple(map(_type_of, arguments))
        began = process_time()
        found = interpret(dispatcher, *arguments)
        self._seconds_left -= process_time() - began
        return found


stand_in = StandIn()


def interpret(dispatcher: Any, *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        found = _in_python(dispatcher)(*(each.value if isinstance(each, OmittedArg) else each for each in arguments))
    return found.item() if isinstance(found, np.generic) else found


def _type_of(argument: Any) -> Any:
    return types.Omitted(argument.value) if isinstance(argument, OmittedArg) else typeof(argument)


def _numbers(value: Any) -> int:
    return sum(map(_numbers, value)) if isinstance(value, tuple) else getattr(value, "size", 0)


@cache
def _in_python(dispatcher: Any) -> Callable[..., Any]:
    """Its function, with the functions of the kernels and parts that it names in their place."""
    function = dispatcher.py_func
    if dispatcher.targetoptions.get("fastmath") is not False:
        raise TypeError(f"a plain kernel names {function.__name__}, which is not plain")

    def plain(value: Any) -> Any:
        return _in_python(value) if hasattr(value, "py_func") else value

    known, named = function.__globals__, function.__code__.co_names
    names = {name: plain(known[name]) for name in named if name in known}
    cells = tuple(CellType(plain(cell.cell_contents)) for cell in function.__closure__ or ())
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
