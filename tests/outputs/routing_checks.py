"""Reads exported tables as a stranger would, and holds them against the problem alone."""

import csv
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

import numpy as np
import pytest


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def cross(problem, link, node):
    """Where `link` leads from `node`, and in which of its directions."""
    tail, head = problem.names[problem.tail[link]], problem.names[problem.head[link]]
    if node == tail:
        return head, 0
    assert node == head and problem.links != "directed"
    return tail, 1


def assert_fits(problem, loads):
    used = loads.max(axis=1) if problem.links == "duplex" else loads.sum(axis=1)
    assert (used <= problem.capacity * (1 + 1e-9)).all()


def assert_no_zone(problem, nodes):
    assert problem.through is None or all(problem.through[problem.node(node)] for node in nodes)


def sum_paths(problem, rows):
    """The amount for each pair, and the loads [link, 2]. A row from a node to itself is a cycle."""
    sent, loads = Counter(), np.zeros((problem.link_count, 2))
    for row in rows:
        nodes, amount = [row["source"]], float(row["amount"])
        for link in map(int, row["links"].split(" ")):
            node, side = cross(problem, link, nodes[-1])
            nodes.append(node)
            loads[link, side] += amount
        assert amount > 0 and nodes[-1] == row["target"] and " > ".join(nodes) == row["nodes"]
        assert len(set(nodes)) == len(nodes) - (row["source"] == row["target"])
        assert_no_zone(problem, nodes[1:-1])
        sent[row["source"], row["target"]] += amount
    return sent, loads


def follow_splits(problem, rows, sent):
    """The loads [link, 2] when each pair's amount is forwarded by the table. All of it must arrive."""
    tables, loads = defaultdict(lambda: defaultdict(list)), np.zeros((problem.link_count, 2))
    for row in rows:
        link = int(row["link"])
        tables[row["destination"]][row["node"]].append(
            (link, *cross(problem, link, row["node"]), float(row["fraction"]))
        )
    for destination in {target for _, target in sent} | set(tables):
        table = tables[destination]
        held = Counter({source: amount for (source, target), amount in sent.items() if target == destination})
        total, onward = held.total(), {node: {hop[1] for hop in hops} for node, hops in table.items()}
        following = set().union(*onward.values()) - {destination}
        assert destination not in table and following <= set(table)
        assert_no_zone(problem, following)
        for node in reversed(list(TopologicalSorter(onward).static_order())):  # which refuses a loop
            if node != destination:
                assert sum(hop[3] for hop in table[node]) == pytest.approx(1, rel=1e-12)
                for link, other, side, fraction in table[node]:
                    assert fraction > 0
                    held[other] += held[node] * fraction
                    loads[link, side] += held[node] * fraction
        assert held[destination] == pytest.approx(total, rel=1e-9, abs=0)
    return loads
