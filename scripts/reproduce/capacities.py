"""Awerbuch and Leighton's claim: the backlog stays bounded however capacities change, so long as the demands fit."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import dflow
from dflow import Problem, generators
from dflow.runs.simulate.request import ONLINE_METHODS
from dflow.support.arrays import Floats, Ints
from scripts.reproduce.output import Cell, Table, panels

Schedule = dict[int, Floats]  # from a round on, the capacities [cut, link]

LOAD = 0.9  # of the most that fits
_TURN = 10  # rounds for which a cut is open, or closed
_LEFT = 0.6  # of each capacity, in the outage


def run(quick: bool, figure: Figure) -> Table:
    side, rounds = (2, 24) if quick else (4, 12_000)
    problem, cuts = network(side)
    changes = schedules(problem.capacity[cuts], rounds)
    table: Table = [("capacities", "method", "backlog halfway", "at the end", "at most", "delivered in the last sixth")]
    for panel, (name, schedule) in zip(panels(figure, list(changes), "round"), changes.items(), strict=True):
        events = list(_events(problem, cuts, schedule))
        for place, method in enumerate(ONLINE_METHODS):
            trace = dflow.simulate(problem, events, rounds, method).trace
            backlog = trace["backlog"].sum(axis=1) / problem.demand.sum()
            panel.plot(trace["round"], backlog, "--" if method == "exponential" else "-", lw=1.2, label=method)
            table.append(("" if place else name, method, *_figures(trace["round"], backlog)))
        panel.set(ylabel="backlog, in rounds of demand", ylim=(0, None))
    return table


def network(side: int) -> tuple[Problem, Ints]:
    """An RMF network of three frames, and the links [cut, link] that lead from one frame to the next."""
    problem = generators.at_load(generators.rmf(side, 3, commodities=10), LOAD)
    return problem, np.flatnonzero(problem.tail // side**2 != problem.head // side**2).reshape(2, -1)


def schedules(capacity: Floats, rounds: int) -> dict[str, Schedule]:
    """Only a cut's total limits the demands, since the links inside a frame are wide."""
    rng, first_only = np.random.default_rng(0), np.array([[1.0], [0.0]])
    return {
        "steady": {},
        "shuffled in every round": {start: rng.permuted(capacity, axis=1) for start in range(rounds)},
        "open by turns": {
            start: 2 * capacity * np.roll(first_only, start // _TURN) for start in range(0, rounds, _TURN)
        },
        "an outage": {rounds // 4: _LEFT * capacity, rounds // 3: capacity},
    }


def _events(problem: Problem, cuts: Ints, schedule: Schedule) -> Iterator[tuple[int, str, str, str, float]]:
    ends = [(problem.names[problem.tail[link]], problem.names[problem.head[link]]) for link in cuts.flat]
    for start, capacity in schedule.items():
        for (tail, head), value in zip(ends, capacity.ravel().tolist(), strict=True):
            yield start, "capacity", tail, head, value


def _figures(rounds: Floats, backlog: Floats) -> tuple[Cell, ...]:
    halfway, late = np.searchsorted(rounds, (rounds[-1] / 2, rounds[-1] * 5 / 6))
    delivered = 1 - (backlog[-1] - backlog[late]) / (rounds[-1] - rounds[late])
    return round(backlog[halfway]), round(backlog[-1]), round(backlog.max()), f"{100 * delivered:.1f} %"
