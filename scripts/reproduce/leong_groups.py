"""Leong, Shor and Stein's Figures 10-12: how the iterations grow with the number of groups."""

from math import inf

import numpy as np
from matplotlib.figure import Figure

from dflow import generators
from scripts.reproduce.output import Table, panels
from scripts.reproduce.rerouting import reroute, scattered
from scripts.reproduce.running import accelerated_rounds

_EPSILON = 0.01
_METHODS = ("the paper's constants", "default")


def run(quick: bool, figure: Figure) -> Table:
    series = [("RMF 8", generators.rmf(2, 2), [2, 4], 1)]  # the network, its commodities, and draws of each
    if not quick:
        series = [
            ("NETGEN 50", generators.netgen(50, 100), [10, 30, 50, 70], 3),
            ("RMF 48", generators.rmf(2, 12), [10, 30, 50, 70], 3),
        ]
    axes = panels(figure, [name for name, *_ in series], "groups", len(series))
    table: Table = [("network", "commodities", "groups", *_METHODS, "accelerated, rounds")]
    for panel, (name, network, counts, draws) in zip(axes, series, strict=True):
        medians = []  # [count], of the groups, each method's iterations, and accelerated's rounds
        for count in counts:
            rows = []
            for problem in (scattered(network, count, seed) for seed in range(draws)):
                runs = [reroute(problem, _EPSILON, 20 if quick else 2000, paper) for paper in (True, False)]
                iterations = [one["iterations"][-1] if one["epsilon"][-1] <= _EPSILON else inf for one in runs]
                rounds = accelerated_rounds(problem, "concurrent", _EPSILON / (1 + _EPSILON))
                rows.append((len(np.unique(problem.source)), *iterations, inf if rounds is None else rounds))
            medians.append(np.median(rows, axis=0))
            table.append((name, count, *(int(value) if value < inf else None for value in medians[-1])))
        groups, *curves, _ = np.transpose(medians)
        for label, curve in zip(_METHODS, curves, strict=True):
            panel.plot(groups, curve, "o-", label=label)
        panel.set(ylabel=f"iterations to ε = {_EPSILON:g}", ylim=0)
    return table
