"""The last word on a flow: does it conserve and fit, on the user's own links and in the user's own units?

It knows nothing of how the flow was found, so a fault in the model, the method or the repair cannot pass as an answer.
"""

from typing import NamedTuple

import numpy as np

from dflow.certify.own_audit import OwnAccount
from dflow.data.flows import Flow, FlowBlock
from dflow.data.links import lower_bounds
from dflow.data.nodes import node_utilisation
from dflow.data.problem import ANY_STOCK, Problem
from dflow.kernels.compiled import plain_inlined, plain_kernel
from dflow.model import Model
from dflow.parallel.hosts import read_once
from dflow.parallel.team import Team
from dflow.support.arrays import Floats, Ints, run_starts

_TOLERANCE = 1e-9  # of what passes a node or a link


class _Demands(NamedTuple):
    """The user's, for the commodities of one block."""

    start: Ints  # [commodity + 1]
    source: Ints  # [demand]
    sink: Ints  # [demand]
    amount: Floats  # [demand], as delivered


def flow_fault(
    model: Model,
    flow: Flow,
    delivered: float,
    team: Team,
    crumbs: float = 0.0,
    limited: bool = True,
    stocks: float = 1.0,
) -> str:
    """Collective. What is wrong with a flow that claims to deliver this fraction of every demand, or "".

    `crumbs` of a commodity's total may be left anywhere, as they are when flow is moved and not built afresh.
    Unless links are `limited`, they may carry any load if they are open. Each stock may give `stocks` times itself.
    """
    problem = model.problem
    amounts, factor = problem.demand, delivered
    if flow.delivered is not None:
        at_root = flow.delivered()
        amounts, factor = read_once(team, lambda: at_root), 1.0
    loads, fault = np.zeros((problem.link_count, 2)), ""
    slack, tallies = (_TOLERANCE, crumbs), np.zeros((2, problem.node_count + 1))
    own = OwnAccount(problem) if problem.own_link is not None or problem.stock is not None else None
    for first, block in flow.held():
        demands = _demands(model, first, block, amounts, factor)
        if own and problem.commodity is not None and model.demand_of is not None:
            commodity = problem.commodity[model.demand_of[model.groups.start[first : first + len(block.counts)]]]
            own.add(block, commodity)
            demands = _with_draws(demands, *own.draws(block, commodity, stocks))
        if (node := _account(block, problem.tail, problem.head, demands, slack, tallies, loads)) >= 0:
            fault = f"is not conserved at node {problem.names[node]}"
    faults, loads = team.gather_everywhere(fault), team.sum(loads)
    capacity = np.where(limited | (problem.capacity == 0), problem.capacity, np.inf)
    overloads = _link_fault(problem, capacity, loads, flow.loads, delivered > 0), _node_fault(problem, loads)
    return next(filter(None, (*faults, *overloads, own.fault(team, _TOLERANCE) if own else "")), "")


def _demands(model: Model, first: int, block: FlowBlock, amounts: Floats, factor: float) -> _Demands:
    problem, start = model.problem, model.groups.start[first : first + len(block.counts) + 1]
    if problem.supply is not None:  # as demands of one commodity, to a node that is left out of the account
        nodes, outside = np.arange(problem.node_count, dtype=np.int32), np.full(problem.node_count, -1, np.int32)
        start, source, sink, amount = np.array([0, len(nodes)]), nodes, outside, problem.supply
    else:
        chosen = slice(start[0], start[-1]) if model.demand_of is None else model.demand_of[start[0] : start[-1]]
        start, source, sink, amount = start - start[0], problem.source[chosen], problem.sink[chosen], amounts[chosen]
    return _Demands(start.astype(np.int64), source, sink, amount * factor)


def _with_draws(demands: _Demands, commodity: Ints, node: Ints, gives: Floats) -> _Demands:
    """What stocks give, and what is drawn from any of them, as demands to a node that is left out of the account."""
    start, source, sink, amount = demands
    drawn, count = source == ANY_STOCK, len(start) - 1
    commodity = np.append(np.repeat(np.arange(count), np.diff(start)), commodity)
    source, sink = np.append(np.where(drawn, sink, source), node), np.append(np.where(drawn, -1, sink), 0 * node - 1)
    order, amount = np.argsort(commodity, kind="stable"), np.append(np.where(drawn, -amount, amount), gives)
    return _Demands(run_starts(commodity, count), source[order], sink[order], amount[order])


@plain_kernel
def _account(
    block: FlowBlock,
    tail: Ints,
    head: Ints,
    demands: _Demands,
    slack: tuple[float, float],
    tallies: Floats,
    loads: Floats,
) -> int:
    """Add the block to `loads` [link, 2]. Returns a node at which one of its commodities is not conserved, or -1.

    `tallies` [2, node + 1] is room, and is 0 for every node before and after.
    """
    (start, source, sink, amount), entry, found = demands, 0, -1
    excess, passing, nodes = tallies[0], tallies[1], tallies.shape[1] - 1
    for commodity in range(len(block.counts)):
        crumbs = 0.0
        for demand in range(start[commodity], start[commodity + 1]):
            crumbs += slack[1] * amount[demand]
            excess[source[demand]] += amount[demand]
            excess[sink[demand]] -= amount[demand]
        for _ in range(block.counts[commodity]):
            link, sent = np.uint32(block.link[entry]), block.amount[entry]
            leaves, enters = np.uint32(tail[link]), np.uint32(head[link])
            excess[leaves] -= sent
            excess[enters] += sent
            passing[leaves] += abs(sent)
            passing[enters] += abs(sent)
            loads[link, np.uint32(sent < 0)] += abs(sent)
            entry += 1
        links, members = (
            block.link[entry - block.counts[commodity] : entry],
            range(start[commodity], start[commodity + 1]),
        )
        if 2 * (len(links) + len(members)) >= nodes:
            for node in range(nodes):
                found = _cleared(excess, passing, node, slack[0], crumbs, found)
            continue
        for link in links:
            found = _cleared(excess, passing, tail[link], slack[0], crumbs, found)
            found = _cleared(excess, passing, head[link], slack[0], crumbs, found)
        for demand in members:
            found = _cleared(excess, passing, source[demand], slack[0], crumbs, found)
            if sink[demand] >= 0:
                found = _cleared(excess, passing, sink[demand], slack[0], crumbs, found)
    return found


@plain_inlined
def _cleared(excess: Floats, passing: Floats, node: int, tolerance: float, crumbs: float, found: int) -> int:
    """The node if it is out of balance, or else the one `found` before."""
    balanced = abs(excess[node]) <= tolerance * passing[node] + crumbs < np.inf
    excess[node] = passing[node] = 0.0
    return found if balanced else node


def _node_fault(problem: Problem, loads: Floats) -> str:
    if problem.node_capacity is None or not (over := node_utilisation(problem, loads) > 1 + _TOLERANCE).any():
        return ""
    return f"overloads node {problem.names[np.argmax(over)]}"


def _link_fault(problem: Problem, capacity: Floats, loads: Floats, claimed: Floats, delivers: bool) -> str:
    along, against = loads.T
    used = np.maximum(along, against) if problem.links == "duplex" else along + against
    checks = (
        ((against > 0) & (problem.links == "directed"), "runs against the one-way link {}"),
        (used / (1 + _TOLERANCE) > capacity, "overloads link {}"),
        (delivers & (used < lower_bounds(problem) * (1 - _TOLERANCE)), "is below the lower bound of link {}"),
        ((np.abs(claimed - loads) > _TOLERANCE * loads).any(axis=1), "does not add up to the load of link {}"),
    )
    return next((text.format(np.argmax(wrong)) for wrong, text in checks if wrong.any()), "")
