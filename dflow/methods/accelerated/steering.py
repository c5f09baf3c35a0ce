"""The choices between rounds: what each piece is told of a round's residuals, and what the loop may expect."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from dflow.methods.accelerated.convergence import Convergence, Residuals
from dflow.methods.accelerated.crowding import Crowding
from dflow.methods.accelerated.finishing import Finishing
from dflow.methods.accelerated.polishing import Margin, Polishing
from dflow.methods.accelerated.primal_weight import PrimalWeight
from dflow.methods.accelerated.restarts import Restarts
from dflow.methods.accelerated.saved import Piece, saved_as
from dflow.methods.accelerated.scaling import Scaling
from dflow.methods.accelerated.step_weights import StepWeights
from dflow.methods.base import Task
from dflow.objectives.proofs import Estimate, Routed
from dflow.support.arrays import Floats


@dataclass
class Course(Piece):
    round: int = saved_as("round", 0)
    single: bool = saved_as("single", False)  # precision
    potential: float = saved_as("potential", 1.0)  # Σ supply · height, which the rounds on λ keep fixed
    bound: float = saved_as("bound", inf)  # the best that was proved, in the user's units


class Steering:
    """All the state that is not a table."""

    def __init__(self, task: Task, scaling: Scaling) -> None:
        self._task, self._scaling, self._tuning = task, scaling, task.objective.tuning
        tuning, variables = self._tuning, task.model.network.edge_count * task.model.groups.size
        self.course, self.convergence = Course(tuning, single=variables > tuning.most_in_double), Convergence(tuning)
        self.restarts, self.primal_weight, self.steps = Restarts(tuning), PrimalWeight(tuning), StepWeights(tuning)
        self.polishing, self.margin, self.crowding = Polishing(tuning), Margin(tuning), Crowding(tuning)
        self.finishing, self.certificate_due, self.finish_due = Finishing(tuning), False, False

    def saved(self) -> dict[str, object]:
        return {key: value for piece in self._pieces() for key, value in piece.saved().items()}

    def restore(self, values: Mapping[str, object]) -> None:
        for piece in self._pieces():
            piece.restore(values)

    def _pieces(self) -> list[Piece]:
        return [piece for piece in vars(self).values() if isinstance(piece, Piece)]

    @property
    def polishing_since(self) -> int:
        """Of either kind."""
        return self.polishing.since or self.crowding.polishing_since

    @property
    def halpern_weight(self) -> float:
        tuning = self._tuning
        return self.restarts.halpern_weight_at(
            tuning.crowded_halpern_rate if self.crowding.crowded else tuning.halpern_rate
        )

    def consider_restart(self, residuals: Residuals) -> None:
        rounds = self.course.round - self.polishing_since
        self.restarts.consider(residuals.fixed_point, rounds, self.primal_weight.climbing, self.polishing_since > 0)

    def rebalance(self, flow_moved: float, height_moved: float) -> None:
        """At a restart, given the distances gone since the last."""
        if self.restarts.diverged:
            self.steps.damp()
        if self.polishing_since:
            self.primal_weight.climbing = False
            return
        self.primal_weight.update(flow_moved, height_moved, self.convergence, self._task.tol, self.crowding.crowded)
        if self.primal_weight.climbing and self.convergence.is_near(self._task.tol):
            self.margin.share /= self._tuning.margin_cut_if_climbing  # the demands may leave no room for it

    def estimate(self, residuals: Residuals, fractions: Floats, utility: float | None) -> Estimate:
        """Judge how near the end is. `fractions` [group] of the demands reached their sinks, for this `utility`."""
        objective, scaling = self._task.objective, self._scaling
        fraction, peak = float(fractions[0]), residuals.peak
        cost = residuals.cost * scaling.flow_unit * scaling.cost_unit
        if objective.demands.scales:
            peak, bound_due = self._judge_multiple(residuals, fraction), self.convergence.error <= objective.tol
            if self.crowding.crowded:
                short = 1 - fraction / self.course.bound
                bound_due = self.crowding.consider(self.course.round, self.convergence, short, objective.tol)
                self.restarts.due |= self.crowding.switch_due
        elif utility is not None:
            fraction = objective.score(Routed(utility=utility), 1.0).value
            bound_due = self._judge_elastic(residuals, fraction, scaling.total_weight)
        elif objective.is_elastic():
            delivered = float(fractions @ scaling.totals)
            fraction, peak = delivered / scaling.totals.sum(), 1 + residuals.relative_step
            bound_due = self._judge_elastic(residuals, delivered, delivered)
        else:
            bound_due = self._judge_whole(residuals, cost + self._task.model.base_cost)
        return Estimate(fraction, peak, 1 - self.margin.present, cost, bound_due)

    def _judge_multiple(self, residuals: Residuals, fraction: float) -> float:
        """Returns the peak to expect."""
        course, tuning, peak = self.course, self._tuning, max(residuals.peak, residuals.own_peak)
        doubt = abs(residuals.all_capacity_terms / course.potential * self._scaling.fraction / (fraction or inf) - 1)
        infeasibility, short = abs(peak - 1), abs(1 - fraction / course.bound)
        error = max(infeasibility, doubt / tuning.doubt_discount)
        self.convergence.note(course.round, error, infeasibility, min(doubt, short))
        # A miss is dear, so allow for the swing, unless the peak moves in step with the flow, as on a bridge.
        out_of_step = abs(peak * course.bound / fraction - 1) if fraction and peak else inf
        swing = min(tuning.swing * self.convergence.infeasibility, tuning.out_of_step_swing * out_of_step)
        return max(peak, fraction / course.bound) * (1 + swing)

    def _judge_elastic(self, residuals: Residuals, value: float, size: float) -> bool:
        """Returns whether a bound is due. `size` is what the value is worth at the method's prices."""
        self._note_errors(residuals, abs(size) / self._scaling.flow_unit)
        self._consider_polishing(value, self._tuning.elastic_gap * self._task.tol)
        return not self.polishing.since and self.convergence.is_near(self._task.tol)

    def _judge_whole(self, residuals: Residuals, value: float) -> bool:
        """Returns whether a bound is due."""
        task, size = self._task, abs(value) / self._scaling.flow_unit / self._scaling.cost_unit
        self._note_errors(residuals, size)
        if task.model.start is not None:  # with supplies the repair makes the flow fit, in place of polishing
            self.certificate_due = self.polishing.within_threshold(self.convergence.error, task.tol)
            self.polishing.strictness *= self._tuning.least_strictness_growth if self.certificate_due else 1
            return False
        if task.options.get("whole", True) and not self.polishing.since:
            self.margin.aim(task.tol, size, residuals.capacity_term + residuals.own.held_term)
        if not (task.model.classes or self.polishing.since):
            self.finish_due = self.finishing.consider(self.course.round, self.convergence.error, task.tol)
        self._consider_polishing(value, inf)
        overloaded = residuals.all_capacity_terms > size and max(residuals.peak, residuals.own_peak) > 1 + task.tol
        return self.polishing.bound_wanted or overloaded

    def _note_errors(self, residuals: Residuals, size: float) -> None:
        """`size` is the objective's, in the method's units."""
        if not self.polishing.since:
            of_prices = self._tuning.complementarity_cost * (residuals.complementarity / size if size else 0.0)
            of_flow = self._tuning.step_cost * residuals.relative_step
            infeasibility = abs(residuals.peak - 1 + self.margin.present)
            self.convergence.overpriced = of_prices > of_flow
            self.convergence.note(self.course.round, max(of_prices, of_flow), infeasibility)

    def _consider_polishing(self, value: float, widest_gap: float) -> None:
        polishing, tol, gap = self.polishing, self._task.tol, abs(value - self.course.bound) / (abs(value) or 1.0)
        if polishing.since:
            polishing.consider_ending(self.course.round, self.restarts.last_residual, gap, tol, self.margin)
        else:
            polishing.switch_due = gap <= widest_gap and polishing.within_threshold(self.convergence.error, tol)
        self.restarts.due |= polishing.switch_due
