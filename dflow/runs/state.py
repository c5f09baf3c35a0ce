"""Carries a method's state between the ranks and the run file, in the order of the whole network."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from dflow.methods.base import State
from dflow.parallel.partition import Part
from dflow.parallel.stretches import from_stretches, to_stretches
from dflow.parallel.team import Team
from dflow.parallel.transpose import Rows
from dflow.store.contents import SavedState, Table
from dflow.support.arrays import Floats, Ints
from dflow.support.errors import InputError
from dflow.support.files import PathName

if TYPE_CHECKING:
    from dflow.store.reading import RunFile

_PREFIX = "method."


class Stateful(Protocol):
    part: Part

    def state(self) -> State: ...
    def restore(self, values: Mapping[str, Any]) -> None: ...
    def restored(self) -> None: ...


def method_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """The method's own among all the saved values."""
    return {name.removeprefix(_PREFIX): value for name, value in values.items() if name.startswith(_PREFIX)}


def from_root_without(team: Team, values: Mapping[str, Any], kept: Collection[str]) -> Mapping[str, Any]:
    """Collective. The root's `values`, of which the other ranks do not get the method's that are to be `kept`."""
    sent = team.broadcast({name: value for name, value in values.items() if name.removeprefix(_PREFIX) not in kept})
    return values if team.is_root else sent


def saved_state(team: Team, method: Stateful, values: Mapping[str, Any]) -> SavedState:
    """The method's state, beside the loop's own `values`."""
    state, part, network = method.state(), method.part, method.part.partition.network

    def table_of(numbers: Floats, count: int, held: Ints, places: Ints) -> Table:
        """Row `held[i]` of the whole is row `places[i]` of `numbers`."""
        blocks = partial(Rows(team, held, count).to_root, numbers, places)
        rows, dealt = (
            partial(_rows, numbers, count, held, places),
            partial(to_stretches, team, count, held, numbers, places),
        )
        return Table((count, numbers.shape[1]), numbers.dtype, blocks, rows, dealt)

    edges = (network.edge_count, part.edges, np.arange(len(part.edges)))
    nodes = (network.node_count, part.nodes[part.owned], np.flatnonzero(part.owned))
    tables = {f"edge.{name}": table_of(numbers, *edges) for name, numbers in state.edge_tables.items()}
    tables |= {f"node.{name}": table_of(numbers, *nodes) for name, numbers in state.node_tables.items()}
    ends = {"edge_tail": network.tail, "edge_head": network.head}
    return SavedState({**values, **ends, **{_PREFIX + name: value for name, value in state.values.items()}}, tables)


def _rows(numbers: Floats, count: int, held: Ints, places: Ints, wanted: Ints) -> Floats:
    place = np.full(count, -1)
    place[held] = places
    rows = numbers[place[wanted]]
    rows[place[wanted] < 0] = 0
    return rows


@contextmanager
def taking_up(path: PathName) -> Iterator[None]:
    """A saved state is checked by its checksums and shapes only, so whatever trips over it is put down to the file."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the saved state cannot be taken up ({type(error).__name__}: {error})", path) from error


def restore_state(team: Team, method: Stateful, values: Mapping[str, Any], run: "RunFile | None") -> None:
    """`values` are the saved ones; `run` is the RunFile, which only the root needs."""
    method.restore(method_values(values))
    fill_tables(team, method, run)


def fill_tables(team: Team, method: Stateful, run: "RunFile | None") -> None:
    """Of a method that has taken up its values."""
    part, network = method.part, method.part.partition.network
    state, own = method.state(), _on_every_rank(team, run)
    for kind, held, count, tables in (
        ("edge", part.edges, network.edge_count, state.edge_tables),
        ("node", part.nodes, network.node_count, state.node_tables),
    ):
        for name, table in tables.items():
            if team.from_root(partial(_shape, run, f"{kind}.{name}")) != (count, table.shape[1]):
                raise InputError("the saved state does not belong to the saved problem", run.path if run else None)
            if own:
                from_stretches(team, count, held, table, partial(own.table_rows, f"{kind}.{name}"))
            else:
                Rows(team, held, count).from_root(partial(run.table_rows, f"{kind}.{name}") if run else None, table)
    method.restored()


def _on_every_rank(team: Team, run: "RunFile | None") -> "RunFile | None":
    """Collective. The root's `run`, opened by this rank, if there are several and all find that very file."""
    from dflow.store.reading import RunFile

    if team.size == 1:
        return None
    path, identity = team.from_root(lambda: (run.path.absolute(), run.identity()) if run else ("", None))
    same = False
    with suppress(InputError):
        same = (run := run or RunFile(path, kind=None)).identity() == identity
    return None if team.max([not same])[0] else run


def _shape(run: "RunFile | None", table: str) -> tuple[int, ...]:
    return run.table_shape(table) if run else ()
