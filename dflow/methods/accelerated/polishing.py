"""Feasibility polishing. Prices settle long before the flow fits; a far larger primal weight then makes it fit."""

from dataclasses import dataclass
from math import inf

from dflow.methods.accelerated.saved import Piece, saved_as
from dflow.objectives.tuning import Tuning


def is_too_dear(tuning: Tuning, spent: int, gap: float, tol: float) -> bool:
    """Whether polishing that has `spent` so many rounds has left the value too far from its bound."""
    return spent >= tuning.least_polishing and gap > tol * (1 + (tuning.polishing_grace / spent) ** 2)


@dataclass
class Margin(Piece):
    """The part of each capacity that is held back, so that a flow which must deliver everything comes to fit."""

    present: float = saved_as("margin", 0.0)
    next: float = saved_as("next_margin", 0.0)  # from the next restart on
    share: float = saved_as("restraint", 0.0)  # of the tolerance, which it may cost

    def __post_init__(self) -> None:
        self.share = self.tuning.margin_share

    def aim(self, tol: float, value: float, capacity_term: float) -> None:
        """Holding back a part of every capacity costs about that part of Σ price · capacity."""
        self.next = min(self.share * tol * value / capacity_term, self.tuning.widest_margin) if capacity_term else 0.0


@dataclass
class Polishing(Piece):
    since: int = saved_as("polishing_since", 0)  # the round; 0 while not polishing
    switch_due: bool = saved_as("switch_due", False)  # it begins or ends at the next restart
    strictness: float = saved_as("ambition", 1.0)  # it begins at the threshold tol / strictness of the error
    advanced_to: float = saved_as("polished_to", inf, in_all_files=False)  # the residual at its last good fall
    advanced_at: int = saved_as("polished_at", 0, in_all_files=False)
    bound_wanted: bool = saved_as("bound_wanted", False)  # of the prices that were kept

    def within_threshold(self, error: float, tol: float) -> bool:
        return error * self.strictness <= tol

    def consider_ending(self, round_: int, residual: float, gap: float, tol: float, margin: Margin) -> None:
        """`gap` is between the flow's present value and the bound."""
        tuning, spent = self.tuning, round_ - self.since
        too_dear = is_too_dear(tuning, spent, gap, tol)
        if residual < tuning.advance * self.advanced_to:
            self.advanced_to, self.advanced_at = residual, round_
        advancing = round_ - self.advanced_at <= tuning.quiet_share * spent
        patience = max(tuning.polishing_patience, self.since) * (tuning.advancing_patience if advancing else 1)
        self.switch_due = too_dear or spent >= patience
        if self.switch_due:
            growth = max(tuning.strictness_growth * gap / tol, tuning.least_strictness_growth)
            self.strictness *= min(growth, tuning.most_strictness_growth)
            # The margin may cost more than it seemed, or not fit at all.
            margin.share /= tuning.margin_cut_if_dear if too_dear else tuning.margin_cut_if_stuck

    def switch(self, round_: int) -> float:
        """Begin or end. Returns what to multiply the primal weight by."""
        self.since = 0 if self.since else round_
        self.switch_due, self.bound_wanted, self.advanced_to = False, bool(self.since), inf
        return self.tuning.polishing_factor if self.since else 1 / self.tuning.polishing_factor
