"""Muthukrishnan and Suel's Figure 10: the flows follow demands that change, again and again."""

import numpy as np
from matplotlib.figure import Figure

import dflow
from dflow import generators
from scripts.reproduce.output import Table, panels
from scripts.reproduce.running import settled_at, variant

_BETA, _PHASES, _TOLERANCES = 1.98, 4, (1e-1, 1e-2, 1e-3)


def run(quick: bool, figure: Figure) -> Table:
    side, frames, length = (2, 2, 20) if quick else (5, 20, 1000)
    problem = generators.at_load(generators.rmf(side, frames, commodities=5), 0.98)
    # Each demand is redrawn below its first size, so every phase fits.
    demands = problem.demand * np.vstack((np.ones(5), np.random.default_rng(0).uniform(0.3, 1, (_PHASES - 1, 5))))
    pairs = [
        (problem.names[source], problem.names[sink]) for source, sink in zip(problem.source, problem.sink, strict=True)
    ]
    events = [
        (phase * length, "demand", *pair, amount)
        for phase in range(1, _PHASES)
        for pair, amount in zip(pairs, demands[phase], strict=True)
    ]
    trace = dflow.simulate(problem, events, _PHASES * length, beta=_BETA, idealized=True).trace
    rounds, arriving, demand = (trace[name][1:] for name in ("round", "delivery", "demand"))
    (panel,) = panels(figure, (f"Figure 10: {variant(_BETA, True)}",), "round", columns=1)
    for commodity in range(len(pairs)):
        panel.plot(rounds, arriving[:, commodity], f"C{commodity}", lw=1)
        panel.plot(rounds, demand[:, commodity], f"C{commodity}:", lw=0.8)
    panel.set_ylabel("arriving; demands are dotted")
    error = np.abs(arriving / demand - 1).max(axis=1)
    table: Table = [("demands set at round", *(f"rounds to {tol:g}" for tol in _TOLERANCES))]
    for start in range(0, _PHASES * length, length):
        phase = (rounds > start) & (rounds <= start + length)
        table.append((start, *(settled_at(rounds[phase] - start, error[phase], tol) for tol in _TOLERANCES)))
    return table
