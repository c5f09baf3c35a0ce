"""The choices made between rounds: when to restart, how to weigh flow against height, and when to polish."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from dflow.arrays import Floats

T: dict[str, Any] = dict(  # noqa: C408
    bias=12.0,
    cbias=1.3,
    tbias=1.2,
    bias2=1.5,
    la=0.3,
    lb=0.002,
    om0=2.5,
    com0=0.5,
    tom0=20.0,
    art=0.2,
    smooth=0.5,
    adapt=0.6,
    clip=200,
    lo=0.1,
    hi=30,
    floor=0.25,
    margin=0.2,
    suff=0.3,
    nec=0.8,
    wom=0.1,
    K=1000,
    ce=9.0,
    cf=0.13,
    padapt=1,
    pk=20,
    rip=30,
    gate=1.0,
    single=20000,
    mem=0.3,
    rho=3,
    gam=1.0,
    bmin=0.3,
    over=0.03,
    oc=0.25,
    ab=60,
    early=100,
    s0=5,
)


class Check(NamedTuple):
    """Sums over all ranks after a round, in the method's own units."""

    residual: float  # the length of the step, in the norm in which steps never grow
    peak: float  # the utilisation of the round's flow once it is balanced
    cost: float  # that flow's cost
    worth: float  # Σ price · capacity
    mismatch: float  # Σ price · |load − capacity|
    unrest: float  # Σ |δf| over Σ |f|


@dataclass
class Steering:
    """All the state that is not a table."""

    single: bool  # precision
    round: int = 0
    since_restart: int = 0
    restart_due: bool = False
    omega: float = 1.0  # the larger, the more heights move and the less flows do
    first_residual: float = inf  # just after the last restart
    last_residual: float = inf
    caution: float = 1.0  # further damping, should an approximate factor overshoot after all
    reweighed_at: int = 0
    potential: float = 1.0  # Σ supply · height, which concurrent rounds keep fixed
    margin: float = 0.0  # the part of each capacity that min-cost holds back, so that its flow comes to fit
    next_margin: float = 0.0
    error: float = inf  # roughly the gap that the flow would leave
    least_error: float = inf
    improved_at: int = 0
    misfit: float = 0.0  # how far the peak utilisation has lately been from its aim
    doubt: float = 0.0  # how far the flow's value may be from the optimum, overload apart
    ambition: float = 1.0  # polishing begins at an error of tol / ambition
    polishing_since: int = 0  # 0 while not polishing
    switch_due: bool = False  # polishing begins or ends at the next restart
    bound: float = inf  # the best that was proved, in the user's units
    bound_wanted: bool = False

    def consider_restart(self, residual: float) -> None:
        if self.since_restart == 0:
            self.first_residual = residual
        else:
            age = self.round - self.polishing_since
            self.restart_due = (
                residual <= T["suff"] * self.first_residual
                or T["nec"] * self.first_residual >= residual > self.last_residual
                or residual > 4 * self.first_residual
                or self.since_restart >= max(T["art"] * age, T["pk"] if self.polishing_since else 0)
            )
        self.last_residual = residual

    def note_errors(self, error: float, misfit: float, doubt: float) -> None:
        self.error, self.misfit, self.doubt = error, max(misfit, T["mem"] * self.misfit), doubt
        if error < 0.5 * self.least_error:
            self.least_error, self.improved_at = error, self.round

    def rebalance(self, flow_moved: float, height_moved: float, objective: str, tol: float) -> None:
        """Move ω towards the ratio of the distances that heights and flows went since the last restart."""
        if self.last_residual > 4 * self.first_residual:
            self.caution = min(1.2 * self.caution, 2.0)
        if flow_moved > 0 and not self.polishing_since:
            # A flow that fits is the harder half of the proof, unless the prices are seen to lag.
            bias = T[{"min-cost": "cbias", "throughput": "tbias"}.get(objective, "bias")]
            if self.doubt > T["rho"] * self.misfit:
                bias = max(bias * (T["rho"] * self.misfit / self.doubt) ** T["gam"], T["bmin"])
            highest = T["oc"] if 0 < self.misfit < T["over"] * tol else T["hi"]
            self.omega *= min(max(bias * height_moved / flow_moved / self.omega, T["lo"]), highest) ** T["smooth"]

    def needs_double(self, tol: float) -> bool:
        stuck = self.round > 2 * self.improved_at + 200
        return self.single and (stuck or min(self.error, self.misfit or inf) < (1e-4 if tol < 3e-5 else 3e-6))

    def consider_polishing(self, tol: float, gap: float, ready: bool) -> None:
        """Prices settle long before the flow fits. From then on, a far larger ω makes it fit at little cost.

        `gap` is between the flow's present value and the bound.
        """
        if not self.polishing_since:
            self.switch_due = ready and self.error * self.ambition <= tol
        else:
            spent = self.round - self.polishing_since
            too_dear = gap > tol * (1 + (T["ab"] / max(spent, 1)) ** 2) and spent >= 30
            self.switch_due = too_dear or spent >= max(200, self.polishing_since)
            if self.switch_due:
                self.ambition *= min(max(1.3 * gap / tol, 2), 30)
        self.restart_due |= self.switch_due

    def switch_polishing(self) -> None:
        self.omega *= 1 / T["K"] if self.polishing_since else T["K"]
        self.polishing_since = 0 if self.polishing_since else self.round
        self.switch_due, self.bound_wanted = False, bool(self.polishing_since)


def adapted_weights(weight: Floats, first: Floats, of_flow: Floats, of_drop: Floats) -> Floats:
    """Longer steps where flow went far for little change in height, as on links with room to spare.

    `of_flow` and `of_drop` are the squared distances since the last restart; `first` are the initial weights.
    """
    flow_typical, drop_typical = sqrt(np.mean(of_flow / weight)), sqrt(np.mean(of_drop * weight))
    if not (flow_typical > 0 and drop_typical > 0):
        return weight
    root = np.sqrt(weight)
    boost = (np.sqrt(of_flow) + T["floor"] * flow_typical * root) / (
        np.sqrt(of_drop) + T["floor"] * drop_typical / root
    )
    boost = np.log(boost / first)
    boost = np.clip(boost - boost.mean(), -np.log(T["clip"]), np.log(T["clip"]))
    return weight ** (1 - T["adapt"]) * (first * np.exp(boost)) ** T["adapt"]
