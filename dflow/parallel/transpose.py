"""Moves tables between the ranks' rows and other shapes, a block at a time, so that no rank holds a whole one."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.compiled import vector_kernel
from dflow.parallel.team import Team

_BLOCK_NUMBERS = 1 << 19
_TURNED_NUMBERS = 1 << 16  # a block that stays in the cache
_FEWEST_GROUPS = 16  # in a block: one cache line of each row


class Rows:
    """A table of `count` rows, of which this rank has the rows `held`, in that order."""

    def __init__(self, team: Team, held: Ints, count: int) -> None:
        self._team, self._held, self._count = team, held.astype(np.int64), count

    @cached_property
    def _everyones(self) -> list[Ints]:
        return self._team.gather_everywhere(self._held)

    def by_group(self, columns: Callable[[int, int], Floats], out: Floats, groups: int) -> Iterator[range]:
        """Fill `out` [own group, row] from every rank's `columns(first, last)` [held row, group].

        Yields each block of this rank's groups as it arrives, while it is still in the cache.
        """
        team = self._team
        shares = [team.share(groups, rank) for rank in range(team.size)]
        block = max(_FEWEST_GROUPS, _TURNED_NUMBERS // max(self._count, 1))
        for offset in range(0, max(map(len, shares)), block):
            wanted = [share[offset : offset + block] for share in shares]
            mine = wanted[team.rank]
            outgoing = [columns(ones.start, ones.start + len(ones)) for ones in wanted]
            incoming = team.exchange(outgoing, [len(rows) * len(mine) for rows in self._everyones])
            if mine:
                for rows, values in zip(self._everyones, incoming, strict=True):
                    _turn(values.reshape(len(rows), len(mine)), rows, out[offset : offset + len(mine)])
                yield mine

    def to_root(self, table: Floats, places: Ints | None = None) -> Iterator[Floats]:
        """The whole table in order, in blocks, for the root alone. `places` picks the held rows out of `table`."""
        order = np.argsort(self._held)
        rows, order = self._held[order], order if places is None else places[order]
        for first, last in self._blocks(table.shape[1]):
            chosen = slice(*np.searchsorted(rows, (first, last)))
            pieces = self._team.gather((rows[chosen] - first, table[order[chosen]]))
            if pieces:
                block = np.zeros((last - first, table.shape[1]), table.dtype)
                for within, values in pieces:
                    block[within] = values
                yield block

    def from_root(self, read: Callable[[int, int], Floats] | None, table: Floats) -> None:
        """Fill `table` [held row, column] from the root's `read(first row, last row)`."""
        everyones = [np.sort(rows) for rows in self._team.gather(self._held)]
        order = np.argsort(self._held)
        mine = self._held[order]
        for first, last in self._blocks(table.shape[1]):
            pieces, block = None, self._team.all_or_none(partial(read or _nothing, first, last))
            if block is not None:
                pieces = [block[rows[slice(*np.searchsorted(rows, (first, last)))] - first] for rows in everyones]
            table[order[slice(*np.searchsorted(mine, (first, last)))]] = self._team.scatter(pieces)

    def _blocks(self, width: int) -> list[tuple[int, int]]:
        height = max(1, _BLOCK_NUMBERS // max(width, 1))
        return [(first, min(first + height, self._count)) for first in range(0, self._count, height)]


def _nothing(first: int, last: int) -> Any:
    return None


@vector_kernel
def _turn(values: Floats, rows: Ints, out: Floats) -> None:
    """out[g, rows[i]] = values[i, g]"""
    for group in range(len(out)):
        for held in range(len(rows)):
            out[group, np.uint64(rows[held])] = values[held, group]
