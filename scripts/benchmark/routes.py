"""Time `dflow routes` beside a solve with short paths, on one core, and print a Markdown table.

Reading and compiling are not counted. Exits with 1 if routes fail their check, or ECMP's peak is not the suite's.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from math import isclose
from statistics import median

import dflow
from dflow.support.display import counted
from scripts.benchmark.cases import add_suite, chosen, read_suite
from scripts.benchmark.spans import Span, timed
from scripts.benchmark.tables import table

_PATHS = (4, 1)
_LAST_DIGIT = 1e-6  # of a suite's `ecmp_peak`


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.routes", description=__doc__)
    add = parser.add_argument
    add_suite(parser)
    add("--cases", nargs="+", metavar="NAME", help="only these, in this order")
    add("--verify", action="store_true", help="check the routes and the bound too")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    rows, faults, gaps = list[list[str]](), [], {paths: list[float]() for paths in _PATHS}
    warnings.simplefilter("ignore", dflow.InputWarning)
    for name, case in chosen(read_suite(arguments.suite, "routes"), arguments.cases).items():
        problem, ecmp_peak = case.load(), case.ecmp_peak
        if not rows:  # compiles or loads the kernels
            dflow.routes(problem)
        _, solving = timed(partial(dflow.solve, problem, short_paths=True))
        cells = []
        for paths in _PATHS:
            routes, routing = timed(partial(dflow.routes, problem, max_paths=paths))
            cells += [f"{100 * routes.gap:.2f} %", str(Span.of(routing)), f"{routing / solving:.1f}"]
            gaps[paths].append(routes.gap)
            faults += [f"{name}: {fault}" for fault in (dflow.verify(routes) if arguments.verify else [])]
        if ecmp_peak is not None and not isclose(1 / routes.ecmp, ecmp_peak, abs_tol=_LAST_DIGIT):
            faults.append(f"{name}: ECMP's peak is {1 / routes.ecmp:.7f}, not {ecmp_peak}")
        rows.append([name, f"{1 / routes.ecmp:.6f}", f"{1 / routes.upper:.4f}", str(Span.of(solving)), *cells])
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    columns = [text for paths in _PATHS for text in (f"gap, {counted(paths, 'path')}", "seconds", "over the solve")]
    print(table("Routes: gaps and seconds", ["case", "ECMP's peak", "least peak", "solve", *columns], rows), end="\n\n")
    for paths, found in gaps.items() if rows else ():
        middle, most = (f"{100 * gap:.2f} %" for gap in (median(found), max(found)))
        print(f"With {counted(paths, 'path')}, the gap is {middle} in the median, and at most {most}.")
    print(*faults, sep="\n", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
