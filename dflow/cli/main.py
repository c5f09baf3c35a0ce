"""Finds the command and turns errors into exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from dflow import __version__
from dflow.display import printable
from dflow.errors import InputError, failure_text
from dflow.parallel.environment import launched_rank

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> exit code`.
COMMANDS: dict[str, str] = {
    "solve": "route the demands, and prove how good the routing is",
    "resume": "carry on a saved run, on any number of ranks",
    "verify": "recheck a run's flow and bound from the stored problem alone",
    "export": "write a run's loads, paths, forwarding splits, deliveries or trace as CSV",
    "report": "show runs on one self-contained web page",
    "info": "show what was read, the memory needed, and the halo",
    "convert": "write a problem as CSV, DIMACS or node-link JSON",
    "generate": "make a seeded network with demands",
}


_ON_ALL_RANKS = ("solve", "resume", "simulate", "failures")  # under a launcher, the first rank alone does the rest


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if launched_rank() == 0:
            super().error(printable(message))
        self.exit(2)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="dflow", description="Multicommodity flow, with proof.")
    parser.add_argument("--version", action="version", version=f"dflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:  # the others are not imported, to start quickly
            module = import_module(f"dflow.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser(words[0] if words else None).parse_args(words)
    arguments.words = words
    if launched_rank() and arguments.command not in _ON_ALL_RANKS:
        return 0
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 4)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        return 1
    except Exception as error:
        if os.environ.get("DFLOW_TRACEBACK"):
            raise
        return _fail(failure_text(error), 1)


def _fail(text: str, code: int) -> int:
    if launched_rank() == 0:
        print(f"dflow: {printable(text)}", file=sys.stderr)
    return code
