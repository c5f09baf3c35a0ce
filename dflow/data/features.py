"""What a problem may have beyond pairs of nodes on links that are alike for all, and who refuses it."""

from collections.abc import Collection

from dflow.data.problem import ANY_STOCK, Problem
from dflow.support.errors import InputError

NODE_CAPACITIES = "node capacities"
STOCKS = "commodities with several sources"
OWN_TERMS = "a commodity's own costs, capacities or bans"


def features(problem: Problem) -> list[str]:
    """Commodities that only name their demands are none of these: they change no answer."""
    drawn = None if problem.stock is None else problem.sink[problem.source == ANY_STOCK]
    given = {NODE_CAPACITIES: problem.node_capacity, STOCKS: drawn, OWN_TERMS: problem.own_link}
    return [feature for feature, values in given.items() if values is not None and len(values)]


def features_beyond(problem: Problem, known: Collection[str]) -> list[str]:
    return [feature for feature in features(problem) if feature not in known]


def refuse_features(problem: Problem, taker: str, known: Collection[str] = (), advice: str = "") -> None:
    """For a method, a command or a format that would otherwise ignore them."""
    if unknown := features_beyond(problem, known):
        raise InputError(f"{taker} cannot take {' or '.join(unknown)}{advice and '; '}{advice}")
