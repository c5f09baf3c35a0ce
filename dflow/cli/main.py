"""Finds the command and turns errors into exit codes."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from dflow import __version__
from dflow.display import printable
from dflow.errors import InputError

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> exit code`.
COMMANDS: dict[str, str] = {
    "convert": "write a problem as CSV, DIMACS or node-link JSON",
    "generate": "make a seeded network with demands",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dflow", description="Multicommodity flow, with proof.")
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
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"dflow: {printable(str(error))}", file=sys.stderr)
        return 2
