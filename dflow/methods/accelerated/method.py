"""The accelerated method as the loop sees it."""

from math import isfinite, sqrt

import numpy as np

from dflow.methods.accelerated.class_rounds import ClassRounds
from dflow.methods.accelerated.preconditioner.factoring import ordered_part
from dflow.methods.accelerated.rounds import Rounds
from dflow.methods.accelerated.scaling import choose_scaling
from dflow.methods.accelerated.steering import Steering
from dflow.methods.base import Method, Reading, State, Task, WarmStart
from dflow.methods.values import SavedValues
from dflow.model.classes import OwnPrices
from dflow.objectives.proofs import Bound, Estimate, Score
from dflow.support.arrays import Floats

_EARLY_ROUNDS, _EARLY_STRIDE = 100, 5  # early restarts are the ones that find the primal weight


class Accelerated(Method):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._scaling, self._scales = choose_scaling(task.model, task.objective), task.objective.demands.scales
        self.part = ordered_part(task.team, task.partition, self._scaling.weight)
        self._estimate: Estimate | None = None
        self._judged_halpern: float | None = None  # of the latest round, if the estimate is of its conserving flow
        self._begin()

    @property
    def stride(self) -> int:  # type: ignore[override]
        return _EARLY_STRIDE if self._steering.course.round < _EARLY_ROUNDS else Method.stride

    def _begin(self) -> None:
        self._weight, self._steering = self._scaling.weight, Steering(self.task, self._scaling)
        self._rounds, self._started = self._new_rounds(), False

    def _new_rounds(self) -> Rounds:
        kind = ClassRounds if self.task.model.classes else Rounds
        return kind(self.task, self._scaling, self.part, self._steering.course.single)

    def _prepare(self) -> None:
        self._rounds.reweigh(self._weight, self._steering.steps.damping)
        self._rounds.hold_back(self._steering.margin.present)
        self._started = True

    def _start_if_cold(self) -> None:
        if not self._started:
            self._prepare()
            self._steering.primal_weight.value = self._rounds.first_primal_weight()
            if self._scales:
                self._steering.course.potential = self._rounds.start_as_current()

    def advance(self, rounds: int) -> Reading:
        self._start_if_cold()
        self._steering.certificate_due, self._steering.finish_due, distance = False, False, 0.0
        for left in range(rounds, 0, -1):
            distance = self._round(measure=left == 1)
        fractions = self._rounds.fractions()
        change = float(self.task.team.sum([distance])[0]) * self._scaling.flow_unit
        certify, finish = self._steering.certificate_due, self._steering.finish_due
        return Reading(
            fractions.min(), fractions.max(), change, estimate=self._estimate, certify=certify, finish=finish
        )

    def _round(self, measure: bool) -> float:
        """If asked to `measure`, returns how far this rank's flows moved."""
        steering, restarts, stride = self._steering, self._steering.restarts, self.stride
        steering.course.round += 1
        primal_weight, self._judged_halpern = steering.primal_weight.value, None
        if restarts.due:
            _, distance = self._rounds.run(primal_weight, None, measure)
            self._restart()
            return distance
        halpern, at_stride = steering.halpern_weight, steering.course.round % stride == 0
        checking = at_stride or restarts.rounds_since == 0
        squares, distance = self._rounds.run(primal_weight, halpern, checking or measure)
        if checking:
            residuals = self._rounds.residuals(primal_weight, halpern, squares, distance)
            if not isfinite(residuals.fixed_point):
                raise FloatingPointError(f"round {steering.course.round} gave numbers that are not finite")
            steering.consider_restart(residuals)
            if at_stride:
                self._estimate = steering.estimate(
                    residuals, self._rounds.fractions(), self._rounds.utility(primal_weight)
                )
                self._judged_halpern = halpern if self._scales else None
        restarts.rounds_since += 1
        return distance

    def learn(self, score: Score, bound: Bound) -> None:
        self._steering.course.bound = bound.fraction if self._scales else bound.value
        self._steering.polishing.bound_wanted = False

    def _restart(self) -> None:
        steering, course, polishing = self._steering, self._steering.course, self._steering.polishing
        if self._scales and not steering.polishing_since:
            steering.crowding.note(course.round, self._rounds.priced_share())
        damping, refactor = steering.steps.damping, self._adapt_steps()
        if damping < 1 and (steering.restarts.diverged or steering.convergence.is_stuck(course.round, single=True)):
            steering.steps.damping, refactor = 1.0, True
        if (
            not course.single
            and not steering.polishing_since
            and steering.convergence.is_stuck(course.round, single=False)
        ):
            # Adaptation feeds on its own results, and can settle on steps at which nothing moves.
            steering.convergence.improved_at, refactor = course.round, True
            self._weight, steering.primal_weight.value = self._scaling.weight, self._rounds.first_primal_weight()
        if polishing.switch_due:
            if polishing.since:
                self._rounds.return_to_prices()
            else:
                self._rounds.keep_prices(steering.primal_weight.value)
            steering.primal_weight.value *= polishing.switch(course.round)
        if steering.crowding.crowded and steering.crowding.switch_due:
            steering.primal_weight.value *= steering.crowding.switch(course.round)
        if course.single and steering.convergence.needs_double(course.round, self.task.tol):
            course.single, refactor = False, True
            self._rounds = self._new_rounds().taking_over(self._rounds)
        steering.restarts.restart()
        steering.margin.present = steering.margin.next
        if refactor:
            self._prepare()
        self._rounds.hold_back(steering.margin.present)
        self._rounds.drop_anchor()

    def _adapt_steps(self) -> bool:
        """The primal weight, and the edges' if enough rounds have passed to pay for a new factor. True if they have."""
        steering, steps = self._steering, self._steering.steps
        used, (of_flow, of_drop) = self._weight > 0, self._rounds.distances_moved()
        weight, of_flow, of_drop = self._weight[used], of_flow[used], of_drop[used]
        steering.rebalance(sqrt(of_flow @ (1 / weight)), sqrt(of_drop @ weight))
        wait = max(self._rounds.reweighing_rounds(), steering.crowding.crowded * steps.tuning.crowded_reweighing)
        if steering.course.round - steps.adapted_at < wait:
            return False
        self._weight, steps.adapted_at = self._weight.copy(), steering.course.round
        self._weight[used] = steps.adapted(weight, self._scaling.weight[used], of_flow, of_drop)
        return True

    def prepare_flow(self) -> None:
        self._start_if_cold()
        if self._judged_halpern is None:
            self._rounds.prepare_flow(self._steering.primal_weight.value)

    def flow(self, first: int, last: int) -> Floats:
        if self._judged_halpern is not None:
            return self._rounds.conserving_flow(self._judged_halpern, first, last)
        return self._rounds.coming_flow(self._steering.primal_weight.value, first, last)

    def sent(self) -> Floats:
        if self._scales:
            return super().sent() * self._rounds.fractions()[0]
        return self._rounds.coming_amounts(self._steering.primal_weight.value)

    def prices(self) -> Floats:
        self._start_if_cold()
        return self._rounds.prices(self._steering.primal_weight.value, self._is_polishing) * self._price_unit

    def own_prices(self) -> OwnPrices:
        self._start_if_cold()
        term, price = self._rounds.own_prices(self._steering.primal_weight.value, self._is_polishing)
        return OwnPrices(term, price * self._price_unit)

    @property
    def _is_polishing(self) -> bool:
        return self._steering.polishing.since > 0

    @property
    def _price_unit(self) -> float:
        return self._scaling.cost_unit if self.task.objective.links.has_cost else 1.0

    def state(self) -> State:
        self._start_if_cold()
        scaling = self._scaling
        units = {"group_unit": scaling.flow_unit * scaling.group_scale, "cost_unit": scaling.cost_unit}
        boost = self._weight / np.where(self._weight > 0, scaling.weight, 1)
        return self._rounds.state({**self._steering.saved(), **units, "weight": self._weight, "boost": boost})

    def restore(self, values: SavedValues) -> None:
        self._weight = values["weight"]
        self._steering.restore(values)
        self.close()
        self._rounds = self._new_rounds()
        self._rounds.restore(values)
        self._prepare()

    def restored(self) -> None:
        self._rounds.disown_served()

    def warm_start(self, earlier: WarmStart) -> None:
        rounds, steering, scaling, values = self._rounds, self._steering, self._scaling, earlier.values
        if not (known := earlier.group >= 0).any():
            return
        tuning, before = self.task.objective.tuning, Steering(self.task, scaling)
        before.restore(values)
        self._weight = self._weight.copy()
        self._weight[: len(earlier.edge)] *= np.where(earlier.edge >= 0, values["boost"][earlier.edge], 1)
        self._prepare()
        growth = np.where(known, values["group_unit"][earlier.group] / (scaling.flow_unit * scaling.group_scale), 0)
        dearer = values["cost_unit"] / scaling.cost_unit if self.task.objective.links.has_cost else 1.0
        polished, state = bool(before.polishing.since), rounds.state({})
        for kind, tables in (("edge", state.edge_tables), ("node", state.node_tables)):
            for name in sorted(tables.keys() & {"flow", "served", "height", "price"}):
                moves = name in ("flow", "served")
                earlier.fill(f"{kind}.{'kept_' if polished and not moves else ''}{name}", tables[name])
                tables[name] *= growth if moves else dearer
        weight = before.primal_weight.value / (tuning.polishing_factor if polished else 1)
        weight = tuning.warm_factor * (weight * dearer / float(np.median(growth[known])))
        steering.primal_weight.value = min(weight, tuning.warm_ceiling * rounds.first_primal_weight())
        if before.finishing.tried_at:  # its rounds ended early, and a stiffer weight would freeze their rough prices
            steering.primal_weight.value = rounds.first_primal_weight()
        steering.margin.present = steering.margin.next = before.margin.present
        rounds.hold_back(steering.margin.present)
        rounds.disown_served()
        steering.course.potential = rounds.potential()
        rounds.drop_anchor()
        if self._scales and not steering.course.potential > tuning.warm_potential * before.course.potential:
            self.close()  # the earlier heights do not drive these demands
            self._begin()

    def close(self) -> None:
        self._rounds.preconditioner.close()
