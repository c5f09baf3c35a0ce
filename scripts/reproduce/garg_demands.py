"""The dependence on k that Jordan and Pan leave blank, with the number of sources fixed."""

from matplotlib.figure import Figure

from dflow import generators
from scripts.reproduce.output import Table
from scripts.reproduce.searches import compare


def run(quick: bool, figure: Figure) -> Table:
    nodes, groups, counts, omega = (5, 2, (2, 4), 2.0) if quick else (50, 10, (10, 20, 40, 80, 160, 320), 0.4)
    problems = {count: generators.random(nodes, 4 * nodes, commodities=count, groups=groups) for count in counts}
    return compare(figure, "k", {count: (problem, omega) for count, problem in problems.items()})
