"""What the user asks of a simulation, checked before any work."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from dflow.data.features import refuse_features
from dflow.data.problem import Problem
from dflow.data.settings import Settings, settings_from
from dflow.data.simulation import Events
from dflow.formats.assemble import require_distinct_pairs
from dflow.methods import checked_options
from dflow.runs.simulate.events import events_from
from dflow.support.display import counted
from dflow.support.errors import InputError

if TYPE_CHECKING:
    from dflow.runs.simulate.events import GivenEvents

ONLINE_METHODS = ("first-order", "second-order", "exponential", "packets")
DEFAULT_METHOD = "second-order"
NOT_FOR_SIMULATIONS = ("static", "short_paths", "ungrouped")
_MOST_UNGROUPED = 2_000_000  # links × demands, beyond which demands are grouped unless the user says otherwise


@dataclass(frozen=True)
class Request:
    problem: Problem
    settings: Settings  # `ungrouped` tells a commodity for each demand from one for each sink
    events: Events
    rounds: int
    warnings: tuple[str, ...] = ()


def new_request(
    problem: Problem,
    events: "GivenEvents | None",
    rounds: int | None,
    method: str,
    by_sink: bool | None,
    options: Mapping[str, object],
    **reading: str | None,
) -> Request:
    """`rounds` is None where the caller runs them one by one, and may add demands on the way."""
    if problem.supply is not None or not (problem.tail != problem.head).any():
        raise InputError("a simulation needs links, and demands between pairs of nodes rather than supplies")
    refuse_features(problem, "a simulation")
    if method not in ONLINE_METHODS:
        raise InputError(f"{method!r} is not a method that runs live; choose from {', '.join(ONLINE_METHODS)}")
    if refused := [name for name in NOT_FOR_SIMULATIONS if options.get(name) is not None]:
        raise InputError(f"a simulation has no option {refused[0]!r}")
    require_distinct_pairs(problem)
    table, warnings = events_from(events, problem, **reading)
    if problem.commodity is not None:
        warnings += ("a simulation does not tell named commodities apart; those of one pair are added up",)
    problem = _by_pair(problem)
    if rounds is not None:
        warnings += too_late(table, rounds)
        if not problem.demand_count and not table.is_demand.any():
            raise InputError("there are no demands: give a file of them or events, or make them with --gravity")
    if by_sink is None:
        pairs = (
            problem.demand_count
            + np.unique(np.stack((table.source, table.target))[:, table.is_demand], axis=1).shape[1]
        )
        if by_sink := problem.link_count * pairs > _MOST_UNGROUPED:
            warnings += (
                "the demands are many, so those with one sink form one commodity; --no-by-sink keeps them apart",
            )
    settings = settings_from("feasible", method, Settings.tol, **{**options, "ungrouped": not by_sink})
    checked_options(settings)
    return Request(problem, settings, table, int(rounds or 0), warnings)


def _by_pair(problem: Problem) -> Problem:
    """Events name a demand by its ends alone, and queues know no priorities."""
    if problem.commodity is None and problem.priority is None:
        return problem
    pairs, place = np.unique(np.c_[problem.source, problem.sink], axis=0, return_inverse=True)
    unnamed: dict[str, Any] = dict.fromkeys(name for name in problem._arrays() if name.startswith(("own_", "stock")))
    unnamed |= dict.fromkeys(("commodities", "commodity", "priority"))
    demand = np.bincount(place.ravel(), problem.demand)
    return replace(problem, source=pairs[:, 0], sink=pairs[:, 1], demand=demand, **unnamed)


def check_rounds(rounds: object) -> None:
    if not isinstance(rounds, Integral) or not 0 <= int(rounds) < 2**53:
        raise InputError(f"rounds must be a whole number of at least 0, not {rounds!r}")


def too_late(events: Events, rounds: int) -> tuple[str, ...]:
    check_rounds(rounds)
    late = int((events.round >= max(1, rounds)).sum())
    return (f"the run ends too soon for {counted(late, 'event')}, up to round {events.round[-1]:,}",) if late else ()
