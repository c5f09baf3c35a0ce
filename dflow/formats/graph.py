"""Nodes and edges with attributes, whether from JSON, GraphML, GML or networkx."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dflow.arrays import Floats
from dflow.display import counted
from dflow.errors import InputError
from dflow.formats.attributes import choose_attribute, listing
from dflow.formats.draft import Network
from dflow.formats.options import Options
from dflow.formats.records import Records, quoted

_AXES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))


@dataclass
class Element:
    """A node, with one name, or an edge, with the names of its two ends."""

    names: tuple[str, ...]
    attributes: Mapping[Any, Any]
    line: int | None = None


@dataclass
class Graph:
    file: str | None
    directed: bool
    nodes: list[Element] = field(default_factory=list)
    edges: list[Element] = field(default_factory=list)


def cell(value: Any) -> str:
    """An attribute as the text that a table would hold."""
    return "" if value is None else str(value)


def graph_network(graph: Graph, options: Options, negative_costs: bool = False) -> Network:
    nothing = np.empty(0, np.int32)
    network = Network(_names(graph), nothing, nothing, np.full(len(graph.edges), np.nan))
    network.links = "directed" if graph.directed else "duplex"
    network.positions = _positions(graph.nodes)
    present = list(dict.fromkeys(key for edge in graph.edges for key in edge.attributes if isinstance(key, str)))
    capacity = choose_attribute(graph.file, present, "capacity", options.capacity_attribute)
    cost = choose_attribute(graph.file, present, "cost", options.cost_attribute) if options.wants_costs else None
    rows = network.rows = edge_records(graph, {"capacity": capacity, "cost": cost})
    network.tail, network.head = rows.coded("source", network.node), rows.coded("target", network.node)
    if capacity:
        network.capacity = rows.numbers("capacity", infinite=True, blank=np.nan)
    elif others := [key for key in present if key not in ("source", "target")]:
        network.capacity_hint = f", or choose among {listing(others)} with --capacity-attribute"
    if cost:
        given = rows.numbers("cost", signed=negative_costs, blank=np.nan)
        network.cost = np.nan_to_num(given)
        if gaps := int(np.isnan(given).sum()):
            network.notes.append(f"cost 0 assumed for {counted(gaps, 'link')} with none")
    for role, key, stated in (
        ("capacity", capacity, options.capacity_attribute),
        ("cost", cost, options.cost_attribute),
    ):
        if key and not stated and key.casefold() != role:
            network.notes.append(f"the attribute {key!r} is taken as the {role}")
    return network


def edge_records(graph: Graph, attributes: Mapping[str, str | None]) -> Records:
    """The edges' ends, and a column for each role that has an attribute."""
    edges = graph.edges
    columns = {"source": [edge.names[0] for edge in edges], "target": [edge.names[1] for edge in edges]}
    for role, key in attributes.items():
        if key:
            columns[role] = [cell(edge.attributes.get(key)) for edge in edges]
    rows = Records(graph.file, [edge.line or 0 for edge in edges], columns)
    if edges and edges[0].line is None:
        rows.label = lambda link: f"link {link} ({' to '.join(map(quoted, edges[link].names))})"
    return rows


def node_numbers(graph: Graph, attribute: str) -> Floats:
    """Of either sign, and 0 where a node has none."""
    texts = [cell(node.attributes.get(attribute)) for node in graph.nodes]
    rows = Records(graph.file, range(len(texts)), {attribute: texts})
    rows.label = lambda node: f"node {quoted(graph.nodes[node].names[0])}"
    return rows.numbers(attribute, signed=True, blank=0)


def label_aliases(nodes: Sequence[Element]) -> dict[str, int]:
    """Labels that only one node has, by which demands may name it."""
    labels = [cell(node.attributes.get("label", node.attributes.get("name"))) for node in nodes]
    uses = Counter(labels)
    return {label: node for node, label in enumerate(labels) if label and uses[label] == 1}


def _names(graph: Graph) -> list[str]:
    seen: dict[str, None] = {}
    for node in graph.nodes:
        if (name := node.names[0]) in seen:
            raise InputError(f"two nodes are called {quoted(name)}", graph.file, node.line)
        if not name.strip():
            raise InputError(f"node {len(seen)} has no id", graph.file, node.line)
        seen[name] = None
    return list(seen)


def _positions(nodes: Sequence[Element]) -> Floats | None:
    positions = np.array([_position(node.attributes) for node in nodes]).reshape(-1, 2)  # [node, 2]
    positions[~np.isfinite(positions).all(axis=1)] = np.nan
    return None if np.isnan(positions).all() else positions


def _position(attributes: Mapping[Any, Any]) -> tuple[float, float]:
    """Positions only serve drawing, so one that makes no sense is unknown, not an error."""
    values = {str(key).lower(): value for key, value in attributes.items()}
    pairs = [(values[x], values[y]) for x, y in _AXES if x in values and y in values]
    try:
        pair = values["pos"] if "pos" in values else pairs[0]
        x, y = pair.split(",") if isinstance(pair, str) else pair
        return float(x), float(y)
    except (IndexError, TypeError, ValueError, OverflowError):
        return np.nan, np.nan
