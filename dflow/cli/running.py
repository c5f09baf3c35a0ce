"""What the commands that run on ranks share: their common flags, starting the ranks, and reporting the result."""

import argparse
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, cast

from dflow.cli import reading
from dflow.cli.progress import ProgressDisplay, warn
from dflow.cli.supervisor import become_supervisor
from dflow.data.summary import EXIT_CODES
from dflow.parallel.environment import INDEPENDENT_VARIABLE, launch
from dflow.parallel.launch import can_start_ranks, join_ranks, launch_command
from dflow.parallel.team import Team
from dflow.result import public_result
from dflow.runs import driver
from dflow.runs.supervision import Supervision
from dflow.runs.work import Finding, Found, UnsavedError, Work
from dflow.support.errors import InputError

LIMITS = ("time_limit", "max_rounds", "checkpoint_every")


@dataclass(frozen=True)
class Words(Generic[Found]):
    """How a kind of run is put to the user. Its command's module has one, named WORDS."""

    progress: Callable[[Any], str]  # a line, from what the run gives its callback
    remarks: Callable[[Found, bool], Iterable[str]]  # for stderr, given whether stdout has JSON
    describe: Callable[[Found, str | None], str]  # given where it was saved
    verified: Callable[[Found], str] = lambda _: "Verified."


def words_for(kind: str) -> Words[Any]:
    return cast(Words[Any], import_module(f"dflow.cli.{kind}").WORDS)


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
    if arguments.ranks is None:
        return
    if (found := launch()) and found.size != 1:
        if arguments.ranks == (found.size or join_ranks().size):
            return
        raise InputError(
            f"-n {arguments.ranks} contradicts the launcher, which has started the ranks already; leave it out, "
            f"or set {INDEPENDENT_VARIABLE}=1 if each process is meant to be a run of its own"
        )
    if arguments.ranks != 1:
        command = launch_command(arguments.ranks, "dflow", arguments.words, may_leave=True)
        if stream := _first_stream(_inputs(arguments)):
            raise InputError("the ranks that -n starts cannot read this process's pipes; give a file", stream)
        become_supervisor(*command)


def start_ranks(arguments: argparse.Namespace, ranks: int) -> None:
    """Run this same command on `ranks` ranks, if no launcher started it, there is one, and its input can be reread."""
    inputs = _inputs(arguments)
    rereadable = not _first_stream(inputs) and all(Path(name).is_file() or Path(name).is_dir() for name in inputs)
    if launch() is None and ranks != 1 and rereadable and can_start_ranks():
        become_supervisor(*launch_command(ranks, "dflow", arguments.words))


def _inputs(arguments: argparse.Namespace) -> list[str]:
    return reading.given_files(arguments, "network", "demands", "nodes", "commodity_links", "events", "groups")


def _first_stream(names: list[str]) -> str | None:
    """The first input whose name means something else in another process."""
    return next((name for name in names if name.startswith(("/dev/stdin", "/dev/fd/", "/proc/self/"))), None)


def check_output(kind: type[Work[Found]], arguments: argparse.Namespace, team: Team, *others: str | None) -> None:
    """Collective. The output may replace neither the files of the problem nor the `others`."""
    if arguments.output is not None:
        team.from_root(lambda: kind.check_output(arguments.output, (*reading.input_files(arguments), *others)))


def run(arguments: argparse.Namespace, prepare: Callable[[argparse.Namespace, Team], Work[Found]]) -> int:
    """A command that runs on ranks, from starting them to its exit code. `prepare` is collective."""
    start_ranks_if_asked(arguments)
    with driver.together(join_ranks) as (team, signals):
        work = prepare(arguments, team)
        if arguments.ranks is None:
            start_ranks(arguments, work.worthwhile_ranks())
        words, shown = words_for(work.KIND), team.is_root and not arguments.quiet
        try:
            with ProgressDisplay(words.progress, shown) as display:
                driver.explain_compiling_to(display.warn if shown else None)
                found = work.carry_out(team, Supervision(arguments.output, display.update, signals, display.warn))
        except UnsavedError as error:
            _report(error.result, team, arguments.json, None)
            raise
        _report(found, team, arguments.json, arguments.output)
        return EXIT_CODES.get(found.status, 0)


def _report(found: Finding, team: Team, as_json: bool, output: str | None) -> None:
    if team.is_root:
        words, found = words_for(found.KIND), public_result(found)
        for remark in filter(None, words.remarks(found, as_json)):
            warn(remark)
        print(json.dumps(found.as_json(), allow_nan=False) if as_json else words.describe(found, output), flush=True)
    team.rest()  # a launcher may end all ranks as soon as one exits with a code
