"""Time `dflow.series` beside HiGHS's simplex warm-started in a loop, on one rank, and print a Markdown table.

Exits with 1 if two answers disagree.
"""

import argparse
import csv
import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

import dflow
from dflow.cli import reading
from dflow.problem import public_problem
from dflow.runs.series.words import how_settled
from scripts.benchmark.peers.warm_simplex import multiples
from scripts.benchmark.spans import Span, timed
from scripts.benchmark.tables import table

_SWING, _NOISE, _SEED = 0.4, 0.25, 1
_SLACK = 1e-6  # relative; HiGHS's own tolerances


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.series", description=__doc__)
    reading.add_arguments(parser, by_period=True)
    add = parser.add_argument
    add("--hours", type=int, metavar="N", help="make this many hourly matrices from the one that is given")
    add("--peer-periods", type=int, metavar="N", help="time HiGHS on N periods after its first, and scale that up")
    add("--peaks", type=Path, metavar="F.csv", help="each period's known least peak utilisation: period,peak")
    add("--tol", type=float, default=1e-3)
    return parser


def hourly(problem: dflow.Problem, hours: int) -> dflow.Periods[dflow.Problem]:
    """Each node has a daily wave of its own phase, and each demand has log-normal noise in each hour."""
    random = np.random.default_rng(_SEED)
    wave = 1 + _SWING * np.sin(2 * np.pi * (np.arange(hours)[:, None] + random.uniform(0, 6, problem.node_count)) / 24)
    noise = random.lognormal(0, _NOISE, (hours, problem.demand_count))
    return dflow.Periods(problem, problem.demand * np.sqrt(wave[:, problem.source] * wave[:, problem.sink]) * noise)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    read, reading_time = timed(lambda: reading.read_periods(arguments))
    periods = dflow.Periods(public_problem(read.problem), read.amounts, read.names)
    periods = hourly(periods.problem, arguments.hours) if arguments.hours else periods
    dflow.series(dflow.Periods(periods.problem, periods.amounts[:8]), tol=arguments.tol)  # loads the kernels
    series, ours = timed(lambda: dflow.series(periods, tol=arguments.tol))
    peer, more = multiples(periods), min(arguments.peer_periods or len(periods), len(periods) - 1)
    first, cold = timed(lambda: next(peer))
    others, warm = timed(lambda: list(islice(peer, more)))
    known = list(zip(periods, (first, *others), strict=False))
    if arguments.peaks:
        with arguments.peaks.open() as file:
            known += [(row["period"], 1 / float(row["peak"])) for row in csv.DictReader(file)]
    theirs = cold + warm * (len(periods) - 1) / max(more, 1)
    times = (str(Span.of(figure)) for figure in (reading_time, ours, theirs, theirs / ours))
    case = f"{len(periods):,} on {Path(arguments.network).name}"
    headings = ["periods", "reading", "dflow.series", "HiGHS", "HiGHS over dflow"]
    print(table(f"Series: seconds to {arguments.tol:g}", headings, [[case, *times]]))
    scaled = ", which were scaled up" * (more < len(periods) - 1)
    print(f"\nSettled: {how_settled(series)}.")
    print(f"HiGHS took {cold:.3g} s for the first period, and {warm:.3g} s for {more:,} more{scaled}.")
    for name, optimum in known:
        row = series.periods[periods.place_of[name]]
        if row.status != "solved" or not row.lower * (1 - _SLACK) <= optimum <= row.upper * (1 + _SLACK):
            print(f"benchmark: period {name}: {optimum} is not within [{row.lower}, {row.upper}]", file=sys.stderr)
            return 1
    print(f"All {len(known):,} known optima are within dflow's bounds.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
