"""Chooses the fastest method from the problem's shape. Only counts enter, so the same problem gets the same method.

`accelerated` costs its table of edges × groups, whatever the flow is like. `paths` costs the paths that it needs, which
are few where routes are short, have few alternatives, or meet few full links. The limits below lie between
networks on which each of the two won; docs/methods.md states the rule.
"""

from dataclasses import replace

import numpy as np

from dflow.certify.router import Router
from dflow.data.problem import Problem
from dflow.data.settings import AUTO, Settings
from dflow.methods import METHODS, general_method, group_count, takes_features, takes_single
from dflow.model import Groups, Model, build_model
from dflow.model.paths import starts_of
from dflow.objectives import objective_named

_EDGE_OVERHEAD = 16  # what an edge costs `accelerated` beside its groups, in groups
_SMALL_TABLE = 20_000  # cells; either method takes milliseconds
_DENSE = 80  # cells for each demand, below which paths are too many to be worth a look
_SPARSE = 1500  # cells for each hop of the demands' routes
_FEW_OVERLOADS = 5  # on a cheapest route
_FEW_HOPS = 7
_CHAINS, _DENSE_IN_CHAINS = 1.5, 150  # edges for each node, and cells for each demand
_SAMPLED_GROUPS = 8
_MOST_HOPS = 5_000_000  # of the routes that are listed to make the choice; beyond that, some groups stand for all


def with_method(problem: Problem, settings: Settings) -> Settings:
    """`settings`, with the method that `auto` stands for if memory is no object."""
    if settings.method != AUTO:
        return settings
    if takes_single(problem, settings):
        return replace(settings, method="single")
    general = general_method(settings.objective)
    has_choice = can_take_paths(problem, settings) and not settings.ungrouped  # which is for studying the table
    has_cost = objective_named(settings.objective).links.has_cost
    return replace(settings, method="paths" if has_choice and _suits_paths(problem, has_cost) else general)


def can_take_paths(problem: Problem, settings: Settings) -> bool:
    serves = settings.objective in METHODS["paths"].objectives
    return serves and problem.supply is None and takes_features("paths", problem)


def _suits_paths(problem: Problem, has_cost: bool) -> bool:
    demands, width = problem.demand_count, group_count(problem, False) + _EDGE_OVERHEAD
    least_cells = max(_SMALL_TABLE, demands * _DENSE)
    if problem.link_count * width < least_cells:  # known without the model
        return False
    model = build_model(problem)
    network, groups = model.network, model.groups
    if (cells := network.edge_count * width) < least_cells:
        return False
    if not has_cost and network.edge_count < _CHAINS * network.node_count and cells >= _DENSE_IN_CHAINS * demands:
        return True
    hops = _sampled_hops(model)
    if groups.size >= _EDGE_OVERHEAD and cells >= _SPARSE * hops * demands:
        return True
    return _overloads_on_a_route(model, hops) < _FEW_OVERLOADS if has_cost else hops < _FEW_HOPS


def _sampled_hops(model: Model) -> float:
    """The mean of the fewest, over the demands of a few groups."""
    network, groups = model.network, model.groups
    length, hops = np.ones(2 * network.edge_count), []
    for group in range(0, groups.size, -(-groups.size // _SAMPLED_GROUPS)):
        hops.append(Router(network, groups.take(range(group, group + 1))).search(length).paths.hops)
    return float(np.concatenate(hops).sum() / max(1, sum(map(len, hops))))


def _overloads_on_a_route(model: Model, hops: float) -> float:
    """The mean over the demands, if each takes its cheapest route, which has some `hops`."""
    network, groups = model.network, model.groups
    if (stride := int(hops * len(groups.amount) / _MOST_HOPS)) > 1:
        kept, sizes = np.arange(groups.size) % stride == 0, np.diff(groups.start)
        members = np.repeat(kept, sizes)
        amount = groups.amount[members] * (groups.amount.sum() / groups.amount[members].sum())
        groups = Groups(groups.sink[kept], starts_of(sizes[kept]), groups.source[members], amount)
    paths = Router(network, groups).search(network.cost.ravel()).paths
    load = paths.loads(groups.amount[paths.member], 2 * network.edge_count).reshape(-1, 2)
    with np.errstate(over="ignore"):
        overloaded = network.utilisation(load).ravel() > 1
    return float(overloaded[paths.arc].sum() / len(groups.amount))
