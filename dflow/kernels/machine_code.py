"""The form in which a compiled kernel is stored: numba's, less what is slow to load and not needed to run it.

That is its bitcode, which is read only if a kernel that calls it is compiled, and the environments of numba's own
helpers, which would import their modules.
"""

from functools import cache, partial
from typing import Any

from llvmlite.binding import parse_assembly, parse_bitcode
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys


def packed(result: Any) -> tuple[Any, ...]:
    (name, form, (code, bitcode)), *description, _annotation, reload, _environments = result._reduce()
    return (name, form, (code, parse_assembly("").as_bitcode())), *description, "", reload, (), bitcode


def unpacked(context: Any, stored: tuple[Any, ...]) -> Any:
    *parts, bitcode = stored
    (_, _, (code, _)), function = parts[:2]
    if b"NRT_" in code:  # it calls numba's allocator, which takes a compilation to start
        rtsys.initialize(context)
    context.codegen()._engine._defined_symbols.add(function.llvm_cpython_wrapper_name)
    result = CompileResult._rebuild(context, *parts)
    result.library._get_module_for_linking = cache(partial(parse_bitcode, bitcode))
    return result
