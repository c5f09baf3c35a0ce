"""Measure warm starts and a failure sweep, on one rank, and print Markdown tables.

A run that is cut short appears as a bound (">"). Exits with 1 if two answers disagree.
"""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

import dflow
from dflow.data.scenario import Scenario
from dflow.problem import public_problem
from dflow.results.sweep import Sweep
from dflow.runs.failures.words import how_settled
from dflow.support.display import printable
from scripts.benchmark.cases import Case, add_suite, chosen, read_suite
from scripts.benchmark.spans import Span
from scripts.benchmark.tables import table

_CHANGE, _SEED = 0.05, 1
_SLACK = 1e-6  # relative; HiGHS's own tolerances


class DisagreementError(Exception):
    pass


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.changes", description=__doc__)
    add = parser.add_argument
    add_suite(parser)
    add("--cases", nargs="*", metavar="NAME", help="warm-start only these; with no name, none")
    add("--matrices", type=int, default=5, metavar="N", help="how many to solve in a row, warm and cold")
    add("--sweep", metavar="NAME", help="the case to sweep; by default cogentco, if there is one")
    add("--tol", type=float, default=1e-3)
    add("--time-limit", type=float, default=600.0, metavar="S", help="for each solve, and for HiGHS's whole sweep")
    return parser


@dataclass
class _Effort:
    """Of a loop of solves. The seconds are those that the caller waits, whatever the results say."""

    rounds: int = 0
    seconds: float = 0.0
    cut_short: bool = False

    def solve(self, call: Callable[[], dflow.Result]) -> dflow.Result:
        began = perf_counter()
        result = call()
        self.seconds += perf_counter() - began
        self.rounds += result.rounds
        self.cut_short |= result.status == "stopped"
        return result

    def spans(self) -> list[Span]:
        return [Span.of(spent, not self.cut_short) for spent in (max(self.rounds, 1), self.seconds)]


def _require_overlap(what: str, ours: Any, lower: float, upper: float) -> None:
    slack = _SLACK * max((abs(end) for end in (lower, upper) if isfinite(end)), default=0)
    if lower - slack > ours.upper or upper + slack < ours.lower:
        raise DisagreementError(f"{what}: [{lower:.9g}, {upper:.9g}] misses [{ours.lower:.9g}, {ours.upper:.9g}]")


def _series(name: str, problem: dflow.Problem, solve: Callable[..., dflow.Result], count: int) -> list[_Effort]:
    """Cold and warm. They take turns, so that a busy spell of the machine slows both."""
    cold, warm, random = _Effort(), _Effort(), np.random.default_rng(_SEED)
    latest = solve(problem)
    solve(problem, start=latest, max_rounds=10)  # so that no kernel is compiled or loaded on the clock
    for _ in range(count):
        factors = random.uniform(1 - _CHANGE, 1 + _CHANGE, problem.demand_count)
        call = partial(solve, replace(problem, demand=problem.demand * factors))
        latest = warm.solve(partial(call, start=latest))
        _require_overlap(f"{name}, warm against cold", cold.solve(call), latest.lower, latest.upper)
    return [cold, warm]


def warm_starts(cases: Mapping[str, Case], tol: float, limit: float, matrices: int) -> str:
    rows, ratios = [], []
    for name, case in cases.items():
        problem = case.load()
        if problem.supply is not None or case.objective == "max-flow":  # these have no demands to change
            continue
        solve = partial(dflow.solve, objective=case.objective, tol=tol, time_limit=limit)
        cold, warm = (effort.spans() for effort in _series(name, problem, solve, matrices))
        ratios.append(list(map(Span.over, warm, cold)))
        rows.append([name, *(str(span) for spans in zip(cold, warm, ratios[-1], strict=True) for span in spans)])
        print(printable(" ".join(rows[-1])), file=sys.stderr, flush=True)
    if not rows:
        return ""
    of_rounds, of_seconds = (Span(*map(median, zip(*spans, strict=True))) for spans in zip(*ratios, strict=True))
    rows.append(["median", "", "", str(of_rounds), "", "", str(of_seconds)])
    title = f"{matrices:,} traffic matrices to {tol:g}, with each demand changed by up to {100 * _CHANGE:g} %"
    headings = ["case", "cold rounds", "warm rounds", "ratio", "cold seconds", "warm seconds", "ratio"]
    return table(title, headings, rows)


def _cold_solves(sweep: Sweep, limit: float) -> Span:
    began, whole = perf_counter(), True
    for row in filter(None, (sweep.intact, *sweep.rows)):
        damaged = Scenario(row.name, row.links).applied(sweep.problem)
        cold = dflow.solve(damaged, sweep.objective, tol=sweep.tol, time_limit=limit)
        _require_overlap(f"{row.name}, cold", row, cold.lower, cold.upper)
        whole &= cold.status != "stopped"
    return Span.of(perf_counter() - began, whole)


def _simplex(sweep: Sweep, limit: float) -> tuple[Span, str]:
    """It is spared the disconnections, which need no LP."""
    from scripts.benchmark.peers.warm_simplex import optima

    assert sweep.intact
    rows = sorted((row for row in sweep.rows if not row.cut_off_demands), key=lambda row: row.links)
    began = perf_counter()
    found = list(optima(public_problem(sweep.problem), sweep.objective, [row.links for row in rows], limit))
    seconds = perf_counter() - began
    for row, optimum in zip((sweep.intact, *rows), found, strict=False):
        _require_overlap(f"{row.name}, HiGHS", row, optimum, optimum)
    done = f"{len(found) - 1:,} of the {len(rows):,} that disconnect nothing" if found else "not even the intact LP"
    return Span.of(seconds, len(found) > len(rows)), done


def failure_sweep(name: str, case: Case, tol: float, limit: float) -> str:
    problem = case.load()
    dflow.failures(problem, case.objective, tol)  # so that no kernel is compiled or loaded on the clock
    began = perf_counter()
    sweep = dflow.failures(problem, case.objective, tol)
    ours = Span.of(perf_counter() - began, sweep.status == "solved")
    timed = {"dflow failures": (ours, how_settled(sweep)), "dflow, cold solves": (_cold_solves(sweep, limit), "all")}
    if case.objective in ("concurrent", "max-flow", "min-cost"):
        timed["HiGHS, warm simplex"] = _simplex(sweep, limit)
    rows = [[solver, str(span), str(span.over(ours)), done] for solver, (span, done) in timed.items()]
    title = f"The {sweep.scenarios:,} failures of {name}, to {tol:g}"
    return table(printable(title), ["solver", "seconds", "over the sweep", "settled"], rows)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        cases = read_suite(arguments.suite)
        swept = chosen(cases, [arguments.sweep] if arguments.sweep else ["cogentco"] * ("cogentco" in cases))
        asked = (arguments.tol, arguments.time_limit)
        if counted := warm_starts(chosen(cases, arguments.cases), *asked, max(arguments.matrices, 1)):
            print(counted, end="\n\n", flush=True)
        for name, case in swept.items():
            print(failure_sweep(name, case, *asked))
    except (dflow.InputError, DisagreementError) as error:
        print(f"benchmark: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, dflow.InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
