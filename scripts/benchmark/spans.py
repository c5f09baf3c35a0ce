"""Times and ratios that may be known only as bounds."""

from collections.abc import Callable, Sequence
from math import inf
from statistics import geometric_mean
from typing import NamedTuple, TypeVar

from dflow.support.clock import working_seconds

Value = TypeVar("Value")


class Span(NamedTuple):
    """A positive number between `low` and `high`. A time-out is (limit, inf)."""

    low: float
    high: float

    @staticmethod
    def of(seconds: float, finished: bool = True) -> "Span":
        return Span(seconds, seconds if finished else inf)

    def over(self, other: "Span") -> "Span":
        return Span(self.low / other.high, self.high / other.low if other.low else inf)

    def __str__(self) -> str:
        if self.high == inf:
            return f">{_short(self.low)}" if self.low else "?"
        if self.low == 0:
            return f"<{_short(self.high)}"
        low, high = _short(self.low), _short(self.high)
        return low if low == high else f"{low} to {high}"


def timed(call: Callable[[], Value]) -> tuple[Value, float]:
    """Its value, and its wall seconds less those in which dflow compiled or loaded its kernels."""
    began = working_seconds()
    return call(), working_seconds() - began


def least(spans: Sequence[Span]) -> Span:
    return Span(*(min(ends) for ends in zip(*spans, strict=True)))


def mean(spans: Sequence[Span]) -> Span:
    """The geometric mean."""
    lows, highs = zip(*spans, strict=True)
    return Span(geometric_mean(lows) if all(lows) else 0, inf if inf in highs else geometric_mean(highs))


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
