"""Turns a group's approximate flow into one that has no cycles and conserves exactly."""

from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import plain_inlined, plain_kernel, vector_kernel
from dflow.kernels.cycles import Search, Support, begin_search, cancel_cycle, enter, find_cycle, new_search
from dflow.kernels.shortest_paths import Adjacency, Tree, grow_tree, new_tree
from dflow.model.types import Groups, Network
from dflow.support.arrays import Bools, Floats, Ints, run_starts


class _Work(NamedTuple):
    support: Support
    search: Search
    origin: Ints  # [arc], the node that it leaves
    exists: Bools  # [arc]
    waiting: Floats  # [node], what is still to be sent on
    offered: Floats  # [node], what it would like to send, and then what it does


class Repairer:
    def __init__(self, network: Network, groups: Groups) -> None:
        nodes, arcs, index = network.node_count, 2 * network.edge_count, np.uint32
        self._network, self._groups, self.tree = network, groups, new_tree(network.entering)
        start = run_starts(network.arc_tail, nodes)[:-1].astype(index)
        support = Support(start, start.copy(), np.empty(arcs, index), np.empty(arcs, index), np.empty(arcs))
        origin, exists = network.arc_tail.astype(index), network.capacity.ravel() > 0
        self._work = _Work(support, new_search(support), origin, exists, np.zeros(nodes), np.zeros(nodes))

    def repair(self, first: int, flows: Floats, amount: Floats, length: Floats, load: Floats) -> float:
        """Replace `flows` [group, edge], of the groups from `first` on, by exact ones, and add them to `load` [arc].

        The given flow only sets the ratios in which nodes pass on each member's `amount` (counted from the first
        group's first member). A source that it does not serve takes the shortest path under `length` [arc].
        Returns how much those sources send. If that is above 0, `tree` is left as it was for the last such group.
        """
        return _repair(self._work, self.tree, self._network.entering, length, self._groups, first, amount, flows, load)

    def trim(self, first: int, flows: Floats, amount: Floats, load: Floats) -> None:
        """Like `repair`, but no arc gets more than it had, so each `amount` is cut to what does arrive."""
        _trim(self._work, self._groups, first, amount, flows, load)

    def untangle(self, first: int, flows: Floats, load: Floats) -> None:
        """For flows that conserve already: only their cycles are cancelled, so whole numbers stay whole."""
        _untangle(self._work, self._groups, first, flows, load)


@plain_inlined
def _take_flow(work: _Work, flow: Floats) -> None:
    """Move `flow` into the lists, without a branch that would be mispredicted half the time."""
    support = work.support
    for node in range(len(support.start)):
        support.end[node] = support.start[node]
    for edge in range(len(flow)):
        arc, amount = np.uint32(2 * edge + (flow[edge] < 0)), abs(flow[edge])
        node = work.origin[arc]
        entry = support.end[node]
        support.arc[entry], support.amount[entry] = arc, amount
        support.neighbour[entry] = work.origin[np.uint32(arc ^ 1)]
        support.end[node] = entry + ((amount > 0) & (amount < np.inf) & work.exists[arc])
        flow[edge] = 0.0


@plain_inlined
def _search_group(work: _Work, groups: Groups, group: int, flow: Floats) -> int:
    """Returns how many entries lead from the group's sources to its sink."""
    support, search, count = work.support, work.search, 0
    _take_flow(work, flow)
    begin_search(support, search, groups.sink[group])
    for node in range(len(work.waiting)):
        work.waiting[node] = 0.0
    for source in groups.source[groups.start[group] : groups.start[group + 1]]:
        depth = enter(search, source)
        while depth >= 0:
            depth, count = find_cycle(support, search, depth, count)
            if depth >= 0:
                depth = cancel_cycle(support, search, depth)[0]
    return count


@plain_inlined
def _send(work: _Work, entry: int, flow: Floats, load: Floats) -> None:
    """The entry's share of what waits at its node."""
    support, search, arc = work.support, work.search, work.support.arc[entry]
    sent = work.waiting[work.origin[arc]] * (support.amount[entry] / search.onward[work.origin[arc]])
    flow[np.uint32(arc >> 1)] += sent * (1 - 2 * np.int64(arc & 1))
    load[arc] += sent
    work.waiting[support.neighbour[entry]] += sent


@plain_kernel
def _repair(
    work: _Work,
    tree: Tree,
    entering: Adjacency,
    length: Floats,
    groups: Groups,
    first: int,
    amount: Floats,
    flows: Floats,
    load: Floats,
) -> float:
    onward, waiting, offset, unrouted = work.search.onward, work.waiting, groups.start[first], 0.0
    for row in range(len(flows)):
        flow, group = flows[row], first + row
        count, stranded = _search_group(work, groups, group, flow), 0.0
        for member in range(groups.start[group], groups.start[group + 1]):
            waiting[groups.source[member]] += amount[member - offset]
            stranded += amount[member - offset] if onward[groups.source[member]] <= 0 else 0.0
        unrouted += stranded
        for place in range(grow_tree(tree, entering, length, groups.sink[group : group + 1]) if stranded else 0, 1, -1):
            node = tree.order[place - 1]
            if onward[node] <= 0:
                arc = tree.arc[node]
                flow[arc >> 1] += waiting[node] * (1 - 2 * (arc & 1))
                load[arc] += waiting[node]
                waiting[tree.parent[node]] += waiting[node]
        for place in range(count - 1, -1, -1):
            _send(work, work.search.kept[place], flow, load)
    return unrouted


@vector_kernel
def _untangle(work: _Work, groups: Groups, first: int, flows: Floats, load: Floats) -> None:
    for row in range(len(flows)):
        for entry in work.search.kept[: _search_group(work, groups, first + row, flows[row])]:
            arc, amount = work.support.arc[entry], work.support.amount[entry]
            flows[row, np.uint32(arc >> 1)] = amount * (1 - 2 * np.int64(arc & 1))
            load[arc] += amount


@vector_kernel
def _trim(work: _Work, groups: Groups, first: int, amount: Floats, flows: Floats, load: Floats) -> None:
    support, search = work.support, work.search
    onward, waiting, offered, offset = search.onward, work.waiting, work.offered, groups.start[first]
    for row in range(len(flows)):
        group = first + row
        kept = search.kept[: _search_group(work, groups, group, flows[row])]
        for entry in kept:
            waiting[support.neighbour[entry]] += support.amount[entry]
            onward[work.origin[support.arc[entry]]] = 0.0
        for entry in kept:  # from the sink back, so that no node receives more than it passes on
            support.amount[entry] *= min(1.0, onward[support.neighbour[entry]] / waiting[support.neighbour[entry]])
            onward[work.origin[support.arc[entry]]] += support.amount[entry]
        for node in range(len(waiting)):
            waiting[node] = offered[node] = 0.0
        for member in range(groups.start[group], groups.start[group + 1]):
            offered[groups.source[member]] += amount[member - offset] if onward[groups.source[member]] > 0 else 0.0
        for member in range(groups.start[group], groups.start[group + 1]):  # commodities may have a pair in common
            amount[member - offset] /= offered[groups.source[member]] or 1.0
        before = len(waiting)
        for place in range(len(kept) - 1, -1, -1):
            sender = work.origin[support.arc[kept[place]]]
            if sender != before:
                offered[sender] = min(offered[sender], max(0.0, onward[sender] - waiting[sender]))
                waiting[sender] += offered[sender]
                before = sender
            if onward[sender] > 0:
                _send(work, kept[place], flows[row], load)
        for member in range(groups.start[group], groups.start[group + 1]):
            amount[member - offset] *= offered[groups.source[member]]
