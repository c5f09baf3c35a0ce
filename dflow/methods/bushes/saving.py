"""Bushes in a run file, and their way back: into the same problem on any number of ranks, or into a changed one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dflow.kernels.compiled import vector_kernel
from dflow.methods.base import WarmStart
from dflow.methods.bushes.layout import Layout
from dflow.methods.bushes.types import Bushes, Graph, Trips
from dflow.methods.values import SavedValues
from dflow.model.paths import starts_of
from dflow.parallel.team import Team
from dflow.support.arrays import Bools, Floats, Ints


class SavedBushes(NamedTuple):
    """On the model's arcs. Of a run's, every rank knows the sizes, and the root alone holds the entries."""

    size: Ints  # [group], in entries
    core: Ints  # [group], how many of those are its core
    arc: Ints  # [entry]
    flow: Floats  # [entry]

    @staticmethod
    def gathered(blocks: Sequence[Bushes], layout: Layout, team: Team) -> dict[str, np.ndarray]:
        """Collective. All ranks' on the root, which alone writes them."""
        totals = team.sum([sum(len(bushes.core_end) for bushes in blocks), sum(len(bushes.arc) for bushes in blocks)])
        lengths, filled = np.repeat(totals.astype(np.int64), 2) * team.is_root, [0] * len(_KINDS)
        whole = SavedBushes(*map(np.empty, lengths, _KINDS))
        for sender in range(team.size) if team.is_root else [team.rank]:
            for number in range(team.send_to_root(len(blocks), sender)):  # one by one, as a message is copied
                part = team.send_to_root(_saved(blocks[number], layout) if sender == team.rank else whole, sender)
                for column, piece in enumerate(part if team.is_root else ()):
                    whole[column][filled[column] :][: len(piece)] = piece
                    filled[column] += len(piece)
        return {f"bush_{name}": column for name, column in whole._asdict().items()}

    @staticmethod
    def read(values: SavedValues, team: Team) -> "SavedBushes":
        """Collective."""
        saved, fault = SavedBushes(*(np.zeros(0, kind) for kind in _KINDS)), None
        try:
            saved = _checked(values) if team.is_root else saved
        except (LookupError, TypeError, ValueError) as error:
            fault = error
        fault, size, core = team.broadcast((fault, saved.size, saved.core))
        if fault:
            raise fault
        return saved._replace(size=size, core=core)

    def restored(self, layout: Layout, team: Team) -> list[Bushes]:
        """Collective."""
        blocks = self._carried(np.arange(len(self.size)), layout.own_arc, layout, team, in_use=False)
        whole = True
        for bushes, block in zip(blocks, layout.blocks, strict=True):
            whole &= np.array_equal(np.diff(bushes.start), self.size[block])
            bushes.core_end[:] = bushes.start[:-1] + self.core[block]
        if team.max([not whole])[0]:
            raise ValueError("its bushes do not belong to the problem")
        return blocks

    def carried_over(self, earlier: WarmStart, layout: Layout, team: Team) -> list[Bushes]:
        """Collective. The arcs in use that are still open and lead from the root. They need not reach every demand."""
        matched = np.flatnonzero(earlier.edge >= 0)
        old, new = 2 * earlier.edge[matched], 2 * matched + earlier.turned[matched]
        own_arc = np.full(old.max(initial=0) + 3, -1)
        own_arc[old], own_arc[old + 1] = layout.own_arc[new], layout.own_arc[new ^ 1]
        group = np.where(earlier.group < len(self.size), earlier.group, -1)
        return self._carried(group, own_arc, layout, team, in_use=True)

    def _carried(self, group: Ints, own_arc: Ints, layout: Layout, team: Team, in_use: bool) -> list[Bushes]:
        """In each turn, the root deals every rank the entries of one block."""
        start, size, blocks = starts_of(self.size), np.append(self.size, 0), []
        for turn in range(layout.turns):
            mine = group[layout.blocks[turn]] if turn < len(layout.blocks) else group[:0]
            part = team.scatter([self._taken(start[asked], size[asked]) for asked in team.gather(mine)] or None)
            if len(mine):
                bushes, reached = Bushes.with_room(len(mine), len(part.arc)), np.zeros(layout.nodes, bool)
                first, trips = starts_of(part.size)[:-1], layout.trips[turn]
                _keep_sound(part, first, part.size, own_arc, in_use, trips, layout.graph, reached, bushes)
                blocks.append(bushes.trimmed())
        return blocks

    def _taken(self, first: Ints, count: Ints) -> "SavedBushes":
        """Some groups' entries, with no cores."""
        spans = [slice(0), *map(slice, first, first + count)]
        arc, flow = (np.concatenate([column[span] for span in spans]) for column in (self.arc, self.flow))
        return SavedBushes(count, np.zeros_like(count), arc, flow)


_KINDS = (np.int64, np.int64, np.int32, np.float64)


def _checked(values: SavedValues) -> SavedBushes:
    """Kernels check no index, so a file's are not believed."""
    columns = zip(SavedBushes._fields, _KINDS, strict=True)
    size, core, arc, flow = (np.asarray(values[f"bush_{name}"], kind) for name, kind in columns)
    if not (size.shape == core.shape == (size.size,) and arc.shape == flow.shape == (size.sum(),)):
        raise ValueError("its bushes do not add up")
    sizes_fit = ((core >= 0) & (core <= size) & (size <= len(arc))).all()
    if not (sizes_fit and flow.min(initial=0) >= 0 and flow.max(initial=0) < np.inf):
        raise ValueError("its bushes hold numbers that cannot be")
    return SavedBushes(size, core, arc, flow)


def _saved(bushes: Bushes, layout: Layout) -> SavedBushes:
    core = bushes.core_end - bushes.start[:-1]
    return SavedBushes(np.diff(bushes.start), core, layout.model_arc[bushes.arc], bushes.flow)


@vector_kernel
def _keep_sound(
    saved: SavedBushes,
    first: Ints,
    count: Ints,
    own_arc: Ints,
    in_use: bool,
    trips: Trips,
    graph: Graph,
    reached: Bools,
    bushes: Bushes,
) -> None:
    """Of each group's `count` entries from `first`, those that keep the order of a bush, whatever they are."""
    used = 0
    for group in range(len(first)):
        reached[:], latest, entering = False, np.int64(-1), 0
        reached[trips.root[group]], bushes.core_end[group] = True, used
        for entry in range(first[group], first[group] + count[group]):
            arc = own_arc[saved.arc[entry]] if 0 <= saved.arc[entry] < len(own_arc) else -1
            if arc < 0 or trips.charge[trips.kind[group], arc] == np.inf or (in_use and saved.flow[entry] == 0):
                continue
            head = np.int64(graph.head[arc])
            entering = entering if head == latest else used
            repeated = False
            for earlier in bushes.arc[entering:used]:
                repeated |= earlier == arc
            if reached[graph.tail[arc]] and (head == latest or not reached[head]) and not repeated:
                bushes.arc[used], bushes.flow[used] = arc, saved.flow[entry]
                reached[head], latest, used = True, head, used + 1
            elif head != latest:
                latest = np.int64(-1)
        bushes.start[group + 1] = used
