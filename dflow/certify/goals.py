"""What each objective makes of a flow and a bound."""

from dataclasses import dataclass
from math import inf, isinf

ROUNDING = 1e-10  # relative; a result promises 1e-9


@dataclass(frozen=True)
class Score:
    """What a flow that fits achieves."""

    value: float = 0.0
    delivered: float = 0.0  # the least fraction of any demand


@dataclass(frozen=True)
class Bound:
    """What prices prove."""

    value: float
    fraction: float = inf  # no larger multiple of the demands fits


@dataclass(frozen=True)
class Standing:
    lower: float
    upper: float
    gap: float
    status: str | None = None  # None while nothing is settled
    improvable: bool = False  # settled, but a few more rounds would make a better answer


class Concurrent:
    """The largest common multiple of the demands. `unit` turns that into the value: max-flow has one demand."""

    no_bound = Bound(inf)

    def __init__(self, tol: float, unit: float = 1.0) -> None:
        self.tol, self.unit = tol, unit

    def scale(self, peak: float) -> float:
        """What to multiply a flow by, given its peak utilisation."""
        return 1 / peak

    def score(self, scale: float, least: float, total: float, cost: float) -> Score:
        """Of a flow that, before scaling, sends `total`, and `least` of each demand, for `cost`."""
        return Score(scale * least * self.unit, scale * least)

    def bound(self, worth: float, weighted: float, shortfall: float) -> Bound:
        """From Σ price · capacity, and the demands' distances under those prices."""
        fraction = worth / weighted if weighted > 0 else inf
        return Bound(fraction * self.unit, fraction)

    def better_score(self, new: Score, old: Score, bound: Bound) -> bool:
        return new.value > old.value

    def better_bound(self, new: Bound, old: Bound) -> bool:
        return (new.value, new.fraction) < (old.value, old.fraction)

    def standing(self, score: Score, bound: Bound) -> Standing:
        upper = max(bound.value, score.value)  # they can cross by rounding
        gap = 1 - score.value / upper if upper > 0 else 0.0
        return Standing(score.value, upper, gap, "solved" if gap <= self.tol else None)


class Feasible(Concurrent):
    no_bound = Bound(1.0)

    def scale(self, peak: float) -> float:
        return 1.0 if peak <= 1 + ROUNDING else 1 / peak

    def bound(self, worth: float, weighted: float, shortfall: float) -> Bound:
        fraction = super().bound(worth, weighted, shortfall).fraction
        return Bound(min(1.0, fraction), fraction)

    def standing(self, score: Score, bound: Bound) -> Standing:
        plain = super().standing(score, bound)
        if score.value >= 1 - self.tol:
            return Standing(plain.lower, plain.upper, plain.gap, "solved")
        if bound.fraction < 1 - ROUNDING:  # with the gap closed, it also tells how much would fit
            return Standing(plain.lower, plain.upper, plain.gap, "infeasible", plain.gap > self.tol)
        return Standing(plain.lower, plain.upper, plain.gap)


class Throughput(Concurrent):
    def __init__(self, tol: float, total_demand: float) -> None:
        super().__init__(tol)
        self.no_bound = Bound(total_demand)

    scale = Feasible.scale

    def score(self, scale: float, least: float, total: float, cost: float) -> Score:
        return Score(scale * total, scale * least)

    def bound(self, worth: float, weighted: float, shortfall: float) -> Bound:
        return Bound(worth + shortfall)


class MinCost(Concurrent):
    """Only a flow that delivers everything proves an upper bound, so one is preferred where it can be had."""

    def __init__(self, tol: float, least_cost: float, negligible: float) -> None:
        super().__init__(tol)
        self.no_bound, self._negligible = Bound(least_cost), negligible

    scale = Feasible.scale

    def score(self, scale: float, least: float, total: float, cost: float) -> Score:
        return Score(scale * cost, scale * least)

    def bound(self, worth: float, weighted: float, shortfall: float) -> Bound:
        return Bound(weighted - worth)

    def better_score(self, new: Score, old: Score, bound: Bound) -> bool:
        def badness(score: Score) -> tuple[float, bool, float]:
            gap = self.standing(score, bound).gap
            return (max(gap, self.tol), score.delivered < 1, score.value / score.delivered if score.delivered else inf)

        return badness(new) < badness(old)

    def better_bound(self, new: Bound, old: Bound) -> bool:
        return (new.value, -new.fraction) > (old.value, -old.fraction)

    def standing(self, score: Score, bound: Bound) -> Standing:
        if isinf(bound.value) and bound.value > 0:
            return Standing(inf, inf, inf, "infeasible")
        if not score.delivered:
            return Standing(bound.value, inf, inf)
        whole, cost = score.delivered >= 1, score.value / score.delivered
        lower = min(bound.value, cost) if whole else bound.value
        apart, size = abs(cost - lower), min(abs(cost), abs(lower))
        gap = max(1 - score.delivered, 0.0 if apart <= self._negligible else apart / size if size else inf)
        return Standing(lower, cost if whole else inf, gap, "solved" if gap <= self.tol else None, not whole)
