"""Traffic assignment as a conic program for Clarabel, with a flow for each demand, and random problems to try."""

from dataclasses import replace
from math import inf

import clarabel
import numpy as np
from oracle import random_problem, tiny
from scipy import sparse

MODES = ("directed", "duplex", "shared")
POWERS = (0, 0.5, 1, 2.5, 4, 4, 7.3)


def roads(links, demands, mode="directed", **fields):
    """A problem from links "tail head capacity free_flow_time b power" and demands "source sink amount"."""
    rows = [link.split() for link in links]
    times = dict(zip(("free_flow_time", "b", "power"), np.array([row[3:] for row in rows], float).T, strict=True))
    return tiny([" ".join(row[:3]) for row in rows], demands, mode, **times, **fields)


def random_roads(seed, nodes=8, demands=8, classes=False, load=1.0):
    """With zones, parallel links, times of 0, b of 0, unlimited links and odd powers. A ban may leave no route."""
    rng = np.random.default_rng([seed, 1])
    problem = random_problem(seed, nodes, MODES[seed % 3], demands, spread=1, zones=2 * (seed % 2)).scaled(load)
    count = problem.link_count

    def mostly(values, odd, share=0.15):
        return np.where(rng.random(len(values)) < share, odd, values)

    problem = replace(
        problem,
        capacity=mostly(3 * problem.capacity, inf, 0.05),
        free_flow_time=mostly(rng.integers(1, 6, count), 0),
        b=mostly(rng.uniform(0.1, 2, count), 0),
        power=rng.choice(POWERS, count),
        toll=mostly(np.zeros(count), 30),
        length=rng.uniform(0, 5, count),
        toll_weight=0.1,
        distance_weight=0.2 * (seed % 4 == 0),
    )
    if not classes:
        return problem
    twice = np.r_[:demands, : demands // 2]  # some pairs have two classes
    commodity = rng.integers(3, size=demands)
    own = rng.choice(2 * count, count // 2, replace=False)
    return replace(
        problem,
        **{name: getattr(problem, name)[twice] for name in ("source", "sink", "demand")},
        commodities=("van", "lorry", "car"),
        commodity=np.r_[commodity, (commodity[: demands // 2] + 1) % 3],
        own_commodity=own // count,
        own_link=own % count,
        own_cost=mostly(rng.integers(0, 5, len(own)), np.nan, 0.3),
        own_capacity=mostly(np.full(len(own), inf), 0, 0.25),
    )


def optimum(problem, objective):
    """inf if some demand has no route."""
    sides, links = 1 if problem.links == "directed" else 2, problem.link_count
    link = np.tile(np.arange(links), sides)
    tail, head = np.r_[problem.tail, problem.head][: len(link)], np.r_[problem.head, problem.tail][: len(link)]
    road = np.arange(len(link)) if problem.links == "duplex" else link
    charge = np.tile(problem.toll_weight * problem.toll[link], (problem.demand_count, 1))
    usable = np.tile(problem.capacity[link] > 0, (problem.demand_count, 1))
    if problem.through is not None:
        usable &= problem.through[tail] | (tail == problem.source[:, None])
    own = (problem.own_commodity, problem.own_link, problem.own_cost, problem.own_capacity)
    for commodity, one, cost, capacity in zip(*own, strict=True) if problem.own_link is not None else ():
        cells = np.ix_(problem.commodity == commodity, link == one)
        charge[cells], usable[cells] = charge[cells] if np.isnan(cost) else cost, usable[cells] & (capacity > 0)
    constant = problem.free_flow_time * (1 + problem.b * (problem.power == 0))
    linear = charge + (constant + problem.distance_weight * problem.length)[link]
    rises = (problem.free_flow_time * problem.b * problem.power > 0) & (problem.capacity > 0) & (problem.capacity < inf)
    curved = np.unique(road[rises[link]])
    free, b, power, capacity = (
        getattr(problem, n)[curved % links] for n in ("free_flow_time", "b", "power", "capacity")
    )
    # Of (load / capacity) ^ (power + 1).
    weight = free * b * capacity / (power + 1 if objective == "equilibrium" else 1)

    demand, arc = np.nonzero(usable)
    flows, size, rows = np.arange(len(arc)), len(arc) + len(curved), problem.demand_count * problem.node_count
    ends = np.r_[demand * problem.node_count + tail[arc], demand * problem.node_count + head[arc]]
    conserving = sparse.coo_array((np.repeat([1.0, -1.0], len(arc)), (ends, np.tile(flows, 2))), shape=(rows, size))
    supply = np.zeros((problem.demand_count, problem.node_count))
    supply[np.arange(len(supply)), problem.source], supply[np.arange(len(supply)), problem.sink] = 1, -1
    cones = np.zeros((len(curved), 3, size))  # each (z, 1, load / capacity)
    cones[np.arange(len(curved)), 0, len(arc) + np.arange(len(curved))] = -1
    cones[:, 2, flows] = (road[arc] == curved[:, None]) / -capacity[:, None]
    matrix = sparse.vstack([conserving, -sparse.eye(len(arc), size), sparse.coo_array(cones.reshape(-1, size))])
    right = np.r_[(supply * problem.demand[:, None]).ravel(), np.zeros(len(arc)), np.tile([0, 1, 0], len(curved))]
    kinds = [clarabel.ZeroConeT(rows), clarabel.NonnegativeConeT(len(arc)), *map(clarabel.PowerConeT, 1 / (power + 1))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_step_fraction = False, 0.8
    cost = np.r_[linear[demand, arc], weight]
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)), cost, sparse.csc_matrix(matrix), right, kinds, settings
    ).solve()
    if "PrimalInfeasible" in str(found.status):
        return inf
    if "Solved" not in str(found.status):
        raise ArithmeticError(f"Clarabel ended with {found.status}")
    return found.obj_val
