"""The contract between a method and the loop, which takes care of proof, tracing, storage and stopping."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from dflow.kernels.compiled import vector_kernel
from dflow.methods.values import Options, SavedValues
from dflow.model import Groups, Model
from dflow.model.classes import OwnPrices
from dflow.objectives import Objective
from dflow.objectives.proofs import Bound, Estimate, Score
from dflow.parallel.partition import Part, Partition
from dflow.parallel.team import Team
from dflow.parallel.transpose import Rows
from dflow.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Task:
    """Every demand has a route, and the optimum is finite; elastic demands without one have the amount 0."""

    model: Model
    objective: Objective
    options: Options
    team: Team
    partition: Partition

    @property
    def tol(self) -> float:
        return self.objective.tol

    @property
    def own_members(self) -> slice:
        """Those of this rank's share of the groups, whose flows it proves."""
        mine, start = self.team.share(self.model.groups.size), self.model.groups.start
        return slice(start[mine.start], start[mine.stop])


@dataclass(frozen=True)
class Reading:
    """The method's own state after its latest round, the same on all ranks. Nothing here is proved."""

    least_delivered: float = np.nan  # over groups: what reached the sink in the round, over the demand as given
    greatest_delivered: float = np.nan
    flow_change: float = np.nan  # Σ |flow − the flow of the round before|
    extra: Mapping[str, float] = field(default_factory=dict)  # more columns for the trace
    estimate: Estimate | None = None
    certify: bool = False  # asks for a certificate now
    exhausted: bool = False  # more rounds would change nothing
    reason: str = ""  # why, in words for the user
    finish: bool = False  # the flow and prices are near enough for the certifier to finish them


@dataclass
class State:
    """All that a method needs to carry on, on any number of ranks."""

    values: dict[str, Any] = field(default_factory=dict)  # numbers, text and small arrays, the same on all ranks
    edge_tables: dict[str, Floats] = field(default_factory=dict)  # each [local edge, column]
    node_tables: dict[str, Floats] = field(default_factory=dict)  # each [local node, column]


class WarmStart(Protocol):
    """An earlier run, matched to this problem. What has no match is -1 in the maps, and 0 in tables."""

    values: SavedValues  # its `State.values`
    edge: Ints  # [edge], the earlier edge
    turned: Bools  # [edge], whether that one ran the other way
    group: Ints  # [group], the earlier group

    def fill(self, name: str, table: Floats) -> None:
        """From "node.NAME" or "edge.NAME": by group, an edge's being signed, or by side if NAME ends in "price"."""


class Method(ABC):
    """All ranks make every call together."""

    part: Part
    stride = 10  # the loop reads the method after every so many rounds
    patience = 20_000  # rounds without progress that are never taken for a stall
    certificate_cost = 60.0  # in rounds, roughly
    exact_multiple = 0.0  # of the demands, if `flow` carries that without any rounding; it is then not repaired
    root_values: tuple[str, ...] = ()  # of `State.values`: so large that only the root gives them and gets them back

    def __init__(self, task: Task) -> None:
        self.task = task

    @abstractmethod
    def advance(self, rounds: int) -> Reading:
        """Run exactly `rounds` rounds. The iterates must not depend on how the rounds are split between calls."""

    @abstractmethod
    def flow(self, first: int, last: int) -> Floats:
        """[local edge, group] for those groups. In the user's units if demands are elastic, or else in any."""

    @abstractmethod
    def prices(self) -> Floats:
        """[local edge, 2], in the units of the objective; for those on λ, any scale will do."""

    @abstractmethod
    def state(self) -> State:
        """The method's own tables or views of them, not copies: a resumed run is restored by filling them."""

    @abstractmethod
    def restore(self, values: SavedValues) -> None:
        """Take up saved `State.values`. The tables that `state` then returns are filled, and `restored` is called."""

    def restored(self) -> None:  # noqa: B027
        """Rebuild whatever is derived from the tables."""

    def warm_start(self, earlier: WarmStart) -> None:
        """Begin from the state of an earlier run of this method. By default, its tables of one column a group."""
        state = self.state()
        for kind, tables in (("edge", state.edge_tables), ("node", state.node_tables)):
            for name, table in tables.items():
                earlier.fill(f"{kind}.{name}", table)
        self.restored()

    def prepare_flow(self) -> None:  # noqa: B027
        """Called once before the calls of `flow` that make up one certificate."""

    def sent(self) -> Floats:
        """[member] of `Task.own_members`. Asked for with `flow`, unless demands are whole or may starve."""
        return self.task.model.groups.amount[self.task.own_members]

    def own_prices(self) -> OwnPrices:
        """On all ranks, in the units of `prices`. Asked for with those, where the model has classes."""
        return OwnPrices()

    def learn(self, score: Score, bound: Bound) -> None:  # noqa: B027
        """Hear the best proofs so far, after each certificate. λ is between `score.delivered` and `bound.fraction`."""

    def close(self) -> None:  # noqa: B027
        """Free the halo. The method is still asked for its state afterwards."""


def supply_table(task: Task, part: Part, width: int, scale: Floats, kind: type = np.float64) -> Floats:
    """Collective. [local node, width]: each source's amount times its group's `scale`, where the node is owned."""
    groups, nodes = task.model.groups, task.model.network.node_count

    def of_groups(chosen: range) -> Floats:
        block: Floats = np.zeros((nodes + 1, len(chosen)), kind)  # the last row stays empty, for nodes not owned
        _fill_supplies(groups, chosen.start, scale, block)
        return block

    table: Floats = np.zeros((len(part.nodes), width), kind)
    Rows(task.team, np.where(part.owned, part.nodes, nodes), nodes).from_groups(of_groups, table, groups.size)
    return table


def owned_sinks(part: Part, groups: Groups) -> tuple[Ints, Ints]:
    """The cells of a [local node, group] table that hold the sinks which this rank answers for."""
    rows = np.full(len(part.local), -1, np.int32)
    rows[part.nodes[part.owned]] = np.flatnonzero(part.owned)
    owned = np.flatnonzero(rows[groups.sink] >= 0)
    return rows[groups.sink[owned]], owned


@vector_kernel
def _fill_supplies(groups: Groups, first: int, scale: Floats, block: Floats) -> None:
    for column in range(block.shape[1]):
        group = first + column
        for member in range(np.uint64(groups.start[group]), np.uint64(groups.start[group + 1])):
            block[np.uint32(groups.source[member]), column] += groups.amount[member] * scale[group]
