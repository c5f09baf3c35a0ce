"""Muthukrishnan and Suel's Figures 6 and 7: several commodities close to the limit of an RMF network."""

from matplotlib.figure import Figure

from dflow import generators
from scripts.reproduce.output import Table, panels
from scripts.reproduce.running import accelerated_rounds, second_order, settled_at, variant

_TOLERANCES = (1e-1, 1e-3, 1e-10)
_FIGURES = (  # commodities, load, and each β with whether it is idealized
    (5, 0.98, ((1.0, False), (1.95, True))),
    (25, 0.99, ((1.0, False), (1.5, False), (1.95, False), (1.95, True), (1.99, True))),
)


def run(quick: bool, figure: Figure) -> Table:
    side, frames, shown = (2, 2, 20) if quick else (5, 20, 5000)
    axes = panels(figure, ("Figure 6: 5 commodities", "Figure 7: 25 commodities"), "round")
    table: Table = [("method", "commodities", *(f"rounds to {tol:g}" for tol in _TOLERANCES))]
    for panel, (count, load, cases) in zip(axes, _FIGURES, strict=True):
        problem = generators.at_load(generators.rmf(side, frames, commodities=min(count, side**4)), load)
        for place, case in enumerate(cases):
            history = second_order(problem, "feasible", *case, 3 * shown, every=20, until=lambda r: r["error"] < 1e-13)
            rounds = history["round"]
            panel.plot(rounds, history["least"], f"C{place}", lw=1, label=variant(*case))
            panel.plot(rounds, history["greatest"], f"C{place}", lw=1)
            table.append((variant(*case), count, *(settled_at(rounds, history["error"], tol) for tol in _TOLERANCES)))
        panel.set(ylabel="least and greatest arriving / demand", xlim=(0, shown), ylim=(0, 1.6))
        proved = (accelerated_rounds(problem, "feasible", tol, ungrouped=True) for tol in _TOLERANCES)
        table.append(("accelerated, proved", count, *proved))
    return table
