"""The edges' half of a round: flow follows the heights, less a toll that makes it fit.

    z  = f + step · (y_tail − y_head)                    step = weight / ω
    f⁺ = max(0, z − step · (cost + price)) − max(0, −z − step · (cost' + price'))

A group's flow is kept divided by its `scale`, so a load is Σ scale · f⁺.
"""

from typing import NamedTuple

import numpy as np

from dflow.arrays import Bools, Floats, Ints
from dflow.compiled import inlined, vector_kernel
from dflow.lanes import WIDTH, load, positive, prefetch, spread, store, total, where_positive
from dflow.methods.accelerated.elimination import Factor
from dflow.methods.accelerated.node_kernels import Blend, fold_row

_MOST_NEWTON_STEPS = 64


class Edges(NamedTuple):
    tail: Ints  # [edge]
    head: Ints  # [edge]
    weight: Floats  # [edge]
    capacity: Floats  # [edge, 2]
    cost: Floats  # [edge, 2], inf for a direction that does not exist
    shared: Bools  # [edge]
    scale: Floats  # [1, group]
    wanted: Floats  # [1, group], room for z


@inlined
def _least_toll(edges: Edges, ahead: float, back: float, capacity: float, toll: float) -> float:
    """The least toll ≥ 0 at which what exceeds the thresholds `ahead` and `back` by more fits the capacity.

    The load is convex and piecewise linear in the toll, so Newton's method ends once the slope repeats.
    """
    last_slope = -1.0
    for _ in range(_MOST_NEWTON_STEPS):
        upper, lower = spread(ahead + toll, edges.wanted), spread(-back - toll, edges.wanted)
        loads = slopes = spread(0, edges.wanted)
        for group in range(0, edges.wanted.shape[1], WIDTH):
            wanted = load(edges.wanted, 0, group)
            excess = positive(wanted - upper) + positive(lower - wanted)
            moving = where_positive(excess, load(edges.scale, 0, group))
            loads += moving * excess
            slopes += moving
        slope = total(slopes)
        if slope == last_slope:
            break
        following = max(0.0, toll + (total(loads) - capacity) / slope) if slope > 0 else 0.0
        if following == toll:
            break
        toll, last_slope = following, slope
    return toll


@inlined
def _price_edge(edges: Edges, edge: int, step: float, flow: Floats, height: Floats, price: Floats) -> None:
    """Leaves z in `edges.wanted`, and the edge's new prices in `price`."""
    tail, head = edges.tail[edge], edges.head[edge]
    ahead, back = step * edges.cost[edge, 0], step * edges.cost[edge, 1]
    upper, lower = spread(ahead, flow), spread(-back, flow)
    loads_ahead = loads_back = spread(0, flow)
    for group in range(0, flow.shape[1], WIDTH):
        wanted = load(flow, edge, group) + step * (load(height, tail, group) - load(height, head, group))
        store(edges.wanted, 0, group, wanted)
        loads_ahead += load(edges.scale, 0, group) * positive(wanted - upper)
        loads_back += load(edges.scale, 0, group) * positive(lower - wanted)
    shared, loads = edges.shared[edge], (total(loads_ahead), total(loads_back))
    for side in range(1 if shared else 2):
        toll = 0.0
        if (loads[0] + loads[1] if shared else loads[side]) > edges.capacity[edge, side]:
            thresholds = (ahead if side == 0 else np.inf, back if shared or side == 1 else np.inf)
            toll = _least_toll(edges, *thresholds, edges.capacity[edge, side], step * price[edge, side])
        price[edge, side] = toll / step
    if shared:
        price[edge, 1] = price[edge, 0]


@inlined
def _clear_if_new(table: Floats, node: int, begun: Bools) -> None:
    if not begun[node]:
        begun[node] = True
        for group in range(0, table.shape[1], WIDTH):
            store(table, node, group, spread(0, table))


@vector_kernel
def push_flows(
    edges: Edges,
    factor: Factor,
    flow: Floats,
    anchor: Floats,
    height: Floats,
    price: Floats,
    imbalance: Floats,
    begun: Bools,
    omega: float,
    blend: Blend,
    measure: bool,
) -> tuple[float, float]:
    """Move and blend every flow, and leave the imbalances of 2f⁺ − f folded.

    A node is folded as soon as its edges are done, while its row is still in the cache. `begun` [node] marks rows
    that already hold something. If asked to `measure`, returns Σ scale · δf² / weight and Σ scale · |δf|.
    """
    edge, squares, distance = 0, 0.0, 0.0
    for node in range(len(height)):
        _clear_if_new(imbalance, node, begun)
        while edge < len(edges.tail) and min(edges.tail[edge], edges.head[edge]) == node:
            tail, head, step = edges.tail[edge], edges.head[edge], edges.weight[edge] / omega
            _clear_if_new(imbalance, max(tail, head), begun)
            _price_edge(edges, edge, step, flow, height, price)
            upper = spread(step * (edges.cost[edge, 0] + price[edge, 0]), flow)
            lower = spread(-step * (edges.cost[edge, 1] + price[edge, 1]), flow)
            square_sums = distance_sums = spread(0, flow)
            coming = max(edges.tail[min(edge + 1, len(edges.tail) - 1)], edges.head[min(edge + 1, len(edges.tail) - 1)])
            for group in range(0, flow.shape[1], WIDTH):
                wanted, present = load(edges.wanted, 0, group), load(flow, edge, group)
                prefetch(flow, edge + 1, group)
                prefetch(anchor, edge + 1, group)
                prefetch(height, coming, group)
                moved = positive(wanted - upper) - positive(lower - wanted) - present
                reflected = present + 2 * moved
                store(imbalance, tail, group, load(imbalance, tail, group) - reflected)
                store(imbalance, head, group, load(imbalance, head, group) + reflected)
                pull = blend.anchor * (load(anchor, edge, group) - present)
                store(flow, edge, group, present + (pull + 2 * blend.reflected * moved))
                if measure:
                    square_sums += load(edges.scale, 0, group) * moved * moved
                    distance_sums += load(edges.scale, 0, group) * (2 * positive(moved) - moved)
            if measure:
                squares += total(square_sums) / edges.weight[edge]
                distance += total(distance_sums)
            edge += 1
        for entry in range(factor.start[node], factor.start[node + 1]):
            _clear_if_new(imbalance, factor.neighbour[entry], begun)
        fold_row(factor, imbalance, node)
    return squares, distance


@vector_kernel
def price_edges(edges: Edges, flow: Floats, height: Floats, price: Floats, omega: float) -> None:
    """The prices of the coming round."""
    for edge in range(len(edges.tail)):
        _price_edge(edges, edge, edges.weight[edge] / omega, flow, height, price)


@vector_kernel
def coming_flows(
    edges: Edges, flow: Floats, height: Floats, price: Floats, omega: float, first: int, out: Floats
) -> None:
    """out [edge, group] = f⁺ for the groups from `first` on, given `price_edges`."""
    last = first + out.shape[1]
    for edge in range(len(edges.tail)):
        step = edges.weight[edge] / omega
        upper, lower = (step * (edges.cost[edge, 0] + price[edge, 0]), -step * (edges.cost[edge, 1] + price[edge, 1]))
        present, row = flow[edge, first:last], out[edge]
        at_tail, at_head = height[edges.tail[edge], first:last], height[edges.head[edge], first:last]
        for group in range(len(row)):
            wanted = present[group] + step * (at_tail[group] - at_head[group])
            row[group] = max(wanted - upper, 0.0) - max(lower - wanted, 0.0)


@vector_kernel
def conserving_loads(edges: Edges, flow: Floats, anchor: Floats, change: Floats, blend: Blend, loads: Floats) -> float:
    """The loads [edge, 2] of the latest 2f⁺ − f once the `change` of heights has balanced it.

    Returns Σ scale · weight · (change_tail − change_head)².
    """
    squares, unblend = 0.0, 1 / blend.reflected
    for edge in range(len(edges.tail)):
        tail, head, weight = edges.tail[edge], edges.head[edge], edges.weight[edge]
        ahead = back = square_sums = spread(0, flow)
        for group in range(0, flow.shape[1], WIDTH):
            scale, drop = load(edges.scale, 0, group), load(change, tail, group) - load(change, head, group)
            balanced = unblend * (load(flow, edge, group) - blend.anchor * load(anchor, edge, group)) + weight * drop
            ahead += scale * positive(balanced)
            back += scale * positive(0 - balanced)
            square_sums += scale * drop * drop
        loads[edge, 0], loads[edge, 1] = total(ahead), total(back)
        squares += weight * total(square_sums)
    return squares


@vector_kernel
def distances_moved(
    edges: Edges, flow: Floats, flow_anchor: Floats, height: Floats, height_anchor: Floats, squares: Floats
) -> None:
    """squares [edge, 2]: Σ scale · (distance from the anchor)², of the flow and of the drop in height."""
    for edge in range(len(edges.tail)):
        tail, head = edges.tail[edge], edges.head[edge]
        of_flow = of_drop = spread(0, flow)
        for group in range(0, flow.shape[1], WIDTH):
            scale, moved = (load(edges.scale, 0, group), load(flow, edge, group) - load(flow_anchor, edge, group))
            drop = load(height, tail, group) - load(height_anchor, tail, group)
            drop -= load(height, head, group) - load(height_anchor, head, group)
            of_flow += scale * moved * moved
            of_drop += scale * drop * drop
        squares[edge, 0], squares[edge, 1] = total(of_flow), total(of_drop)


@vector_kernel
def tally(edges: Edges, capacity: Floats, loads: Floats, price: Floats) -> tuple[float, float, float, float, float]:
    """The peak utilisation of the full `capacity`, the cost, Σ price · capacity, Σ price · |slack| and Σ load."""
    peak = cost = worth = mismatch = carried = 0.0
    for edge in range(len(loads)):
        for side in range(2):
            if capacity[edge, side] > 0:
                carried += loads[edge, side]
                cost += loads[edge, side] * edges.cost[edge, side]
            if 0 < capacity[edge, side] < np.inf and not (side and edges.shared[edge]):
                used = loads[edge, 0] + loads[edge, 1] if edges.shared[edge] else loads[edge, side]
                peak = max(peak, used / capacity[edge, side])
                worth += price[edge, side] * capacity[edge, side]
                mismatch += price[edge, side] * abs(used - edges.capacity[edge, side])
    return peak, cost, worth, mismatch, carried
