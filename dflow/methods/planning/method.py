"""The planning rounds as the search sees them: restarts, weights and precision are dealt with here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf, isfinite, log, sqrt

import numpy as np

from dflow.methods.accelerated.convergence import Convergence
from dflow.methods.accelerated.preconditioner.factoring import ordered_part
from dflow.methods.accelerated.primal_weight import PrimalWeight
from dflow.methods.accelerated.restarts import Restarts
from dflow.methods.accelerated.step_weights import StepWeights
from dflow.methods.base import State
from dflow.methods.planning.model import PlanModel
from dflow.methods.planning.rounds import Rounds, Units
from dflow.objectives.tuning import Tuning
from dflow.parallel.partition import Part, partition_edges
from dflow.parallel.team import Team
from dflow.support.arrays import Floats, larger_side

TUNING = Tuning(halpern_rate=1.5, longest_spell=0.15, bias=1.0)
_SPELL = 10  # rounds between looks at the residual
# Of a scenario's steps, as `adaptation` and `most_growth` are of an edge's.
_STRIDE_ADAPTATION, _LONGEST_STRIDE = 0.5, 10.0
_COST_RANGE = 100.0  # either way from the median, beyond which a cost says nothing more about a link's step
_NARROWEST = 1e-3  # of the typical weight, for a small link that cannot grow
_SMALLEST_SCALE = 1e-6


class PlanMethod:
    """All ranks make every call together."""

    def __init__(self, team: Team, plan: PlanModel, scenarios: Sequence[int], tol: float) -> None:
        self._team, self._plan, self._tol = team, plan, tol
        self._units, self._first_weight = _scaling(plan)
        self._weight, self.part = self._first_weight, _own_part(team, plan, self._first_weight)
        self._restarts, self._omega, self._steps = Restarts(TUNING), PrimalWeight(TUNING), StepWeights(TUNING)
        self._convergence = Convergence(TUNING)
        self._pieces = (self._restarts, self._omega, self._steps, self._convergence)
        self.round = self._begun_at = 0
        self._settled_omega = 0.0  # as it was before the first trial
        self.held = np.zeros(len(plan.cost))  # [purchase], what counts as installed already
        self.peaks = np.zeros((plan.network.edge_count, 2))  # the most that the latest flows load each arc
        self._single = plan.network.edge_count * plan.groups.size * plan.scenario_count > TUNING.most_in_double
        self._rounds, self._pull = self._new_rounds(scenarios, np.ones(len(scenarios))), 0.0
        self._prepare()
        self._omega.value = self._first_omega()

    @property
    def scenarios(self) -> list[int]:
        return self._rounds.scenarios

    def advance(self) -> None:
        """Run a spell of rounds, which begins with a restart if one is due."""
        restarts, omega = self._restarts, self._omega
        for left in range(_SPELL, 0, -1):
            self.round += 1
            if restarts.due:
                self._rounds.run(omega.value, None)
                self._restart()
                continue
            self._pull = restarts.halpern_weight
            squares = self._rounds.run(omega.value, self._pull)
            if left == 1 or not restarts.rounds_since:
                residual, self.peaks = self._rounds.measure(omega.value, self._pull, squares)
                if not isfinite(residual):
                    raise FloatingPointError(f"round {self.round} gave numbers that are not finite")
                restarts.consider(residual, self.round - self._begun_at, omega.climbing)
            restarts.rounds_since += 1

    def note_error(self, error: float) -> None:
        """Hear how far the iterate is from the end, relative to its flows."""
        self._convergence.note(self.round - self._begun_at, error, 0.0)

    def levels(self) -> Floats:
        """[purchase]: what the iterate would add."""
        return self.held + self._rounds.levels()

    def prices(self) -> Floats:
        """[working scenario, edge, 2]"""
        return self._rounds.prices()

    def flows(self) -> Iterator[tuple[int, Floats]]:
        """This rank's share of the working scenarios, each with its flow [group, edge] at any scale."""
        team, groups, places = self._team, self._plan.groups.size, range(len(self.scenarios))
        edges, nothing = team.gather_everywhere(self.part.edges), np.empty(0, np.float32 if self._single else float)
        for first in range(0, len(places), team.size):
            turn = places[first : first + team.size]
            outgoing = [self._rounds.conserving_flow(place, self._pull) for place in turn]
            mine = team.rank < len(turn)
            outgoing += [nothing] * (team.size - len(turn))
            incoming = team.exchange(outgoing, [len(held) * groups * mine for held in edges])
            if mine:
                flow = np.empty((groups, self._plan.network.edge_count))
                for held, values in zip(edges, incoming, strict=True):
                    flow[:, held] = values.reshape(len(held), groups).T
                yield self.scenarios[turn[team.rank]], flow

    def work_on(self, scenarios: Sequence[int], afresh: bool = False) -> None:
        """Change the working set. Starting `afresh` forgets steps that were fitted to a scenario without a solution."""
        earlier, known = self._rounds, dict(zip(self.scenarios, self._rounds.stride, strict=True))
        stride = np.array([1.0 if afresh else known.get(scenario, 1.0) for scenario in scenarios])
        self._rounds = self._new_rounds(scenarios, stride)
        if afresh:
            earlier.close()
            self._weight = self._first_weight
        else:
            self._rounds.take_over(earlier)
        del earlier
        self._prepare()
        if afresh:
            self._omega.value = self._first_omega()
        self._begin_again()

    def hold(self, added: Floats) -> None:
        """From now on `added` [purchase] counts as installed, and only what is bought beyond it costs anything."""
        self.held = added
        self._rounds.hold(added, is_trial=True)
        self._rounds.forget_prices()
        self._omega.value = self._settled_omega = self._settled_omega or self._omega.value
        self._begin_again()

    def release(self) -> None:
        """Undo `hold`."""
        if self._settled_omega:
            self._omega.value, self._settled_omega, self.held = self._settled_omega, 0.0, np.zeros_like(self.held)
            self._rounds.hold(self.held, is_trial=False)
            self._begin_again()

    def state(self) -> State:
        values = {key: value for piece in self._pieces for key, value in piece.saved().items()}
        values |= {"round": self.round, "begun_at": self._begun_at, "single": self._single, "held": self.held}
        values |= {"weight": self._weight, "scenarios": np.array(self.scenarios), "stride": self._rounds.stride}
        values["settled_omega"] = self._settled_omega
        return State(values, self._rounds.edge_tables, self._rounds.node_tables)

    def restore(self, values: Mapping[str, object]) -> None:
        for piece in self._pieces:
            piece.restore(values)
        self.round, self._begun_at = (int(np.asarray(values[key])) for key in ("round", "begun_at"))
        self._single, self._settled_omega = bool(values["single"]), float(np.asarray(values["settled_omega"]))
        self.held, self._weight, stride = (np.array(values[key], float) for key in ("held", "weight", "stride"))
        self._rounds.close()
        self._rounds = self._new_rounds(np.array(values["scenarios"], int).tolist(), stride)

    def restored(self) -> None:
        self._prepare()

    def close(self) -> None:
        self._rounds.close()

    def _new_rounds(self, scenarios: Sequence[int], stride: Floats) -> Rounds:
        kind = np.float32 if self._single else np.float64
        return Rounds(self._team, self._plan, self.part, self._units, scenarios, stride, kind)

    def _prepare(self) -> None:
        self._rounds.hold(self.held, is_trial=self._settled_omega > 0)
        self._rounds.factorise(self._weight, self._steps.damping)

    def _first_omega(self) -> float:
        cost = np.minimum(self._plan.cost[self._plan.purchase] / self._units.cost, _COST_RANGE)
        return self._rounds.first_primal_weight(self._weight, np.where(self._plan.grows, cost, 1.0)) or 1.0

    def _begin_again(self) -> None:
        """The problem has changed, so what the residuals and errors were says nothing any more."""
        self._begun_at, self._convergence.least_error, self._convergence.improved_at = self.round, inf, 0
        self._convergence.error = inf
        self._restarts.restart()
        self._rounds.drop_anchor()

    def _restart(self) -> None:
        rounds, convergence, age = self._rounds, self._convergence, self.round - self._begun_at
        (of_flow, of_drop), by_scenario = rounds.distances_moved()
        if self._restarts.diverged:
            self._steps.damp()
        self._omega.update(sqrt(by_scenario[0].sum()), sqrt(by_scenario[1].sum()), convergence, self._tol)
        self._weight = self._steps.adapted(self._weight, self._first_weight, of_flow, of_drop)
        rounds.restride(_adapted_strides(rounds.stride, *by_scenario))
        if self._single and convergence.needs_double(age, self._tol):
            self._single = False
            self._rounds = self._new_rounds(rounds.scenarios, rounds.stride)
            self._rounds.take_over(rounds)
        elif convergence.is_stuck(age, single=False):  # adaptation can settle on steps at which nothing moves
            self._weight, convergence.improved_at = self._first_weight, age
            rounds.restride(np.ones_like(rounds.stride))
            self._prepare()
            self._omega.value = self._first_omega()
        self._prepare()
        self._restarts.restart()
        self._rounds.drop_anchor()


def _adapted_strides(stride: Floats, of_flow: Floats, of_drop: Floats) -> Floats:
    """Longer steps for the scenarios whose flows went far for little change in height: a primal weight for each."""
    if not (of_flow.any() and of_drop.any()):
        return stride
    flow, drop = (np.sqrt(moved) + TUNING.noise_floor * sqrt(moved.mean()) for moved in (of_flow, of_drop))
    aim = np.log(stride) + _STRIDE_ADAPTATION * np.log(flow / drop)
    return np.exp(np.clip(aim - aim.mean(), -log(_LONGEST_STRIDE), log(_LONGEST_STRIDE)))


def _scaling(plan: PlanModel) -> tuple[Units, Floats]:
    """Units in which the rounds do not depend on the problem's, and each edge's first step weight."""
    totals = plan.groups._replace(amount=plan.amounts.max(axis=0)).totals()
    priced = plan.cost[np.isfinite(plan.cost) & (plan.cost > 0)]
    cost_unit = float(np.median(priced)) if len(priced) else 1.0
    units = Units(float(totals.mean()), cost_unit, np.maximum(np.sqrt(totals / totals.mean()), _SMALLEST_SCALE))
    cheapness = np.clip(plan.cost[plan.purchase] / cost_unit, 1 / _COST_RANGE, _COST_RANGE) ** -0.5
    width = np.sqrt(np.minimum(larger_side(plan.installed), units.flow) / units.flow)
    return units, np.where(plan.grows, cheapness, np.maximum(width, _NARROWEST))


def _own_part(team: Team, plan: PlanModel, weight: Floats) -> Part:
    """A purchase's edges lie on one rank, next to each other."""
    partition, first_edge = partition_edges(plan.network, team.size), np.unique(plan.purchase, return_index=True)[1]
    part = ordered_part(team, replace(partition, edge_rank=partition.edge_rank[first_edge[plan.purchase]]), weight)
    order = np.argsort(plan.purchase[part.edges], kind="stable")
    return replace(part, edges=part.edges[order], tail=part.tail[order], head=part.head[order])
