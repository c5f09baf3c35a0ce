"""The exchange of boundary rows that every round makes, through persistent requests.

Each rank holds its own contribution to the rows of its boundary nodes. The columns are shared out: for its columns,
a rank sums the contributions of all, may work on the sums, and sends each holder its rows back. So the work on the
boundary is done once, and all holders of a node get the very same numbers.
"""

from typing import Any

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.compiled import vector_kernel
from dflow.lanes import WIDTH
from dflow.parallel.partition import Part
from dflow.parallel.team import Team

_FEWEST_COLUMNS = 32  # in a message; fewer would be all latency


def column_shares(width: int, ranks: int) -> list[range]:
    """The columns that each rank sums; some ranks may have none."""
    unit = WIDTH if width % WIDTH == 0 else 1
    busy = max(1, min(ranks, width // _FEWEST_COLUMNS))
    edges = [width // unit * (rank * busy // ranks) // busy * unit for rank in range(ranks + 1)]
    return [range(edges[rank], edges[rank + 1]) for rank in range(ranks)]


class Halo:
    """Call `start`, do interior work, then `collect`, `reply` and `finish`; or just `complete` for plain sums."""

    def __init__(self, team: Team, part: Part, table: Floats) -> None:
        """`table` is [local node, column], and stays in place until `close`."""
        self._team = team
        self._inward: list[Any] = []
        self._outward: list[Any] = []
        self._datatypes: list[Any] = []
        shares = column_shares(table.shape[1], team.size)
        self.columns = shares[team.rank]
        self.sums = np.zeros((len(part.boundary), len(self.columns)), table.dtype)  # [boundary node, column]
        if not len(part.boundary):
            return
        place = np.full(len(part.local), -1)
        place[part.boundary] = np.arange(len(part.boundary))
        nodes, ranks = part.partition.holders
        places, ranks = place[nodes[place[nodes] >= 0]], ranks[place[nodes] >= 0]
        self._rows = places[np.lexsort((places, ranks))]  # [row of the mailbox], the boundary node
        self._mailbox = np.zeros((len(self._rows), len(self.columns)), table.dtype)
        for rank, block in enumerate(np.split(self._mailbox, np.cumsum(part.partition.boundary_sizes())[:-1])):
            if block.size:
                self._inward.append(team.comm.Recv_init(block, rank, tag=1))
                self._outward.append(team.comm.Send_init(block, rank, tag=2))
        self._connect(table[part.interior :], shares)

    def _connect(self, rows: Floats, shares: list[range]) -> None:
        from mpi4py.util.dtlib import from_numpy_dtype

        number = from_numpy_dtype(rows.dtype)
        self._datatypes.append(number)
        for rank, columns in enumerate(shares):
            if len(rows) and columns:
                strip = number.Create_vector(len(rows), len(columns), rows.shape[1]).Commit()
                message = [rows.ravel()[columns.start :], 1, strip]
                self._datatypes.append(strip)
                self._inward.append(self._team.comm.Send_init(message, rank, tag=1))
                self._outward.append(self._team.comm.Recv_init(message, rank, tag=2))

    def start(self) -> None:
        """Send this rank's boundary rows. They must not be touched again before `finish`."""
        self._call("Startall", self._inward)

    def collect(self) -> Floats:
        """The sums of all ranks' contributions, in this rank's `columns`. What they are changed to is sent back."""
        self._call("Waitall", self._inward)
        if self.sums.size:
            _add_rows(self._mailbox, self._rows, self.sums)
        return self.sums

    def reply(self) -> None:
        if self.sums.size:
            np.take(self.sums, self._rows, axis=0, out=self._mailbox, mode="clip")
        self._call("Startall", self._outward)

    def finish(self) -> None:
        """Wait until the table's boundary rows hold the replies."""
        self._call("Waitall", self._outward)

    def complete(self) -> None:
        self.collect()
        self.reply()
        self.finish()

    def close(self) -> None:
        for handle in self._inward + self._outward + self._datatypes:
            handle.Free()
        self._inward, self._outward, self._datatypes = [], [], []

    def _call(self, name: str, requests: list[Any]) -> None:
        if requests:
            before = self._team.stopwatch.waiting("halo")
            getattr(type(requests[0]), name)(requests)
            self._team.stopwatch.switch(before)


@vector_kernel
def _add_rows(mailbox: Floats, rows: Ints, sums: Floats) -> None:
    for row in range(len(sums)):
        for column in range(sums.shape[1]):
            sums[row, column] = 0
    for letter in range(len(mailbox)):
        row = rows[letter]
        for column in range(sums.shape[1]):
            sums[row, column] += mailbox[letter, column]
