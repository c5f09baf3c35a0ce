"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dflow.arrays import Floats
from dflow.files import PathName, check_output
from dflow.problem import Problem
from dflow.settings import Settings
from dflow.store.contents import Answer
from dflow.summary import Summary

if TYPE_CHECKING:
    from dflow.store.reading import RunFile


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summary):
    """The fields of `Summary`, and the flow and prices that prove them."""

    problem: Problem
    settings: Settings
    answer: Answer
    _open: Callable[[], RunFile]

    @classmethod
    def of(cls, problem: Problem, settings: Settings, answer: Answer, stored: Callable[[], RunFile]) -> Result:
        return cls(**vars(answer.summary), problem=problem, settings=settings, answer=answer, _open=stored)

    def __repr__(self) -> str:
        return f"Result({self.status}, {self.objective} = {self.value:.7g}, in [{self.lower:.7g}, {self.upper:.7g}])"

    @cached_property
    def stored(self) -> RunFile:
        """The run file behind this result. A solve with no output writes a temporary one when first asked."""
        return self._open()

    @property
    def loads(self) -> Floats:
        """[link]; for duplex links [link, 2], from source to target and back."""
        loads = self.answer.loads
        return loads if self.problem.links == "duplex" else loads.sum(axis=1)

    @property
    def prices(self) -> Floats:
        """Shaped like `loads`: about how much one more unit of capacity there would improve the value."""
        prices = self.answer.prices
        return prices if self.problem.links == "duplex" else prices[:, 0]

    @property
    def trace(self) -> Mapping[str, np.ndarray]:
        """The convergence trace, by column."""
        return self.answer.trace

    @property
    def cut(self) -> list[int]:
        """For `max-flow`: the links of the cut whose capacity is `upper`."""
        return np.flatnonzero(self.answer.prices.any(axis=1)).tolist() if self.objective == "max-flow" else []

    def save(self, path: PathName) -> None:
        """Write the run file, which `load`, `resume`, `verify`, `export` and `report` read."""
        check_output(path)
        self.stored.copy_to(path)


def load(path: PathName) -> Result:
    """The result in a run file, finished or not."""
    from dflow.store.reading import RunFile

    file = RunFile(path)
    return Result.of(file.problem, file.settings, file.answer, lambda: file)
