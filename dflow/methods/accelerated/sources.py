"""What the sources of elastic demands send, which the rounds move along with the flows."""

from functools import cached_property

import numpy as np

from dflow.kernels.lanes import zeros
from dflow.methods.accelerated.scaling import Scaling
from dflow.methods.base import Task
from dflow.objectives.terms import Elastic, Sources, member_weights
from dflow.parallel.partition import Part
from dflow.support.arrays import Floats, Ints


class ElasticSources:
    """Tables are [local node, group], in the rounds' units. A source sends only from the rank that owns it."""

    def __init__(self, task: Task, scaling: Scaling, part: Part, term: Elastic, asked: Floats) -> None:
        self._task, self._part, self._term, self._asked = task, part, term, asked
        rows, width = asked.shape
        self.sent, self.anchor = (zeros(rows, width, asked.dtype) for _ in range(2))
        self.step_weight = np.zeros(rows)
        self._weights = zeros(0 if term.starves else rows, width, asked.dtype)
        if not term.starves:
            cells, members = self._members
            weight = member_weights(task.model, members) * (scaling.total_weight / scaling.flow_unit)
            in_units = (weight / scaling.group_scale[cells % width]).astype(asked.dtype)
            np.add.at(self._weights.reshape(-1), cells, in_units)  # commodities may have a pair in common

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        """Of the sources that this rank owns: their cells in a table, and their numbers."""
        groups, part = self._task.model.groups, self._part
        rows = np.full(len(part.local), -1)
        rows[part.nodes[part.owned]] = np.flatnonzero(part.owned)
        members = np.flatnonzero((rows >= 0)[groups.source])
        column = np.repeat(np.arange(groups.size), np.diff(np.searchsorted(members, groups.start)))
        return rows[groups.source[members]] * self._asked.shape[1] + column, members

    def step(self, height: Floats, primal_weight: float, halpern: float, anchored: bool, out: Floats) -> None:
        """`out` receives 2x⁺ − x. Unless `anchored`, the table is its own anchor."""
        tables = Sources(self.sent, self.anchor if anchored else self.sent, self._asked, self._weights)
        self._term.step(tables, height, self.step_weight / primal_weight, halpern, out)

    def _coming(self, height: Floats, primal_weight: float) -> Floats:
        """[owned member]: x⁺, or else what would be lost in rounding."""
        tables, cells = Sources(self.sent.copy(), self.sent, self._asked, self._weights), self._members[0]
        self._term.step(tables, height, self.step_weight / primal_weight, 0.5, np.empty_like(self.sent))
        return np.maximum(tables.sent.take(cells), np.finfo(self.sent.dtype).eps * abs(self.sent.take(cells)))

    def utility(self, height: Floats, primal_weight: float) -> float | None:
        """Of what they are about to send, where that depends on more than its total."""
        if self._term.starves:
            return None
        cells, coming = self._members[0], self._coming(height, primal_weight)
        utility = self._term.utility(self._asked.take(cells), coming, self._member_weights)
        return float(self._task.team.sum([utility])[0])

    @cached_property
    def _member_weights(self) -> Floats:
        return member_weights(self._task.model, self._members[1])

    def coming_amounts(self, height: Floats, primal_weight: float) -> Floats:
        """Collective. [member] of `Task.own_members`, in the user's units."""
        (cells, members), team, groups, own = (
            self._members,
            self._task.team,
            self._task.model.groups,
            self._task.own_members,
        )
        fraction, amounts = self._coming(height, primal_weight) / self._asked.take(cells), groups.amount[own].copy()
        cuts = np.searchsorted(
            members, groups.start[[team.share(groups.size, rank).start for rank in range(1, team.size)]]
        )
        for places, fractions in team.deal(list(zip(np.split(members, cuts), np.split(fraction, cuts), strict=True))):
            amounts[places - own.start] *= fractions
        return amounts

    def distances_moved(self, rise: Floats, scale: Floats) -> list[Floats]:
        """[local node], twice: Σ scale · (distance from the anchor)², of what is sent and of the heights' `rise`."""
        changes = (change * (self._asked > 0) for change in (self.sent - self.anchor, rise))
        return [np.einsum("vg,vg,g->v", change, change, scale) for change in changes]

    def disown(self) -> None:
        """After the tables were filled for all holders of a node."""
        self.sent[~self._part.owned] = self.anchor[~self._part.owned] = 0
