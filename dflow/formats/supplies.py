"""Supplies become stocks, or else a problem of one commodity, which alone may have lower bounds and negative costs."""

import numpy as np

from dflow.data.problem import ANY_STOCK, UNIT_COSTS
from dflow.data.stocks import SURPLUS, UNNAMED
from dflow.formats.columns.links import add_reverse_links
from dflow.formats.columns.supplies import BALANCED
from dflow.formats.draft import Demands, Network, Stocks, Supplies
from dflow.formats.merging import joined
from dflow.support.errors import InputError

_ROUNDING = 1e-14  # of the amounts that cancel at a node


def needs_supplies(network: Network) -> bool:
    return network.minimum is not None or (network.cost is not None and bool((network.cost < 0).any()))


def is_one_flow(supplies: Supplies, network: Network) -> bool:
    """Whether the supplies become `Problem.supply`."""
    if len(supplies.commodities or ()) > 1 or network.own is not None:
        return False
    is_plain = supplies.commodities is None and supplies.priority is None and network.through is None
    is_balanced = abs(supplies.amount.sum()) <= BALANCED * np.abs(supplies.amount).sum()
    return needs_supplies(network) or bool(is_plain and is_balanced)


def as_stocks(supplies: Supplies, node_count: int) -> Demands:
    """What a node has to give of a commodity is a stock, and what it lacks is a demand."""
    keys = supplies.commodity.astype(np.int64) * node_count + supplies.node
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    net, gross = (np.bincount(group, amount)[order] for amount in (supplies.amount, np.abs(supplies.amount)))
    commodity, node = supplies.commodity[first[order]], supplies.node[first[order]]
    gives, takes = net > _ROUNDING * gross, net < -_ROUNDING * gross
    demands = Demands(np.full(int(takes.sum()), ANY_STOCK), node[takes], -net[takes], supplies.unit)
    demands.commodities, demands.commodity = supplies.commodities or [UNNAMED], commodity[takes]
    demands.stocks = Stocks(commodity[gives], node[gives], net[gives])
    if supplies.priority is not None:
        demands.priority = np.bincount(group, supplies.priority * (supplies.amount < 0))[order][takes]
    return demands


def beside(pairs: Demands | Supplies, supplies: Supplies, network: Network) -> Demands:
    """Some commodities go between pairs of nodes, and others are drawn from stocks."""
    drawn = as_stocks(supplies, len(network.names))
    if isinstance(pairs, Supplies) or set(pairs.commodities or [UNNAMED]) & set(drawn.commodities or ()):
        raise InputError("a commodity has either demands between pairs of nodes, or supplies, but not both")
    if pairs.unit != drawn.unit or pairs.periods:
        raise InputError("demands beside supplies must be in the same unit, and have no periods")
    if (pairs.priority is None) != (drawn.priority is None):
        network.remarks.warn("priority 1 assumed for the commodities with none")
    return joined([pairs, drawn])


def demands_to_supplies(network: Network, demands: Demands) -> None:
    """Demands from one source, or to one sink, are one commodity."""
    if network.minimum is not None:
        link, what, role = int(np.argmax(np.asarray(network.minimum) > 0)), "lower bounds", "minimum"
    else:
        assert network.cost is not None
        link, what, role = int(np.argmax(network.cost < 0)), "negative costs", "cost"
    has_several = len(np.unique(demands.source)) > 1 and len(np.unique(demands.sink)) > 1
    if has_several or demands.stocks is not None or network.own is not None:
        cause = f"{what} need a single commodity: supplies, or demands that share their source or their target"
        raise network.error(link, f"{cause}; to leave them out, use --columns {role}=")
    count = len(network.names)
    given, taken = (np.bincount(end, demands.amount, count) for end in (demands.source, demands.sink))
    network.supply, network.objective = (given - taken).astype(np.float64), "min-cost"
    if len(demands.amount):
        network.remarks.warn(f"there are {what}, so the demands are taken as supplies, and the objective is min-cost")


def make_directed(network: Network) -> None:
    """One commodity never gains by using a link both ways, so this serves for shared links too."""
    if network.links in ("duplex", "shared"):
        add_reverse_links(network, np.ones(len(network.tail), dtype=bool), network.capacity, network.cost)
        network.remarks.note("supplies need directed links, so the reverse of each was added after the last link")


def with_surplus_absorbed(network: Network) -> Network:
    """Where more is supplied than is taken, each source may send any part of its supply to a new node, for free."""
    assert network.supply is not None
    supply = network.supply
    if (surplus := supply.sum()) <= BALANCED * np.abs(supply).sum():
        return network
    if network.has_node(SURPLUS):
        raise InputError(f"the supplies sum to {surplus:g}, not to 0")
    network = network.with_more_nodes([SURPLUS])
    network.supply = np.append(supply, -surplus)
    if network.cost is None:
        network.remarks.warn(UNIT_COSTS)
        network.cost = np.ones(len(network.tail))
    sources = np.flatnonzero(supply > 0)
    # No limit survives scaling, and one is needed only where a source might gain by dumping the flow of another.
    room = supply[sources] if needs_supplies(network) else np.full(len(sources), np.inf)
    network.add_links(sources, np.full(len(sources), len(supply)), room, 0)
    network.remarks.note(f"{surplus:g} more is supplied than taken; it goes over free links to the node {SURPLUS!r}")
    return network
