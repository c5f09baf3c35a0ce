"""The rules that every format shares: fill in capacities, merge demands, and say what was dropped."""

from dataclasses import replace
from typing import Any

import numpy as np

from dflow.data.problem import ANY_STOCK, UNIT_COSTS, Problem, demand_keys, demands_of_keys
from dflow.formats.attributes import listing
from dflow.formats.draft import Demands, Network, OwnTerms, Supplies
from dflow.formats.gravity import gravity_demands
from dflow.formats.merging import merge
from dflow.formats.options import Options
from dflow.formats.remarks import Remarks
from dflow.formats.supplies import (
    as_stocks,
    demands_to_supplies,
    is_one_flow,
    make_directed,
    needs_supplies,
    with_surplus_absorbed,
)
from dflow.formats.units import ONES, Unit, converts
from dflow.support.display import counted
from dflow.support.errors import InputError


def assemble(
    network: Network,
    demands: Demands | Supplies | None = None,
    options: Options | None = None,
    *,
    gravity: bool = False,
    scale: float = 1.0,
) -> Problem:
    """`demands` or `gravity` take the place of the network's own demands. `scale` multiplies whichever are used."""
    options = options or Options()
    if gravity and demands is not None:
        raise InputError("give either demands or --gravity, not both")
    network = replace(
        network,
        links=network.links if network.own else options.links or network.links,
        remarks=Remarks.joined(network.remarks),
    )
    if not options.wants_costs:
        network.cost = None
    _fill_capacities(network, options.capacity)
    _note_idle_links(network)
    if gravity or demands is not None:
        _drop_own_demands(network)
    if demands is not None:
        demands, scale = in_the_networks_unit(demands, network, scale)
        if isinstance(demands, Supplies) or demands.stocks is not None:
            network.objective = "min-cost"
    demands = demands or network.demands
    if isinstance(demands, Supplies) and is_one_flow(demands, network):
        if 0 < scale < np.inf:  # now, so that the links for a surplus are sized to suit
            demands, scale = demands.scaled(scale), 1.0
        network.supply = np.bincount(demands.node, demands.amount, len(network.names)).astype(np.float64)
        make_directed(network)
        network, demands = with_surplus_absorbed(network), None
    elif isinstance(demands, Supplies):
        demands = as_stocks(demands, len(network.names))
    if gravity and needs_supplies(network):
        raise InputError("a network with lower bounds or negative costs takes its own supplies only, not --gravity")
    merged = gravity_demands(network) if gravity else merge(demands or Demands.none(), network)
    if network.supply is None and needs_supplies(network):
        demands_to_supplies(network, merged)
        merged = Demands.none()
    if network.supply is not None:
        make_directed(network)
    if network.cost is None and options.wants_costs:
        choice = f"; --columns cost=HEADING can choose among {listing(network.cost_candidates)}"
        network.remarks.cost_warnings.append(UNIT_COSTS + choice * bool(network.cost_candidates))
    problem = _problem(network, merged)
    return problem if scale == 1 else problem.scaled(scale)


def _problem(network: Network, merged: Demands) -> Problem:
    arrays: dict[str, Any] = dict(network.times)
    if merged.stocks is not None:
        arrays |= zip(("stock_commodity", "stock_node", "stock"), merged.stocks, strict=True)
    if network.own is not None:
        arrays |= _own_terms(network.own, merged.commodities or [], network.remarks)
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
        upgrade_cost=network.upgrade_cost,
        module=network.module,
        through=network.through,
        positions=network.positions,
        objective=network.objective,
        notes=tuple(network.remarks.notes),
        keys=network.keys,
        labels=None if network.labels is None else tuple(network.labels),
        warnings=tuple(network.remarks.warnings),
        cost_warnings=tuple(network.remarks.cost_warnings),
        toll_weight=network.toll_weight,
        distance_weight=network.distance_weight,
        time_warnings=tuple(network.remarks.time_warnings),
        node_capacity=network.node_capacity,
        commodities=None if merged.commodities is None else tuple(merged.commodities),
        commodity=merged.commodity,
        priority=merged.priority,
        priority_fault=network.remarks.priority_fault,
        zone_ids=_zone_ids(network),
        **arrays,
    )


def _zone_ids(network: Network) -> tuple[str, ...] | None:
    """A zone of several nodes has no trips, unless one of them is marked as its centroid."""
    zone_at = {nodes[0]: zone for zone, nodes in network.zones.items() if len(nodes) == 1}
    return tuple(zone_at.get(node, "") for node in range(len(network.names))) if zone_at else None


def _own_terms(own: OwnTerms, commodities: list[str], remarks: Remarks) -> dict[str, np.ndarray]:
    """A network's file may have terms for commodities that the demands of another file lack."""
    place_of = {name: place for place, name in enumerate(commodities)}
    if absent := [name for name in own.commodities if name not in place_of]:
        remarks.warn(f"no demand is of {listing(absent)}, so their own terms on links are left out")
    commodity = np.array([place_of.get(name, -1) for name in own.commodities])[own.commodity]
    columns = {"own_commodity": commodity, "own_link": own.link, "own_cost": own.cost, "own_capacity": own.capacity}
    return {name: values[commodity >= 0] for name, values in columns.items()} if (commodity >= 0).any() else {}


def require_distinct_pairs(problem: Problem) -> None:
    """For a problem that was changed by hand. It takes a sort, so only what relies on it asks."""
    keys = np.sort(demand_keys(problem.source, problem.sink, problem.commodity, problem.node_count))
    if len(repeated := keys[1:][keys[1:] == keys[:-1]]):
        source, sink, commodity = (int(part[0]) for part in demands_of_keys(repeated, problem.node_count))
        of = "" if problem.commodities is None else f" of {problem.commodities[commodity]!r}"
        start = "" if source == ANY_STOCK else f" from {problem.names[source]!r}"
        raise InputError(f"the demand{of}{start} to {problem.names[sink]!r} is listed twice; add its amounts up")


def _fill_capacities(network: Network, default: float | str | None) -> None:
    missing = np.isnan(network.capacity)
    if not missing.any():
        if isinstance(default, float):
            network.remarks.note("--capacity was not used: every link has its own")
        return
    count = int(missing.sum())
    if not isinstance(default, float):
        link = int(np.argmax(missing))
        ends = f"from {network.names[network.tail[link]]!r} to {network.names[network.head[link]]!r}"
        cause = (
            f"the capacity of the link {ends} is missing ({count:,} of {len(missing):,} have none); "
            f"give such links one with --capacity X{network.capacity_hint}"
        )
        raise network.error(link, cause)
    network.capacity = np.where(missing, default, network.capacity)
    network.remarks.note(f"capacity {default:g} assumed for {counted(count, 'link')} with none")


def _note_idle_links(network: Network) -> None:
    loops = network.tail == network.head
    if loops.any() and network.supply is None:
        network.remarks.note(f"{counted(int(loops.sum()), 'link')} from a node to itself will carry nothing")
    if dead := int(np.count_nonzero((network.capacity == 0) & ~loops)):
        network.remarks.note(f"{counted(dead, 'link')} of capacity 0 will carry nothing")


def _drop_own_demands(network: Network) -> None:
    if network.supply is not None:
        network.remarks.note("the supplies in the network file were replaced")
    elif network.demands is not None and len(network.demands.amount):
        network.remarks.note("the demands in the network file were replaced")
    network.supply, network.demands, network.objective = None, None, "concurrent"


def in_the_networks_unit(
    demands: Demands | Supplies, network: Network, scale: float
) -> tuple[Demands | Supplies, float]:
    """The demands, and what remains of the user's `scale`."""
    own, wanted, remarks = demands.unit, network.unit, network.remarks
    if own is None or wanted is None:
        _warn_of_one_unit(own, wanted, remarks)
    elif not converts(own, wanted):
        if ONES not in (own, wanted):
            units = f"demands are in {own.name} and capacities in {wanted.name}"
            remarks.warn(f"{units}, which are taken to be the same; to convert, use --scale-demands")
    elif own.size != wanted.size:
        demands = demands.scaled(own.size, wanted.size)
        said = f"the demands were converted from {own.name} to {wanted.name}"
        if np.isclose(scale, own.size / wanted.size, rtol=1e-3, atol=0):
            remarks.warn(f"{said}; --scale-demands {scale:g} is taken to mean just that, and is not applied again")
            return demands, 1.0
        (remarks.note if scale == 1 else remarks.warn)(f"{said}, so --scale-demands is not needed for that")
    return demands, scale


def _warn_of_one_unit(of_demands: Unit | None, of_capacities: Unit | None, remarks: Remarks) -> None:
    """A unit in one heading is usually meant for both tables. One in the cells may well not be."""
    for unit, unstated in ((of_demands, "capacities"), (of_capacities, "demands")):
        if unit is not None and unit.in_cells:
            remarks.warn(f"the {unstated} state no unit, and are taken to be in {unit.name}; see --scale-demands")
