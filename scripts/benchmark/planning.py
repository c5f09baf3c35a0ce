"""Time `dflow plan` beside HiGHS on the same LP, each on one core, and print a Markdown table.

A run that is cut short appears as a bound (">"). Exits with 1 if two answers disagree, or a plan fails its check.
"""

import argparse
import multiprocessing
import signal
import sys
from collections.abc import Sequence
from functools import partial
from math import nan
from multiprocessing.connection import Connection

from dflow.cli import plan as command
from dflow.methods.lp.program import Program
from dflow.parallel.team import Team
from dflow.problem import public_problem
from dflow.runs.plan.work import Planning
from dflow.runs.supervision import Supervision
from dflow.support.errors import InputError
from scripts.benchmark.cases import Case, add_suite, chosen, read_suite
from scripts.benchmark.peers.planning import planning_lp
from scripts.benchmark.spans import Span, least, timed
from scripts.benchmark.tables import table

_SOLVERS = ("simplex", "ipx", "hipo", "pdlp")
_SHORT = 10.0  # seconds; a shorter run is repeated, so that first imports are not counted


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.planning", description=__doc__)
    add = parser.add_argument
    add_suite(parser)
    add("--cases", nargs="*", metavar="NAME")
    add("--solvers", nargs="*", choices=_SOLVERS, default=_SOLVERS, help="HiGHS's; with no name, none")
    add("--factor", type=float, default=100.0, help="stop HiGHS at this many times dflow's time")
    add("--time-limit", type=float, default=600.0, metavar="S", help="and at so many seconds")
    add("--verify", action="store_true", help="check each plan's proof too")
    return parser


def _request(case: Case) -> Planning:
    command.add_arguments(parser := argparse.ArgumentParser(prog="the case's flags"))
    return command.prepare(parser.parse_args(case.words()), Team())


def _highs(program: Program, solver: str, tol: float, most_seconds: float) -> tuple[Span, float]:
    """Its time, and its value or NaN. It runs in a process that an alarm ends, since HiGHS can overrun its limit."""
    forking = multiprocessing.get_context("fork")
    answers, sender = forking.Pipe(duplex=False)
    child = forking.Process(target=_run_highs, args=(program, solver, tol, most_seconds, sender))
    child.start()
    sender.close()
    try:
        value, seconds = answers.recv()
        span = Span.of(seconds)
    except EOFError:
        value, span = nan, Span.of(most_seconds, finished=False)
    child.join()
    if child.exitcode not in (0, -signal.SIGALRM):
        raise RuntimeError(f"HiGHS's {solver} ended with the code {child.exitcode}")
    print(f"  {solver}: {span}", file=sys.stderr, flush=True)
    return span, value


def _run_highs(program: Program, solver: str, tol: float, most_seconds: float, sender: Connection) -> None:
    """To the same tolerance, without crossover. Building and loading the LP are not counted."""
    from dflow.methods.lp.highs import loaded

    options = {"ipm_optimality_tolerance": tol, "pdlp_optimality_tolerance": tol, "output_flag": False}
    highs = loaded(program, solver=solver, run_crossover="off", threads=1, **options)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, most_seconds)
    _, seconds = timed(highs.run)
    signal.setitimer(signal.ITIMER_REAL, 0)
    sender.send((highs.getInfo().objective_function_value * program.unit, seconds))


def _row(name: str, case: Case, arguments: argparse.Namespace) -> tuple[list[str], list[str]]:
    """The cells, and what was found wrong."""
    work = _request(case)
    carry_out = partial(work.carry_out, Team(), Supervision(keeps=arguments.verify))
    plan, seconds = timed(carry_out)
    if seconds < _SHORT:
        plan, seconds = timed(carry_out)
    faults = Planning.faults(plan) if arguments.verify else []
    faults += ["the known optimum is outside its bounds"] * (plan.lower > case.upper or plan.upper < case.lower)
    limit = min(arguments.factor * seconds, arguments.time_limit)
    program = planning_lp(public_problem(work.problem), work.requirements) if arguments.solvers else None
    peers = {solver: _highs(program, solver, work.settings.tol, limit) for solver in arguments.solvers if program}
    margin, own = 3 * work.settings.tol * plan.value, Span.of(seconds, plan.status == "solved")
    wrong = [
        solver for solver, (_, value) in peers.items() if value < plan.lower - margin or value > plan.upper + margin
    ]
    faults += [f"{solver} gives {peers[solver][1]:.7g}" for solver in wrong]
    right = [span for solver, (span, _) in peers.items() if solver not in wrong]
    times = [own, *(span for span, _ in peers.values()), least(right).over(own) if right else ""]
    size = [f"{plan.working_scenarios:,} of {plan.scenarios:,}", f"{plan.rounds:,}"]
    return [name, *size, *map(str, times)], [f"{name}: {fault}" for fault in faults]


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    rows, faults = [], []
    try:
        for name, case in chosen(read_suite(arguments.suite, "plan"), arguments.cases).items():
            row, found = _row(name, case, arguments)
            print(*row, *found, sep="  ", file=sys.stderr, flush=True)
            rows.append(row)
            faults += found
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    headings = ["case", "scenarios worked on", "rounds", "dflow", *arguments.solvers, "best over dflow"]
    print(table("Plans: seconds", headings, rows))
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
