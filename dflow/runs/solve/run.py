"""A whole run: the main stage, what may follow it, and the answer that they add up to."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from dflow.certify.audit import flow_fault
from dflow.certify.certifier import FlowProof, PriceProof
from dflow.certify.screen import unroutable_demands, without_demands
from dflow.data.flows import Flow
from dflow.data.problem import Problem
from dflow.data.settings import Settings
from dflow.data.summary import Progress, Summary
from dflow.methods import METHODS, checked_options, is_installed
from dflow.methods.base import Task
from dflow.model.back import by_link
from dflow.model.supplies import paying_cycle
from dflow.objectives import objective_named
from dflow.objectives.concurrent import Concurrent
from dflow.objectives.min_cost import MinCost
from dflow.objectives.proofs import ROUNDING, Bound, Score, Standing
from dflow.parallel.team import ACTIVITIES, Team
from dflow.results import explain
from dflow.results.shortage import shortage_in_words
from dflow.runs.solve.parts import model_for, partition_for
from dflow.runs.solve.stage import Stage
from dflow.runs.solve.trace import Trace
from dflow.runs.solve.warm import Earlier, Matched
from dflow.runs.state import fill_tables, from_root_without, method_values, saved_state
from dflow.store.contents import Answer, Contents, SavedState
from dflow.support.clock import working_seconds
from dflow.support.errors import ProofError

# With short paths, the tolerance is spent in three parts: on λ, on room to reroute, and on the rerouting.
_MAIN_SHARE, _ROOM_SHARE, _REROUTING_SHARE = 0.3, 0.3, 0.39
_MOSTLY = 0.5  # of the demand; a method is said not to have found a flow if it left so much unrouted


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    resumed: bool = False
    saved: Any = None  # on the root, the RunFile to resume
    warm: bool = False
    earlier: Earlier | None = None  # on the root, the run to start from
    spent: float = 0.0  # seconds that went into preparing it, which count as the run's


class Run:
    """Collective throughout."""

    def __init__(self, job: Job, team: Team, warnings: tuple[str, ...] = ()) -> None:
        problem, settings = job.problem, job.settings
        self.problem, self.settings, self.team, self._warnings = problem, settings, team, warnings
        self._began, self._earlier_rounds = working_seconds() - job.spent, 0
        self.trace, self.stage_name = Trace(), "main"
        grouping = "pair" if settings.ungrouped else METHODS[settings.method].grouped_by
        warm, exact = False, METHODS[settings.method].exact
        if job.resumed:
            grouping = team.from_root(lambda: job.saved.grouped_by)
        elif job.warm and not exact:
            obstacle, earlier_grouping = team.from_root(lambda: job.earlier.suits(settings, problem, grouping))  # type: ignore[union-attr]
            warm, grouping = not obstacle, grouping if obstacle else earlier_grouping
            self._warnings += (f"starting cold: the earlier run {obstacle}",) if obstacle else ()
        model = model_for(problem, grouping, team)
        model = replace(model, sparse=METHODS[settings.method].sparse and problem.supply is None)
        self.unroutable = unroutable_demands(model, team)
        kind = objective_named(settings.objective)
        self.model = without_demands(model, self.unroutable) if kind.is_elastic() else model
        self._objective, self._shortens = (
            kind(self.model, settings.tol),
            settings.short_paths and not kind.links.has_cost,
        )
        whole = exact or model.sparse or METHODS[settings.method].assigns
        self.partition = partition_for(model.network, Team() if whole else team, job.warm)
        tol = settings.tol * (_MAIN_SHARE if self._shortens else 1)
        task = Task(self.model, kind(self.model, tol), checked_options(settings), team, self.partition)
        self.stage = Stage(task, settings.method, len(self.unroutable) > 0)
        self._main: tuple[FlowProof, PriceProof] | None = None  # once another stage has followed
        if job.resumed:
            self._take_up(job.saved)
        elif warm and self.stage.method:
            self.stage.method.warm_start(Matched(team, job.earlier, self.stage.method))

    @property
    def round(self) -> int:
        return self._earlier_rounds + self.stage.round

    @property
    def seconds(self) -> float:
        return working_seconds() - self._began

    def finished(self) -> bool:
        """Whether nothing is left to do. Begins the next stage if there is one."""
        if not self.stage.finished:
            return False
        if self.stage_name != "main" or not (following := self._following()):
            return True
        self._earlier_rounds = self.round
        self._follow(following, self.stage.flow, self.stage.prices)
        return self.finished()

    def _following(self) -> str | None:
        status, score = self.stage.standing().status, self.stage.flow.score
        if status == "solved" and self._shortens and score.value > 0:
            return "short-paths"
        overloaded = status == "infeasible" and self.stage.prices.bound.fraction > 0 and self.problem.supply is None
        overloaded = overloaded and not len(self.unroutable)
        return "largest-fit" if overloaded and not self._objective.demands.scales else None

    def _follow(self, name: str, flow: FlowProof, prices: PriceProof) -> None:
        task = replace(self.stage.task, objective=Concurrent(self.model, self.settings.tol), options={})
        self.stage.close()
        self.stage.method = None  # its tables make room for the next
        if name == "short-paths":
            model = self.model
            whole = flow.score.delivered >= 1 and self._objective.capped
            self._kept = 1.0 if whole else 1 - _ROOM_SHARE * self.settings.tol
            amount = model.groups.amount * flow.score.delivered
            if flow.flow.delivered is not None:
                amount = self.team.broadcast(flow.flow.delivered())
                amount = amount if model.demand_of is None else amount[model.demand_of]
            model = replace(model, groups=model.groups._replace(amount=amount * self._kept))
            if model.classes and self._objective.demands.scales:
                model = replace(model, classes=model.classes.with_stocks_scaled(flow.score.delivered * self._kept))
            objective = MinCost(model, _REROUTING_SHARE * task.tol)
            task = replace(task, model=model, objective=objective, options={"whole": whole})
        self._main, self.stage_name, self.stage = (flow, prices), name, Stage(task, self._follower)

    @property
    def _follower(self) -> str:
        """The method of the stages after the main one."""
        if METHODS[self.settings.method].exact and is_installed("ortools"):  # without it, there are no costs
            return self.settings.method
        return self.settings.method if self.model.sparse else "accelerated"

    def proofs(self) -> tuple[FlowProof, PriceProof]:
        stage = self.stage
        if self._main is None:
            return stage.flow, stage.prices
        flow, prices = self._main
        if self.stage_name == "largest-fit":
            if stage.prices.bound.fraction < prices.bound.fraction:
                prices = replace(stage.prices, bound=Bound(inf, stage.prices.bound.fraction))
            if stage.flow.score.delivered > flow.score.delivered:
                costs = by_link(self.model, self._objective.links.cost(self.model.network))
                cost = float(np.vdot(stage.flow.flow.loads, costs)) if stage.flow.cost is None else stage.flow.cost
                flow = replace(stage.flow, score=Score(cost, stage.flow.score.delivered))
        elif stage.standing().status == "solved":
            kept, earlier = self._kept * stage.flow.score.delivered, flow.flow.delivered
            delivered = None if earlier is None else partial(_scaled, earlier, kept)
            score = Score(flow.score.value * kept, flow.score.delivered * kept)
            flow = FlowProof(score, replace(stage.flow.flow, delivered=delivered), fallback=stage.flow.fallback)
        return flow, prices

    def standing(self) -> Standing:
        flow, prices = self.proofs()
        if self.stage.method is None and self._main is None:
            return self.stage.standing()
        standing = self._objective.standing(flow.score, prices.bound)
        shortened = self.stage_name == "short-paths" and self.stage.standing().status == "solved"
        unfinished = self._shortens and standing.status == "solved" and not shortened
        return replace(standing, status=None) if unfinished else standing

    def record(self) -> Progress:
        standing, reading = self.standing(), self.stage.reading
        estimate = self.stage.expected if self._main is None else np.nan
        progress = Progress(
            self.round, self.seconds, standing.lower, standing.upper, standing.gap, estimate, self.stage_name
        )
        row = {name: value for name, value in vars(progress).items() if name not in ("stage", "relative_gap")}
        row.update(figures := self.stage.flow.score.figures())
        row.update(least_delivered=reading.least_delivered, greatest_delivered=reading.greatest_delivered)
        self.trace.record({**row, "flow_change": reading.flow_change, **reading.extra})
        return replace(progress, relative_gap=figures["relative_gap"]) if figures else progress

    def answer(self, why_stopped: str) -> Answer:
        problem, team, standing, (flow, prices) = self.problem, self.team, self.standing(), self.proofs()
        status, warnings = standing.status or "stopped", self._warnings + self._credits(flow)
        if status != "stopped" and (fault := self._fault(flow)):
            raise ProofError(f"the flow that was found {fault}, so it is no answer. This is a fault in dflow")
        if len(self.unroutable):
            warnings += (explain.no_route(problem, self.unroutable),)
        if status != "infeasible" and (shortage := self._shortage(prices)):
            warnings += (shortage,)
        budget = float(self.stage.task.options.get("budget", inf))
        if status == "solved" and flow.score.value - budget > ROUNDING * abs(budget):
            warnings += (f"the cost of {flow.score.value:.10g} exceeds the budget of {budget:.10g}",)
        message = why_stopped if status == "stopped" else self._why(status, flow, prices)
        demands = problem.demand_count if problem.supply is None else int((problem.supply < 0).sum())
        team.stopwatch.switch(team.stopwatch.switch("setup"))
        seconds, timings = zip(*team.gather_everywhere((self.seconds, team.stopwatch.seconds)), strict=True)
        summary = Summary(
            status=status,
            objective=self.settings.objective,
            method=self.settings.method,
            value=float(flow.score.value),
            lower=float(standing.lower),
            upper=float(standing.upper),
            gap=float(standing.gap),
            delivered=float(flow.score.delivered),
            rounds=int(self.round),
            ranks=team.size,
            nodes=problem.node_count,
            links=problem.link_count,
            demands=demands,
            seconds=max(seconds),
            most_fitting=float(prices.bound.fraction),
            message=message,
            warnings=warnings,
            **flow.score.figures(),
        )
        by_activity = {activity: np.array([rank[activity] for rank in timings]) for activity in ACTIVITIES}
        node_rank = self.partition.node_rank[: problem.node_count].astype(np.int32)
        small = self.trace.columns(), node_rank, by_activity
        of_limits = prices.node_prices, prices.own_prices, prices.stock_prices
        return Answer(summary, flow.flow.loads, prices.prices, prices.potentials, *small, *of_limits)

    def _shortage(self, prices: PriceProof) -> str:
        return shortage_in_words(self.problem, None if prices.bound.fraction else prices.stock_prices)

    def _fault(self, flow: FlowProof) -> str:
        with self.team.stopwatch.on("certificate"):
            limited = not self._objective.links.congests
            stocks = flow.score.delivered if self._objective.demands.scales else 1.0
            return flow_fault(self.model, flow.flow, flow.score.delivered, self.team, limited=limited, stocks=stocks)

    def _credits(self, flow: FlowProof) -> tuple[str, ...]:
        """Where the flow is not the work of the method that the result names."""
        method, credits = self.settings.method, []
        followed = self._main is not None and flow is not self._main[0]
        if self.stage_name != "main" and self.stage.method and method != self._follower:
            credits.append(f"{self._follower}, not {method}, ran the stage {self.stage_name}")
        if flow.fallback >= _MOSTLY and flow.flow.loads.any():
            share = "all" if flow.fallback > 0.995 else f"{100 * flow.fallback:.0f} %"
            maker = self._follower if followed else method
            credits.append(f"{share} of the flow is the certifier's fallback, along shortest paths, and not {maker}'s")
        return tuple(credits)

    def _why(self, status: str, flow: FlowProof, prices: PriceProof) -> str:
        problem = self.problem
        if status == "unbounded":
            return explain.unbounded(problem, None if problem.supply is None else paying_cycle(problem))
        if status != "infeasible":
            return ""
        if len(self.unroutable):
            return explain.no_route(problem, self.unroutable)
        if prices.potentials is not None:
            return explain.supplies_stuck(problem, prices.potentials, prices.node_prices)
        if not prices.bound.fraction and (shortage := self._shortage(prices)):
            return shortage
        fitting = flow.score.delivered, prices.bound.fraction
        return explain.overloaded(problem, prices.prices, *fitting, prices.node_prices, prices.own_prices)

    def contents(self, answer: Answer) -> Contents:
        flow, prices = self.proofs()
        values = {
            "stage": self.stage_name,
            "earlier_rounds": self._earlier_rounds,
            "trace_spacing": self.trace.spacing,
            "score": asdict(flow.score),
            "fallback": flow.fallback,
            "bound": asdict(prices.bound),
            "progress": self.stage.progress_values(),
        }
        method = self.stage.method
        state = saved_state(self.team, method, values) if method else SavedState(values)
        model, group = self.model, None if self.problem.commodity is None else self.model.group_of()
        return Contents(self.problem, self.settings, answer, model.grouped_by, model.terminal, flow.flow, state, group)

    def _take_up(self, saved: Any) -> None:
        team = self.team
        answer, kept = team.from_root(lambda: saved.answer), self.stage.method.root_values if self.stage.method else ()
        values = from_root_without(team, team.all_or_none(saved.state_values if saved else dict), kept)
        self._began -= answer.summary.seconds
        self.trace = Trace(answer.trace, values["trace_spacing"])
        if self.stage.method is None:
            return
        delivered = saved.delivered if saved else partial(np.zeros, 0)
        stored = Flow(
            answer.loads,
            saved.flow_blocks if saved else partial(iter, ()),
            delivered if self._objective.is_elastic() else None,
        )
        of_limits = answer.node_prices, answer.own_prices, answer.stock_prices
        flow, prices = (
            FlowProof(self._objective.score_type(**values["score"]), stored, fallback=values.get("fallback", 0.0)),
            PriceProof(Bound(**values["bound"]), answer.prices, answer.potentials, *of_limits),
        )
        if self.problem.supply is not None and self._fault(flow):  # an earlier release lost supplies in rounding
            self._earlier_rounds = answer.summary.rounds
            return
        tighter = team.from_root(lambda: self.settings.tol < saved.settings.tol)
        if values["stage"] == "main" or (tighter and values["stage"] == "short-paths"):
            self.stage.flow, self.stage.prices = flow, prices
            if values["stage"] != "main":  # the main stage's state is gone, so it begins again from its proofs
                self._earlier_rounds = answer.summary.rounds
                return
        else:
            self._follow(values["stage"], flow, prices)
        self._earlier_rounds = values["earlier_rounds"]
        self.stage.take_up(values["progress"])
        if self._main is not None:
            self.stage.forget_flow()
        self.stage.method.restore(method_values(values))
        del values  # the root may hold all ranks' there, and gathers them again with the tables
        fill_tables(team, self.stage.method, saved)


def _scaled(amounts: Callable[[], np.ndarray], factor: float) -> np.ndarray:
    return amounts() * factor
