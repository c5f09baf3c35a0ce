"""Progress and warnings, on stderr."""

import os
import sys
from math import isfinite
from time import perf_counter
from typing import Self

from dflow.display import printable
from dflow.parallel.environment import TERMINAL_VARIABLE
from dflow.summary import Progress

_TERMINAL_PAUSE, _FIRST_LOG_PAUSE, _LONGEST_LOG_PAUSE = 0.1, 1.0, 30.0


def warn(text: str) -> None:
    print(f"dflow: {printable(text)}", file=sys.stderr, flush=True)


class ProgressDisplay:
    """One line that rewrites itself in a terminal; in a log, lines that come less and less often."""

    def __init__(self, shown: bool = True) -> None:
        self._shown, self._drawn, self._next = shown, False, 0.0
        self._columns = int(os.environ.get(TERMINAL_VARIABLE, -1))
        if sys.stderr.isatty():
            self._columns = os.get_terminal_size(sys.stderr.fileno()).columns
        self._pause = _TERMINAL_PAUSE if self._columns >= 0 else _FIRST_LOG_PAUSE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()

    @property
    def due(self) -> bool:
        return self._shown and perf_counter() >= self._next

    def update(self, progress: Progress) -> None:
        if not self.due:
            return
        line = f"round {progress.round:,}  bounds [{progress.lower:.7g}, {progress.upper:.7g}]  gap {progress.gap:.2g}"
        if isfinite(progress.estimate):
            line += f"  about {progress.estimate:.5g}"
        self.show(f"{line}  {progress.seconds:.1f} s" + ("" if progress.stage == "main" else f"  {progress.stage}"))

    def show(self, line: str) -> None:
        self._next = perf_counter() + self._pause
        if self._columns < 0:
            self._pause = min(1.5 * self._pause, _LONGEST_LOG_PAUSE)
            print(line, file=sys.stderr, flush=True)
        else:
            self._drawn = True
            print(f"\r{line[: (self._columns or 80) - 1]}\x1b[K", end="", file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self._erase()
        warn(text)

    def _erase(self) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn = False
