"""One rank's arrays, and the round that updates them."""

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.lanes import padded
from dflow.methods.accelerated import edge_kernels, node_kernels
from dflow.methods.accelerated.leveller import Leveller
from dflow.methods.accelerated.node_kernels import Blend
from dflow.methods.accelerated.scaling import Scaling
from dflow.methods.base import Task, owned_rows, supply_table
from dflow.parallel.partition import Part

PLAIN = Blend(0.5, 0.0, 0.5)  # x ← x⁺


class Rounds:
    """In the units of `Scaling`, with each group's flow divided by its scale.

    The supplies enter with a multiplier. It is 1 for min-cost. For concurrent flow it is λ, chosen in every round
    to keep Σ supply · height fixed. For throughput the supply is a drain at the sink, with one multiplier for each
    group that keeps the sink's height at 0, and sources decide for themselves how much they send.
    """

    def __init__(self, task: Task, scaling: Scaling, part: Part, order: Ints, kind: type) -> None:
        self._task, self._scaling, self._part, self.kind = task, scaling, part, kind
        network, groups, mine = task.model.network, task.model.groups.size, part.edges
        self._width = width = padded(groups)
        self.scale = np.pad(scaling.group_scale, (0, width - groups))
        cost = network.cost[mine] / scaling.cost_unit * (task.objective == "min-cost")
        self.full_capacity = network.capacity[mine] / scaling.flow_unit
        self.edges = edge_kernels.Edges(
            part.tail,
            part.head,
            np.empty(len(mine)),
            self.full_capacity.copy(),
            np.where(self.full_capacity > 0, cost, np.inf),
            network.shared[mine],
            self.scale[None].astype(kind),
            np.zeros((1, width), kind),
        )
        self.price = np.zeros((len(mine), 2))
        self.edge_tables: dict[str, Floats] = {
            name: np.zeros((len(mine), width), kind) for name in ("flow", "flow_anchor")
        }
        self.serves = task.objective == "throughput"
        names = ("height", "height_anchor", *(("served", "served_anchor") if self.serves else ()))
        self.node_tables: dict[str, Floats] = {name: np.zeros((len(part.nodes), width), kind) for name in names}
        self.flow, self.flow_anchor = self.edge_tables.values()
        self.height, self.height_anchor = self.node_tables["height"], self.node_tables["height_anchor"]
        self.demand = self._demands() if self.serves else None
        self.multiplier: Floats = np.ones((1, width), kind)
        self.leveller = Leveller(task.team, part, order, width, kind)
        self._begun = np.zeros(len(part.nodes), bool)

    def reweigh(self, weight: Floats, caution: float) -> None:
        self.edges.weight[:] = weight[self._part.edges]
        groups = self._task.model.groups
        supply = np.zeros_like(self.height) if self.serves else self._demands()
        drained = np.ones(groups.size) if self.serves else groups.totals() * self._demand_scale()
        rows = owned_rows(self._part)[groups.sink]
        supply[rows[rows >= 0], np.flatnonzero(rows >= 0)] = -drained[rows >= 0]
        self.leveller.refold(weight, self._scaling.ground, supply, caution)
        self.norm = float(self.scale @ self.leveller.norms)

    def run(self, omega: float, blend: Blend, measure: bool) -> tuple[float, float]:
        """One round. If asked to `measure`, returns this rank's Σ scale · δf² / weight and Σ scale · |δf|."""
        leveller, objective = self.leveller, self._task.objective
        self._begun[:] = self.serves
        if self.demand is not None:
            served, step = self.node_tables["served"], self._scaling.ground[self._part.nodes] / omega
            anchor = self.node_tables["served_anchor"]
            node_kernels.serve_demands(served, anchor, self.demand, self.height, step, 1.0, blend, leveller.change)
        tables = (self.flow, self.flow_anchor, self.height, self.price, leveller.change, self._begun)
        moved = edge_kernels.push_flows(self.edges, leveller.factor, *tables, omega, blend, measure)
        products = leveller.level(with_products=objective != "min-cost")
        if self.serves:
            self.multiplier[0] = -products / np.where(leveller.norms > 0, leveller.norms, np.inf)
        elif objective != "min-cost":
            self.multiplier[0] = -(self.scale @ products) / self.norm
        self._raise_heights(omega, blend)
        return moved

    def spread_supplies(self) -> None:
        """From a state of zeros, raise the heights to those of the supplies flowing like a current."""
        self.leveller.change[:] = 0
        self._raise_heights(1.0, PLAIN)

    def conserving_loads(self, blend: Blend) -> tuple[Floats, float]:
        loads = np.empty_like(self.price)
        change = self.leveller.change
        return loads, edge_kernels.conserving_loads(self.edges, self.flow, self.flow_anchor, change, blend, loads)

    def potential(self) -> float:
        """Σ scale · supply · height over all ranks."""
        groups, rows = self._task.model.groups, owned_rows(self._part)
        at_sinks = self.height[rows[groups.sink], np.arange(groups.size)] * (rows[groups.sink] >= 0)
        sums = np.einsum("vg,vg->g", self._demands(), self.height, dtype=np.float64)[: groups.size]
        sums -= at_sinks * groups.totals() * self._demand_scale()
        return float(self._task.team.sum([sums @ self._scaling.group_scale])[0])

    def distances_moved(self) -> Floats:
        squares = np.empty_like(self.price)
        edge_kernels.distances_moved(self.edges, self.flow, self.flow_anchor, self.height, self.height_anchor, squares)
        return squares

    def drop_anchor(self) -> None:
        for tables in (self.edge_tables, self.node_tables):
            for name, table in tables.items():
                if not name.endswith("_anchor"):
                    tables[f"{name}_anchor"][:] = table

    def _raise_heights(self, omega: float, blend: Blend) -> None:
        leveller = self.leveller
        tables = (leveller.change, leveller.supply, self.multiplier, self.height, self.height_anchor)
        node_kernels.raise_heights(leveller.factor, *tables, omega, blend)

    def _demand_scale(self) -> Floats:
        return self._scaling.fraction / self._scaling.flow_unit / self._scaling.group_scale

    def _demands(self) -> Floats:
        return supply_table(self._task.model, self._part, self._width, self._demand_scale(), self.kind)
