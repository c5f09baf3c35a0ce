"""The dependence on ω that Jordan and Pan leave blank."""

from matplotlib.figure import Figure

from dflow import generators
from scripts.reproduce.output import Table
from scripts.reproduce.searches import compare


def run(quick: bool, figure: Figure) -> Table:
    problem = (
        generators.random(5, 12, commodities=3) if quick else generators.random(50, 200, commodities=40, groups=10)
    )
    return compare(figure, "ω", {omega: (problem, omega) for omega in ((2, 1) if quick else (0.8, 0.4, 0.2, 0.1))})
