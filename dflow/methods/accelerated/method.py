"""Steers the rounds: when to restart, how to weigh flow against height, and when single precision runs out."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from math import inf, sqrt
from typing import Any

import numpy as np

from dflow.arrays import Floats
from dflow.methods.accelerated import edge_kernels
from dflow.methods.accelerated.elimination import folding_order
from dflow.methods.accelerated.node_kernels import Blend
from dflow.methods.accelerated.rounds import PLAIN, Rounds
from dflow.methods.accelerated.scaling import choose_scaling
from dflow.methods.base import Method, Outlook, Reading, State, Task, WarmStart

T = dict(  # noqa: C408
    bias=8.0,
    cbias=2.0,
    tbias=2.0,
    om0=1.0,
    art=0.36,
    smooth=0.5,
    adapt=0.0,
    gc=0,
    clip=30,
    lo=0.1,
    hi=30,
    single=20000,
    promote=2e-5,
    verbose=0,
    floor=1e-3,
    margin=0.4,
    suff=0.2,
    nec=0.8,
    wom=0.1,
)


@dataclass
class Steering:
    """All the state that is not a table."""

    round: int = 0
    since_restart: int = 0
    restart_due: bool = False
    omega: float = 1.0  # the larger, the more heights move and the less flows do
    first_residual: float = inf  # just after the last restart
    last_residual: float = inf
    potential: float = 1.0  # Σ supply · height, which concurrent rounds keep fixed
    margin: float = 0.0  # the part of each capacity that min-cost holds back
    caution: float = 1.0
    reweighed_at: int = 0
    least_error: float = inf
    improved_at: int = 0
    single: bool = True
    worth: float = 0.0  # Σ price · capacity, at the last check
    cost: float = 0.0


class Accelerated(Method):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        network = task.model.network
        self._scaling = choose_scaling(task.model, task.objective)
        self._weight = self._scaling.weight
        self._order = folding_order(network.tail, network.head, self._weight, task.partition.on_boundary)
        self.part = task.partition.part(task.team.rank, self._order)
        self._steering = Steering(single=network.edge_count * task.model.groups.size > T["single"])
        self._outlook: Outlook | None = None
        self._allocate()
        self._start()

    def _allocate(self) -> None:
        kind = np.float32 if self._steering.single else np.float64
        self._rounds = Rounds(self.task, self._scaling, self.part, self._order, kind)
        self._rounds.reweigh(self._weight, self._steering.caution)
        self._hold_back()

    def _hold_back(self) -> None:
        self._rounds.edges.capacity[:] = self._rounds.full_capacity * (1 - self._steering.margin)

    def _start(self) -> None:
        rounds, steering, network = self._rounds, self._steering, self.task.model.network
        if self.task.objective == "min-cost":
            cost = network.cost.max(axis=1) / self._scaling.cost_unit
            steering.omega = T["om0"] * (sqrt(cost**2 @ self._weight * rounds.scale.sum() / rounds.norm) or 1.0)
        elif self.task.objective == "throughput":
            drained = rounds.leveller.norms[: self.task.model.groups.size]
            sent = self.task.model.groups.totals() / self._scaling.flow_unit
            sent = np.minimum(sent, 1.0 * self.task.model.groups.size)
            scale = self._scaling.group_scale
            live = drained > 0  # a group none of whose demands has a route is empty
            steering.omega = T["om0"] * sqrt((scale[live] / drained[live]).sum() / (sent**2 / scale * drained).sum())
        else:
            rounds.spread_supplies()
            loads, _ = rounds.conserving_loads(PLAIN)
            used = loads.sum(axis=1) / rounds.full_capacity.max(axis=1)
            carried, crowded = self.task.team.sum([loads.sum(), loads.sum(axis=1) @ used])
            factor = carried / crowded / T["om0"]
            rounds.height *= factor
            steering.potential = factor * rounds.norm
            rounds.drop_anchor()

    def advance(self, rounds: int) -> Reading:
        steering, distance = self._steering, 0.0
        for left in range(rounds, 0, -1):
            steering.round += 1
            if steering.restart_due:
                _, distance = self._rounds.run(steering.omega, PLAIN, left == 1)
                self._restart()
                continue
            pull = 1 / (steering.since_restart + 2)
            blend = Blend(1 - pull, pull, 0.0)
            check = steering.since_restart == 0 or steering.round % self.stride == 0
            squares, distance = self._rounds.run(steering.omega, blend, check or left == 1)
            if check:
                self._check(blend, squares)
            steering.since_restart += 1
        fractions = self._fractions()
        change = float(self.task.team.sum([distance])[0]) * self._scaling.flow_unit
        return Reading(fractions.min(), fractions.max(), change, outlook=self._outlook)

    def _fractions(self) -> Floats:
        """[group]: how much of its demand the latest round brought to the sink."""
        multiplier = self._rounds.multiplier[0, : self.task.model.groups.size].astype(np.float64)
        if not self._rounds.serves:
            return multiplier * self._scaling.fraction
        totals = self.task.model.groups.totals()
        return multiplier * self._scaling.group_scale * self._scaling.flow_unit / np.where(totals > 0, totals, inf)

    def _check(self, blend: Blend, flow_squares: float) -> None:
        rounds, steering, team = self._rounds, self._steering, self.task.team
        loads, height_squares = rounds.conserving_loads(blend)
        edges, capacity = rounds.edges, rounds.full_capacity
        limited = (capacity > 0) & (capacity < inf)
        used = np.where(edges.shared[:, None], loads.sum(axis=1, keepdims=True), loads)
        peak = team.max([(used[limited] / capacity[limited]).max(initial=0)])[0]
        worth = (rounds.price * np.where(edges.shared, 0.5, 1)[:, None])[limited] @ capacity[limited]
        cost = loads[capacity > 0] @ edges.cost[capacity > 0]
        squares, steering.worth, steering.cost = team.sum(np.array([flow_squares + height_squares, worth, cost]))
        residual = sqrt(steering.omega * squares)
        if not np.isfinite(residual):
            raise FloatingPointError(f"round {steering.round} gave numbers that are not finite")
        fraction, doubt = float(self._fractions()[0]), 0.0
        if self._rounds.serves:
            totals = self.task.model.groups.totals()
            fraction = float(self._fractions() @ totals / totals.sum())
        elif self.task.objective != "min-cost":
            doubt = abs(steering.worth / steering.potential / rounds.multiplier[0, 0] - 1)
        self._outlook = Outlook(
            fraction,
            float(peak),
            1 - steering.margin,
            steering.cost * self._scaling.flow_unit * self._scaling.cost_unit,
            doubt,
        )
        error = max(peak - 1, doubt)
        if error < 0.5 * steering.least_error:
            steering.least_error, steering.improved_at = error, steering.round
        if steering.since_restart == 0:
            steering.first_residual = residual
        else:
            steering.restart_due = (
                residual <= T["suff"] * steering.first_residual
                or T["nec"] * steering.first_residual >= residual > steering.last_residual
                or steering.since_restart >= T["art"] * steering.round
            )
        steering.last_residual = residual

    def _restart(self) -> None:
        rounds, steering, network = self._rounds, self._steering, self.task.model.network
        moved = np.zeros((network.edge_count, 3))
        moved[self.part.edges, :2] = rounds.distances_moved()
        moved[self.part.edges, 2] = rounds.price.max(axis=1)
        of_flow, of_drop, price = self.task.team.sum(moved).T
        flow_moved, height_moved = sqrt(of_flow @ (1 / self._weight)), sqrt(of_drop @ self._weight)
        bias = T[{"min-cost": "cbias", "throughput": "tbias"}.get(self.task.objective, "bias")]
        if flow_moved > 0:
            ratio = np.clip(bias * height_moved / flow_moved / steering.omega, T["lo"], T["hi"])
            steering.omega *= float(ratio) ** T["smooth"]
        if self.task.objective == "min-cost" and steering.worth > 0 and self.task.options.get("whole", True):
            steering.margin = min(T["margin"] * self.task.tol * steering.cost / steering.worth, 0.05)
            self._hold_back()
        if T["adapt"] and flow_moved > 0 and height_moved > 0:
            first = self._scaling.weight
            if T["gc"]:
                target = first * np.where(price > 0, 1 / T["gc"], 1)
            else:
                a, b = np.sqrt(of_flow), np.sqrt(of_drop)
                target = (a + T["floor"] * flow_moved * np.sqrt(self._weight / len(a))) / (
                    b + T["floor"] * height_moved / np.sqrt(self._weight * len(a))
                )
                target /= np.exp(np.mean(np.log(target / first)))
                target = np.clip(target, first / T["clip"], first * T["clip"])
            self._weight = self._weight ** (1 - T["adapt"]) * target ** T["adapt"]
            rounds.reweigh(self._weight, steering.caution)
        steering.since_restart, steering.restart_due = 0, False
        if steering.single and (steering.least_error < T["promote"] or steering.round > 2 * steering.improved_at + 200):
            steering.single = False
            rounds.leveller.close()
            self._allocate()
            for new, old in (
                (self._rounds.edge_tables, rounds.edge_tables),
                (self._rounds.node_tables, rounds.node_tables),
            ):
                for name in new:
                    new[name][:] = old[name]
            self._rounds.price[:], self._rounds.multiplier[:] = rounds.price, rounds.multiplier
        self._rounds.drop_anchor()

    def prepare_flow(self) -> None:
        rounds = self._rounds
        self._coming_price = rounds.price.copy()
        edge_kernels.price_edges(rounds.edges, rounds.flow, rounds.height, self._coming_price, self._steering.omega)

    def flow(self, first: int, last: int) -> Floats:
        rounds, omega = self._rounds, self._steering.omega
        out: Floats = np.empty((len(self.part.edges), last - first), rounds.kind)
        edge_kernels.coming_flows(rounds.edges, rounds.flow, rounds.height, self._coming_price, omega, first, out)
        return out

    def served(self, first: int, last: int) -> Floats:
        rounds, scaling = self._rounds, self._scaling
        step = scaling.ground[self.part.nodes, None] / self._steering.omega
        wanted = rounds.node_tables["served"][:, first:last] + step * (1 - rounds.height[:, first:last])
        return wanted * (scaling.group_scale[first:last] * scaling.flow_unit)

    def prices(self) -> Floats:
        return self._rounds.price * (self._scaling.cost_unit if self.task.objective == "min-cost" else 1.0)

    def state(self) -> State:
        rounds, groups = self._rounds, self.task.model.groups.size
        edge_tables = {name: table[:, :groups] for name, table in rounds.edge_tables.items()}
        node_tables = {name: table[:, :groups] for name, table in rounds.node_tables.items()}
        values = {
            **asdict(self._steering),
            "weight": self._weight,
            "group_unit": self._scaling.flow_unit * self._scaling.group_scale,
            "cost_unit": self._scaling.cost_unit,
            "boost": self._weight / self._scaling.weight,
        }
        return State(values, {**edge_tables, "price": rounds.price}, node_tables)

    def restore(self, values: Mapping[str, Any]) -> None:
        self._weight = values["weight"]
        self._steering = Steering(**{field.name: values[field.name] for field in fields(Steering)})
        self.close()
        del self._rounds
        self._allocate()

    def restored(self) -> None:
        for name, table in self._rounds.node_tables.items():
            if name.startswith("served"):  # a boundary source sends from the rank that owns it
                table[~self.part.owned] = 0

    def warm_start(self, earlier: WarmStart) -> None:
        rounds, steering, scaling, values = self._rounds, self._steering, self._scaling, earlier.values
        known = earlier.group >= 0
        if not known.any():
            return
        state = self.state()
        unit = scaling.flow_unit * scaling.group_scale
        growth = np.where(known, values["group_unit"][earlier.group] / unit, 0)
        dearer = values["cost_unit"] / scaling.cost_unit if self.task.objective == "min-cost" else 1.0
        for kind, tables in (("edge", state.edge_tables), ("node", state.node_tables)):
            for name, table in tables.items():
                if not name.endswith("_anchor"):
                    earlier.fill(f"{kind}.{name}", table)
                    table *= growth if name in ("flow", "served") else dearer
        steering.omega = T["wom"] * values["omega"] * dearer / float(np.median(growth[known]))
        self.restored()
        steering.potential = rounds.potential()
        rounds.drop_anchor()

    def close(self) -> None:
        self._rounds.leveller.close()
