"""dflow series"""

import argparse
import shlex
from collections.abc import Iterable

from dflow.cli import reading, running
from dflow.cli.solve import add_weight_arguments
from dflow.data.settings import OBJECTIVES
from dflow.parallel.hosts import read_once
from dflow.parallel.team import Team
from dflow.results.explain import describe_size
from dflow.results.series import Series, SeriesProgress
from dflow.runs.series import words
from dflow.runs.series.work import SeriesWork
from dflow.support.display import counted, printable

_MOST_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser, by_period=True)
    add = parser.add_argument
    add("--objective", choices=OBJECTIVES, help="by default concurrent")
    add("--ecmp", action="store_true", help="evaluate even splits over the cheapest routes, in place of the optimum")
    add("--tol", type=float, default=1e-3, help="the relative gap to prove for each period (default 1e-3)")
    add("-o", "--output", metavar="SERIES.h5", help="the run file, to resume, verify, export and report")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds, with the periods so far")
    add_weight_arguments(parser)
    running.add_rank_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return running.run(arguments, _prepare)


def _prepare(arguments: argparse.Namespace, team: Team) -> SeriesWork:
    running.check_output(SeriesWork, arguments, team)
    periods = read_once(team, lambda: reading.read_periods(arguments))
    weights = arguments.toll_weight, arguments.distance_weight
    return SeriesWork.asked(periods, arguments.objective, arguments.tol, arguments.time_limit, arguments.ecmp, weights)


def _progress(now: SeriesProgress) -> str:
    return f"{now.done:,} of {counted(now.total, 'period')}  {now.seconds:.1f} s"


def _remarks(series: Series, as_json: bool) -> Iterable[str]:
    return reading.remarks(series.problem, series.settings)


def _describe(series: Series, output: str | None) -> str:
    step = (
        "carry on with: dflow resume {}"
        if series.status == "stopped"
        else "see it with: dflow report {} -o report.html"
    )
    said = {
        "fit": words.fitting(series),
        "problem": describe_size(series.problem),
        "settled": series.settled_by and f"{words.how_settled(series)}; tolerance {series.tol:g}",
        "run": f"{counted(series.ranks, 'rank')}, {series.seconds:.2f} s",
        "saved": output and f"{output}; {step.format(shlex.quote(output))}",
    }
    lines = [words.verdict(series), *(f"  {label:<9}{text}" for label, text in said.items() if text)]
    worst = [(row.period, words.figure(series, row), words.limits(series, row)) for row in series.ranked[:_MOST_LISTED]]
    links = [
        (name, f"in {counted(count, 'period')}", "") for name, *_, count in words.most_limiting(series, _MOST_LISTED)
    ]
    only_links = not any(row.other_limits for row in series.periods)
    for title, rows in (
        ("The worst periods, and what limits them:", worst),
        ("The links that most often limit:" if only_links else "What most often limits:", links),
    ):
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += [title] * bool(rows) + [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
    return "\n".join(map(printable, lines))


def _verified(series: Series) -> str:
    proved = sum(bool(row.settled_by) for row in series.periods)
    periods = f"{proved:,} of {counted(len(series.periods), 'period')}"
    found = "ECMP gives the value" if series.ecmp else "the flow fits and the prices prove the bounds"
    return f"Verified: in {periods}, {found}."


WORDS = running.Words(_progress, _remarks, _describe, _verified)
