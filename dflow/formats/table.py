"""Any table with a header, as people save it: links, demands, events or groups of links."""

from array import array
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from operator import itemgetter

from dflow.display import counted
from dflow.errors import InputError
from dflow.files import PathName
from dflow.formats.attributes import SYNONYMS, listing, matching, rivalry
from dflow.formats.body import TOTALS, Header, body, decimal_mark, trimmed
from dflow.formats.csv_output import unguarded
from dflow.formats.draft import tidy
from dflow.formats.limits import MAX_COLUMNS
from dflow.formats.numerals import SURE_POINT, is_number
from dflow.formats.records import Column, Records
from dflow.formats.sheets import Sheet, sheets
from dflow.formats.text import Source


def read_table(
    path: PathName,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    numeric: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Records:
    """The named columns of a CSV, TSV or xlsx file, found in any order and under their usual synonyms.

    The decimal mark is inferred from the `numeric` ones. Pass cells that hold names through `cell_name`.
    """
    source = Source(path, encoding)
    grids = sheets(source)
    header = find_header(source, grids, required)
    if header is None:
        raise no_header(source, grids, required)
    places = {role: place for role in (*required, *optional) if (place := place_of(source, header, role)) >= 0}
    return read_body(source, header, places, numeric, decimal)


def cell_name(text: str) -> str:
    """The name in a cell, less the apostrophe that keeps a spreadsheet from taking it for a formula."""
    if SURE_POINT in text and is_number(text):
        text = text.replace(SURE_POINT, ".")
    return unguarded(tidy(text))


def _ranks(role: str) -> Sequence[str]:
    return SYNONYMS.get(role, (role,))


def find_header(source: Source, grids: Sequence[Sheet], roles: Sequence[str]) -> Header | None:
    """The first row that has a heading for each of `roles`."""
    found = []
    for sheet in grids:
        for line, row in sheet.top:
            if len(roles) <= len(trimmed(row)) <= MAX_COLUMNS and all(matching(row, _ranks(r)) for r in roles):
                found.append(Header(sheet, line, row))
                break
    if len(found) > 1:
        if not source.is_zip:
            # Prose in a title, cut at its spaces, can pass for a header.
            return min(found, key=lambda header: (header.sheet.separator == " ", header.line))
        titles = listing(header.sheet.title for header in found)
        source.note(f"of the sheets {titles}, the first was read; choose with --sheet or --demands-sheet")
    return found[0] if found else None


def no_header(source: Source, grids: Sequence[Sheet], roles: Sequence[str], otherwise: str = "") -> InputError:
    rows = [(sheet.separator != " ", len(row), -line, row) for sheet in grids for line, row in sheet.top[:10]]
    if not rows:
        return source.error("the table is empty")
    _, _, line, row = max(rows)
    return source.error(f"expected the columns {', '.join(roles)}{otherwise}, but found {listing(row)}", -line)


def place_of(source: Source, header: Header, role: str) -> int:
    """The column that plays `role`, or -1."""
    found = matching(header.headings, _ranks(role))
    exact = [place for place in found if header.headings[place].strip().casefold() == role]
    if len(found := exact or found) > 1:
        raise source.error(rivalry(role, (header.headings[place] for place in found)), header.line)
    return found[0] if found else -1


def read_body(
    source: Source, header: Header, places: Mapping[str, int], numeric: Collection[str], decimal: str | None
) -> Records:
    _check_titles(source, header, places, numeric)
    columns = {role: Column() for role in places}
    all_lines = array("q")
    for lines, rows in body(source, header, partial(_is_aside, places)):
        all_lines.fromlist(list(lines))
        for role, place in places.items():
            try:
                columns[role].extend(list(map(itemgetter(place), rows)))
            except IndexError:
                columns[role].extend([_cell(row, place) for row in rows])
    records = Records(source.name, all_lines, columns)
    numbers = {role: column for role, column in columns.items() if role in numeric}
    records.decimal = decimal or decimal_mark(source, header.sheet, records, numbers)
    return records


def _cell(row: list[str], place: int) -> str:
    return row[place].strip() if place < len(row) else ""


def _check_titles(source: Source, header: Header, places: Mapping[str, int], numeric: Collection[str]) -> None:
    """Sorting a file moves its header down among the data, which must not pass for a title."""
    titles = [(line, row) for line, row in header.sheet.top if line < header.line and row[0][:1] != "#"]
    for line, row in titles:
        cells = {role: _cell(row, place) for role, place in places.items()}
        if all(is_number(text) if role in numeric else text for role, text in cells.items()):
            raise source.error(f"this looks like data, but the header is below, on line {header.line}", line)
    if titles:
        source.note(f"skipped {counted(len(titles), 'row')} above the header")


def _is_aside(places: Mapping[str, int], row: list[str]) -> bool:
    """A row of totals or of units names no target."""
    if "target" not in places or _cell(row, places["target"]):
        return False
    texts = [text.strip() for text in row if text.strip()]
    return texts[0].casefold() in TOTALS or not (_cell(row, places.get("source", 0)) or any(map(is_number, texts)))
