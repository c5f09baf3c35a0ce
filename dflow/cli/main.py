"""Finds the command and turns errors into exit codes."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from io import TextIOWrapper
from typing import TYPE_CHECKING, NoReturn

from dflow import __version__
from dflow.cli.usage import misnamed_run_file, suggestion
from dflow.parallel.console import warn
from dflow.parallel.environment import have_met, launched_rank, prepare_rank
from dflow.parallel.lifeline import SUPERVISED_VARIABLE, hold_lifeline, tell_exit_code
from dflow.runs.interrupts import catching_signals
from dflow.runs.kinds import KINDS
from dflow.support.display import printable
from dflow.support.errors import InputError, failure_text

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> exit code`.
COMMANDS: dict[str, str] = {
    "solve": "route the demands, and prove how good the routing is",
    "plan": "find the cheapest capacity to add, so that the demands fit and survive failures",
    "resume": "carry on a saved run, on any number of ranks",
    "verify": "check a run file's proof again, with none of the solver's code",
    "export": "write a run's tables, such as its loads, paths or skims, or a plan's upgrades",
    "report": "show runs on one self-contained web page",
    "simulate": "run a local method live, while events change capacities and demands",
    "failures": "solve the failure of each link, node or group of links, and rank them by what they cost",
    "series": "solve the demands of each period, and name the worst",
    "routes": "give each demand a few short paths that a router can hold, or evaluate ECMP",
    "info": "show what was read, and the method and the memory that a solve would take",
    "convert": "write a problem as CSV, DIMACS or node-link JSON",
    "generate": "make a seeded network with demands",
    "compile": "compile all kernels now, on all cores, so that no later command waits for one",
}


_ON_ALL_RANKS = ("resume", *KINDS)  # under a launcher, the first rank alone does the rest
_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # the imports alone would set off hundreds at the default
_STOPPED_BY_SIGNALS = _ON_ALL_RANKS  # these act on a signal between rounds, however early it came


class _Parser(argparse.ArgumentParser):
    _words: Sequence[str] = ()

    def parse_known_args(  # type: ignore[override]
        self, args: Sequence[str], namespace: argparse.Namespace | None = None
    ) -> tuple[argparse.Namespace, list[str]]:
        """Each command refuses what it does not know itself, since it knows the flags that may have been meant."""
        self._words = args
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return arguments or argparse.Namespace(), []

    def error(self, message: str) -> NoReturn:
        super().error(printable(message + suggestion(message, self._words, self._option_string_actions)))

    def _print_message(self, message: str, file: "SupportsWrite[str] | None" = None) -> None:
        if launched_rank() == 0:
            super()._print_message(message, file)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="dflow", description="Multicommodity flow, with proof.")
    parser.add_argument("--version", action="version", version=f"dflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:  # the others are not imported, to start quickly
            module = import_module(f"dflow.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, misnamed=partial(misnamed_run_file, name, command))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv` this is the whole process, and signals and streams are its to arrange."""
    if argv is not None:
        return _exit_code(list(argv))
    words = sys.argv[1:]
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with catching_signals(bool(words) and words[0] in _STOPPED_BY_SIGNALS, for_good=True):
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        is_repeated = SUPERVISED_VARIABLE in os.environ  # by the ranks that this same command has started
        prepare_rank()
        hold_lifeline()
        try:
            code = _exit_code(words, is_repeated)
        except SystemExit as usage:
            code = int(usage.code or 0)
        if launched_rank() == 0:
            tell_exit_code(code)
        _drop_what_cannot_be_written()
    gc.freeze()  # or the exit would search all of numba's objects for cycles, several times
    # Before the ranks have met, the first to exit with a code could get rank 0 killed before it has said why.
    return code if launched_rank() == 0 or have_met() else 0


def _exit_code(words: list[str], is_repeated: bool = False) -> int:
    try:
        arguments = _parser(words[0] if words else None).parse_args(words)
        arguments.words = words
        if launched_rank() and arguments.command not in _ON_ALL_RANKS:
            return 0
        if not (launched_rank() or is_repeated) and (warning := arguments.misnamed(getattr(arguments, "output", None))):
            warn(warning)
        code = int(arguments.run(arguments))
        print(end="", flush=True)
        return code
    except InputError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        exec("")  # Python takes one that came within an exec, as in making a dataclass, for unhandled until the next
        return _fail("interrupted", 4)
    except BrokenPipeError:
        return 1
    except Exception as error:
        if os.environ.get("DFLOW_TRACEBACK"):
            raise
        return _fail(failure_text(error), 1)


def _fail(text: str, code: int) -> int:
    if launched_rank() == 0:
        warn(text)
    return code


def _drop_what_cannot_be_written() -> None:
    """Or Python would complain of it on the way out, and change the exit code."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
