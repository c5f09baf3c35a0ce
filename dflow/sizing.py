"""How much memory a problem needs, and how many ranks are worth starting for it."""

import numpy as np

from dflow.model import Model
from dflow.parallel.environment import usable_cores
from dflow.problem import Problem
from dflow.settings import Settings

_VARIABLES_PER_RANK = 1_000_000  # with fewer, starting a rank takes longer than it saves
_COST_ROUNDS_FACTOR = 5


def bytes_needed(model: Model, ranks: int) -> int:
    """For one of `ranks` ranks of `accelerated`, at its peak in double precision."""
    network, groups = model.network, model.groups.size
    tables = 8 * groups * (4 * network.edge_count + 5 * network.node_count)  # two of each edge's are proofs
    everywhere = 32 * model.problem.demand_count + 600 * network.edge_count + 200 * network.node_count
    return tables // ranks + everywhere


def worthwhile_ranks(problem: Problem, settings: Settings) -> int:
    groups = min(np.count_nonzero(np.bincount(ends)) for ends in (problem.source, problem.sink))
    work = problem.link_count // 2 * (problem.demand_count if settings.ungrouped else groups)
    if settings.objective == "min-cost" or settings.short_paths or settings.method != "accelerated":
        work *= _COST_ROUNDS_FACTOR
    return usable_cores() if work >= 2 * _VARIABLES_PER_RANK else 1
