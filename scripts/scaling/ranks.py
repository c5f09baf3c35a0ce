"""Strong and weak scaling, with each rank's time split by activity."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dflow.parallel.team import ACTIVITIES
from scripts.scaling.probe import Measured, Request, measure
from scripts.scaling.tables import publish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ranks", type=int, nargs="+", default=[1, 2])
    add("--cases", nargs="*", default=[], help="for strong scaling; by default the largest weak problem")
    add("--tol", type=float, default=1e-4)
    add("--repeats", type=int, default=3, help="in each launch; the fastest counts")
    add("--passes", type=int, default=1, help="through all the ranks; that with the median speed-up counts")
    add("--frames-per-rank", type=int, default=10, help="for weak scaling, about 1,100 edges each; 0 leaves it out")
    add("--groups", type=int, default=256)
    add("--write", action="store_true", help="end each solve with a run file, to time that too")


def run(arguments: argparse.Namespace) -> None:
    scratch = arguments.output.resolve() / "run.h5"
    common = {"tol": arguments.tol, "repeats": arguments.repeats, "output": str(scratch) if arguments.write else None}

    def grown(ranks: int) -> Request:
        return Request(frames=arguments.frames_per_rank * ranks, groups=arguments.groups, **common)

    def typical_pass(name: str, requests: list[Request]) -> list[Measured]:
        """Only runs that follow each other are compared, since a shared machine's speed drifts."""
        launches = list(zip(requests, arguments.ranks, strict=True))
        passes = [[measure(*launch, arguments) for launch in launches] for _ in range(arguments.passes)]
        passes.sort(key=lambda runs: runs[0].seconds / runs[-1].seconds)
        print(f"{name}: speed-ups of", *(f"{runs[0].seconds / runs[-1].seconds:.2f}" for runs in passes))
        return passes[(len(passes) - 1) // 2]

    strong = {f"strong {name}": Request(name, **common) for name in arguments.cases}
    series = {
        name: typical_pass(name, [request] * len(arguments.ranks))
        for name, request in (strong or {"strong": grown(max(arguments.ranks))}).items()
    }
    if arguments.frames_per_rank:
        series["weak"] = typical_pass("weak", [grown(ranks) for ranks in arguments.ranks])
    scratch.unlink(missing_ok=True)
    rows = [
        [name, one.ranks, one.rounds, one.seconds, runs[0].seconds / one.seconds]
        + [1e3 * one.round_seconds, runs[0].round_seconds / one.round_seconds]
        + [f"{100 * np.mean(one.timings[activity]) / one.seconds:.0f} %" for activity in ACTIVITIES]
        for name, runs in series.items()
        for one in runs
    ]
    header = ["series", "ranks", "rounds", "seconds", "speed-up", "ms a round", "speed-up", *ACTIVITIES]
    publish(arguments.output / "scaling.md", header, rows)
    recorded = {name: [asdict(one) for one in runs] for name, runs in series.items()}
    (arguments.output / "scaling.json").write_text(json.dumps(recorded))
    _plot(series, arguments.output / "scaling.png")


def _plot(series: dict[str, list[Measured]], path: Path) -> None:
    """One stacked bar for each rank, grouped by the number of ranks."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.4 * len(series) + 1.4, 3.2), layout="constrained")
    for axes, (name, runs) in zip(figure.subplots(1, len(series), squeeze=False)[0], series.items(), strict=True):
        for place, one in enumerate(runs):
            below, width = np.zeros(one.ranks), 0.8 / one.ranks
            for colour, activity in enumerate(ACTIVITIES):
                label = None if place else activity
                at = place - 0.4 + width * (np.arange(one.ranks) + 0.5)
                axes.bar(at, one.timings[activity], 0.94 * width, below, color=f"C{colour}", label=label)
                below = below + one.timings[activity]
        axes.set(title=name, xlabel="ranks", ylabel="seconds")
        axes.set_xticks(range(len(runs)), [str(one.ranks) for one in runs])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)
