"""The further tables as Python holds them: supplies, nodes, and the commodities' own terms on links."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dflow.adapters.frames import frame_records, is_frame
from dflow.formats.columns.assignment import Assignment, Stated, has_headings
from dflow.formats.columns.nodes import with_nodes
from dflow.formats.columns.own_terms import with_own_terms
from dflow.formats.columns.roles import COMMODITY_LINKS, NODES, PARTIAL, SUPPLIES, Schema
from dflow.formats.columns.supplies import listed_supplies
from dflow.formats.draft import Network, Supplies
from dflow.formats.graph import cell
from dflow.formats.objects import Objects
from dflow.formats.records import Records
from dflow.support.errors import InputError


def table_of(given: Any, schema: Schema, network: Network, stated: Stated) -> tuple[Records, Assignment]:
    """From a frame, whose index may hold what its columns lack, or from a list of dicts."""
    if is_frame(given):
        if not has_headings(schema, list(map(str, given.columns)), schema.needed, stated, PARTIAL):
            given = given.rename_axis("node") if schema.needed == ("node",) and given.index.names == [None] else given
            given = given.reset_index(allow_duplicates=True)
        return frame_records(given, schema, stated, schema.needed, network.remarks)
    rows = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"the {schema.content} must be a frame or a list of dicts, not {given!r:.60}")
    return Objects(rows, _spelling(network)).table(schema, stated, network.remarks, "row")


def _spelling(network: Network) -> Callable[[Any], str]:
    def text(value: Any) -> str:
        written = "" if isinstance(value, float) and value != value else cell(value)
        return written.removesuffix(".0") if isinstance(value, float) and not network.has_node(written) else written

    return text


def supplies_of(given: Any, network: Network, stated: Stated) -> Supplies:
    """A table, {node: supply} or {commodity: {node: supply}}."""
    if hasattr(given, "items") and not is_frame(given):
        rows: list[dict[str, Any]] = []
        for key, value in given.items():
            if hasattr(value, "items"):
                rows += [{"commodity": key, "node": node, "supply": amount} for node, amount in value.items()]
            else:
                rows.append({"node": key, "supply": value})
        given = rows
    rows_and_roles = table_of(given, SUPPLIES, network, stated)
    if not {"supply", "demand"} & rows_and_roles[1].places.keys():
        raise InputError("the supplies need a column supply, which is positive where flow enters")
    return listed_supplies(*rows_and_roles, network, network.remarks)


def with_node_table(network: Network, given: Any) -> Network:
    """A table, or {node: {heading: value}}."""
    if given is None:
        return network
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        given = [{**row, "node": node} for node, row in given.items()]
    elif isinstance(given, Mapping):
        raise InputError("a dict of nodes is {node: {'capacity': 5, ...}}")
    return with_nodes(network, *table_of(given, NODES, network, {}), network.remarks)


def with_commodity_links(network: Network, commodities: list[str], given: Any) -> Network:
    if given is None or (isinstance(given, list) and not given):
        return network
    return with_own_terms(network, commodities, *table_of(given, COMMODITY_LINKS, network, {}), network.remarks)
