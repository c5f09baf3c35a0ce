"""The "planar" and "grid" instances of the University of Pisa: three counts, the arcs, the demands."""

import re
from itertools import islice

import numpy as np

from dflow.formats.draft import Network
from dflow.formats.options import Options
from dflow.formats.records import Rows, declared_count, numbered_names
from dflow.formats.text import Source

_COUNTS = ("nodes", "arcs", "demands")
_UNLIMITED = -1


def recognises(source: Source) -> bool:
    # Three counts on one line differ from a bare list of links by the four fields that follow.
    one_a_line = r"\d+[ \t]*\n\s*\d+[ \t]*\n\s*\d+[ \t]*(\n|$)"
    on_one_line = r"\d+[ \t]+\d+[ \t]+\d+[ \t]*\n\s*\d+([ \t]+\S+){3}[ \t]*(\n|$)"
    return bool(re.match(f"{one_a_line}|{on_one_line}", source.head))


def read_network(source: Source, options: Options) -> Network:
    lines = source.words()
    header: list[tuple[int, str]] = []
    for line, words in lines:
        header += [(line, word) for word in words]
        if len(header) >= len(_COUNTS):
            break
    if len(header) != len(_COUNTS):
        raise source.error("expected three counts: nodes, arcs and demands", header[-1][0])
    node_count, arc_count, demand_count = (
        declared_count(source, *count, plural) for count, plural in zip(header, _COUNTS, strict=True)
    )
    arc_rows = Rows(source, "tail", "head", "cost", "capacity")
    for line, words in islice(lines, arc_count):
        arc_rows.add(line, words)
    demand_rows = Rows(source, "source", "target", "demand")
    for line, words in lines:
        demand_rows.add(line, words)
    arcs, demands = arc_rows.counted(arc_count, "arcs"), demand_rows.counted(demand_count, "demands")

    names = numbered_names(source, header[0][0], node_count, arc_count + demand_count)
    capacity = arcs.numbers("capacity", signed=True, infinite=True)
    capacity[capacity == _UNLIMITED] = np.inf
    arcs.require(capacity >= 0, "capacity", "is negative, and only -1 means unlimited")
    tail, head = (arcs.numbered_nodes(end, node_count) for end in ("tail", "head"))
    network = Network(names, tail, head, capacity, arcs.numbers("cost"))
    network.demands = network.numbered_demands(demands)
    return network
