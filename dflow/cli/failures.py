"""dflow failures"""

import argparse
import shlex
from collections.abc import Iterable

from dflow.cli import reading, running
from dflow.cli.solve import add_weight_arguments
from dflow.data.settings import OBJECTIVES
from dflow.data.stocks import with_stocks
from dflow.data.sweep import Failure
from dflow.objectives import posed_for
from dflow.parallel.hosts import read_once
from dflow.parallel.team import Team
from dflow.results.explain import describe_size
from dflow.results.sweep import Sweep, SweepProgress
from dflow.runs.ecmp import scenario_settings
from dflow.runs.failures import words
from dflow.runs.failures.scenarios import FAILING, failures_of
from dflow.runs.failures.work import Failures
from dflow.support.display import counted, printable

_MOST_LISTED = 5  # of the failures that cut off demands, and twice as many of the others


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    add = parser.add_argument
    add("--fail", choices=FAILING, default="links", help="each link (the default), or each node and its own demands")
    add("--groups", metavar="GROUPS.csv", help="links that fail together: group,link or group,source,target")
    add("--objective", choices=OBJECTIVES, help="by default concurrent, or what a DIMACS file asks for")
    add("--ecmp", action="store_true", help="evaluate even splits over the cheapest routes, in place of the optimum")
    add("--tol", type=float, default=1e-3, help="the relative gap to prove for each failure (default 1e-3)")
    add("-o", "--output", metavar="FAILURES.csv", help="the ranking; FAILURES.h5 is kept too, to resume and to report")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds; with -o, the same command carries on")
    add_weight_arguments(parser)
    running.add_rank_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return running.run(arguments, _prepare)


def _prepare(arguments: argparse.Namespace, team: Team) -> Failures:
    running.check_output(Failures, arguments, team, arguments.groups)
    problem = read_once(team, lambda: reading.read_problem(arguments))
    if arguments.fail == "nodes":
        problem = with_stocks(problem)
    table = (arguments.groups, arguments.encoding, reading.decimal_mark(arguments))
    scenarios = team.from_root(lambda: failures_of(problem, arguments.fail, *table))
    problem = posed_for(
        arguments.objective or problem.objective, problem, arguments.toll_weight, arguments.distance_weight
    )
    settings = scenario_settings(problem, arguments.objective, arguments.tol, arguments.time_limit, arguments.ecmp)
    return Failures(problem, settings, scenarios)


def _progress(now: SweepProgress) -> str:
    return f"{now.done:,} of {counted(now.total, 'failure')}  {now.seconds:.1f} s"


def _remarks(sweep: Sweep, as_json: bool) -> Iterable[str]:
    intact = f"with no failure, {sweep.intact.message}" if sweep.intact and sweep.intact.message else ""
    return *reading.remarks(sweep.problem, sweep._settings), intact


def _describe(sweep: Sweep, output: str | None) -> str:
    from dflow.runs.failures.ledger import sweep_file

    lines, name = [words.verdict(sweep)], words.value_name(sweep)
    if sweep.intact:
        lines.append(f"  intact   {name} = {sweep.intact.figure:.7g}")
    said = {"fit": words.fitting(sweep), "nodes": words.dropping(sweep)}
    lines += [f"  {label:<9}{text}" for label, text in said.items() if text]
    lines.append(f"  problem  {describe_size(sweep.problem)}")
    if sweep.rows:
        lines.append(f"  settled  {words.how_settled(sweep)}; tolerance {sweep.tol:g}")
    lines.append(f"  run      {counted(sweep.ranks, 'rank')}, {sweep.seconds:.2f} s")
    if output:
        step = "repeat the command to carry on"
        if len(sweep.rows) == sweep.scenarios:
            step = f"see it with: dflow report {shlex.quote(str(sweep_file(output)))} -o report.html"
        lines.append(f"  saved    {output}; {step}")
    cutting = [row for row in sweep.rows if row.cut_off_demands]
    costly = [row for row in sweep.rows if (row.loss > 0 or not row.fits) and not row.cut_off_demands]
    lines += _listing("Disconnections", cutting, _MOST_LISTED, sweep)
    lines += _listing("The costliest" + " of the others" * bool(cutting), costly, 2 * _MOST_LISTED, sweep)
    lines += _listing("Closures that save time", words.helpful(sweep), _MOST_LISTED, sweep)
    return "\n".join(map(printable, lines))


def _listing(title: str, rows: list[Failure], most: int, sweep: Sweep) -> list[str]:
    if not rows:
        return []
    width, lines = max(len(row.name) for row in rows[:most]), [f"{title}:"]
    for row in rows[:most]:
        figures = f"{words.value_name(sweep)} = {row.figure:<10.7g} loss {words.loss_in_words(row):<8}"
        lines.append(f"  {row.name:<{width}}  {figures} {words.remark(sweep, row)}".rstrip())
    return lines + [f"  and {len(rows) - most:,} more"] * (len(rows) > most)


WORDS = running.Words(_progress, _remarks, _describe)
