"""Rows of cells, from delimited text or from a workbook's sheets."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, islice

from dflow.errors import InputError
from dflow.formats.limits import MAX_TITLE_ROWS
from dflow.formats.records import BATCH
from dflow.formats.text import Source

Batch = tuple[Sequence[int], list[list[str]]]  # the line on which each row starts, and the rows

_SEPARATORS = ",;\t| "


class _LongCellError(InputError):
    pass


@dataclass
class Sheet:
    """One way to see a file as a grid: a workbook's sheet, or text cut at one separator."""

    batches: Callable[[], Iterator[Batch]]
    separator: str = ""
    title: str = ""

    @cached_property
    def top(self) -> list[tuple[int, list[str]]]:
        """The first rows that hold anything, among which the header must be."""
        top: list[tuple[int, list[str]]] = []
        with suppress(_LongCellError):  # the wrong separator can cause it; the right one will meet it again
            rows = (row for batch in self.batches() for row in zip(*batch, strict=True))
            top.extend(islice(((line, row) for line, row in rows if "".join(row).strip()), MAX_TITLE_ROWS + 1))
        return top


def sheets(source: Source, title: str | None = None) -> list[Sheet]:
    if source.is_zip:
        from dflow.formats.workbook import worksheets

        return [Sheet(batches, title=name) for name, batches in worksheets(source, title)]
    stated = re.match(r'(?i)"?sep=(.)"?[ ,;\t]*\n', source.head)
    separators = stated[1] if stated and stated[1] in _SEPARATORS else _SEPARATORS
    found = [separator for separator in separators if separator in source.head] or [","]
    return [Sheet(partial(_delimited, source, separator), separator) for separator in found]


def _delimited(source: Source, separator: str) -> Iterator[Batch]:
    lines = source.lines()
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    while True:
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, BATCH if done else MAX_TITLE_ROWS + 1))
        except csv.Error:
            *starts, line = _starts(done, rows)
            if rows:
                yield starts, rows
            cause = f"a cell runs past {csv.field_size_limit():,} characters, the limit; is a quote left open?"
            raise _LongCellError(cause, source.name, line) from None
        if not rows:
            return
        one_a_line = reader.line_num - done == len(rows)
        yield (range(done + 1, reader.line_num + 1) if one_a_line else _starts(done, rows)[:-1]), rows
        done = reader.line_num


def _starts(done: int, rows: list[list[str]]) -> list[int]:
    """The first line of each row, and of the row after them, where cells hold line breaks."""
    return list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=done + 1))
