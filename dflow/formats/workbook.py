"""The cells of an xlsx workbook as text, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import openpyxl

from dflow.errors import InputError
from dflow.formats import limits
from dflow.formats.attributes import listing
from dflow.formats.numerals import SURE_POINT
from dflow.formats.records import BATCH
from dflow.formats.text import Source

_Batches = Iterator[tuple[Sequence[int], list[list[str]]]]
_MAX_ROWS = 2**20  # Excel's own
_FREE_CELLS = 5 * 10**6


def worksheets(source: Source, title: str | None) -> list[tuple[str, Callable[[], _Batches]]]:
    """The sheet called `title`, or else all that are not hidden."""
    with _damage_reported(source):
        budget = _FREE_CELLS + _unpacked_size(source)
        book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False)
        found = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if title is not None:
        found = [sheet for sheet in book.worksheets if sheet.title.casefold() == title.casefold()]
        if not found:
            raise source.error(f"no sheet is called {title!r}; there are {listing(book.sheetnames)}")
    return [(sheet.title, partial(_batches, source, sheet, budget)) for sheet in found]


@contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    """openpyxl raises whatever a damaged part leads it to, and warns of styles that mean nothing here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise source.error(f"not an xlsx workbook, or a damaged one ({str(error)[:100]})") from None


def _unpacked_size(source: Source) -> int:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        size = sum(member.file_size for member in archive.infolist())  # zipfile reads no more than this
    if size > limits.unpacked_limit(len(source.data)):
        raise limits.swelling_error(source.name, len(source.data))
    limits.require_memory(5 * size, "reading it", source.name)
    return size


def _batches(source: Source, sheet: Any, budget: int) -> _Batches:
    rows = _rows(source, sheet, budget)
    done = 0
    while True:
        with _damage_reported(source):
            batch = list(islice(rows, BATCH))
        if not batch:
            return
        yield range(done + 1, done + len(batch) + 1), batch
        done += len(batch)


def _rows(source: Source, sheet: Any, budget: int) -> Iterator[list[str]]:
    """A few bytes can stand for a far cell, with all the empty ones before it, or for a long shared text."""
    sheet.reset_dimensions()  # some writers state them wrongly
    for line, cells in enumerate(sheet.iter_rows(), 1):
        row = ["" if cell.value is None else _text(cell) for cell in cells]
        budget -= len(row) + sum(map(len, row)) // 20
        if line > _MAX_ROWS:
            raise source.error(f"a sheet has more than {_MAX_ROWS:,} rows, the limit")
        if budget < 0:
            raise source.error("the sheet swells to far more than its size; save it as CSV", line)
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, float):
        return str(value).replace(".", SURE_POINT)
    if type(value) is int and re.fullmatch("0{2,20}", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a name such as 007, as it is shown
    return str(value).replace("\0", "")
