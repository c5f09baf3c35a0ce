"""Networks from networkx's Graph, DiGraph, MultiGraph and MultiDiGraph."""

from typing import Any

from dflow.errors import InputError
from dflow.formats.draft import Network
from dflow.formats.graph import Element, Graph, graph_network, node_numbers
from dflow.formats.options import Options


def networkx_network(given: Any, options: Options, use_supplies: bool) -> Network:
    """With `use_supplies`, the nodes' `demand` means what it does in networkx's min-cost flow."""
    if not hasattr(given, "is_multigraph"):
        raise InputError(f"expected a networkx graph, not a {type(given).__name__}")
    name_of = {key: str(key) for key in given}
    graph = Graph(None, given.is_directed())
    graph.nodes = [Element((name_of[key],), attributes) for key, attributes in given.nodes(data=True)]
    graph.edges = [Element((name_of[u], name_of[v]), attributes) for u, v, attributes in given.edges(data=True)]
    has_supply = use_supplies and graph.directed and any("demand" in node.attributes for node in graph.nodes)
    network = graph_network(graph, options, negative_costs=has_supply)
    network.keys = tuple(name_of)
    if has_supply:
        network.supply, network.objective = 0.0 - node_numbers(graph, "demand"), "min-cost"
    return network
