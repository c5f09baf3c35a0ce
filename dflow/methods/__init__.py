"""The table of methods. A new one is a subclass of `base.Method` and an entry here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from math import isfinite
from typing import TYPE_CHECKING

from dflow.data.features import NODE_CAPACITIES, OWN_TERMS, STOCKS, features_beyond, refuse_features
from dflow.data.problem import Problem
from dflow.data.settings import ASSIGNMENTS, AUTO, OBJECTIVES, Settings
from dflow.methods.values import Options
from dflow.objectives import objective_named
from dflow.support.arrays import distinct_count
from dflow.support.clock import standing_still
from dflow.support.errors import InputError

if TYPE_CHECKING:
    from dflow.methods.base import Method


@dataclass(frozen=True)
class Option:
    """A keyword of `solve` and a flag of `dflow solve`. Methods may share one."""

    name: str
    help: str
    parse: Callable[[float | str], float | str] | None = None  # raises ValueError; None for a switch


@dataclass(frozen=True)
class Entry:
    location: str  # "module:Class" within this package
    purpose: str
    offered: Sequence[str]  # objectives; it serves those of its own kind
    options: tuple[Option, ...] = ()
    centralised: bool = False  # runs on one rank
    grouped_by: str | None = None  # what the method needs of `build_model`
    sparse: bool = False  # keeps paths, and no table of edges × groups
    library: str | None = None  # what it imports from the extra `baselines`
    exact: bool = False  # solves one group outright, so it needs no partition, no start and no first attempt
    assigns: bool = False  # traffic; its ranks share out the groups, so it needs no partition either
    features: tuple[str, ...] = (NODE_CAPACITIES,)  # of a problem, which it takes

    @property
    def objectives(self) -> list[str]:
        return [name for name in self.offered if (name in ASSIGNMENTS) == self.assigns]

    def bytes_needed(self, nodes: int, edges: int, groups: int, demands: int, own_arcs: int, ranks: int) -> int:
        """For one of `ranks` ranks, at its peak. On the `own_arcs`, each group has a cost and a bound of its own."""
        if self.assigns:
            shared = 16 * groups * nodes * (1 + ranks)  # the root holds all bushes again while it saves them
        elif self.sparse:
            hops = min(nodes**0.5, 100)  # a guess, as the paths are not known yet
            shared = int(demands * (300 + 30 * hops))
        else:
            shared = 8 * groups * (4 * edges + 5 * nodes + 2 * own_arcs)  # doubles; two of each edge's are proofs
        return shared // ranks + 32 * demands + 600 * edges + 200 * nodes

    def load(self) -> "type[Method]":
        module, name = self.location.split(":")
        with standing_still():
            method: type[Method] = getattr(import_module(f"{__name__}.{module}"), name)
        return method


def _beta(value: float | str) -> float | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    if not 0 < float(value) <= 100:
        raise ValueError("it is auto, or above 0 and at most 100; only those below 2 converge")
    return float(value)


def _epsilon(value: float | str) -> float:
    if not 1e-12 <= float(value) < 0.5:
        raise ValueError("it is at least 1e-12 and below 0.5")
    return float(value)


def _budget(value: float | str) -> float:
    if not isfinite(float(value)):
        raise ValueError("it is a finite cost")
    return float(value)


_PAPER_CONSTANTS = Option("paper_constants", "use the paper's own constants, which are far slower")
_BETA = Option("beta", "second-order's β, best just below 2 (default 1.95), or auto to vary it by round", _beta)
_IDEALIZED = Option("idealized", "let second-order's queues go negative")
_EPSILON = Option("epsilon", "Awerbuch and Leighton's ε: the smaller, the longer the queues may get", _epsilon)
_STATIC = Option("static", "exponential's variant for undirected networks, with no overflow buffers")
_HOW_TO_INSTALL = "in dflow's checkout, run: pip install '.[baselines]'"
_ALL_FEATURES = (NODE_CAPACITIES, STOCKS, OWN_TERMS)
_ON_LAMBDA = ("concurrent", "feasible", "max-flow")

METHODS: dict[str, Entry] = {
    "accelerated": Entry(
        "accelerated.method:Accelerated", "the fastest for many demands", OBJECTIVES, features=_ALL_FEATURES
    ),
    "paths": Entry(
        "paths.method:ColumnGeneration",
        "the fastest for few demands on a large network",
        ("concurrent", "feasible", "throughput", "min-cost"),
        sparse=True,
    ),
    "single": Entry(
        "single.method:Single",
        "the fastest for one commodity, by OR-Tools or SciPy; uses one rank",
        ("concurrent", "feasible", "throughput", "max-flow", "min-cost"),
        exact=True,
    ),
    "bushes": Entry(
        "bushes.method:BushAssignment",
        "traffic assignment, by Algorithm B",
        ASSIGNMENTS,
        assigns=True,
        features=_ALL_FEATURES,
    ),
    "first-order": Entry("balancing.method:FirstOrder", "local balancing of queues, the simplest", _ON_LAMBDA),
    "second-order": Entry(
        "balancing.method:SecondOrder",
        "local balancing with momentum (Muthukrishnan-Suel)",
        _ON_LAMBDA,
        (_BETA, _IDEALIZED),
    ),
    "exponential": Entry(
        "balancing.method:Exponential",
        "local balancing with bounded queues (Awerbuch-Leighton)",
        _ON_LAMBDA,
        (_EPSILON, _STATIC, _PAPER_CONSTANTS),
    ),
    "packets": Entry(
        "balancing.method:Packets", "exponential, in whole packets", _ON_LAMBDA, (_EPSILON, _PAPER_CONSTANTS)
    ),
    "kamath-palmon-plotkin": Entry(
        "kamath_palmon_plotkin.method:KamathPalmonPlotkin",
        "local balancing that weighs cost against a budget",
        ("min-cost",),
        (
            Option("budget", "the most that kamath-palmon-plotkin may spend; by default it searches", _budget),
            Option("rounded", "kamath-palmon-plotkin's Algorithm 2, which moves whole packets"),
            _PAPER_CONSTANTS,
        ),
    ),
    "garg-konemann": Entry(
        "garg_konemann.method:GargKonemann",
        "shortest paths under growing lengths; uses one rank",
        _ON_LAMBDA,
        (
            Option("two_approximation", "garg-konemann scales the demands by a rough run first (on by default)"),
            Option("shared_sources", "garg-konemann routes a whole group with each search (on by default)"),
            _PAPER_CONSTANTS,
        ),
        centralised=True,
    ),
    "leong-shor-stein": Entry(
        "leong_shor_stein.method:LeongShorStein",
        "rerouting by min-cost flows; uses one rank",
        _ON_LAMBDA,
        (_PAPER_CONSTANTS,),
        centralised=True,
        library="ortools",
    ),
    "lp": Entry(
        "lp.method:LinearProgram",
        "the exact answer from HiGHS, for small problems; uses one rank",
        ("concurrent", "feasible", "throughput", "max-flow", "min-cost"),
        centralised=True,
        library="highspy",
        features=_ALL_FEATURES,
    ),
}


def general_method(objective: str) -> str:
    """The one that auto can always take."""
    return next(name for name, entry in METHODS.items() if objective in entry.objectives)


def is_installed(library: str) -> bool:
    return find_spec(library) is not None


def group_count(problem: Problem, ungrouped: bool) -> int:
    if problem.commodity is not None:
        with standing_still():
            from dflow.model.grouping import group_demands  # only now, as it loads numba

        return len(group_demands(problem, "pair" if ungrouped else None).terminal)
    if ungrouped:
        return problem.demand_count
    return min(distinct_count(ends, problem.node_count) for ends in (problem.source, problem.sink))


def takes_features(method: str, problem: Problem) -> bool:
    return not features_beyond(problem, METHODS[method].features)


def require_features(method: str, problem: Problem) -> None:
    if method != AUTO:
        refuse_features(problem, method, METHODS[method].features, "leave the choice of method to auto")


def single_refusal(problem: Problem, settings: Settings) -> str:
    """Why `single` cannot take the problem, or ""."""
    if problem.supply is None and (groups := group_count(problem, settings.ungrouped)) > 1:
        return f"single is for one commodity, and these demands make {groups:,}; leave the choice of method to auto"
    if objective_named(settings.objective).links.has_cost and not is_installed("ortools"):
        return f"single needs ortools for {settings.objective}; {_HOW_TO_INSTALL}"
    return ""


def takes_single(problem: Problem, settings: Settings) -> bool:
    serves = settings.objective in METHODS["single"].objectives and takes_features("single", problem)
    return serves and not single_refusal(problem, settings)


def checked_options(settings: Settings) -> Options:
    """The method's options, parsed. Refuses a method that is unknown or does not serve the objective."""
    if settings.method not in (AUTO, *METHODS):
        raise InputError(f"unknown method {settings.method!r}; choose from {', '.join((AUTO, *METHODS))}")
    entry = METHODS[general_method(settings.objective) if settings.method == AUTO else settings.method]
    if settings.objective not in entry.objectives:
        others = ", ".join(name for name, other in METHODS.items() if settings.objective in other.objectives)
        raise InputError(f"{settings.method} does not serve the objective {settings.objective}; these do: {others}")
    if entry.library and not is_installed(entry.library):
        raise InputError(f"{settings.method} needs {entry.library}; {_HOW_TO_INSTALL}")
    known = {option.name: option for option in entry.options}
    parsed = {}
    for name, value in settings.options.items():
        if name not in known:
            takers = [key for key, other in METHODS.items() if any(o.name == name for o in other.options)]
            hint = f"it belongs to {', '.join(takers)}" if takers else "no method has"
            raise InputError(f"{settings.method} has no option {name!r}; {hint}")
        try:
            parsed[name] = (known[name].parse or bool)(value)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} cannot be {value!r}: {error}") from None
    return parsed
