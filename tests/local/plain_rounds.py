"""The papers' rounds in plain NumPy, on the user's links, with one commodity for each demand."""

import numpy as np
from scipy.optimize import brentq

from dflow import Problem


def simple_problem(seed, links, demands=5, nodes=10):
    """No two links join the same nodes, so each link is one of the papers' edges."""
    rng = np.random.default_rng(seed)
    ring = [(node, (node + 1) % nodes) for node in range(nodes)]
    chords = [(a, b) for a in range(nodes) for b in range(a + 2, nodes - (a == 0)) if rng.random() < 0.25]
    tail, head = np.array(ring + [pair[:: rng.choice([1, -1])] for pair in chords]).T
    source, sink = rng.permutation(np.argwhere(~np.eye(nodes, dtype=bool)))[:demands].T
    capacity, amount = rng.uniform(1, 8, len(tail)), rng.uniform(1, 5, demands)
    return Problem.from_arrays(tail, head, capacity, source, sink, amount, links=links)


def quadratic(demand):
    """Muthukrishnan and Suel's contention: what each commodity sends, of what it wants, under a toll."""
    return lambda wanted, toll, _upper, _lower: np.maximum(0, wanted - toll * demand**2)


def exponential(steepness):
    """Sends until steepness · (exp(steepness · upper) − exp(steepness · lower)) is down to the toll."""

    def sent(wanted, toll, upper, lower):
        high, low, gain = np.exp(steepness * upper), np.exp(steepness * lower), toll / steepness
        grown = (np.sqrt(gain**2 + 4 * high * low) - gain) / (2 * low)  # exp(steepness · flow), from the quadratic
        return np.where(wanted > 0, np.maximum(0, np.log(np.maximum(grown, 1)) / steepness), 0)

    return sent


def fit(rule, capacity, *ends):
    if rule(ends[0], 0.0, *ends[1:]).sum() <= capacity:
        return ends[0]
    if capacity == 0:
        return 0 * ends[0]
    toll = brentq(lambda toll: rule(ends[0], toll, *ends[1:]).sum() - capacity, 0, 1e5, xtol=1e-300, maxiter=500)
    return rule(ends[0], toll, *ends[1:])


def rounds(problem, count, rule=None, beta=1.0, idealized=False, demand=None, ceiling=np.inf):
    """Yields, for each round, what arrived [commodity] and the flow-change norm."""
    demand = problem.demand if demand is None else demand
    rule, each = rule or quadratic(demand), np.arange(len(demand))
    degree = np.bincount(np.r_[problem.tail, problem.head], minlength=problem.node_count)
    amount, flow = np.zeros((problem.node_count, len(demand))), np.zeros((problem.link_count, len(demand)))
    overflow = np.zeros(len(demand))
    for _ in range(count):
        overflow += demand
        admitted = np.minimum(overflow, ceiling * degree[problem.source] - amount[problem.source, each])
        overflow -= admitted
        amount[problem.source, each] += admitted
        queue, before = amount / degree[:, None], flow.copy()
        for link, (tail, head, capacity) in enumerate(zip(problem.tail, problem.head, problem.capacity, strict=True)):
            wanted = (beta * (queue[tail] - queue[head]) + 2 * (beta - 1) * before[link]) / 2
            if not idealized:
                wanted = np.clip(wanted, -queue[head], queue[tail])
            ends = np.maximum(queue[tail], queue[head]), np.minimum(queue[tail], queue[head])
            if problem.links == "shared":
                flow[link] = np.sign(wanted) * fit(rule, capacity, np.abs(wanted), *ends)
            else:
                back = capacity if problem.links == "duplex" else 0
                flow[link] = fit(rule, capacity, np.maximum(wanted, 0), *ends)
                flow[link] -= fit(rule, back, np.maximum(-wanted, 0), *ends)
            amount[tail] -= flow[link]
            amount[head] += flow[link]
        yield amount[problem.sink, each].copy(), np.abs(flow - before).sum()
        amount[problem.sink, each] = 0
