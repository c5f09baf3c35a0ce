"""The nodes' half of a round: imbalances are folded up the factor, and changes of height come back down."""

from typing import NamedTuple

import numpy as np

from dflow.arrays import Floats
from dflow.compiled import inlined, vector_kernel
from dflow.lanes import WIDTH, load, positive, prefetch, store
from dflow.methods.accelerated.elimination import Factor


class Blend(NamedTuple):
    """The next point is reflected · (2x⁺ − x) + anchor · x⁰ + present · x."""

    reflected: float
    anchor: float
    present: float


@inlined
def fold_row(factor: Factor, table: Floats, node: int) -> None:
    """Hand a node's row on to its neighbours, two at a time to halve the loads."""
    entry, end = factor.start[node], factor.start[node + 1]
    while entry + 1 < end:
        one, other = factor.neighbour[entry], factor.neighbour[entry + 1]
        one_share, other_share = factor.share[entry], factor.share[entry + 1]
        for group in range(0, table.shape[1], WIDTH):
            row = load(table, node, group)
            store(table, one, group, load(table, one, group) + one_share * row)
            store(table, other, group, load(table, other, group) + other_share * row)
        entry += 2
    if entry < end:
        one, one_share = factor.neighbour[entry], factor.share[entry]
        for group in range(0, table.shape[1], WIDTH):
            store(table, one, group, load(table, one, group) + one_share * load(table, node, group))


@inlined
def _unfold_row(factor: Factor, table: Floats, node: int) -> None:
    """Add the neighbours' shares of their rows to a node's, two at a time."""
    end = factor.start[node + 1]
    for entry in range(factor.start[node], end, 2):
        second = min(entry + 1, end - 1)
        one, other = factor.neighbour[entry], factor.neighbour[second]
        one_share, other_share = factor.share[entry], factor.share[second] * (second > entry)
        for group in range(0, table.shape[1], WIDTH):
            taken = one_share * load(table, one, group) + other_share * load(table, other, group)
            store(table, node, group, load(table, node, group) + taken)


@vector_kernel
def fold_rows(factor: Factor, table: Floats) -> None:
    for node in range(len(table)):
        fold_row(factor, table, node)


@vector_kernel
def unfold_rows(factor: Factor, table: Floats) -> None:
    """After `fold_rows`, this leaves Laplacian⁻¹ · table."""
    for node in range(len(table) - 1, -1, -1):
        resistance = factor.resistance[node]
        for group in range(0, table.shape[1], WIDTH):
            store(table, node, group, resistance * load(table, node, group))
        _unfold_row(factor, table, node)


@vector_kernel
def add_products(factor: Factor, one: Floats, other: Floats, rows: int, partial: Floats, sums: Floats) -> None:
    """sums[g] += oneᵀ · Laplacian⁻¹ · other over the first `rows` of two folded tables.

    `partial` [1, group] is zero before and after: it holds short runs, so that the long sum is in double precision.
    """
    for node in range(rows):
        resistance = factor.resistance[node]
        for group in range(0, one.shape[1], WIDTH):
            product = load(one, node, group) * load(other, node, group)
            store(partial, 0, group, load(partial, 0, group) + resistance * product)
        if node % 32 == 31 or node == rows - 1:
            for group in range(one.shape[1]):
                sums[group] += partial[0, group]
                partial[0, group] = 0


@vector_kernel
def raise_heights(
    factor: Factor,
    change: Floats,
    supply: Floats,
    multiplier: Floats,
    height: Floats,
    anchor: Floats,
    step: float,
    blend: Blend,
) -> None:
    """change ← Laplacian⁻¹ · (multiplier · supply + change), both given folded; y⁺ = y + step · change; blend."""
    moved = 2 * blend.reflected * step
    for node in range(len(change) - 1, -1, -1):
        resistance, first, end = factor.resistance[node], factor.start[node], factor.start[node + 1]
        for group in range(0, change.shape[1], WIDTH):
            for table in (change, supply, height, anchor):  # rows go backwards, which the processor does not foresee
                prefetch(table, node - 1, group)
            rise = resistance * (load(change, node, group) + load(multiplier, 0, group) * load(supply, node, group))
            for entry in range(np.uint64(first), np.uint64(end)):
                rise += factor.share[entry] * load(change, factor.neighbour[entry], group)
            store(change, node, group, rise)
            present = load(height, node, group)
            pull = blend.anchor * (load(anchor, node, group) - present)
            store(height, node, group, present + (pull + moved * rise))


@vector_kernel
def serve_demands(
    served: Floats,
    anchor: Floats,
    demand: Floats,
    height: Floats,
    step: Floats,
    blend: Blend,
    imbalance: Floats,
) -> None:
    """For throughput: x⁺ = clip(x + step · (1 − y), 0, demand), and the imbalance starts at 2x⁺ − x."""
    for node in range(len(served)):
        for group in range(0, served.shape[1], WIDTH):
            present, most = load(served, node, group), load(demand, node, group)
            wanted = positive(present + step[node] * (1 - load(height, node, group)))
            reflected = 2 * (wanted - positive(wanted - most)) - present
            store(imbalance, node, group, reflected)
            held = blend.anchor * load(anchor, node, group) + blend.present * present
            store(served, node, group, blend.reflected * reflected + held)
