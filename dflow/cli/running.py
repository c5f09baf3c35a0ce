"""What `solve` and `resume` share: their common flags, starting the ranks, and reporting the result."""

import argparse
import json
import os
import sys
from typing import TYPE_CHECKING, NoReturn

from dflow.cli.progress import ProgressDisplay, warn
from dflow.parallel.environment import TERMINAL_VARIABLE, launched_size
from dflow.parallel.launch import launch_command
from dflow.parallel.team import Team
from dflow.summary import EXIT_CODES

if TYPE_CHECKING:
    from dflow.solving.run import Job


def add_rank_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-n", "--ranks", type=int, metavar="RANKS", help="MPI ranks to start; by default one, or all cores if it pays")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("-q", "--quiet", action="store_true", help="show no progress")


def add_limit_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("limits").add_argument
    add("--time-limit", type=float, metavar="S", help="stop after S seconds, with the best flow so far")
    add("--max-rounds", type=int, metavar="N", help="stop after N more rounds")
    add("--checkpoint-every", type=float, metavar="S", help="seconds between checkpoints to the output (default 60)")


def start_ranks_if_asked(arguments: argparse.Namespace) -> None:
    if arguments.ranks not in (None, 1):
        start_ranks(arguments, arguments.ranks)


def start_ranks(arguments: argparse.Namespace, ranks: int) -> None:
    """Become the launcher of this same command on `ranks` ranks, unless a launcher started it already."""
    if launched_size() is None and ranks != 1:
        _become(*launch_command(ranks, "dflow", arguments.words))


def _become(command: list[str], environment: dict[str, str]) -> NoReturn:
    if sys.stderr.isatty():
        environment[TERMINAL_VARIABLE] = str(os.get_terminal_size(sys.stderr.fileno()).columns)
    os.execve(command[0], command, environment)


def carry_out_and_report(job: "Job", team: Team, arguments: argparse.Namespace, signals: list[int]) -> int:
    from dflow.cli.summary import describe
    from dflow.methods import METHODS
    from dflow.sizing import worthwhile_ranks
    from dflow.solving.job import carry_out, check
    from dflow.solving.loop import Supervision

    check(job.problem, job.settings)
    rereadable = all(os.path.isfile(name) for name in arguments.inputs if name)  # noqa: PTH113
    if arguments.ranks is None and rereadable and not METHODS[job.settings.method].centralised:
        start_ranks(arguments, worthwhile_ranks(job.problem, job.settings))
    with ProgressDisplay(shown=team.is_root and not arguments.quiet) as display:
        supervision = Supervision(arguments.output, display.update, signals, display.warn)
        result = carry_out(job, team, supervision, keep_flow=False)
    if team.is_root:
        for warning in result.warnings:
            warn(warning)
        if arguments.json:
            for remark in (*job.problem.notes, result.message):
                if remark and remark not in result.warnings:
                    warn(remark)
            print(json.dumps(result.as_json(), allow_nan=False))
        else:
            print(describe(result, arguments.output))
    return EXIT_CODES[result.status]
