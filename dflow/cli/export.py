"""dflow export"""

import argparse

from dflow.parallel.console import warn
from dflow.results.export.geojson import is_geojson
from dflow.runs.kinds import KINDS, kind_named, kind_of
from dflow.store.reading import RunFile
from dflow.support.errors import InputError

TABLES = {table: contents for name in KINDS for table, contents in kind_named(name).TABLES.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_file", metavar="RUN.h5")
    for table, contents in TABLES.items():
        parser.add_argument(f"--{table}", metavar="F.csv", help=f"write {contents}")
    parser.add_argument("--through", metavar="LINK", help="keep the paths over one link: its number, or SOURCE,TARGET")
    parser.add_argument("--as-demanded", action="store_true", help="rescale the flow to the demands as given")


def run(arguments: argparse.Namespace) -> int:
    outputs = {table: path for table in TABLES if (path := getattr(arguments, table)) is not None}
    if not outputs:
        raise InputError(f"name at least one table to write: {', '.join(f'--{table}' for table in TABLES)}")
    file = RunFile(arguments.run_file, kind=None)
    kind = kind_of(file)
    if not kind.HAS_ROUTING and arguments.through is not None:
        raise InputError(f"a file from `dflow {file.kind}` has no paths to choose from", file.path)
    if not kind.HAS_ROUTING and (geographic := next(filter(is_geojson, outputs.values()), None)):
        raise InputError(f"a file from `dflow {file.kind}` has no table that is written as GeoJSON", geographic)
    for remark in kind.export(file, outputs, arguments.as_demanded, arguments.through):
        warn(remark)
    return 0
