"""The tables as files: CSV, for the loads and the nodes also GeoJSON, and for the skims also OMX."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dflow.data.problem import Problem
from dflow.formats.csv_output import write_csv
from dflow.results.caveats import arbitrary_loads
from dflow.results.export.arcs import Link
from dflow.results.export.geojson import is_geojson, require_positions, write_geojson
from dflow.results.export.skims import is_omx, write_skims
from dflow.results.export.tables import Tables
from dflow.support.errors import InputError
from dflow.support.files import PathName, check_output

if TYPE_CHECKING:
    from dflow.results.result import Result

NODE_SEPARATOR = " > "
_GEOGRAPHIC = ("loads", "nodes")
_LIKE_INPUTS = {  # and a heading that only an export has
    "demands": ("the deliveries", b"delivered"),
    "nodes": ("the nodes", b"utilisation"),
    "stocks": ("the stocks", b"drawn"),
}

Contents = Mapping[str, tuple[Sequence[str], Iterator[Any]]]  # each table's header and rows


def write_tables(
    result: Result, outputs: Mapping[str, PathName], as_demanded: bool, through: Link | None = None
) -> list[str]:
    """`outputs` gives a file for each table. Nothing is written unless all of them can be. Returns any remarks."""
    require_paths(outputs, through)
    tables = Tables(result, as_demanded, result.problem.names, through)
    contents = {table: (tables.header(table), tables.rows(table)) for table in outputs}
    check_tables(result.problem, outputs, lambda: result.stored.path)
    if is_omx(skims := outputs.get("skims", "")):
        write_skims(skims, result.problem, result.answer.loads)
    outputs = {table: path for table, path in outputs.items() if not is_omx(path)}
    return write_contents(result.problem, contents, outputs, arbitrary_loads(result))


def write_contents(
    problem: Problem, contents: Contents, outputs: Mapping[str, PathName], caveat: str = ""
) -> list[str]:
    """Returns any remarks. The `caveat` is about the loads."""
    remarks = []
    for table, path in outputs.items():
        header, rows = contents[table]
        if table in _GEOGRAPHIC and is_geojson(path):
            remarks += write_geojson(path, problem, rows, caveat)
        else:
            write_csv(path, header, _cells(table, rows, problem.link_count))
            remarks += [f"{path} is a CSV table; only the loads and the nodes are written as GeoJSON"] * is_geojson(
                path
            )
    return remarks


def require_paths(tables: Container[str], through: Link | None) -> None:
    if through is not None and "paths" not in tables:
        raise InputError("only the paths can be limited to those through a link; ask for them too")


def check_files(outputs: Mapping[str, PathName], run_file: Callable[[], PathName | None]) -> None:
    """Each table needs a file of its own that can be written, and whose name promises no other format."""
    taken: dict[Path, str] = {}
    for table, path in outputs.items():
        check_output(path, [run_file()] if Path(path).exists() else [])
        if (other := taken.setdefault(Path(path).resolve(), table)) != table:
            raise InputError(f"the {other} and the {table} would go to the same file", path)
        if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods", ".h5") or (is_omx(path) and table != "skims"):
            raise InputError("tables are written as CSV; choose a name that ends in .csv or .csv.gz", path)


def check_tables(problem: Problem, outputs: Mapping[str, PathName], run_file: Callable[[], PathName | None]) -> None:
    check_files(outputs, run_file)
    for table, path in outputs.items():
        if table in _GEOGRAPHIC and is_geojson(path):
            require_positions(problem, path)
        elif table in _LIKE_INPUTS and _holds_another_table(Path(path), _LIKE_INPUTS[table][1]):
            cause = f"{_LIKE_INPUTS[table][0]} would replace a table that is no earlier export, and may be an input"
            raise InputError(f"{cause}; choose another name, or remove it", path)


def _holds_another_table(path: Path, heading: bytes) -> bool:
    """It is easy to take `--demands` or `--nodes` for the place to name an input."""
    if not path.exists() or path.suffix.lower() == ".gz":
        return False
    with path.open("rb") as file:
        beginning = file.read(4096)
    return bool(re.search(rb"[,;\t]", beginning)) and heading not in beginning.partition(b"\n")[0]


def _cells(table: str, rows: Iterator[Any], link_count: int) -> Iterable[Iterable[object]]:
    if table == "trace":
        return ([None if cell != cell else cell for cell in row] for row in rows)  # unknown is an empty cell
    if table == "paths":
        numeral = [str(link) for link in range(link_count)].__getitem__
        return ((*row[:3], " ".join(map(numeral, row.links)), NODE_SEPARATOR.join(row.nodes), *row[5:]) for row in rows)
    return rows
