"""Time cases with this checkout and with another, in turns, each by its default method on one rank."""

import argparse
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from dflow import InputError
from scripts.benchmark.cases import Case, add_suite, chosen, read_suite
from scripts.benchmark.tables import table

HERE = Path(__file__).resolve().parents[2]
_SOLVER = Path(__file__).with_name("against_solver.py")
_HEADER = ["case", "rounds", "the other's", "seconds", "the other's", "ratio"]
_ROUNDING = 1e-9


class Solved(NamedTuple):
    seconds: float
    rounds: int
    status: str
    lower: float
    upper: float


def add_checkout(parser: argparse.ArgumentParser) -> None:
    def checkout(text: str) -> Path:
        if not Path(text, "dflow", "__init__.py").is_file():
            raise argparse.ArgumentTypeError(f"{text} is not a checkout of dflow")
        return Path(text).resolve()

    parser.add_argument("other", type=checkout, metavar="CHECKOUT", help="the folder that holds the other dflow/")


@contextmanager
def _solver(checkout: Path) -> Iterator["subprocess.Popen[bytes]"]:
    path = os.pathsep.join(filter(None, (str(checkout), os.environ.get("PYTHONPATH"))))
    words, pipe = [sys.executable, "-P", str(_SOLVER)], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, env=os.environ | {"PYTHONPATH": path}) as process:
        yield process


def _solve(solver: "subprocess.Popen[bytes]", request: bytes) -> Solved:
    assert solver.stdin and solver.stdout
    solver.stdin.write(request)
    solver.stdin.flush()
    return Solved(*pickle.load(solver.stdout))


def compare(
    case: Case, solvers: Sequence["subprocess.Popen[bytes]"], tol: float, turns: int, enough: float
) -> list[Solved]:
    """The fastest run of each solver. The turns end early once they have taken `enough` seconds."""
    problem = case.load()
    arrays = {field.name: getattr(problem, field.name) for field in fields(problem) if field.init}
    request, runs = pickle.dumps((arrays, case.objective, tol)), list[list[Solved]]()
    while len(runs) < turns and sum(run.seconds for turn in runs for run in turn) < enough:
        runs.append([_solve(solver, request) for solver in solvers])
    best = [min(of_one) for of_one in zip(*runs, strict=True)]
    lower, upper = max(case.lower, *(run.lower for run in best)), min(case.upper, *(run.upper for run in best))
    if any(run.status != "solved" for run in best) or lower > upper + _ROUNDING * abs(upper):
        raise RuntimeError(f"the answers disagree with each other or with the known optimum: {best}")
    return best


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.against", description=__doc__)
    add_checkout(parser)
    add_suite(parser)
    parser.add_argument("--cases", nargs="+", required=True, metavar="NAME", help="cases, or sets of them")
    parser.add_argument("--tol", type=float, default=1e-4)
    parser.add_argument("--turns", type=int, default=5, help="the best of so many runs counts (default: 5)")
    parser.add_argument("--enough", type=float, default=10, metavar="SECONDS", help="for a case (default: 10)")
    arguments, rows, ratios = parser.parse_args(argv), [], []
    if not min(arguments.turns, arguments.enough) > 0:
        parser.error("--turns and --enough must be above 0")
    try:
        cases = chosen(read_suite(arguments.suite), arguments.cases)
    except InputError as error:
        parser.error(str(error))
    with _solver(HERE) as ours, _solver(arguments.other) as theirs:
        for name, case in cases.items():
            here, there = compare(case, (ours, theirs), arguments.tol, arguments.turns, arguments.enough)
            ratios.append(here.seconds / there.seconds)
            seconds = [f"{run.seconds:.3g}" for run in (here, there)]
            rows.append([name, str(here.rounds), str(there.rounds), *seconds, f"{ratios[-1]:.2f}"])
            print(" | ".join(rows[-1]), file=sys.stderr, flush=True)
    rows.append(["geometric mean", "", "", "", "", f"{geometric_mean(ratios):.2f}"])
    print(table(f"Processor seconds to {arguments.tol:g}, over the other checkout's", _HEADER, rows))


if __name__ == "__main__":
    main()
