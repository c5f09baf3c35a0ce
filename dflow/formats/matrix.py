"""Demands as a matrix: a row for each source, a column for each target."""

import re
from collections.abc import Sequence

import numpy as np

from dflow.arrays import Ints
from dflow.formats.attributes import SYNONYMS, matching
from dflow.formats.draft import Demands, Network
from dflow.formats.records import Column, Records, quoted
from dflow.formats.sheets import Sheet
from dflow.formats.table import Header, body, cell_name, decimal_mark
from dflow.formats.text import Source

_TOTAL = re.compile(r"(?i)\s*(grand )?(totals?|sum|all)\s*")
_DASHES = frozenset("-–—")


def find_matrix(grids: Sequence[Sheet], network: Network) -> Header | None:
    """A row of nodes' names, after a corner cell or with none, above a row that starts with one."""
    for sheet in grids:
        for (line, row), (_, below) in zip(sheet.top, sheet.top[1:], strict=False):
            margin = _margin(below)
            headings = _trimmed(row)
            if network.has_node(cell_name(headings[margin] if margin < len(headings) else "")):
                if len(below) != len(row) + 1 or not all(network.has_node(cell_name(t)) for t in headings):
                    break  # a list with no header
                headings = ["", *headings]  # R leaves the corner out
            known = [network.has_node(cell_name(text)) for text in headings[margin + 1 :]]
            if known and 2 * sum(known) >= len(known) and len(below) > 1:
                corner = headings[margin].strip()
                if not corner or sum(known) > 1:
                    return Header(sheet, line, headings)
    return None


def read_matrix(source: Source, header: Header, network: Network, decimal: str | None) -> Demands:
    def is_total(text: str) -> bool:
        return bool(_TOTAL.fullmatch(text)) and not network.has_node(cell_name(text))

    margin = _margin(next(row for line, row in header.sheet.top if line > header.line))
    end = len(header.headings) - is_total(header.headings[-1])
    targets = header.headings[margin + 1 : end]
    sources, lines, cells = [], [], Column()
    for batch in body(source, header, full=True):
        for line, row in zip(*batch, strict=True):
            if not is_total(row[margin]):
                sources.append(row[margin])
                lines.append(line)
                cells.extend(["" if text.strip() in _DASHES else text for text in row[margin + 1 : end]])
    sink = _nodes(Records(source.name, [header.line] * len(targets), {"target": targets}), network)
    start = _nodes(Records(source.name, lines, {"source": sources}), network)
    if set(start) != set(sink):
        shape = f"the matrix has {len(start):,} rows and {len(sink):,} columns"
        if np.array_equal(start, sink[: len(start)]):
            raise source.error(f"{shape}; is the file cut off?", max(lines, default=header.line))
        source.note(f"{shape}, which name different nodes")
    amounts = Records(source.name, np.repeat(lines, len(targets)).data, {"demand": cells})
    amounts.decimal = decimal or decimal_mark(source, header.sheet, amounts, {"demand": cells})
    amount = amounts.numbers("demand", blank=0)
    down, across = np.divmod(np.flatnonzero(amount), len(targets))
    start, sink = start[down], sink[across]
    if _rows_are_targets(header.headings[margin]):
        source.note(f"the corner says {quoted(header.headings[margin])}, so rows are taken as targets")
        start, sink = sink, start
    return Demands(start, sink, amount[amount != 0])


def _margin(row: list[str]) -> int:
    """The empty columns to the left of the table."""
    return next(place for place, text in enumerate(row) if text.strip())


def _trimmed(row: list[str]) -> list[str]:
    return row[: len(row) - _margin(row[::-1])]


def _rows_are_targets(corner: str) -> bool:
    first, *rest = re.split(r"[\\/]", corner)
    return bool(matching([first], SYNONYMS["target"][:2]) and matching(rest, SYNONYMS["source"][:2]))


def _nodes(names: Records, network: Network) -> Ints:
    [role] = names.columns
    nodes = names.coded(role, lambda text: network.node(cell_name(text)))
    is_first = np.zeros(len(nodes), dtype=bool)
    is_first[np.unique(nodes, return_index=True)[1]] = True
    names.require(is_first, role, "is in the matrix twice")
    return nodes
