"""The arguments that name and describe a problem, shared by every command that reads one."""

import argparse

from dflow.formats import read
from dflow.formats.registry import FORMATS
from dflow.problem import LINK_MODES, Problem

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="the links, and perhaps the demands too")
    parser.add_argument("demands", metavar="DEMANDS", nargs="?", help="the demands, as a list or a matrix")
    add = parser.add_argument_group("reading").add_argument
    add("--links", choices=LINK_MODES, help="one way; the capacity each way; or one capacity for both ways")
    add("--capacity", metavar="X", help="for links that have none; 'module' takes SNDlib's smallest module")
    add("--gravity", action="store_true", help="make demands between all pairs, in proportion to capacity")
    add("--scale-demands", metavar="X", type=float, default=1.0, help="multiply every demand by X")
    add("--format", metavar="F", help=f"of NETWORK, if its content misleads: {', '.join(FORMATS)}")
    add("--capacity-attribute", metavar="NAME", help="the column or attribute that holds the capacity")
    add("--cost-attribute", metavar="NAME", help="the column or attribute that holds the cost, or 'none'")
    add("--encoding", metavar="NAME", help="of files that are neither UTF-8 nor UTF-16, such as cp1251")
    add("--decimal", choices=_DECIMAL_MARKS, help="the decimal mark in tables, where 1,234 is ambiguous")
    add("--sheet", metavar="NAME", help="the workbook's sheet that holds the links")
    add("--demands-sheet", metavar="NAME", help="the workbook's sheet that holds the demands")


def decimal_mark(arguments: argparse.Namespace) -> str | None:
    return _DECIMAL_MARKS.get(arguments.decimal)


def read_problem(arguments: argparse.Namespace) -> Problem:
    return read(
        arguments.network,
        arguments.demands,
        links=arguments.links,
        capacity=arguments.capacity,
        gravity=arguments.gravity,
        scale_demands=arguments.scale_demands,
        format=arguments.format,
        capacity_attribute=arguments.capacity_attribute,
        cost_attribute=arguments.cost_attribute,
        encoding=arguments.encoding,
        decimal=decimal_mark(arguments),
        sheet=arguments.sheet,
        demands_sheet=arguments.demands_sheet,
    )
