"""Rows of cells, from delimited text or from a workbook's sheets."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from dflow.formats.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from dflow.formats.records import BATCH
from dflow.formats.text import Source

Batch = tuple[Sequence[int], list[list[str]]]  # the line on which each row starts, and the rows

_SEPARATORS = ",;\t| "


@dataclass
class Sheet:
    """One way to see a file as a grid: a workbook's sheet, or text cut at one separator."""

    batches: Callable[[], Iterator[Batch]]
    separator: str = ""
    title: str = ""

    @cached_property
    def top(self) -> list[tuple[int, list[str]]]:
        """The first rows that hold anything, among which the header must be."""
        rows = (row for batch in self.batches() for row in zip(*batch, strict=True))
        return list(islice(((line, row) for line, row in rows if "".join(row).strip()), MAX_TITLE_ROWS + 1))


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
    if re.search(f"(?m)^(?:[^\n{separator}]*+[{separator}]){{{MAX_COLUMNS}}}", source.head):
        raise source.error(f"a row has more than {MAX_COLUMNS:,} columns, the limit")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    while True:
        try:
            rows = list(islice(reader, BATCH if done else MAX_TITLE_ROWS))
        except csv.Error:
            cause = f"a cell runs past {csv.field_size_limit():,} characters; is a quote left open above?"
            raise source.error(cause, reader.line_num) from None
        if not rows:
            return
        if reader.line_num - done == len(rows):
            yield range(done + 1, reader.line_num + 1), rows
        else:
            starts = []
            for row in rows:
                starts.append(done + 1)
                done += 1 + sum(text.count("\n") for text in row)
            yield starts, rows
        done = reader.line_num
