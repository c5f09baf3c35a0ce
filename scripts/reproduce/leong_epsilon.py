"""Leong, Shor and Stein's Figures 3-9: how ε falls with the iterations."""

import numpy as np
from matplotlib.figure import Figure

from dflow import generators
from scripts.reproduce.output import Table, panels
from scripts.reproduce.rerouting import reroute, scattered
from scripts.reproduce.running import accelerated_rounds, settled_at

_EPSILONS = (0.1, 0.01, 0.001)


def run(quick: bool, figure: Figure) -> Table:
    problems = {"RMF 8, k = 4": scattered(generators.rmf(2, 2), 4)}
    if not quick:
        problems = {
            "NETGEN 50, k = 20": scattered(generators.netgen(50, 100), 20),
            **{f"NETGEN 50 #{n}, k = 10": scattered(generators.netgen(50, 100, seed=n), 10, n) for n in (1, 2)},
            **{f"RMF 48, k = {count}": scattered(generators.rmf(2, 12), count) for count in (10, 20)},
        }
    most, axes = 20 if quick else 2000, panels(figure, ("the paper's constants", "the default"), "iterations")
    table: Table = [("problem", "method", *(f"to ε = {epsilon:g}" for epsilon in _EPSILONS), "exponent")]
    for name, problem in problems.items():
        for panel, paper in zip(axes, (True, False), strict=True):
            history = reroute(problem, _EPSILONS[-1], most, paper)
            checked = (history["iterations"] > 0) & np.isfinite(history["epsilon"])
            iterations, epsilon = history["iterations"][checked], np.maximum(history["epsilon"][checked], 1e-4)
            panel.loglog(iterations, epsilon, lw=1, label=name * paper)
            exponent = np.polyfit(np.log(iterations), np.log(epsilon), 1)[0] if len(set(iterations)) > 1 else None
            reached = (settled_at(history["iterations"], history["epsilon"], target) for target in _EPSILONS)
            table.append((name * paper, "the paper's constants" if paper else "default", *reached, exponent))
        proved = (accelerated_rounds(problem, "concurrent", epsilon / (1 + epsilon)) for epsilon in _EPSILONS)
        table.append(("", "accelerated, rounds", *proved, ""))
    for panel in axes:
        panel.loglog([1, most], [1, most**-0.5], "k--", lw=1, label="1 / √iterations")
        panel.set(ylabel="ε", ylim=(5e-4, 20))
    return table
