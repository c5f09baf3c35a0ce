"""One method at work on one objective, with the best proof so far."""

from dataclasses import asdict, replace
from math import inf

import numpy as np

from dflow.certify.certifier import Certifier, FlowProof
from dflow.certify.classes import ClassCertifier
from dflow.certify.screen import Settled, is_ordinary_supply, screen
from dflow.certify.sparse import SparseCertifier
from dflow.certify.supplies import SupplyCertifier
from dflow.certify.traffic import TrafficCertifier
from dflow.methods import METHODS
from dflow.methods.base import Method, Reading, Task
from dflow.methods.values import SavedValues
from dflow.objectives.proofs import Bound, Estimate, Standing
from dflow.runs.solve.schedule import Schedule
from dflow.support.arrays import Floats

_GRACE = 100  # the fewest rounds spent on improving an answer that is already settled


def _certifier_for(task: Task) -> type[Certifier]:
    if task.objective.links.congests:
        return TrafficCertifier
    if task.model.classes:
        return ClassCertifier
    if task.model.grouped_by == "supply":
        return SupplyCertifier
    return SparseCertifier if task.model.sparse else Certifier


class Stage:
    """Certificates that the clock or a signal asked for count for the result, but never steer the run."""

    def __init__(self, task: Task, method: str, some_unroutable: bool = False) -> None:
        self.task, model = task, task.model
        self.certifier = _certifier_for(task)(task.objective, task.team)
        self.objective = task.objective
        self.flow, self.prices = self.certifier.no_flow(), self.certifier.no_prices()
        self.round, self.expected = 0, np.nan
        self.reading = Reading()
        self.method: Method | None = None
        self._score, self._bound = self.flow.score, self.prices.bound  # from scheduled certificates alone
        self._schedule = Schedule(self.certifier.flow_cost, model.network.edge_count * model.groups.size)
        self._settled_at, self._improved_at, self._least_gap = -1, 0, inf
        # For supplies, the screen's first attempt would take longer than an exact method, so it waits for that to fail.
        self._screen_waits = METHODS[method].exact and is_ordinary_supply(model)
        self._screened: Settled | None = None
        if not self._screen_waits:
            self._screen(some_unroutable)
        if not self._screened:
            self.method = METHODS[method].load()(replace(task, model=self.certifier.model))

    def _screen(self, some_unroutable: bool = False) -> None:
        self._screened, self._screen_waits = screen(self.certifier, some_unroutable), False
        if self._screened:
            self.close()
            self.flow, self.prices, self.method = self._screened.flow, self._screened.prices, None

    def standing(self) -> Standing:
        if self._screened and self._screened.status == "unbounded":
            return Standing(self.flow.score.value, self.flow.score.value, np.nan, "unbounded")
        standing = self.objective.standing(self.flow.score, self.prices.bound)
        return replace(standing, status=self._screened.status) if self._screened else standing

    @property
    def finished(self) -> bool:
        standing = self.objective.standing(self._score, self._bound)
        if self._screened or not standing.status:
            return bool(self._screened)
        grace = 20 * _GRACE if standing.status == "infeasible" else _GRACE  # to find how much would fit
        patient = self.round < self._settled_at + max(grace, self._settled_at // 4)
        return not (standing.improvable and patient and self.reading.estimate)

    @property
    def stalled(self) -> bool:
        assert self.method
        return self.reading.exhausted or self.round > 4 * self._improved_at + self.method.patience

    def assume(self, bound: Bound) -> None:
        """Count on a bound that was proved elsewhere. No prices go with it, so the run is not one to save."""
        if self.method and self.objective.better_bound(bound, self._bound):
            self._bound, self.prices = bound, replace(self.prices, bound=bound)
            self.method.learn(self._score, bound)

    def advance(self, most: int) -> None:
        """Run up to the method's next reading, or `most` rounds, and certify if that is due."""
        assert self.method
        stopwatch, stride = self.task.team.stopwatch, self.method.stride
        rounds = min(most, stride - self.round % stride)
        with stopwatch.on("compute"):
            self.reading = self.method.advance(rounds)
        self.round += rounds
        if self.round % stride == 0 or self.reading.exhausted:
            with stopwatch.on("certificate"):
                self._certify_if_due(self.method)
                if self._screen_waits and self._schedule.routed_at and not self.flow.score.delivered:
                    self._screen()

    def certify_now(self) -> None:
        if self.method and (self._schedule.routed_at < self.round or not self.flow.score.delivered):
            with self.task.team.stopwatch.on("certificate"):
                price = self.certifier.prices_of(self.method)
                self._price(price, inf, scheduled=False)
                self._route(price, scheduled=False)

    def _certify_if_due(self, method: Method) -> None:
        schedule, reading = self._schedule, self.reading
        if reading.finish:
            proof, price = self.certifier.finished(method, self.certifier.prices_of(method))
            self._price(price, inf)
            self._keep(proof)
            method.learn(self._score, self._bound)
        elif reading.estimate is not None and not (reading.certify or reading.exhausted):
            self._certify_by_estimate(method, reading.estimate)
        elif reading.certify or reading.exhausted or schedule.plainly_due(self.round, method.certificate_cost):
            price = self.certifier.prices_of(method)
            self._price(price, inf)
            self._route(price)
            method.learn(self._score, self._bound)
        standing = self.objective.standing(self._score, self._bound)
        if standing.gap < 0.98 * self._least_gap:
            self._least_gap, self._improved_at = standing.gap, self.round
        if standing.status and self._settled_at < 0:
            self._settled_at = self.round

    def _certify_by_estimate(self, method: Method, estimate: Estimate) -> None:
        schedule, peak = self._schedule, self._schedule.expected_peak(estimate)
        expected = self.objective.expected_score(estimate, peak)
        self.expected, price = expected.value, None

        def promising() -> bool:
            standing = self.objective.standing(expected, self._bound)
            return bool(standing.status) and not (standing.improvable and self._settled_at >= 0)

        if not promising() and (allowance := schedule.price_allowance(self.round, estimate.bound_due)):
            self._price(price := self.certifier.prices_of(method), allowance)
            if schedule.priced_at == self.round:
                method.learn(self._score, self._bound)
        hopeful = promising()
        if self.finished or not schedule.flow_due(self.round, hopeful):
            return
        price = self.certifier.prices_of(method) if price is None else price
        proof = self._route(price)
        if not self.objective.standing(self._score, self._bound).status and schedule.priced_at < self.round:
            self._price(price, inf)
            method.learn(self._score, self._bound)
        schedule.misses += hopeful
        schedule.calibrate(estimate, self.objective.observed_peak(estimate, proof.peak, proof.score))

    def _price(self, price: Floats, allowance: float, scheduled: bool = True) -> None:
        if (proof := self.certifier.bound(price, allowance)) is None:
            self._schedule.refused_at = self.round
            return
        if self.objective.better_bound(proof.bound, self.prices.bound):
            self.prices = proof
        if scheduled:
            self._schedule.priced_at = self.round
            if allowance == inf:
                self._schedule.searched_at = self.round
            if self.objective.better_bound(proof.bound, self._bound):
                self._bound = proof.bound

    def _route(self, price: Floats, scheduled: bool = True) -> FlowProof:
        return self._keep(self.certifier.flow(self.method, price), scheduled)

    def _keep(self, proof: FlowProof, scheduled: bool = True) -> FlowProof:
        if self.objective.better_score(proof.score, self.flow.score, self.prices.bound):
            self.flow = proof
        if scheduled:
            self._schedule.routed_at = self.round
            if self.objective.better_score(proof.score, self._score, self._bound):
                self._score = proof.score
        return proof

    def progress_values(self) -> SavedValues:
        """What `take_up` needs, besides the best proofs and the method's own state."""
        counters = [self.round, self._settled_at, self._improved_at, self._least_gap]
        proofs = {"score": asdict(self._score), "bound": asdict(self._bound)}
        return {"counters": counters, "tol": self.task.tol, **proofs, "schedule": asdict(self._schedule)}

    def take_up(self, values: SavedValues) -> None:
        self.round, settled_at, self._improved_at, self._least_gap = values["counters"]
        self._settled_at = settled_at if values["tol"] == self.task.tol else -1
        self._score, self._bound = self.objective.score_type(**values["score"]), Bound(**values["bound"])
        self._schedule = Schedule(self.certifier.flow_cost, **values["schedule"])

    def forget_flow(self) -> None:
        self._score = self.flow.score

    def close(self) -> None:
        if self.method:
            self.method.close()
