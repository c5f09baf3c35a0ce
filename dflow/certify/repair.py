"""Turns a group's approximate flow into one that has no cycles and conserves exactly."""

from typing import NamedTuple

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.certify.paths import grow_tree, new_tree
from dflow.compiled import kernel
from dflow.model.types import Adjacency, Groups

_NEW, _OPEN, _DONE = 0, 1, 2


class Support(NamedTuple):
    """The arcs that carry one group's flow, by the node that they leave, and the room to search them."""

    end: Ints  # [node], where the places in use end; they start where the adjacency has them
    arc: Ints  # [entry]
    neighbour: Ints  # [entry]
    amount: Floats  # [entry]
    onward: Floats  # [node], the flow that leaves for the sink; 0 where none gets there
    order: Ints  # the nodes searched, each after all that it sends to
    state: Ints  # [node]
    cursor: Ints  # [node], the entry that the search is at
    stack: Ints


@kernel
def _new_support(leaving: Adjacency) -> Support:
    nodes, entries = len(leaving.start) - 1, len(leaving.arc) + 1
    return Support(
        np.empty(nodes, np.int64),
        np.empty(entries, np.int32),
        np.empty(entries, np.int32),
        np.empty(entries),
        np.empty(nodes),
        np.empty(nodes, np.int32),
        np.zeros(nodes, np.int8),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int32),
    )


@kernel
def _search(support: Support, leaving: Adjacency, flow: Floats, sources: Ints, sink: int) -> int:
    """Depth first from the sources: cancels each cycle met, and drops flow that cannot reach the sink.

    Returns how many nodes `support.order` holds.
    """
    end, arcs, neighbours, amounts, onward, order, state, cursor, stack = support
    start = leaving.start
    for node in range(len(state)):
        state[node], cursor[node], onward[node] = _NEW, -1, 0.0
    state[sink], onward[sink], done = _DONE, 1.0, 0
    for source in sources:
        if state[source] == _DONE:
            continue
        stack[0], depth = source, 0
        while depth >= 0:
            node = stack[depth]
            if cursor[node] < 0:
                place = cursor[node] = start[node]
                for entry in range(start[node], start[node + 1]):
                    arc = leaving.arc[entry]
                    amount = flow[arc >> 1] * (1 - 2 * (arc & 1))
                    arcs[place], neighbours[place], amounts[place] = arc, leaving.neighbour[entry], amount
                    place += amount > 0
                end[node] = place
            state[node] = _OPEN
            entry = cursor[node]
            while entry < end[node] and (state[neighbours[entry]] == _DONE or amounts[entry] <= 0):
                if onward[neighbours[entry]] <= 0 or state[neighbours[entry]] != _DONE:
                    amounts[entry] = 0.0
                onward[node] += amounts[entry]
                entry += 1
            cursor[node] = entry
            if entry == end[node]:
                state[node], order[done] = _DONE, node
                done += 1
                depth -= 1
            elif state[neighbours[entry]] == _NEW:
                depth += 1
                stack[depth] = neighbours[entry]
            else:
                bottom, least = depth, amounts[entry]
                while stack[bottom] != neighbours[entry]:
                    bottom -= 1
                    least = min(least, amounts[cursor[stack[bottom]]])
                for level in range(depth, bottom - 1, -1):
                    amounts[cursor[stack[level]]] -= least
                    state[stack[level]] = _NEW
                    if amounts[cursor[stack[level]]] <= 0:
                        depth = level  # go back to the first arc that emptied
                for level in range(bottom, depth):
                    state[stack[level]] = _OPEN
    for node in range(len(state)):
        if state[node] != _DONE:  # cut off by a cancelled cycle, so nothing will be sent on from it
            onward[node] = 0.0
    return done


@kernel
def repair(
    leaving: Adjacency,
    entering: Adjacency,
    length: Floats,
    groups: Groups,
    first: int,
    amount: Floats,
    flows: Floats,
    load: Floats,
) -> None:
    """Replace `flows` [group, edge], of the groups from `first` on, by exact ones, and add them to `load` [arc].

    Each member's `amount` (counted from the first group's first member) is sent down what is left of the flow,
    split at each node as the flow is. Where none leaves, it follows the shortest path under `length` [arc].
    """
    support, tree = _new_support(leaving), new_tree(entering)
    waiting = np.zeros(len(support.onward))  # [node]
    offset = groups.start[first]
    for row in range(len(flows)):
        flow, group = flows[row], first + row
        sink, low, high = groups.sink[group], groups.start[group], groups.start[group + 1]
        searched = _search(support, leaving, flow, groups.source[low:high], sink)
        for edge in range(len(flow)):
            flow[edge] = 0.0
        stranded = False
        for member in range(low, high):
            waiting[groups.source[member]] += amount[member - offset]
            stranded |= support.onward[groups.source[member]] <= 0 < amount[member - offset]
        if stranded:
            for place in range(grow_tree(tree, entering, length, groups.sink[group : group + 1]) - 1, 0, -1):
                node = tree.order[place]
                if waiting[node] > 0 and support.onward[node] <= 0:
                    arc = tree.arc[node]
                    flow[arc >> 1] += waiting[node] * (1 - 2 * (arc & 1))
                    load[arc] += waiting[node]
                    waiting[tree.parent[node]] += waiting[node]
                    waiting[node] = 0.0
        for place in range(searched - 1, -1, -1):
            node = support.order[place]
            if waiting[node] > 0 and support.onward[node] > 0:
                for entry in range(leaving.start[node], support.end[node]):
                    arc, sent = (support.arc[entry], waiting[node] * (support.amount[entry] / support.onward[node]))
                    flow[arc >> 1] += sent * (1 - 2 * (arc & 1))
                    load[arc] += sent
                    waiting[support.neighbour[entry]] += sent
            waiting[node] = 0.0
        waiting[sink] = 0.0
