"""From columns with roles to the nodes' labels, positions and zones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dflow.data.problem import unknown_node
from dflow.formats.columns.amounts import in_the_links_unit
from dflow.formats.columns.assignment import Assignment
from dflow.formats.columns.directions import truth
from dflow.formats.draft import Network, cell_name
from dflow.formats.numerals import SURE_POINT
from dflow.formats.records import Records
from dflow.formats.remarks import Remarks
from dflow.support.arrays import Floats, Ints
from dflow.support.display import counted


def with_nodes(
    network: Network, rows: Records, found: Assignment, remarks: Remarks, where: str = "", *, may_add: bool = True
) -> Network:
    """The network with what a table says of its nodes. If `may_add`, nodes that no link has are added."""
    texts = {role: list(map(cell_name, rows.columns[role])) for role in found.used}
    names, labels = texts["node"], texts.get("label")
    if labels and not any(map(network.has_node, names)):
        names, labels = labels, names  # the links go by the labels
    rows.require(np.array([bool(name) for name in names], dtype=bool), "node", "is missing")
    if not any(map(network.has_node, names)):
        raise remarks.error(f"none of these nodes is in the network, which has {network.names[0][:40]!r} and others")
    limits = zip(names, texts.get("capacity", ()), strict=False)
    if strays := [name for name, limit in limits if limit and not network.has_node(name)]:
        slip = unknown_node(strays[0], network.names, network.labels or ()).cause
        remarks.warn(f"a capacity limits nothing at {counted(len(strays), 'node')} that no link has: {slip}")
    new = [name for name in dict.fromkeys(names) if not network.has_node(name)] if may_add else []
    network = network.with_more_nodes(new)
    node = np.array([network.node(name) if network.has_node(name) else -1 for name in names])
    is_first = np.zeros(len(node), dtype=bool)
    is_first[np.unique(node, return_index=True)[1]] = True
    rows.require(is_first | (node < 0), "node", "is listed twice")
    known = np.flatnonzero(node >= 0)
    count = len(network.names)

    if labels and any(labels):
        network.labels = list(network.labels or [""] * count)
        for row in known:
            network.labels[node[row]] = labels[row] or network.labels[node[row]]
    if "x" in texts and "y" in texts:
        given = np.column_stack([_coordinates(texts[axis]) for axis in "xy"])
        placed = known[np.isfinite(given[known]).all(axis=1)]
        if len(placed):
            network.positions = np.full((count, 2), np.nan) if network.positions is None else network.positions.copy()
            network.positions[node[placed]] = given[placed]
    _add_zones(network, rows, texts, node)
    if "capacity" in rows:
        capacity = np.full(count, np.inf) if network.node_capacity is None else network.node_capacity.copy()
        stated = known[[bool(texts["capacity"][row]) for row in known]]
        capacity[node[stated]] = in_the_links_unit(rows, found.heading("capacity"), network.unit, remarks)[stated]
        limit_nodes(network, capacity, remarks.note)
    if len(known) == count:
        network.node_order, network.is_listed = node[known], True

    found.report(remarks, rows, where)
    if new:
        remarks.note(f"added {counted(len(new), 'node')} that no link has, such as {new[0][:40]!r}")
    if missing := count - len(known):
        remarks.note(f"the table lacks {missing:,} of the network's nodes")
    return replace(network)  # without what was cached of the names and labels


def limit_nodes(network: Network, capacity: Floats, tell: Callable[[str], None]) -> None:
    limited = int(np.isfinite(capacity).sum())
    network.node_capacity = capacity if limited else None
    if limited:
        tell(f"all that enters a node over links is limited by its capacity, at {counted(limited, 'node')}")


def _coordinates(texts: list[str]) -> Floats:
    """Positions only serve drawing, so one that makes no sense is unknown, not an error."""
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        try:
            values[row] = float(text.replace(SURE_POINT, ".").replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            continue
    return values


def _add_zones(network: Network, rows: Records, texts: dict[str, list[str]], node: Ints) -> None:
    zones = texts.get("zone", [])
    through = np.ones(len(network.names), dtype=bool) if network.through is None else network.through.copy()
    if any(zones) and all(not zone or (len(zone) > 1 and zone.isalpha() and truth(zone) is not None) for zone in zones):
        through[[at for at, zone in zip(node, zones, strict=True) if at >= 0 and truth(zone)]] = False
        zones = []  # the column says whether a node is a zone, and not which
    if "through" in texts:
        answers = [truth(text) for text in texts["through"]]
        is_clear = [answer is not None or not text for answer, text in zip(answers, texts["through"], strict=True)]
        rows.require(np.array(is_clear), "through", "is neither yes nor no")
        for at, answer in zip(node, answers, strict=True):
            if at >= 0 and answer is not None:
                through[at] = answer
    network.through = None if through.all() else through

    members: dict[str, list[int]] = {}
    for row, zone in enumerate(zones):
        if zone and node[row] >= 0:
            members.setdefault(zone.removesuffix(".0"), []).append(row)
    marks = texts.get("centroid", [""] * len(node))
    network.zones = {} if members else network.zones
    for zone, own in members.items():
        centroids = [row for row in own if marks[row].casefold() == "centroid" or truth(marks[row])]
        network.zones[zone] = node[centroids or own].tolist()
