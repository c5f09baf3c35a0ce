"""Networks and demands as tables: CSV, TSV or xlsx."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from dflow.formats.attributes import listing, named_attribute, unit_of
from dflow.formats.body import Header, trimmed
from dflow.formats.draft import Demands, DemandsOnlyError, Network
from dflow.formats.matrix import find_matrix, read_matrix
from dflow.formats.numerals import is_number
from dflow.formats.options import Options
from dflow.formats.records import Records
from dflow.formats.sheets import Sheet, sheets
from dflow.formats.table import cell_name, find_header, no_header, place_of, read_body
from dflow.formats.text import Source

_ENDS = ("source", "target")
_LINK_COLUMNS = (*_ENDS, "capacity", "cost")
_DEMAND_COLUMNS = (*_ENDS, "demand")


def recognises(source: Source) -> bool:
    """Whatever no other format claims."""
    return True


def read_network(source: Source, options: Options) -> Network:
    grids = sheets(source, options.sheet)
    header = (
        find_header(source, grids, _LINK_COLUMNS[:3])
        or _bare(source, grids, _LINK_COLUMNS)
        or _without_capacity(source, grids)
    )
    if header is None:
        error = no_header(source, grids, _LINK_COLUMNS[:3])
        raise DemandsOnlyError(source.name, error.cause, error.line)
    places = _link_places(source, header, options)
    rows = read_body(source, header, places, ("capacity", "cost"), options.decimal)
    if not len(rows):
        raise source.error("the table has a header but no links", header.line)
    network = link_network(rows)
    if "capacity" in rows:
        network.unit = unit_of(header.headings[places["capacity"]])
    elif others := [text for place, text in enumerate(header.headings) if place not in places.values()]:
        network.capacity_hint = f", or choose among {listing(others)} with --capacity-attribute"
    _note_lookalikes(source, network.names)
    return network


def link_network(rows: Records) -> Network:
    """Nodes come in the order of their first mention."""
    texts = dict.fromkeys(chain.from_iterable(zip(*(rows.columns[end] for end in _ENDS), strict=True)))
    position = {name: node for node, name in enumerate(dict.fromkeys(map(cell_name, texts)))}
    tail, head = (rows.coded(end, lambda text: position[cell_name(text)]) for end in _ENDS)
    network = Network(list(position), tail, head, np.full(len(rows), np.nan), rows=rows)
    if "capacity" in rows:
        network.capacity = rows.numbers("capacity", infinite=True, blank=np.nan)
    if "cost" in rows and any(map(str.strip, rows.columns["cost"])):
        network.cost = rows.numbers("cost")
    return network


def read_demands(source: Source, network: Network, options: Options) -> Demands:
    grids = sheets(source, options.demands_sheet)
    header = find_header(source, grids, _DEMAND_COLUMNS)
    if header is None and (matrix := find_matrix(grids, network)):
        return read_matrix(source, matrix, network, options.decimal)
    header = header or _bandwidths(source, grids) or _bare(source, grids, _DEMAND_COLUMNS)
    if header is None:
        raise no_header(source, grids, _DEMAND_COLUMNS, " or a square matrix with the nodes' names")
    places = {role: place_of(source, header, role) for role in _DEMAND_COLUMNS}
    rows = read_body(source, header, places, ("demand",), options.decimal)
    unit = unit_of(header.headings[places["demand"]])
    if unit and network.unit and unit != network.unit:
        source.note(f"demands are in {unit} and capacities in {network.unit}; to convert, use --scale-demands")
    start, end = (rows.coded(role, lambda text: network.node(cell_name(text))) for role in _ENDS)
    return Demands(start, end, rows.numbers("demand"))


def _link_places(source: Source, header: Header, options: Options) -> dict[str, int]:
    stated = {"capacity": options.capacity_attribute, "cost": options.cost_attribute}
    places: dict[str, int] = {}
    for role in _LINK_COLUMNS if options.wants_costs else _LINK_COLUMNS[:3]:
        if name := stated.get(role):
            places[role] = header.headings.index(named_attribute(source.name, header.headings, name))
        elif (place := place_of(source, header, role)) >= 0 and place not in places.values():
            places[role] = place
            if role == "cost" and "cost" not in header.headings[place].casefold():
                source.note(f"the column {header.headings[place]!r} is taken as the cost")
    if "capacity" not in places and options.capacity is None and place_of(source, header, "demand") >= 0:
        cause = "this table has demands and no capacities; the network comes first, or needs --capacity X"
        raise DemandsOnlyError(source.name, cause, header.line)
    return places


def _without_capacity(source: Source, grids: Sequence[Sheet]) -> Header | None:
    """Nodes are often called a and b, or s and t: a row with a number in it is data."""
    header = find_header(source, grids, _ENDS)
    return None if header is None or any(map(is_number, header.headings)) else header


def _bandwidths(source: Source, grids: Sequence[Sheet]) -> Header | None:
    """Network engineers call a demand a bandwidth too."""
    header = find_header(source, grids, (*_ENDS, "bandwidth"))
    if header:
        place = place_of(source, header, "bandwidth")
        header.headings = [*header.headings]
        header.headings[place] = f"demand ({unit_of(header.headings[place])})"
    return header


def _bare(source: Source, grids: Sequence[Sheet], roles: tuple[str, ...]) -> Header | None:
    """A table that starts straight away with its data has the columns in the usual order."""
    for sheet in grids:
        line, row = next(((line, row) for line, row in sheet.top if not row[0].startswith("#")), (0, []))
        row = trimmed(row)
        if 3 <= len(row) <= len(roles) and all(map(is_number, row[2:])) and all(map(str.strip, row[:2])):
            source.note(f"there is no header, so the columns are taken as {', '.join(roles[: len(row)])}")
            return Header(sheet, line - 1, list(roles[: len(row)]))
    return None


def _note_lookalikes(source: Source, names: list[str]) -> None:
    """A table has no list of nodes to catch a slip of the hand."""
    loose = [" ".join(name.casefold().split()) for name in names]
    [(commonest, uses)] = Counter(loose).most_common(1)
    if uses > 1:
        alike = listing(name for name, key in zip(names, loose, strict=True) if key == commonest)
        source.note(f"{alike} differ only in case or spacing, and are taken as different nodes")
