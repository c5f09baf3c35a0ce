"""What each objective asks for, what proves it, and how it is put in words. Nothing else asks for one by name."""

from importlib import import_module

from dflow.data.link_times import with_weights
from dflow.data.problem import Problem
from dflow.data.settings import ASSIGNMENTS, OBJECTIVES
from dflow.data.stocks import with_stocks
from dflow.objectives.base import Objective
from dflow.support.clock import standing_still
from dflow.support.errors import InputError

__all__ = ["Objective", "objective_named", "posed_for"]


def objective_named(name: str) -> type[Objective]:
    """`max-flow` is the class `MaxFlow` in max_flow.py, which is imported only now, as it may bring kernels."""
    if name not in OBJECTIVES:
        raise InputError(f"unknown objective {name!r}; choose from {', '.join(OBJECTIVES)}")
    with standing_still():
        module = import_module(f"{__name__}.{name.replace('-', '_')}")
    kind: type[Objective] = getattr(module, name.title().replace("-", ""))
    return kind


def posed_for(objective: str, problem: Problem, toll_weight: float | None, distance_weight: float | None) -> Problem:
    """As the objective takes it, with the weights that the user gave for a run, if any."""
    kind = objective_named(objective)
    if (toll_weight or distance_weight) and not kind.links.congests:
        raise InputError(f"the weights of toll and distance are for {' and '.join(ASSIGNMENTS)}, not for {objective}")
    problem = with_weights(problem, toll_weight, distance_weight)
    return kind.posed(problem if kind.takes_supplies else with_stocks(problem))
