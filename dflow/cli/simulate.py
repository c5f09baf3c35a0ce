"""dflow simulate"""

import argparse
import shlex
from collections.abc import Iterable

from dflow.cli import reading, running
from dflow.methods import METHODS
from dflow.parallel.team import Team
from dflow.results.explain import describe_size
from dflow.results.remarks import kinds_and_texts
from dflow.results.simulation import Moment, SimulationResult
from dflow.runs.simulate.request import DEFAULT_METHOD, NOT_FOR_SIMULATIONS, ONLINE_METHODS, new_request
from dflow.runs.simulate.work import Simulate
from dflow.support.display import counted, printable

_OPTIONS = {o.name: o for name in ONLINE_METHODS for o in METHODS[name].options if o.name not in NOT_FOR_SIMULATIONS}
_MOST_PERIODS = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    add = parser.add_argument
    add("--events", metavar="EVENTS.csv", help="round,kind,source,target,value; kind is capacity or demand")
    add("--rounds", type=int, metavar="N", required=True, help="each injects every demand once")
    add("--method", metavar="M", default=DEFAULT_METHOD, help=f"{', '.join(ONLINE_METHODS)} (default {DEFAULT_METHOD})")
    add("-o", "--output", metavar="RUN.h5", help="the run file, for resume, verify and report")
    add(
        "--by-sink",
        action=argparse.BooleanOptionalAction,
        help="one commodity for all demands with one sink; by default only where they are very many",
    )
    running.add_rank_arguments(parser)
    running.add_limit_arguments(parser)
    add = parser.add_argument_group("for studying methods").add_argument
    add("--trace-every", type=int, metavar="N", help="at least N rounds between the rows of the trace")
    for name, option in _OPTIONS.items():
        add(
            f"--{name.replace('_', '-')}",
            action="store" if option.parse else "store_true",
            default=None,
            help=option.help,
        )


def run(arguments: argparse.Namespace) -> int:
    return running.run(arguments, _prepare)


def _prepare(arguments: argparse.Namespace, team: Team) -> Simulate:
    running.check_output(Simulate, arguments, team, arguments.events)
    options = {name: getattr(arguments, name) for name in (*running.LIMITS, "trace_every", *_OPTIONS)}
    asked = (arguments.events, arguments.rounds, arguments.method, arguments.by_sink, options)
    how = {"encoding": arguments.encoding, "decimal": reading.decimal_mark(arguments)}
    return Simulate(**vars(team.from_root(lambda: new_request(reading.read_problem(arguments), *asked, **how))))


def _progress(now: Moment) -> str:
    return f"round {now.round:,} of {now.planned_rounds:,}  queued {now.queued:.6g}  {now.seconds:.1f} s"


def _remarks(result: SimulationResult, as_json: bool) -> Iterable[str]:
    if not as_json:
        return ()
    return *reading.remarks(result.problem), result.message, result.backlog_in_words() if result.backlog_growing else ""


def _verified(result: SimulationResult) -> str:
    return (
        "Verified: all that the demands injected has been delivered, or is in the queues.\n"
        f"  {result.injected:.10g} injected = {result.delivered_total:.10g} delivered + {result.queued:.10g} queued"
    )


def describe(result: SimulationResult, output: str | None) -> str:
    done = f"Simulated {counted(result.rounds, 'round')}"
    if result.status == "stopped":
        done = f"Stopped after {result.rounds:,} of {counted(result.planned_rounds, 'round')}, as {result.message}"
    periods = [f"{first:,} to {last:,}" for first, last in result.growth_periods]
    share = f" ({100 * result.delivered_total / result.injected:.4g} %)" if result.injected else ""
    rows = [
        ("injected", f"{result.injected:.7g}"),
        ("delivered", f"{result.delivered_total:.7g}{share}"),
        ("queued", f"{result.queued:.7g} at the end, and at most {result.peak_queued:.7g}"),
        ("delay", f"{result.mean_delay:.4g} rounds on average" if result.delivered_total > 0 else ""),
        (
            "growth",
            f"in rounds {', '.join(periods[:_MOST_PERIODS])}" + ", ..." * (len(periods) > _MOST_PERIODS)
            if periods
            else "",
        ),
        ("problem", f"{describe_size(result.problem)}, {counted(len(result.events), 'event')}"),
        *kinds_and_texts(result.problem),
        ("run", f"{result.method_in_words()}, on {counted(result.ranks, 'rank')} in {result.seconds:.2f} s"),
    ]
    if output:
        rows.append(
            ("saved", output + f"; carry on with: dflow resume {shlex.quote(output)}" * (result.status == "stopped"))
        )
    lines = [f"{done}: {result.backlog_in_words()}.", *(f"  {name:<10} {text}" for name, text in rows if text)]
    return "\n".join(map(printable, lines))


WORDS = running.Words(_progress, _remarks, describe, _verified)
