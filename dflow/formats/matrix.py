"""Demands as a matrix: a row for each source, a column for each target."""

import re
from collections.abc import Sequence

import numpy as np

from dflow.arrays import Ints
from dflow.formats.attributes import SYNONYMS, listing, matching
from dflow.formats.body import TOTALS, Header, body, decimal_mark, trimmed
from dflow.formats.draft import Demands, Network
from dflow.formats.limits import require_memory
from dflow.formats.numerals import is_number
from dflow.formats.records import Column, Records, quoted
from dflow.formats.sheets import Sheet
from dflow.formats.table import cell_name
from dflow.formats.text import Source

_DASHES = frozenset("-–—")
_BYTES_PER_CELL = 60


def find_matrix(grids: Sequence[Sheet], network: Network) -> Header | None:
    """A row of nodes' names, after a corner cell or with none. A slip in a name is reported later."""
    loose_names = {name.casefold() for name in network.names}

    def is_node(text: str) -> bool:
        return network.has_node(name := cell_name(text)) or name.casefold() in loose_names

    for sheet in grids:
        for (line, row), (_, below) in zip(sheet.top, sheet.top[1:], strict=False):
            margin, headings = _margin(below), trimmed(row)
            if margin < len(headings) and is_node(headings[margin]):
                if len(below) != len(row) + 1 or not all(map(is_node, headings)):
                    break  # a list with no header
                headings = ["", *headings]  # R leaves the corner out
            known = sum(map(is_node, headings[margin + 1 :]))
            mostly_nodes = known and 2 * known >= len(headings) - margin - 1
            if mostly_nodes and len(below) > 1 and _is_corner(headings[margin].strip(), headings[-1], known):
                return Header(sheet, line, headings)
    return None


def _is_corner(text: str, last: str, known: int) -> bool:
    """Before one or two names, other text may be a title, or a mistyped source in a list with no header."""
    if not text or re.search(r"[\\/]", text) or matching([text], [*SYNONYMS["source"][:2], "node nodes od"]):
        return True
    return (known > 2 or (known == 2 and not is_number(last))) and not is_number(text)


def read_matrix(source: Source, header: Header, network: Network, decimal: str | None) -> Demands:
    def is_total(text: str) -> bool:
        return text.strip().casefold() in TOTALS and not network.has_node(cell_name(text))

    top = [row for line, row in header.sheet.top if line > header.line]
    margin, end = _margin(top[0]), len(header.headings)
    while end > margin + 2 and (is_total(header.headings[end - 1]) or _are_remarks(header, top, end - 1, network)):
        end -= 1
    if header.headings[end:]:
        source.note(f"skipped the columns {listing(header.headings[end:])}")
    targets = header.headings[margin + 1 : end]
    sink = _nodes(Records(source.name, [header.line] * len(targets), {"target": targets}), network)

    sources, lines, cells = [], [], Column()
    for batch in body(source, header, lambda row: is_total(row[_margin(row)])):
        for line, row in zip(*batch, strict=True):
            if len(row) < end and not source.is_zip:
                raise source.error(f"only {len(row)} of {end} cells; is the row cut off?", line)
            row = row + [""] * (end - len(row))
            sources.append(row[margin])
            lines.append(line)
            cells.extend(["" if text.strip() in _DASHES else text for text in row[margin + 1 : end]])
        if len(sources) > len(network.names):  # some row is wrong, and is about to be named
            break
    start = _nodes(Records(source.name, lines, {"source": sources}), network)
    _check_square(source, start, sink, max(lines, default=header.line))
    require_memory(_BYTES_PER_CELL * len(start) * len(sink), "this matrix", source.name)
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


def _are_remarks(header: Header, rows: list[list[str]], place: int, network: Network) -> bool:
    texts = [row[place] for row in rows if place < len(row) and row[place].strip()]
    return bool(texts) and not any(map(is_number, texts)) and not network.has_node(header.headings[place])


def _check_square(source: Source, start: Ints, sink: Ints, last_line: int) -> None:
    """A pivot table has only the sources and targets that occur. A file cut off has the first few rows."""
    if set(start) != set(sink):
        shape = f"the matrix has {len(start):,} rows and {len(sink):,} columns"
        if np.array_equal(start, sink[: len(start)]):
            raise source.error(f"{shape}; is the file cut off? If not, add rows of zeros", last_line)
        source.note(f"{shape}, which name different nodes")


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
