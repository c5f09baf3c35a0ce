"""Time dflow and its peers on the same cases, check every answer, and print Markdown tables.

A run that is cut short appears as a bound (">"), and so does every ratio and mean that depends on it.
Exits with 1 if a solver failed or gave a wrong answer.
"""

import argparse
import json
import platform
import sys
from collections.abc import Sequence
from importlib.metadata import distributions
from math import inf
from pathlib import Path

import psutil

from dflow import InputError
from dflow.support.display import printable
from dflow.support.files import check_output, replacing
from scripts.benchmark.cases import Case, add_suite, chosen, read_suite
from scripts.benchmark.record import Outcome
from scripts.benchmark.runner import run_solver
from scripts.benchmark.solvers import DFLOW, GENERAL_LP, SOLVERS
from scripts.benchmark.tables import markdown, time_cell

_PEERS = [name for name, solver in SOLVERS.items() if solver.family != DFLOW]
_PACKAGES = ("dflow", "highspy", "ortools", "clarabel", "numba", "numpy", "mpi4py")


def _positive(text: str) -> float:
    if not 0 < float(text) < inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark", description=__doc__)
    add = parser.add_argument
    add_suite(parser)
    add("--cases", nargs="+", metavar="NAME", help="only these cases or sets, in this order")
    add("--peers", nargs="*", choices=_PEERS, default=_PEERS, help="only these, in this order")
    add("--ranks", nargs="*", type=int, choices=(1, 2), default=[1, 2], help="of dflow; the best counts")
    add("--method", metavar="M", help="of dflow, in place of its default")
    add("--tolerances", nargs="+", type=_positive, default=[1e-2, 1e-3, 1e-4], metavar="TOL")
    add("--time-limit", type=_positive, default=600.0, metavar="S", help="for each run (default: 600)")
    add("--give-up-at", type=_positive, metavar="RATIO", help="stop a peer at RATIO times dflow's time")
    add("--full-lp", action="store_true", help="let an LP solver go on when another has been faster")
    add("-o", "--output", type=Path, metavar="FILE", help="JSON, saved after each case")
    add("--add-to", type=Path, metavar="FILE", help="an earlier output, whose runs stand unless they are repeated")
    return parser


def time_limit(solver: str, outcome: Outcome, arguments: argparse.Namespace) -> float:
    family, tightest, limits = SOLVERS[solver].family, min(outcome.tolerances), [arguments.time_limit]
    if family != DFLOW and arguments.give_up_at and (ours := outcome.best(DFLOW, tightest)):
        limits.append(arguments.give_up_at * ours.high)
    if family == GENERAL_LP and not arguments.full_lp and (rival := outcome.best(GENERAL_LP, tightest)):
        limits.append(rival.high)
    return float(min(limits))


def _earlier(path: Path, tolerances: list[float]) -> dict[str, Outcome]:
    """The whole suite takes hours, so it can be run in pieces."""
    try:
        outcomes = [Outcome.from_json(case) for case in json.loads(path.read_bytes())["cases"]]
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path) from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError("not an output of the benchmark", path) from None
    if any(outcome.tolerances != tolerances for outcome in outcomes):
        raise InputError("its runs were to other tolerances", path)
    return {outcome.case: outcome for outcome in outcomes}


def _run_case(name: str, case: Case, earlier: Outcome | None, arguments: argparse.Namespace) -> Outcome:
    problem, tolerances = case.load(), arguments.tolerances
    size = f"{problem.node_count:,} nodes, {problem.link_count:,} links, {problem.demand_count:,} demands"
    outcome = earlier or Outcome(name, case.objective, size, tolerances, case.lower, case.upper)
    for solver in (*(f"dflow-{ranks}" for ranks in arguments.ranks), *arguments.peers):
        if SOLVERS[solver].serves(problem, case.objective):
            outcome.runs.pop(solver, None)  # or its own earlier time would limit it
            run = run_solver(solver, problem, outcome, time_limit(solver, outcome, arguments), arguments.method)
            outcome.add(solver, run)
            times = " ".join(time_cell(run, tol) for tol in tolerances)
            print(printable(f"{name} {solver}: {times} {run.note}"), file=sys.stderr, flush=True)
    return outcome


def _save(outcomes: Sequence[Outcome], arguments: argparse.Namespace) -> None:
    content = {
        "settings": vars(arguments),
        "machine": {
            "platform": platform.platform(),
            "cores": psutil.cpu_count(),
            "memory_bytes": psutil.virtual_memory().total,
        },
        "versions": {each.name: each.version for each in distributions() if each.name in _PACKAGES},
        "cases": [outcome.as_json() for outcome in outcomes],
    }
    with replacing(arguments.output) as temporary:
        temporary.write_text(json.dumps(content, indent=1, default=str, allow_nan=False) + "\n")


def main(argv: Sequence[str] | None = None) -> int:
    arguments, outcomes = _parser().parse_args(argv), dict[str, Outcome]()
    arguments.tolerances = sorted(set(arguments.tolerances), reverse=True)
    try:
        cases = chosen(read_suite(arguments.suite), arguments.cases)
        if arguments.output:
            check_output(arguments.output, [arguments.suite])
        if arguments.add_to:
            outcomes = _earlier(arguments.add_to, arguments.tolerances)
        for name, case in cases.items():
            outcomes[name] = _run_case(name, case, outcomes.get(name), arguments)
            if arguments.output:
                _save(list(outcomes.values()), arguments)
    except InputError as error:
        print(f"benchmark: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        if outcomes:
            early = f", or at {arguments.give_up_at:g} times dflow's time" if arguments.give_up_at else ""
            stopped = f"{'The new runs' if arguments.add_to else 'Solvers'} were stopped after {arguments.time_limit:g}"
            print(f"{markdown(list(outcomes.values()))}\n\n{stopped} s{early}.")
    return int(any(run.status in ("wrong", "failed") for each in outcomes.values() for run in each.runs.values()))


if __name__ == "__main__":
    sys.exit(main())
