"""Dantzig-Wolfe column generation over shortest-path trees or paths, priced at smoothed duals."""

from dataclasses import replace
from itertools import count

import numpy as np

from scripts.benchmark.peers.balancing import balance, soft_maximum
from scripts.benchmark.peers.master import Master
from scripts.benchmark.peers.network import Network, network_of
from scripts.benchmark.peers.restricted import NEGLIGIBLE
from scripts.benchmark.peers.routing import route
from scripts.benchmark.task import Task

# Paths take fewer rounds than trees but make a larger master, which pays until a group has many demands.
_MOST_PATHS_PER_GROUP = 30


def solve(task: Task) -> None:
    (_least_cost if task.objective == "min-cost" else _least_peak)(task, network_of(task.problem))


def _least_peak(task: Task, network: Network) -> None:
    """The master prices few links, so trees follow a moving average of its prices, which remembers others."""
    rough = balance(network, steps=3)
    unit = rough.utilisation.max()
    network = replace(network, demand=network.demand / unit)
    price, bound, peak = rough.price, rough.bound / unit, 1.0
    first = route(network, network.use @ price)
    master = Master(network.use, first, np.zeros(len(network.tail)), penalty=None, column_life=3)
    for rounds in count(1):
        master.solve()
        utilisation = master.flow @ network.use
        peak = min(peak, utilisation.max())
        # A trace of the congestion steers trees where no link has a price.
        memory = price + 0.05 * (1 - bound / peak) * soft_maximum(utilisation / utilisation.max(), 5)
        for smoothing in (0.7, 0.35, 0):
            price = smoothing * memory + (1 - smoothing) * master.price
            price /= price.sum()
            length = network.use @ price
            routes = route(network, length)
            bound = max(bound, (routes @ length).sum())
            if added := master.offer(routes):
                break
        task.report(rounds, 1 / (peak * unit), 1 / (bound * unit), 1 - bound / peak)
        if 1 - bound / peak <= task.tol or not added:
            return


def _least_cost(task: Task, network: Network) -> None:
    """Overloads pay a penalty that starts low, which boxes the prices in, and rises while it is too low.

    As for dflow, the gap counts what is left of the overload.
    """
    by_path = len(network.demand) <= _MOST_PATHS_PER_GROUP * len(network.root)
    first = route(network, network.cost, by_path)
    total, blocks = (first @ network.cost).sum(), first.shape[0]
    unit = total / blocks or 1.0
    cost = network.cost / unit
    penalty = 0.01 * network.capacity * blocks / network.demand.sum()  # a hundredth of a mean route's cost
    master = Master(network.use, first, cost, penalty, column_life=1)
    centre, bound = master.price, total / unit
    for rounds in count(1):
        master.solve()
        for smoothing in (0.5, 0):  # Wentges: towards the prices of the best bound
            price = smoothing * centre + (1 - smoothing) * master.price
            length = cost + network.use @ price
            routes = route(network, length, by_path)
            if (proved := (routes @ length).sum() - price.sum()) > bound:
                centre, bound = price, proved
            if added := master.offer(routes):
                break
        value, overload = master.flow @ cost, np.maximum(master.flow @ network.use - 1, 0)
        worst = overload.max(initial=0)
        gap = max(abs(value - bound) / (value or 1), worst)
        task.report(rounds, bound * unit, value * unit if worst < NEGLIGIBLE else np.inf, gap)
        if gap <= task.tol or (not added and worst < NEGLIGIBLE):
            return
        if bound > cost.sum() * network.demand.sum():
            raise RuntimeError("the demands do not fit")
        if worst >= NEGLIGIBLE and (value < bound or not added):
            penalty *= 4
