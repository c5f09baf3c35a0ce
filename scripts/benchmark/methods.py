"""Race `auto` against the methods that it passed over, on one rank, and print Markdown tables."""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from math import inf

import dflow
from dflow.data.settings import AUTO, Settings
from dflow.methods import is_installed
from dflow.methods.auto import with_method
from scripts.benchmark.cases import Case, add_suite, chosen, read_suite
from scripts.benchmark.spans import Span, timed
from scripts.benchmark.tables import table
from scripts.benchmark.task import Task
from scripts.benchmark.worker import warm_up_problem

_TOL = 1e-4
_METHODS = ("accelerated", "paths", "single")
_REPEATS, _SHORT = 3, 0.5  # the best of so many runs counts, while they have taken less than so many seconds
_CHOICE = ["case", "chosen", "auto", *_METHODS, "auto over the best"]
_SINGLE = ["case", "nodes, links", "single", "OR-Tools alone", "single over OR-Tools", "accelerated"]


def _least_seconds(action: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _SHORT:
        times.append(timed(action)[1])
    return min(times)


def _timed(problem: dflow.Problem, objective: str, method: str, limit: float) -> tuple[float, dflow.Result]:
    results: list[dflow.Result] = []

    def solve() -> None:
        results[:] = [dflow.solve(problem, objective, method, _TOL, time_limit=limit)]

    return _least_seconds(solve), results[0]


def _library_alone(problem: dflow.Problem, objective: str) -> float:
    from scripts.benchmark.peers.single import solve

    return _least_seconds(partial(solve, Task(problem, objective, _TOL, inf, lambda *_: None)))


def race(case: Case, give_up_at: float) -> dict[str, str]:
    """The cells, by heading. The chosen method's time is that of `auto`, less the time to choose."""
    problem, objective = case.load(), case.objective
    choose = partial(with_method, problem, Settings(objective, AUTO))
    _timed(warm_up_problem(problem), objective, choose().method, inf)
    seconds, result = _timed(problem, objective, AUTO, inf)
    if result.status != "solved" or result.lower > case.upper or result.upper < case.lower:
        raise RuntimeError(f"{result} misses the known optimum")
    best = own = seconds - _least_seconds(choose)
    cells = {"chosen": result.method, "auto": str(Span.of(seconds)), result.method: str(Span.of(own))}
    for method in (name for name in _METHODS if name not in cells):
        try:
            _timed(warm_up_problem(problem), objective, method, inf)
            taken, rival = _timed(problem, objective, method, give_up_at * seconds)
        except dflow.InputError:  # it does not serve the problem, or has no room
            continue
        cells[method] = str(Span.of(taken, rival.status == "solved"))
        best = min(best, taken if rival.status == "solved" else inf)
    if result.method == "single" and is_installed("ortools"):
        alone = _library_alone(problem, objective)
        cells |= {"OR-Tools alone": str(Span.of(alone)), "single over OR-Tools": f"{own / alone:.1f}"}
    size = f"{problem.node_count:,}, {problem.link_count:,}"
    return cells | {"nodes, links": size, "auto over the best": f"{seconds / best:.2f}"}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.methods", description=__doc__)
    add_suite(parser)
    parser.add_argument("--cases", nargs="+", metavar="NAME", help="only these, in this order")
    parser.add_argument("--give-up-at", type=float, default=3.0, metavar="RATIO", help="of auto's time (default: 3)")
    arguments, rows = parser.parse_args(argv), []
    for name, case in chosen(read_suite(arguments.suite), arguments.cases).items():
        rows.append({"case": name} | race(case, arguments.give_up_at))
        print(*(rows[-1].get(heading, "") for heading in _CHOICE), sep=" | ", file=sys.stderr, flush=True)
    for title, header, is_single in (("The choice of method", _CHOICE, False), ("One commodity", _SINGLE, True)):
        alike = [row for row in rows if (row["chosen"] == "single") == is_single]
        if cells := [[row.get(heading, "") for heading in header] for row in alike]:
            print(table(f"{title}: seconds to {_TOL:g}", header, cells), end="\n\n")


if __name__ == "__main__":
    main()
