"""Time equilibria beside TAP-B and AequilibraE, hold them against the published flows, and print Markdown tables.

Reading and compiling are not counted. Exits with 1 if an answer fails its check or is not the published one.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

import dflow
from dflow.data.link_times import Curves, link_times
from dflow.support.arrays import Floats
from dflow.verification.distances import distances
from scripts.benchmark.cases import Case, add_suite, chosen, read_suite
from scripts.benchmark.peers.assignment import Course, aequilibrae, tap_b
from scripts.benchmark.runner import peak_bytes
from scripts.benchmark.tables import table

_TOLERANCES = (1e-4, 1e-6)
_FINEST = 1e-12  # at which flows are compared
_MOST_APART = 1e-6  # of the largest published flow


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.traffic", description=__doc__)
    add = parser.add_argument
    add_suite(parser)
    add("--cases", nargs="+", metavar="NAME", help="only these cases or sets, in this order")
    add("--ranks", nargs="*", type=int, default=[1], help="of dflow")
    add("--tap-b", type=Path, metavar="PROGRAM", help="its serial build")
    add("--aequilibrae", type=Path, metavar="PYTHON", help="one that has the package; it is run to 1e-4 only")
    add("--time-limit", type=float, default=600.0, metavar="S", help="for each peer (default: 600)")
    return parser


def relative_gap(problem: dflow.Problem, load: Floats) -> float:
    """Of any solver's loads on one-way links."""
    time = link_times(problem, np.c_[load, 0 * load])
    return float(load @ time[:, 0] / (problem.demand @ distances(problem, time)) - 1)


def _ours(problem: dflow.Problem, count: int, faults: list[str]) -> list[str]:
    with dflow.Ranks(count) as ranks:
        few = {name: getattr(problem, name)[:2000] * 20 ** (name == "demand") for name in ("source", "sink", "demand")}
        dflow.solve(replace(problem, **few), "equilibrium", tol=_FINEST, max_rounds=6, ranks=ranks)  # loads the kernels
        results = [dflow.solve(problem, "equilibrium", tol=tol, ranks=ranks) for tol in _TOLERANCES]
        memory = peak_bytes(psutil.Process().children(recursive=True))
    gap = relative_gap(problem, results[-1].loads)
    faults += ["the gap is not what was asked for"] * (gap > _TOLERANCES[-1])
    return [*(f"{result.seconds:.3g}" for result in results), f"{gap:.1e}", f"{memory / 1e9:.2f}"]


def _theirs(problem: dflow.Problem, peer: Callable[..., Course], program: Path, tol: float, limit: float) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, gap, load = peer(program, problem, tol, limit, Path(folder))
    times = [f"{seconds[gap <= one][0]:.3g}" if gap.min() <= one else f">{seconds[-1]:.3g}" for one in _TOLERANCES]
    times = [text * (one >= tol) for text, one in zip(times, _TOLERANCES, strict=True)]
    return [*times, f"{relative_gap(problem, load):.1e}", ""]


def _beside_published(problem: dflow.Problem, case: Case, published: Path, faults: list[str]) -> list[str]:
    """Only where time rises with load is a link's flow unique. Its rows are in the order of the links."""
    result, flow = dflow.solve(problem, "equilibrium", tol=_FINEST), np.loadtxt(published, skiprows=1, usecols=2)
    rises = Curves.of(problem).rise[:, 0] > 0
    apart, optimum = np.abs(result.loads - flow)[rises].max(), (case.lower + case.upper) / 2
    faults += dflow.verify(result) + ["its flows are not the published ones"] * bool(apart > _MOST_APART * flow.max())
    faults += ["its value is not the published one"] * (not case.lower <= result.value <= case.upper)
    figures = (result.relative_gap, abs(result.value / optimum - 1), apart)
    return [f"{result.value:,.6f}", f"{result.seconds:.2f}", *(f"{figure:.0e}" for figure in figures)]


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    timed, compared, failed = list[list[str]](), [], False
    peers = [("TAP-B", tap_b, arguments.tap_b, 1e-6), ("AequilibraE", aequilibrae, arguments.aequilibrae, 1e-4)]
    warnings.simplefilter("ignore", dflow.InputWarning)

    def note(*row: str) -> None:
        timed.append(list(row))
        print(*row, sep="  ", file=sys.stderr, flush=True)

    for name, case in chosen(read_suite(arguments.suite, "traffic"), arguments.cases).items():
        problem, faults = case.load(), list[str]()
        for count in arguments.ranks:
            note(name, f"dflow on {count}", *_ours(problem, count, faults))
        for solver, peer, program, tol in peers:
            if program:
                note(name, solver, *_theirs(problem, peer, program, tol, arguments.time_limit))
        if case.flows:
            compared.append([name, *_beside_published(problem, case, case.flows(), faults)])
        sys.stderr.writelines(f"{name}: {fault}\n" for fault in faults)
        failed |= bool(faults)
    print(table("Seconds to a relative gap", ["case", "solver", "1e-4", "1e-6", "last gap, recomputed", "GB"], timed))
    header = ["case", "Beckmann's value", "seconds", "relative gap", "error of the value", "largest error of a flow"]
    if compared:
        print("", table("Beside the published equilibria", header, compared), sep="\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
