"""Proof for one commodity with many sources and sinks.

Scaling such a flow down would break its lower bounds, so it is made to fit exactly. Its bound comes from a
potential at each node: cost ≥ Σ supply · potential + Σ over links of the least (cost − drop) · flow.
"""

from math import inf

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.certify.augment import move_overload
from dflow.certify.certifier import Certifier, FlowProof, PriceProof
from dflow.certify.cuts import distances_to_sink
from dflow.certify.goals import Bound, Score
from dflow.flows import Flow, FlowBlock
from dflow.methods.base import Method
from dflow.model.back import link_loads
from dflow.model.types import link_costs
from dflow.problem import Problem


class SupplyCertifier(Certifier):
    """The one group falls to the last rank, which tells the others what it found."""

    def no_prices(self, bound: Bound | None = None) -> PriceProof:
        return self._from_potentials(np.zeros(self.model.problem.node_count))

    def bound(self, price: Floats, allowance: float = inf) -> PriceProof | None:
        if allowance < 30 * self.model.network.edge_count:
            return None
        return self._from_potentials(self._potentials(price)[:-1])

    def flow(self, method: Method | None, price: Floats) -> FlowProof:
        fitted = self._fitted(method, price)
        return self.no_flow() if isinstance(fitted, PriceProof) else fitted

    def first_attempt(self) -> FlowProof | PriceProof:
        """Some flow that fits, or else the cut that shows there is none."""
        network, groups = self.model.network, self.model.groups
        no_price = np.zeros((network.edge_count, 2))
        cut_off = np.isinf(distances_to_sink(network, groups, no_price))
        return self._cut(cut_off) if cut_off[groups.source].any() else self._fitted(None, no_price)

    def _fitted(self, method: Method | None, price: Floats) -> FlowProof | PriceProof:
        network = self.model.network
        flows, amount, _ = self._repaired(method, price)
        load, stuck = np.zeros(2 * network.edge_count), np.zeros(network.node_count)
        if len(flows):
            cut = move_overload(network, flows[0], self._potentials(price))
            if cut is None:  # once more, to cancel the cycles that the detours made
                self._repairer.repair(0, flows, amount, self._fallback_lengths(price), load)
            else:
                stuck[cut] = 1
        if (stuck := self.team.sum(stuck)).any():
            return self._cut(stuck > 0)
        loads = link_loads(self.model, self.team.sum(load).reshape(-1, 2))
        used = np.flatnonzero(loads[:, 0]).astype(np.int32)
        blocks = [FlowBlock(np.array([len(used)]), used, loads[used, 0])] if self.team.is_root else []
        score = Score(float(loads[:, 0] @ link_costs(self.model.problem)), 1.0)
        return FlowProof(score, Flow(loads, lambda: iter(blocks)))

    def _potentials(self, price: Floats) -> Floats:
        network = self.model.network
        distance = distances_to_sink(network, self.model.groups, network.cost + price)
        return np.minimum(distance, distance[np.isfinite(distance)].max())

    def _cut(self, inside: np.ndarray) -> PriceProof:
        problem = self.model.problem
        side = inside[: problem.node_count].astype(np.float64)
        prices = np.zeros((problem.link_count, 2))
        prices[:, 0] = side[problem.tail] > side[problem.head]
        return PriceProof(Bound(inf), prices, side)

    def _from_potentials(self, potential: Floats) -> PriceProof:
        problem, cost = self.model.problem, link_costs(self.model.problem)
        prices = np.zeros((problem.link_count, 2))
        if len(lower_along_unlimited_links(problem, potential)):
            return PriceProof(Bound(-inf), prices, potential)
        reduced = cost - potential[problem.tail] + potential[problem.head]
        pays = (reduced < 0) & np.isfinite(problem.capacity)
        prices[pays, 0] = -reduced[pays]
        least = np.where(pays, problem.capacity, 0.0 if problem.minimum is None else problem.minimum)
        return PriceProof(Bound(float(np.vdot(potential, problem.supply) + reduced @ least)), prices, potential)


def lower_along_unlimited_links(problem: Problem, potential: Floats) -> Ints:
    """Lower `potential` in place until no unlimited link pays (Bellman-Ford).

    That fails only on a cycle of them whose cost is negative, and its links are returned.
    """
    links = np.flatnonzero(np.isinf(problem.capacity))
    tail, head, cost = problem.tail[links], problem.head[links], link_costs(problem)[links]
    noise, chosen = 1e-14 * np.abs(cost).max(initial=0), np.full(problem.node_count, -1)
    for _ in range(len(np.unique(tail)) + 1):
        through = cost + potential[head]
        if not len(paying := np.flatnonzero(through < potential[tail] - noise - 1e-15 * np.abs(through))):
            return paying
        paying = paying[np.argsort(-through[paying], kind="stable")]  # the last write wins
        potential[tail[paying]], chosen[tail[paying]] = through[paying], paying
    node, seen = tail[paying[0]], {}
    while node not in seen:
        seen[node] = links[chosen[node]]
        node = head[chosen[node]]
    return np.array(list(seen.values())[list(seen).index(node) :])
