"""Node-link JSON, as networkx and TopoHub write it."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from dflow.data.problem import LINK_MODES, unique_labels
from dflow.data.settings import OBJECTIVES
from dflow.formats.columns.demands import listed_demands
from dflow.formats.columns.own_terms import with_own_terms
from dflow.formats.columns.periods import demand_schema
from dflow.formats.columns.roles import COMMODITY_LINKS, ENDS, SUPPLIES
from dflow.formats.columns.supplies import listed_supplies
from dflow.formats.draft import Demands, DemandsOnlyError, Network, category_name
from dflow.formats.graph import Element, Graph, add_supplies, add_weights, cell, graph_network, node_labels
from dflow.formats.limits import MAX_DEPTH, depth_error
from dflow.formats.merging import commodities_of
from dflow.formats.objects import Objects
from dflow.formats.options import Options
from dflow.formats.records import Records, quoted
from dflow.formats.supplies import as_stocks, beside
from dflow.formats.text import Source
from dflow.support.errors import InputError


def recognises(source: Source) -> bool:
    """Even after a stray first line, so that the complaint is about the JSON."""
    return bool(re.match(r'(//.*\n\s*|```.*\n\s*)?(\{\s*(["\'}/]|$)|\[\s*[\[\]{])', source.head))


def read_network(source: Source, options: Options) -> Network:
    document = _parse(source)
    if not isinstance(document, dict) or ("links" in document) == ("edges" in document):
        if isinstance(document, dict) and document.keys() & {"demands", "supplies"} and "nodes" not in document:
            raise DemandsOnlyError(source.name)
        raise source.error('expected node-link JSON: an object with "nodes", and "links" or "edges"')
    graph = _graph(source, document)
    about = _about(document)
    network = graph_network(graph, options, source)
    demands = about.get("demands", document.get("demands"))
    supplies = about.get("supplies", document.get("supplies"))
    if not demands and not supplies:
        add_supplies(network, graph, source)
    if about.get("links") in LINK_MODES:
        network.links = about["links"]
    if supplies:
        network.objective = "min-cost"
    if about.get("objective") in OBJECTIVES:
        network.objective = about["objective"]
    through = np.array([node.attributes.get("through") is not False for node in graph.nodes], dtype=bool)
    network.through = None if through.all() else through
    for place, node in enumerate(graph.nodes):
        if zone := category_name(cell(node.attributes.get("zone_id"))):
            network.zones.setdefault(zone, []).append(place)
    add_weights(network, about, source.name)
    network.demands = pairs = _demands(source, network, demands, options) if demands else None
    if supplies:
        network.demands = _with_supplies(source, network, supplies, pairs)
    if terms := about.get("commodity_links", document.get("commodity_links")):
        rows, found = _table(source, terms, "commodity links").table(COMMODITY_LINKS, {}, source, "commodity link")
        named = dict.fromkeys(map(category_name, rows.columns["commodity"]))  # other demands may yet be given
        network.links = options.links or network.links
        known = commodities_of(network.demands) or list(named)
        network = with_own_terms(network, known, rows, found, source, "the keys")
    return network


def read_demands(source: Source, network: Network, options: Options) -> Demands:
    listed = _parse(source)
    if isinstance(listed, dict) and not all(map(network.has_node, listed)):
        if supplies := _about(listed).get("supplies", listed.get("supplies")):
            pairs = _about(listed).get("demands", listed.get("demands"))
            return _with_supplies(
                source, network, supplies, _demands(source, network, pairs, options) if pairs else None
            )
        if "demands" in listed or "demands" in _about(listed):
            listed = _about(listed).get("demands", listed.get("demands"))
        elif "nodes" in listed:
            raise source.error("this is a network with no demands")
    return _demands(source, network, listed, options)


def _about(document: dict[str, Any]) -> dict[str, Any]:
    return document["graph"] if isinstance(document.get("graph"), dict) else {}


def _parse(source: Source) -> Any:
    source.require_memory(15)
    _check_depth(source)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise source.error(f"an object has the key {quoted(key)} twice")
        return members

    try:
        return json.loads(source.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        ended = not source.text[error.pos :].strip() or error.msg.startswith("Unterminated")
        cause = f"not valid JSON at column {error.colno}: {error.msg}{'; is the file cut off?' * ended}"
        raise source.error(cause, error.lineno) from None
    except InputError:
        raise
    except ValueError:
        raise source.error("a number has thousands of digits") from None


def _check_depth(source: Source) -> None:
    unescaped = source.text.replace("\\\\", "").replace('\\"', "").encode(errors="replace")
    others = bytes(set(range(256)) - set(b'"[]{}\n'))
    marks = np.frombuffer(unescaped.translate(None, others), np.uint8)
    step = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    step[np.logical_xor.accumulate(marks == ord('"'))] = 0
    too_deep = np.cumsum(step, dtype=np.int32) > MAX_DEPTH
    if too_deep.any():
        raise depth_error(source.name, int(np.count_nonzero(marks[: np.argmax(too_deep)] == ord("\n"))) + 1)


def _objects(source: Source, listed: object, kind: str) -> list[dict[str, Any]]:
    if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
        raise source.error(f"the {kind} must be a list of objects")
    return listed


def _name(source: Source, value: object) -> str:
    """networkx writes a tuple as a list; 3.0 is how some tools write the id 3."""
    if isinstance(value, list):
        return str(tuple(value))
    name = cell(int(value) if isinstance(value, float) and value.is_integer() else value)
    if not name.isascii() and re.search("[\ud800-\udfff]", name):
        raise source.error(f"the name {quoted(name)} is not valid Unicode")
    return name


def _graph(source: Source, document: dict[str, Any]) -> Graph:
    directed = document.get("directed")
    if directed is None:
        source.warn('there is no "directed", so the graph is taken as undirected')
    elif directed not in (True, False):
        raise source.error(f'"directed" must be true or false, not {quoted(cell(directed))}')
    graph = Graph(source.name, bool(directed))
    for edge in _objects(source, document.get("links", document.get("edges")), "links"):
        graph.edges.append(Element((_name(source, edge.get("source")), _name(source, edge.get("target"))), edge))
    if "nodes" not in document:
        ends = dict.fromkeys(name for edge in graph.edges for name in edge.names if name)
        graph.nodes = [Element((name,), {}) for name in ends]
        return graph
    for position, node in enumerate(_objects(source, document["nodes"], "nodes")):
        graph.nodes.append(Element((_name(source, node.get("id", position)),), node))
    if not any("id" in node.attributes for node in graph.nodes):
        _resolve_labels(graph)
    return graph


def _resolve_labels(graph: Graph) -> None:
    """Where nodes have no ids, edges give their ends by position or by name."""
    position = unique_labels(node_labels(graph.nodes))
    if all(name in position for edge in graph.edges for name in edge.names):
        for name, node in position.items():
            graph.nodes[node].names = (name,)


def _demands(source: Source, network: Network, listed: object, options: Options) -> Demands:
    if isinstance(listed, dict) and all(isinstance(row, dict) for row in listed.values()):
        starts = [start for start, row in listed.items() for _ in row]
        ends = [end for row in listed.values() for end in row]
        amounts = [cell(amount) for row in listed.values() for amount in row.values()]
    elif isinstance(listed, list):
        objects = _objects(source, listed, "demands")
        if len({key for item in objects for key in item} | {*ENDS, "demand"}) > 3:
            return _demands_by_roles(source, network, objects, options)
        starts, ends = ([_name(source, item.get(end)) for item in objects] for end in ("source", "target"))
        amounts = [cell(item.get("demand")) for item in objects]
    else:
        raise source.error("demands must be {source: {target: amount}} or a list of {source, target, demand}")
    rows = Records(source.name, range(len(starts)), {"source": starts, "target": ends, "demand": amounts})
    rows.label = lambda row: f"the demand from {quoted(starts[row])} to {quoted(ends[row])}"
    return network.named_demands(rows)


def _demands_by_roles(source: Source, network: Network, objects: list[dict[str, Any]], options: Options) -> Demands:
    """Objects with further keys, such as a unit or an hour, are the rows of a table."""
    table = _table(source, objects, "demands")
    rows, found = table.table(*demand_schema(table.keys, options), source, "demand")
    return listed_demands(rows, found, network, source, "the keys")


def _table(source: Source, listed: object, kind: str) -> Objects:
    return Objects(_objects(source, listed, kind), lambda value: _name(source, value), source.name)


def _with_supplies(source: Source, network: Network, listed: object, pairs: Demands | None) -> Demands:
    """These are stocks, however they balance, since the file holds a problem as it was."""
    rows, found = _table(source, listed, "supplies").table(SUPPLIES, {}, source, "supply")
    supplies = listed_supplies(rows, found, network, source, "the keys", may_lack=True)
    return as_stocks(supplies, len(network.names)) if pairs is None else beside(pairs, supplies, network)
