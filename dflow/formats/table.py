"""Any table with a header, as people save it: links, demands, events or groups of links."""

import re
from array import array
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from dflow.display import counted
from dflow.errors import InputError
from dflow.files import PathName
from dflow.formats.attributes import SYNONYMS, listing, matching, rivalry
from dflow.formats.csv_output import unguarded
from dflow.formats.draft import tidy
from dflow.formats.numerals import is_doubtful, proves_mark
from dflow.formats.records import Column, Records, quoted
from dflow.formats.sheets import Batch, Sheet, sheets
from dflow.formats.text import Source


@dataclass
class Header:
    sheet: Sheet
    line: int  # the rows after it are the body
    headings: list[str]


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
    places = {
        role: place for role in (*required, *optional) if (place := place_of(source, header, role)) >= 0
    }
    return read_body(source, header, places, numeric, decimal)


def cell_name(text: str) -> str:
    """The name in a cell, less the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return unguarded(tidy(text))


def _ranks(role: str) -> Sequence[str]:
    return SYNONYMS.get(role, (role,))


def find_header(source: Source, grids: Sequence[Sheet], roles: Sequence[str]) -> Header | None:
    """The first row that has a heading for each of `roles`."""
    found = []
    for sheet in grids:
        for line, row in sheet.top:
            if len(row) >= len(roles) and all(matching(row, _ranks(role)) for role in roles):
                found.append(Header(sheet, line, row))
                break
    if len(found) > 1:
        if not source.is_zip:
            # Prose in a title, cut at its spaces, can pass for a header.
            return min(found, key=lambda header: (header.sheet.separator == " ", header.line))
        titles = listing(header.sheet.title for header in found)
        source.note(f"of the sheets {titles}, the first was read; choose with --sheet or --demands-sheet")
    return found[0] if found else None


def no_header(
    source: Source, grids: Sequence[Sheet], roles: Sequence[str], otherwise: str = ""
) -> InputError:
    rows = [(sheet.separator != " ", len(row), -line, row) for sheet in grids for line, row in sheet.top[:10]]
    if not rows:
        return source.error("the table is empty")
    _, _, line, row = max(rows)
    return source.error(
        f"expected the columns {', '.join(roles)}{otherwise}, but found {listing(row)}", -line
    )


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
    columns = {role: Column() for role in places}
    all_lines = array("q")
    for lines, rows in body(source, header):
        all_lines.extend(lines)
        cells = list(zip(*rows, strict=True))
        for role, place in places.items():
            columns[role].extend(cells[place])
    records = Records(source.name, all_lines, columns)
    numbers = {role: column for role, column in columns.items() if role in numeric}
    records.decimal = decimal or decimal_mark(source, header.sheet, records, numbers)
    return records


def body(source: Source, header: Header, full: bool = False) -> Iterator[Batch]:
    """The rows below the header that hold data, all of the header's width. `full` refuses short ones."""
    width = len(header.headings)
    comments = 0
    for lines, rows in header.sheet.batches():
        if lines[0] > header.line and _all_plain(rows, width):
            yield lines, rows
            continue
        kept = []
        for line, row in zip(lines, rows, strict=True):
            if line <= header.line or not "".join(row).strip():
                continue
            if row[0].startswith("# ") or (row[0].startswith("#") and not "".join(row[1:]).strip()):
                comments += 1
            else:
                kept.append((line, row if len(row) == width else _fitted(source, line, row, width, full)))
        if kept:
            yield [line for line, _ in kept], [row for _, row in kept]
    if comments:
        source.note(f"skipped {counted(comments, 'comment')} starting with #")
    if not source.is_zip:
        _check_last_quote(source, header.sheet.separator)


def _all_plain(rows: list[list[str]], width: int) -> bool:
    if set(map(len, rows)) != {width}:
        return False
    return all(first[:1] not in ("", "#") and not first.isspace() for first in {row[0] for row in rows})


def _check_last_quote(source: Source, separator: str) -> None:
    """The csv module lets a quote that is never closed swallow the rest of the file."""
    if '"' not in source.text:
        return
    cell = rf'(?<![^\n{separator}]) *+"(?:[^"]++|"")*+(")?'
    for match in re.finditer(cell, source.text):
        if match[1] is None:
            raise source.error("a quote is never closed; is the file cut off?", source.line_at(match.start()))


def _fitted(source: Source, line: int, row: list[str], width: int, full: bool) -> list[str]:
    if source.is_zip:  # cells cannot shift there
        return (row + [""] * width)[:width]
    if "".join(row[width:]).strip():
        cause = f"{len(row)} cells, but the header has {width}; quote any cell that holds the separator"
        raise source.error(cause, line)
    if len(row) < width and (full or line == source.unended_line):
        raise source.error(f"only {len(row)} of {width} cells; is the row cut off?", line)
    return (row + [""] * width)[:width]


def decimal_mark(source: Source, sheet: Sheet, records: Records, numbers: Mapping[str, Column]) -> str:
    """The mark that some number proves. Failing that, 1,234 is ambiguous, or among semicolons 1.234."""
    semicolons = sheet.separator == ";"
    used = [mark for mark in ",." if any(column.mentions(re.escape(mark)) for column in numbers.values())]
    if not used or (used == ["."] and not semicolons and not _has_point_groups(numbers)):
        return "."
    for mark in ".,":
        marked = (text for column in numbers.values() for text in column if "," in text or "." in text)
        if any(proves_mark(text, mark) for text in marked):
            return mark
    for role, column in numbers.items():
        for row, text in enumerate(column):
            if semicolons and is_doubtful(text, ","):
                source.note(f"{quoted(text)} is read with a decimal comma; if it is not, use --decimal point")
                return ","
            if is_doubtful(text, used[0]) and not (semicolons and len(used) == 2):
                cause = f"the {role} {quoted(text.strip())} may have decimals or thousands"
                raise records.error(
                    row, f"{cause}; name the decimal mark with --decimal point or --decimal comma"
                )
    return "."


def _has_point_groups(numbers: Mapping[str, Column]) -> bool:
    return any(column.mentions(r"\.\d{3}\.") for column in numbers.values())
