"""One rank's tables for a working set of scenarios, and the round that updates them."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from dflow.kernels.lanes import padded, zeros
from dflow.methods.accelerated.preconditioner.laplacian import Preconditioner
from dflow.methods.accelerated.preconditioner.substitution import raise_heights, substitute_forward
from dflow.methods.planning import kernels
from dflow.methods.planning.model import PlanModel
from dflow.parallel.partition import Part
from dflow.parallel.team import Team
from dflow.support.arrays import Floats, Ints, run_starts

_LEAST_TRIAL_COST = 0.1  # of the median


class Units(NamedTuple):
    flow: float
    cost: float
    group_scale: Floats  # [group], the larger a group, the longer its steps


def _bans(plan: PlanModel, edges: Ints, kind: type) -> tuple[Ints, Floats]:
    """As `kernels.Edges` has them."""
    ban, groups = np.full(len(edges), -1, np.int32), plan.groups.size
    some = np.flatnonzero(plan.own.banned[:, edges].any(axis=(0, 2))) if plan.own else ban[:0]
    ban[some], allowed = 2 * np.arange(len(some)), zeros(2 * len(some) + 1, padded(groups), kind)
    if plan.own:
        by_class = plan.own.banned[:, edges[some]].reshape(len(plan.own.banned), 2 * len(some))
        allowed[:-1, :groups] = np.repeat(~by_class, np.diff(plan.own.start), axis=0).T
    return ban, allowed


class Rounds:
    """In `Units`, with each column's flow divided by its scale. All scenarios share the intact network's factor."""

    def __init__(
        self,
        team: Team,
        plan: PlanModel,
        part: Part,
        units: Units,
        scenarios: Sequence[int],
        stride: Floats,
        kind: type,
    ) -> None:
        """`part` has its edges in the order of their purchases. `stride` [scenario] multiplies each one's steps."""
        self._team, self._plan, self._part, self._units, self.scenarios = team, plan, part, units, list(scenarios)
        mine, self._block = part.edges, padded(plan.groups.size)
        width, places = len(scenarios) * self._block, 2 * len(scenarios)
        closed = np.concatenate([plan.closed(scenario)[mine] for scenario in scenarios], axis=1)
        ban, allowed = _bans(plan, mine, kind)
        self._edges = kernels.Edges(
            tail=part.tail.astype(np.uint32),
            head=part.head.astype(np.uint32),
            weight=np.empty(len(mine)),
            capacity=np.empty((len(mine), 2)),
            shared=plan.network.shared[mine],
            barrier=np.ascontiguousarray(np.where(closed, inf, 0.0)),
            scale=zeros(1, width, kind),
            block=self._block,
            ban=ban,
            allowed=allowed,
        )
        self._bought, owner = np.unique(plan.purchase[mine], return_inverse=True)
        start, cost = run_starts(owner, len(self._bought)), plan.cost[self._bought] / units.cost
        self._purchases, rows = kernels.Purchases(start, cost, np.zeros(len(cost))), int(np.diff(start).max(initial=1))
        self._tangents = kernels.Tangents(zeros(rows, width, kind), np.zeros((rows, places)), np.zeros((rows, places)))
        self.edge_tables = {name: zeros(len(mine), width, kind) for name in ("flow", "flow_anchor")}
        self.edge_tables["price"] = np.zeros((len(mine), places))
        self.node_tables = {name: zeros(len(part.nodes), width, kind) for name in ("height", "height_anchor")}
        self._one = zeros(1, width, kind)
        self._one.fill(1)
        self._set_scale(stride)
        self._laplacian = Preconditioner(team, part, width, kind)

    def hold(self, added: Floats, is_trial: bool) -> None:
        """Count `added` [purchase] as installed. In a trial nothing is free, or its lack would never get a price."""
        cost = self._plan.cost[self._bought] / self._units.cost
        self._purchases.cost[:] = np.maximum(cost, _LEAST_TRIAL_COST) if is_trial else cost
        self._edges.capacity[:] = self._plan.capacity(added)[self._part.edges] / self._units.flow

    def factorise(self, weight: Floats, damping: float) -> None:
        """`weight` is [edge]."""
        self._edges.weight[:], supply = weight[self._part.edges], self._blocks(self._laplacian.supply)
        plan, part, tables = self._plan, self._part, {}
        for place, scenario in enumerate(self.scenarios):
            key = scenario if len(plan.cut_off(scenario)) else plan.intact(plan.period(scenario))
            if key not in tables:
                tables = {key: plan.supplies(scenario)[part.nodes] * part.owned[:, None] / self._units.flow}
            supply[:, place] = 0
            supply[:, place, : plan.groups.size] = tables[key] / self._scale[place]
        self._laplacian.refactor(weight, np.zeros(plan.network.node_count), self._laplacian.supply, damping)

    def first_primal_weight(self, weight: Floats, cost: Floats) -> float:
        """The size of heights that fall by an equal share of `cost` [edge] in each scenario, over that of the flows."""
        scale = self._edges.scale[0].astype(np.float64)
        flows = float(scale @ self._laplacian.norms)
        return sqrt(cost**2 @ weight * scale.sum() / flows) / len(self.scenarios) if flows > 0 else 0.0

    def run(self, omega: float, pull: float | None) -> float:
        """One round: x goes to 2x⁺ − x and then the part `pull` of the way to its anchor, or without a pull to x⁺.

        Returns this rank's Σ scale · δf² / weight.
        """
        laplacian, edges, nodes = self._laplacian, self.edge_tables, self.node_tables
        pull, anchor = (0.5, "") if pull is None else (pull, "_anchor")
        laplacian.begun.fill(False)
        of_edges = (edges["flow"], edges["flow" + anchor], edges["price"])
        tables = kernels.Tables(*of_edges, nodes["height"], laplacian.change, laplacian.begun)
        squares = kernels.push_flows(self._edges, self._purchases, self._tangents, tables, omega, pull)
        substitute_forward(laplacian.factor, laplacian.change, laplacian.begun, laplacian.fresh_products(False))
        laplacian.solve_boundary(False)
        of_nodes = (nodes["height"], nodes["height" + anchor])
        raise_heights(laplacian.factor, laplacian.change, laplacian.supply, self._one, *of_nodes, omega, pull)
        return squares

    def measure(self, omega: float, pull: float, flow_squares: float) -> tuple[float, Floats]:
        """Of the round just run: the length of its step, and the most that its flows load each [edge, 2]."""
        flow, anchor = self.edge_tables["flow"], self.edge_tables["flow_anchor"]
        mine = np.empty_like(self._edges.capacity)
        squares = flow_squares + kernels.conserving_peaks(self._edges, flow, anchor, self._laplacian.change, pull, mine)
        peaks = np.zeros((self._plan.network.edge_count + 1, 2))
        peaks[self._part.edges], peaks[-1] = mine * self._units.flow, squares
        peaks = self._team.sum(peaks)
        return sqrt(omega * peaks[-1, 0]), peaks[:-1]

    def levels(self) -> Floats:
        """[purchase]: what the latest round bought."""
        return self._everywhere(self._purchases.level * self._units.flow, self._bought, len(self._plan.cost))

    def prices(self) -> Floats:
        """[scenario, edge, 2]"""
        price = self._everywhere(self.edge_tables["price"], self._part.edges, self._plan.network.edge_count)
        return (price * self._units.cost).reshape(len(price), -1, 2).transpose(1, 0, 2)

    def conserving_flow(self, place: int, pull: float) -> Floats:
        """[local edge, group] of the scenario in that place, at any scale, after a round with this `pull`."""
        columns, part = slice(place * self._block, place * self._block + self._plan.groups.size), self._part
        flow, anchor = (self.edge_tables[name][:, columns] for name in ("flow", "flow_anchor"))
        rise, weight = self._laplacian.change[:, columns], self._edges.weight[:, None].astype(flow.dtype)
        return (flow - pull * anchor) / (1 - pull) + weight * (rise[part.tail] - rise[part.head])

    def distances_moved(self) -> tuple[Floats, Floats]:
        """[2, edge] and [2, scenario]: the squared distance from the anchor of flows, and of the drops in height."""
        mine, (flow, anchor, _) = np.empty((2, len(self._part.edges), len(self.scenarios))), self.edge_tables.values()
        kernels.distances_moved(
            self._edges, flow, anchor, self.node_tables["height"], self.node_tables["height_anchor"], mine
        )
        weight = self._edges.weight
        by_edge = self._everywhere(mine.sum(axis=2).T, self._part.edges, self._plan.network.edge_count).T
        return by_edge, self._team.sum([(1 / weight) @ mine[0], weight @ mine[1]])

    def drop_anchor(self) -> None:
        self.edge_tables["flow_anchor"][:] = self.edge_tables["flow"]
        self.node_tables["height_anchor"][:] = self.node_tables["height"]

    def forget_prices(self) -> None:
        self.edge_tables["price"].fill(0)
        self.node_tables["height"].fill(0)

    def restride(self, stride: Floats) -> None:
        """The factor and the anchor must be renewed after this."""
        flow = self._blocks(self.edge_tables["flow"])
        flow *= (self.stride / stride).astype(flow.dtype)[:, None]
        self._set_scale(stride)

    def take_over(self, other: "Rounds") -> None:
        """Go on from its iterate. A new scenario starts from its period's intact flow, or else from the first flow."""
        other.close()
        places = {scenario: place for place, scenario in enumerate(other.scenarios)}
        flow, their_flow = self._blocks(self.edge_tables["flow"]), other._blocks(other.edge_tables["flow"])
        height, their_height = self._blocks(self.node_tables["height"]), other._blocks(other.node_tables["height"])
        for place, scenario in enumerate(self.scenarios):
            origin = places.get(scenario, places.get(self._plan.intact(self._plan.period(scenario)), 0))
            flow[:, place] = their_flow[:, origin] * (other.stride[origin] / self.stride[place])
            if scenario in places:
                height[:, place] = their_height[:, origin]
                self.edge_tables["price"][:, 2 * place :][:, :2] = other.edge_tables["price"][:, 2 * origin :][:, :2]

    def close(self) -> None:
        self._laplacian.close()

    def _set_scale(self, stride: Floats) -> None:
        self.stride, self._scale = stride, np.outer(stride, self._units.group_scale)
        self._blocks(self._edges.scale)[0, :, : self._plan.groups.size] = self._scale

    def _blocks(self, table: Floats) -> Floats:
        """A view as [row, scenario, group]."""
        return table.reshape(len(table), len(self.scenarios), self._block)

    def _everywhere(self, values: Floats, held: Ints, count: int) -> Floats:
        whole = np.zeros((count, *values.shape[1:]))
        whole[held] = values
        return self._team.sum(whole)
