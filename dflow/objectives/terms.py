"""The two terms of every objective: minimise Σ g(load) over the links, less Σ u(delivered) over the demands.

For any prices θ ≥ 0, the conjugates of the two terms bound the optimum. That of a link term is a sum over the links,
and that of a demand term depends on each demand's shortest route under the link term's cost plus θ.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np

from dflow.objectives.proofs import Bound
from dflow.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dflow.model import Model, Network


class Wall:
    """g is 0 up to the capacity, and infinite beyond. Its proximal step is the least toll at which the flow fits."""

    has_cost: ClassVar[bool] = False
    congests: ClassVar[bool] = False

    def cost(self, network: Network) -> Floats:
        """[edge, 2]: the slope of g."""
        return np.zeros_like(network.cost)

    def conjugate(self, network: Network, price: Floats) -> float:
        return network.capacity_term(price)


class CostAndWall(Wall):
    """g is cost · load up to the capacity."""

    has_cost = True

    def cost(self, network: Network) -> Floats:
        return network.cost


class Congestion(Wall):
    """In place of the wall, g is smooth and convex: its slope is a time that rises with the load."""

    has_cost = congests = True


class Routes(Protocol):
    """The shortest routes of all demands under some prices. Every call is collective."""

    own_term: float  # Σ price · capacity over what commodities have of their own

    @property
    def weights(self) -> Floats:
        """The `member_weights` of this rank's demands."""

    def weighted(self) -> float:
        """Σ amount · distance."""

    def total(self, term: Callable[[Floats, Floats], Floats]) -> Floats:
        """`term(amount, distance)` of each rank's demands, added up."""


class DemandTerm(ABC):
    scales: ClassVar[bool] = False  # all demands are multiplied by one λ, which each round solves for
    starves: ClassVar[bool] = False  # a demand may get nothing, so a flow is made exact by trimming what goes astray

    @abstractmethod
    def bound(self, capacity_term: float, routes: Routes) -> tuple[Bound, float]:
        """The bound, and what to multiply the prices by so that they are in its units."""


class CommonMultiple(DemandTerm):
    """u is λ: the largest multiple of all demands that fits."""

    scales = True

    def bound(self, capacity_term: float, routes: Routes) -> tuple[Bound, float]:
        weighted = routes.weighted()
        fraction = capacity_term / weighted if weighted > 0 else inf
        return Bound(fraction, fraction), 1 / weighted if 0 < weighted < inf else 1.0


class Whole(DemandTerm):
    """Every demand must be delivered."""

    def bound(self, capacity_term: float, routes: Routes) -> tuple[Bound, float]:
        return Bound(routes.weighted() - capacity_term), 1.0


class Sources(NamedTuple):
    """What elastic demands send in a round, as tables [node, group]."""

    sent: Floats
    anchor: Floats
    asked: Floats
    weight: Floats  # in the units of flow; only for a term that starves no demand


class Elastic(DemandTerm):
    """Each demand gets what it is worth, up to all that it asks for."""

    starves = True

    @abstractmethod
    def utility(self, asked: Floats, sent: Floats, weight: Floats) -> float:
        """Σ u over some demands."""

    @abstractmethod
    def step(self, sources: Sources, height: Floats, step: Floats, halpern: float, out: Floats) -> None:
        """The proximal step x⁺ of what each source sends, with a `step` for each node.

        `out` receives 2x⁺ − x, and `sent` goes from there the part `halpern` of the way to its `anchor`.
        """


def member_weights(model: Model, members: slice | Ints) -> Floats:
    """The priorities, or else the demands, as parts of their sum."""
    problem = model.problem
    weight = problem.demand if problem.priority is None else problem.priority
    return weight[members if model.demand_of is None else model.demand_of[members]] / weight.sum()
