"""Muthukrishnan and Suel's Figures 8 and 9: on a small clique, the best β is far below 2."""

from matplotlib.figure import Figure

from dflow import generators
from scripts.reproduce.output import Table, panels
from scripts.reproduce.running import accelerated_rounds, second_order, settled_at, variant

_TOLERANCES = (1e-3, 1e-10)


def run(quick: bool, figure: Figure) -> Table:
    problem, rounds = generators.at_load(generators.clique(5, commodities=5), 0.98), 20 if quick else 4000
    runs = {beta: second_order(problem, "feasible", beta, True, rounds) for beta in (1.0, 1.2, 1.4, 1.6, 1.8, 1.98)}
    for panel, beta in zip(
        panels(figure, ("Figure 8: β = 1.4", "Figure 9: β = 1.98"), "round"), (1.4, 1.98), strict=True
    ):
        for side in ("greatest", "least"):
            panel.plot(runs[beta]["round"][:300], runs[beta][side][:300], lw=1, label=side)
        panel.set_ylabel("arriving / demand")
    table: Table = [("method", *(f"rounds to {tol:g}" for tol in _TOLERANCES))]
    for beta, history in runs.items():
        table.append((variant(beta, True), *(settled_at(history["round"], history["error"], t) for t in _TOLERANCES)))
    proved = (accelerated_rounds(problem, "feasible", tol, ungrouped=True) for tol in _TOLERANCES)
    return [*table, ("accelerated, proved", *proved)]
