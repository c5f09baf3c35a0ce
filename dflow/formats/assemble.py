"""The rules that every format shares: fill in capacities, merge demands, and say what was dropped."""

from dataclasses import replace

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.display import counted
from dflow.errors import InputError
from dflow.formats.draft import Demands, Network
from dflow.formats.gravity import gravity_demands
from dflow.formats.options import Options
from dflow.problem import Problem


def assemble(
    network: Network, demands: Demands | None = None, options: Options | None = None, *, gravity: bool = False
) -> Problem:
    """`demands` or `gravity` take the place of the network's own demands."""
    options = options or Options()
    if gravity and demands is not None:
        raise InputError("give either demands or --gravity, not both")
    network = replace(network, links=options.links or network.links, notes=list(network.notes))
    if not options.wants_costs:
        network.cost = None
    _fill_capacities(network, options.capacity)
    _note_idle_links(network)
    if gravity or demands is not None:
        _drop_own_demands(network)
    if gravity:
        merged = gravity_demands(network)
    else:
        merged = _merge(demands or network.demands, len(network.names), network.notes)
    return Problem(
        names=tuple(network.names),
        tail=network.tail,
        head=network.head,
        capacity=network.capacity,
        source=merged.source,
        sink=merged.sink,
        demand=merged.amount,
        links=network.links,
        cost=network.cost,
        supply=network.supply,
        minimum=network.minimum,
        through=network.through,
        positions=network.positions,
        objective=network.objective,
        notes=tuple(network.notes),
        keys=network.keys,
    )


def require_distinct_pairs(problem: Problem) -> None:
    """For a problem that was changed by hand. It takes a sort, so only what relies on it asks."""
    pair = np.sort(problem.source.astype(np.int64) * problem.node_count + problem.sink)
    if len(repeated := pair[1:][pair[1:] == pair[:-1]]):
        source, sink = (problem.names[node] for node in divmod(int(repeated[0]), problem.node_count))
        raise InputError(f"the demand from {source!r} to {sink!r} is listed twice; add its amounts up")


def _fill_capacities(network: Network, default: float | str | None) -> None:
    missing = np.isnan(network.capacity)
    if not missing.any():
        if isinstance(default, float):
            network.notes.append("--capacity was not used: every link has its own")
        return
    count = int(missing.sum())
    if not isinstance(default, float):
        link = int(np.argmax(missing))
        ends = f"from {network.names[network.tail[link]]!r} to {network.names[network.head[link]]!r}"
        cause = (
            f"the capacity of the link {ends} is missing ({count:,} of {len(missing):,} have none); "
            f"give such links one with --capacity X{network.capacity_hint}"
        )
        raise InputError(cause) if network.rows is None else network.rows.error(link, cause)
    network.capacity = np.where(missing, default, network.capacity)
    network.notes.append(f"capacity {default:g} assumed for {counted(count, 'link')} with none")


def _note_idle_links(network: Network) -> None:
    loops = network.tail == network.head
    if loops.any() and network.supply is None:
        network.notes.append(f"{counted(int(loops.sum()), 'link')} from a node to itself will carry nothing")
    if dead := int(np.count_nonzero((network.capacity == 0) & ~loops)):
        network.notes.append(f"{counted(dead, 'link')} of capacity 0 will carry nothing")


def _drop_own_demands(network: Network) -> None:
    if network.supply is not None:
        if network.minimum is not None or (network.cost is not None and (network.cost < 0).any()):
            raise InputError("a network with lower bounds or negative costs takes its own supplies only")
        network.notes.append("the supplies in the network file were replaced")
    elif network.demands is not None and len(network.demands.amount):
        network.notes.append("the demands in the network file were replaced")
    network.supply, network.objective = None, "concurrent"


def _merge(demands: Demands | None, node_count: int, notes: list[str]) -> Demands:
    if demands is None:
        return Demands(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    source, sink, amount = demands.source, demands.sink, demands.amount
    zero = amount == 0
    to_itself = (source == sink) & ~zero
    for dropped, kind in ((zero, "of 0"), (to_itself, "from a node to itself")):
        if dropped.any():
            notes.append(f"dropped {counted(int(dropped.sum()), 'demand')} {kind}")
    if not (kept := ~(zero | to_itself)).all():
        source, sink, amount = source[kept], sink[kept], amount[kept]
    pair = source.astype(np.int64) * node_count + sink
    ordered = np.sort(pair)
    if repeats := int(np.count_nonzero(ordered[1:] == ordered[:-1])):
        notes.append(f"added {counted(repeats, 'repeated demand')} to the first of the same pair")
        first, amount = _sum_by_pair(pair, amount)
        source, sink = source[first], sink[first]
    return Demands(source, sink, amount)


def _sum_by_pair(pair: Ints, amount: Floats) -> tuple[Ints, Floats]:
    """Each pair's first row and total, in order of first occurrence."""
    _, first, group = np.unique(pair, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.bincount(group, weights=amount).astype(np.float64)[order]
