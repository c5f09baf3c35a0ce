"""Muthukrishnan and Suel's Figures 1-5: max-flow on a mesh, by β."""

import numpy as np
from matplotlib.figure import Figure

import dflow
from dflow import generators
from scripts.reproduce.output import Table, panels
from scripts.reproduce.running import accelerated_rounds, second_order, settled_at, variant

_BETAS = (1.0, 1.2, 1.4, 1.6, 1.8, 1.95)
_TOLERANCES = (1e-2, 1e-5, 1e-10)
_TITLES = (
    "Figure 1: realistic",
    "Figure 2: β outside (1, 2)",
    "Figure 3: flow change",
    "Figure 4: idealized (solid), realistic (dashed)",
    "Figure 5: idealized, β = 2",
)


def run(quick: bool, figure: Figure) -> Table:
    problem, shown = (generators.mesh(3, 3), 20) if quick else (generators.mesh(20, 20), 1500)
    best = dflow.solve(problem, "max-flow", "lp").value
    cases = [(beta, False) for beta in (0.5, *_BETAS, 2.5)] + [(beta, True) for beta in (*_BETAS, 2.0)]

    def converged(row: dict[str, float]) -> bool:
        return row["round"] >= shown and abs(1 - row["arriving"] / best) < 1e-13

    runs = {case: second_order(problem, "max-flow", *case, 6 * shown, every=4, until=converged) for case in cases}
    share = {case: history["arriving"] / best for case, history in runs.items()}
    axes = panels(figure, _TITLES, "round")

    def draw(panel: int, case: tuple[float, bool], values: np.ndarray, label: bool = True, **style: object) -> None:
        early = runs[case]["round"] <= shown
        axes[panel].plot(runs[case]["round"][early], values[early], lw=1, label=f"β = {case[0]:g}" * label, **style)

    for place, beta in enumerate(_BETAS):
        draw(0, (beta, False), share[beta, False])
        for idealized, line in ((True, "-"), (False, "--")):
            error = np.maximum(abs(1 - share[beta, idealized]), 1e-16)
            draw(3, (beta, idealized), error, idealized, color=f"C{place}", ls=line)
    for beta in (2.5, 0.5):
        draw(1, (beta, False), share[beta, False])
    for beta in (1.0, 1.5, 1.95):
        history = second_order(problem, "max-flow", beta, False, shown)
        axes[2].semilogy(history["round"], history["flow_change"], lw=1, label=f"β = {beta:g}")
    draw(4, (2.0, True), share[2.0, True], False)
    arriving = "arriving / max flow"
    labels = (arriving, arriving, "Σ |change of flow|", "relative error", arriving)
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(label)
    axes[3].set_yscale("log")

    table: Table = [("method", f"error at round {shown:,}", *(f"rounds to {tol:g}" for tol in _TOLERANCES))]
    for case in cases:
        if case != (1.0, True):
            rounds, error = runs[case]["round"], abs(1 - share[case])
            settled = (settled_at(rounds, error, tol) for tol in _TOLERANCES)
            reached = (at if at and at < 5.7 * shown else None for at in settled)  # a later one may be a swing
            table.append((variant(*case), float(error[rounds <= shown][-1]), *reached))
    return [*table, ("accelerated, proved", "", *(accelerated_rounds(problem, "max-flow", t) for t in _TOLERANCES))]
