"""The arc-flow LP with one commodity for each group, scaled so that its optimum and its flows are near 1."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from dflow.arrays import Floats
from dflow.problem import Problem
from scripts.benchmark.peers.balancing import balance
from scripts.benchmark.peers.network import Network, network_of
from scripts.benchmark.task import Task


@dataclass(frozen=True)
class GroupedLP:
    """Minimise cost·x with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: csc_array
    row_lower: Floats
    row_upper: Floats
    unit: float  # the problem's value when the LP's is 1
    inverse: bool  # the LP's value is a peak utilisation

    def report(self, task: Task, rounds: int, primal: float, dual: float, residual: float, at: float) -> None:
        """Neither objective is a proved bound. The answer is the primal one, for the benchmark to check."""
        if np.isfinite(primal + dual + residual) and (primal > 0 or not self.inverse):
            value = self.unit / primal if self.inverse else self.unit * primal
            task.report(rounds, value, value, max(abs(primal - dual) / (abs(primal) or 1), residual), at)


def grouped_lp(problem: Problem, objective: str) -> GroupedLP:
    network = network_of(problem)
    if problem.supply is not None:
        return _single_commodity(problem, network)
    groups, limits = len(network.root), len(network.capacity)
    peak = 1.0 if objective == "min-cost" else balance(network, steps=5).utilisation.max()
    group = np.repeat(np.arange(groups), np.diff(network.first_demand))
    needed = np.zeros((groups, network.node_count))
    needed[group, network.leaf] = network.demand / peak
    flow_unit = network.demand.sum() / peak / np.sqrt(groups * len(network.demand))
    # The root's row follows from the others, and nothing needs to enter the root.
    has_row = (np.arange(network.node_count) != network.root[:, None]).ravel()
    has_column = (network.head != network.root[:, None]).ravel()
    conservation = sparse.kron(sparse.eye_array(groups), _incidence(network), format="csr")[has_row]
    sharing = sparse.kron(np.ones((1, groups)), (network.use > 0).T, format="csr")
    matrix = sparse.vstack((conservation, sharing), format="csc", dtype=float)[:, has_column]
    arriving, room = needed.ravel()[has_row] / flow_unit, network.capacity / flow_unit
    if objective == "min-cost":
        scale = flow_unit * network.cost.mean() or 1.0
        cost, unit = np.tile(network.cost * flow_unit / scale, groups)[has_column], scale
    else:
        peak_column = csc_array(np.append(np.zeros(len(arriving)), -room)[:, None])
        cost, room = np.append(np.zeros(matrix.shape[1]), 1), np.zeros(limits)
        matrix = sparse.hstack((matrix, peak_column), format="csc")
        unit = (problem.demand[0] if objective == "max-flow" else 1) / peak
    return GroupedLP(
        cost=cost,
        lower=np.zeros(len(cost)),
        upper=np.full(len(cost), np.inf),
        matrix=matrix,
        row_lower=np.append(arriving, np.full(limits, -np.inf)),
        row_upper=np.append(arriving, room),
        unit=unit,
        inverse=objective != "min-cost",
    )


def _single_commodity(problem: Problem, network: Network) -> GroupedLP:
    assert problem.supply is not None
    flow_unit = np.abs(problem.supply).max() or 1.0
    cost_unit = np.abs(network.cost).mean() or 1.0
    least = np.zeros(problem.link_count) if problem.minimum is None else problem.minimum
    return GroupedLP(
        cost=network.cost / cost_unit,
        lower=least[network.link] / flow_unit,
        upper=problem.capacity[network.link] / flow_unit,
        matrix=_incidence(network).tocsc(),
        row_lower=-problem.supply / flow_unit,
        row_upper=-problem.supply / flow_unit,
        unit=flow_unit * cost_unit,
        inverse=False,
    )


def _incidence(network: Network) -> csr_array:
    """[node, arc]: inflow less outflow."""
    arc = np.arange(len(network.tail))
    places = np.append(network.head, network.tail), np.append(arc, arc)
    matrix = csr_array((np.repeat([1.0, -1.0], len(arc)), places), shape=(network.node_count, len(arc)))
    matrix.eliminate_zeros()
    return matrix
