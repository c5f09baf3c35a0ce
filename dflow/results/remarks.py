"""Which of the reader's remarks bear on a run, now that its objective is known."""

import warnings

from dflow.data.problem import UNIT_COSTS, Problem
from dflow.data.settings import ECMP, Settings
from dflow.objectives import objective_named
from dflow.support.errors import InputWarning

BY_COSTS = Settings(method=ECMP)  # stands for any run whose routes follow the links' costs
_FREE_TOLLS = "the links' tolls count for nothing, as the toll weight is 0; see --toll-weight"


def raise_cost_warnings(problem: Problem, settings: Settings) -> None:
    """For the call that the user made to solve it, since reading does not know the objective."""
    for text in _cost_warnings(problem, settings):
        warnings.warn(text, InputWarning, stacklevel=3)


def kinds_and_texts(problem: Problem, settings: Settings | None = None) -> list[tuple[str, str]]:
    """The notes and then the warnings, for a run with `settings`, or else for the problem's own objective."""
    warned = dict.fromkeys((*problem.warnings, *_cost_warnings(problem, settings)))
    return [("note", text) for text in problem.notes if text not in warned] + [("warning", text) for text in warned]


def _cost_warnings(problem: Problem, settings: Settings | None) -> list[str]:
    objective = objective_named(problem.objective if settings is None else settings.objective)
    if objective.links.congests:
        return [*problem.time_warnings, *[_FREE_TOLLS] * _ignores_tolls(problem)]
    if not objective.links.has_cost and not (settings and (settings.short_paths or settings.method == ECMP)):
        return []
    # The caller may have given it costs since it was read.
    return [text for text in problem.cost_warnings if problem.cost is None or not text.startswith(UNIT_COSTS)]


def _ignores_tolls(problem: Problem) -> bool:
    return problem.toll is not None and bool(problem.toll.any()) and not problem.toll_weight
