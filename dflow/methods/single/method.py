"""Hands one group to a library, on the first rank while the others rest.

A round is one call of the library. On a large network that is made apart, and a round is at most a short wait for it.
"""

import sys
from collections.abc import Iterator
from math import inf

import numpy as np

from dflow.methods.base import Method, Reading, State, Task, WarmStart
from dflow.methods.single.apart import Apart
from dflow.methods.single.steps import Question, Step, steps
from dflow.methods.values import SavedValues
from dflow.support.arrays import Floats

_MOST_EDGES_HERE = 500_000  # beyond this, a call takes longer than starting a process
_ROUND_SECONDS = 0.25


class Single(Method):
    stride = 1
    patience = sys.maxsize
    certificate_cost = inf  # it asks for its own

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.part = task.partition.whole_on_root(task.team.is_root)
        self._latest = Step(np.zeros(len(self.part.edges)), np.zeros((len(self.part.edges), 2)))
        self._steps: Iterator[Step] | Apart | None = None
        self._calls = self._calls_before = 0  # the libraries take no start, so a resumed run makes its calls again

    def advance(self, rounds: int) -> Reading:
        reading = self._call() if self.task.team.is_root else Reading()
        self.task.team.rest()
        news = self.task.team.broadcast((reading, self._latest.exact_multiple, self._calls))
        reading, self.exact_multiple, self._calls = news
        return reading

    def _call(self) -> Reading:
        model, objective = self.task.model, type(self.task.objective)
        if self._steps is None:
            question = Question(model.network, model.groups, objective, self.task.tol, model.grouped_by == "supply")
            self._steps = Apart(question) if model.network.edge_count > _MOST_EDGES_HERE else steps(question)
        while not isinstance(self._steps, Apart) or self._steps.is_ready(_ROUND_SECONDS):
            if (step := next(self._steps, None)) is None:
                return Reading(exhausted=True, reason="rounding allows no closer bounds")
            self._latest, self._calls = step, self._calls + 1
            if self._calls > self._calls_before:
                return Reading(certify=step.certify)
        return Reading()

    def flow(self, first: int, last: int) -> Floats:
        return self._latest.flow[:, None][:, first:last]

    def prices(self) -> Floats:
        return self._latest.price

    def state(self) -> State:
        return State({"calls": max(self._calls, self._calls_before)})

    def restore(self, values: SavedValues) -> None:
        self._calls_before = int(values["calls"])

    def warm_start(self, earlier: WarmStart) -> None:
        """Nothing carries over."""

    def close(self) -> None:
        if isinstance(self._steps, Apart):
            self._steps.close()
