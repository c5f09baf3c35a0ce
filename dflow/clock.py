"""A clock that stands still while code is imported, loaded or compiled, which is start-up and not solving."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

_paused = 0.0  # seconds so far


def working_seconds() -> float:
    return perf_counter() - _paused


@contextmanager
def standing_still() -> Iterator[None]:
    global _paused
    reading = working_seconds()
    try:
        yield
    finally:
        _paused = perf_counter() - reading
