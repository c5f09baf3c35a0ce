"""What the benchmark keeps of a run, and how it judges answers."""

from dataclasses import dataclass, field
from math import inf
from typing import Any, Self

from scripts.benchmark.solvers import SOLVERS
from scripts.benchmark.spans import Span, least
from scripts.benchmark.task import Answer

_ROUNDING = 1e-7


@dataclass
class Run:
    """`status` is solved, stopped, wrong or failed. The last two have no times."""

    status: str = "stopped"
    reached: dict[float, Answer] = field(default_factory=dict)  # by tolerance, the first answer accepted
    lasted: dict[float, float] = field(default_factory=dict)  # by tolerance, seconds known to fall short
    peak_bytes: int = 0  # of all its processes
    start_bytes: int = 0  # the same, after warming up
    note: str = ""

    def seconds(self, tol: float) -> Span | None:
        if self.status in ("wrong", "failed"):
            return None
        if tol in self.reached:
            return Span(self.reached[tol].seconds, self.reached[tol].seconds)
        return Span(self.lasted.get(tol, 0), inf)


@dataclass
class Outcome:
    """One case. The optimum lies in [lower, upper], by the suite and by the bounds proved so far."""

    case: str
    objective: str
    size: str
    tolerances: list[float]
    lower: float = -inf
    upper: float = inf
    runs: dict[str, Run] = field(default_factory=dict)

    def agrees(self, answer: Answer, tol: float = 0) -> bool:
        """Whether the answer, widened by `tol`, meets the range of the optimum."""
        slack = max(tol, _ROUNDING)
        return not (
            answer.lower > self.upper + slack * abs(self.upper) or answer.upper < self.lower - slack * abs(self.lower)
        )

    def add(self, solver: str, run: Run) -> None:
        self.runs[solver] = run
        if SOLVERS[solver].proves and run.status != "wrong":
            for answer in run.reached.values():
                self.lower, self.upper = max(self.lower, answer.lower), min(self.upper, answer.upper)

    def best(self, family: str, tol: float) -> Span | None:
        spans = [run.seconds(tol) for solver, run in self.runs.items() if SOLVERS[solver].family == family]
        return least(valid) if (valid := [span for span in spans if span]) else None

    def as_json(self) -> dict[str, Any]:
        """Strict JSON: null stands for an infinite number."""
        runs = {
            solver: vars(run) | {"reached": {tol: _finite(at._asdict()) for tol, at in run.reached.items()}}
            for solver, run in self.runs.items()
        }
        return _finite(vars(self)) | {"runs": runs}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        runs = {}
        for solver, run in saved["runs"].items():
            reached = {float(tol): Answer(**_with_infinities(at)) for tol, at in run["reached"].items()}
            lasted = {float(tol): seconds for tol, seconds in run["lasted"].items()}
            runs[solver] = Run(**run | {"reached": reached, "lasted": lasted})
        return cls(**_with_infinities(saved | {"runs": runs}))


def _with_infinities(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: (-inf if name == "lower" else inf) if value is None else value for name, value in fields.items()}


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: None if value in (inf, -inf) else value for name, value in fields.items()}
