"""dflow report"""

import argparse

from dflow.report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_files", metavar="RUN.h5", nargs="+", help="the first is shown in full, and all compared")
    parser.add_argument("-o", "--output", metavar="REPORT.html", required=True)


def run(arguments: argparse.Namespace) -> int:
    write_report(arguments.run_files, arguments.output)
    return 0
