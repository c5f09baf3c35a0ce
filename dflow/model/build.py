"""From the user's problem to the model: split zones and limited nodes, shift supplies, pair arcs, group demands."""

from dataclasses import dataclass, fields, replace

import numpy as np

from dflow.data.links import link_costs
from dflow.data.nodes import limited_nodes, node_capacities
from dflow.data.problem import ANY_STOCK, Problem
from dflow.model.classes import build_classes, has_stocks
from dflow.model.grouping import group_demands
from dflow.model.supplies import left_to_send, nodes_as_links, starting_flow
from dflow.model.types import Groups, Model, Network
from dflow.support.arrays import Bools, Floats, Ints

_FIRST_NODE = -2


@dataclass
class _Arcs:
    tail: Ints
    head: Ints
    capacity: Floats
    cost: Floats
    link: Ints  # the user's; -1 for none; or for a node's capacity, _FIRST_NODE less that node
    against: Bools
    shared: Bools  # stands for both directions of a shared link

    def __add__(self, other: "_Arcs") -> "_Arcs":
        return _Arcs(*(np.concatenate((getattr(self, f.name), getattr(other, f.name))) for f in fields(self)))

    def where(self, kept: Bools) -> "_Arcs":
        return _Arcs(*(getattr(self, f.name)[kept] for f in fields(self)))

    def reversed(self) -> "_Arcs":
        return _Arcs(self.head, self.tail, self.capacity, self.cost, self.link, ~self.against, self.shared)


def build_model(problem: Problem, grouped_by: str | None = None) -> Model:
    """`grouped_by` is as in `group_demands`."""
    if problem.supply is not None:
        return _supply_model(problem)
    arcs, arriving, node_count = _split_nodes(problem, _user_arcs(problem))
    (grouped_by, terminal, start, order, leader), stocked = group_demands(problem, grouped_by), has_stocks(problem)
    members = slice(None) if order is None else order
    if stocked:
        stocks = np.unique(problem.stock_node)  # type: ignore[arg-type]
        arcs, node_count = arcs + _extra_arcs(np.full(len(stocks), node_count), stocks, np.inf), node_count + 1
    if grouped_by == "source" or stocked:
        arcs = replace(arcs, tail=arcs.head, head=arcs.tail)
        sink = problem.source[start[:-1] if order is None else order[start[:-1]]]
        sink[sink == ANY_STOCK] = node_count - 1
        member_node = problem.sink if problem.through is None else arriving[problem.sink]
    else:
        sink, member_node = arriving[terminal], problem.source
    groups = Groups(sink, start, member_node[members], problem.demand[members])
    network, link, against = _pair_arcs(arcs, node_count)
    link, node_arc = _links_and_node_arcs(problem, link)
    classes = None
    if leader is not None:
        arc_of, stock_arc = np.full((problem.link_count, 2), -1), np.full(problem.node_count, -1)
        arc_of[link[link >= 0], against[link >= 0].astype(np.intp)] = np.flatnonzero(link >= 0)
        ways = np.flatnonzero((network.head == node_count - 1) & stocked)
        stock_arc[network.tail[ways]] = 2 * ways
        classes = build_classes(problem, leader, arc_of, stock_arc)
    return Model(problem, network, groups, link, against, grouped_by, terminal, order, None, False, node_arc, classes)


def _user_arcs(problem: Problem) -> _Arcs:
    count = problem.link_count
    shared = np.full(count, problem.links == "shared")
    links = np.arange(count, dtype=np.int32)
    arcs = _Arcs(
        problem.tail, problem.head, problem.capacity, link_costs(problem), links, np.zeros(count, bool), shared
    ).where((problem.capacity > 0) & (problem.tail != problem.head))
    return arcs + arcs.reversed() if problem.links == "duplex" else arcs


def _extra_arcs(tail: Ints, head: Ints, capacity: Floats | float) -> _Arcs:
    """Free arcs that are no link of the user's."""
    count = len(tail)
    no = np.zeros(count, bool)
    return _Arcs(tail, head, np.broadcast_to(capacity, count), np.zeros(count), np.full(count, -1), no, no)


def _split_nodes(problem: Problem, arcs: _Arcs) -> tuple[_Arcs, Ints, int]:
    """Also returns where the traffic for each node ends, and the number of nodes with their copies.

    A zone's ends at a copy that nothing leaves. The links into a node with a capacity lead to an entrance, and one arc
    of that capacity leads on from there.
    """
    count = problem.node_count
    arriving = np.arange(count, dtype=np.int32)
    if problem.through is None and problem.node_capacity is None:
        return arcs, arriving, count
    zones = arriving[:0] if problem.through is None else np.flatnonzero(~problem.through)
    arriving[zones] = count + np.arange(len(zones))
    count += len(zones)
    entrance, limited = arriving.copy(), limited_nodes(problem)
    entrance[limited] = count + np.arange(len(limited))
    count += len(limited)
    gates = _extra_arcs(entrance[limited], arriving[limited], node_capacities(problem)[limited])
    joins = [replace(gates, link=_FIRST_NODE - limited).where(gates.capacity > 0)]
    if problem.links != "shared":
        arcs.head = entrance[arcs.head]
        return sum(joins, arcs), arriving, count
    # A shared link must stay one edge, so it ends at a stub that is joined to both the node and its entrance.
    for end in (arcs.tail, arcs.head):
        at_split = np.flatnonzero(entrance[end] != end)
        node, stub = end[at_split], count + np.arange(len(at_split))
        joins += [_extra_arcs(node, stub, np.inf), _extra_arcs(stub, entrance[node], np.inf)]
        end[at_split] = stub
        count += len(at_split)
    return sum(joins, arcs), arriving, count


def _links_and_node_arcs(problem: Problem, link: Ints) -> tuple[Ints, Ints | None]:
    """`Model.link` and `Model.node_arc`, from what `_Arcs.link` says of each arc."""
    if problem.node_capacity is None:
        return link, None
    node_arc, gates = np.full(problem.node_count, -1), np.flatnonzero(link <= _FIRST_NODE)
    node_arc[_FIRST_NODE - link.ravel()[gates]] = gates
    return np.maximum(link, -1), node_arc


def _supply_model(given: Problem) -> Model:
    """The model's flow is the change from a start, and one extra sink drains the real ones."""
    problem = nodes_as_links(given)
    supply, behind = problem.supply, np.append(np.arange(given.link_count), _FIRST_NODE - limited_nodes(given))
    assert supply is not None
    cost, count, start = link_costs(problem), problem.node_count, starting_flow(problem, supply)
    pays, (base, room, _) = cost < 0, start
    left = left_to_send(problem, supply, base)
    tail, head = np.where(pays, problem.head, problem.tail), np.where(pays, problem.tail, problem.head)
    arcs = _Arcs(tail, head, room, np.abs(cost), behind, pays, np.zeros(len(cost), bool))
    sources, sinks = np.flatnonzero(left > 0).astype(np.int32), np.flatnonzero(left < 0)
    drains = _extra_arcs(sinks, np.full(len(sinks), count), -left[sinks])
    network, link, against = _pair_arcs(arcs.where((room > 0) & (tail != head)) + drains, count + 1)
    groups = Groups(np.array([count], np.int32), np.array([0, len(sources)]), sources, left[sources])
    link, node_arc = _links_and_node_arcs(given, link)
    terminal = np.array([-1], np.int32)
    return Model(given, network, groups, link, against, "supply", terminal, None, start, node_arc=node_arc)


def _pair_arcs(arcs: _Arcs, node_count: int) -> tuple[Network, Ints, Bools]:
    """Pair each arc with an opposite one, where there is one, into an edge from the lower node to the higher."""
    arcs = arcs + arcs.where(arcs.shared).reversed()
    low, high = np.minimum(arcs.tail, arcs.head), np.maximum(arcs.tail, arcs.head)
    side = (arcs.tail > arcs.head).astype(np.int64)
    pair = low.astype(np.int64) * node_count + high
    # The k-th arc one way meets the k-th arc back. Ordered by link, the halves of a two-way link meet.
    order = np.lexsort((arcs.link, side, pair))
    direction = 2 * pair[order] + side[order]
    turn = np.arange(len(order)) - np.searchsorted(direction, direction)
    pairs, pair_of = np.unique(pair[order], return_inverse=True)
    width = np.zeros(len(pairs), np.int64)
    np.maximum.at(width, pair_of, turn + 1)
    edge = np.empty(len(order), np.int64)
    edge[order] = (np.cumsum(width) - width)[pair_of] + turn
    count = int(width.sum())

    def by_arc(values: np.ndarray, absent: float, kind: type) -> np.ndarray:
        table: np.ndarray = np.full((count, 2), absent, kind)
        table[edge, side] = values
        return table

    tail, head = (np.repeat(end, width).astype(np.int32) for end in np.divmod(pairs, max(node_count, 1)))
    capacity, cost = by_arc(arcs.capacity, 0, np.float64), by_arc(arcs.cost, 0, np.float64)
    network = Network(node_count, tail, head, capacity, cost, by_arc(arcs.shared, 0, bool)[:, 0].copy())
    return network, by_arc(arcs.link, -1, np.int32), by_arc(arcs.against, 0, bool)
