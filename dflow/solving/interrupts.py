"""Signals, kept until the loop can act on them between rounds."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

STOPPING = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def catching_signals(wanted: bool = True) -> Iterator[list[int]]:
    """Yields the list that INT, TERM and USR1 are added to as they arrive."""
    arrived: list[int] = []
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield arrived
        return

    def note(number: int, _: Any) -> None:
        arrived.append(number)

    before = {number: signal.signal(number, note) for number in (*STOPPING, signal.SIGUSR1)}
    try:
        yield arrived
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
