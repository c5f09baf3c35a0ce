"""dflow: multicommodity flow with proof. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dflow.errors import InputError

if TYPE_CHECKING:
    from dflow.api import resume, solve
    from dflow.formats import read
    from dflow.problem import Problem
    from dflow.result import Result, load
    from dflow.solving.ranks import Ranks
    from dflow.verification import verify

__version__ = "0.1.0"
__all__ = ["InputError", "Problem", "Ranks", "Result", "load", "read", "resume", "solve", "verify"]

# Loaded on first use, so that `import dflow` neither starts MPI nor compiles.
_HOMES = {
    "Problem": "dflow.problem",
    "Ranks": "dflow.solving.ranks",
    "Result": "dflow.result",
    "load": "dflow.result",
    "read": "dflow.formats",
    "resume": "dflow.api",
    "solve": "dflow.api",
    "verify": "dflow.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dflow' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
