"""Matches an earlier run's state to a changed problem, by the names of nodes."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dflow.data.problem import Problem
from dflow.data.settings import Settings
from dflow.methods.base import Method
from dflow.methods.values import SavedValues
from dflow.model import Model, Network, build_model
from dflow.model.classes import has_stocks
from dflow.objectives import objective_named
from dflow.parallel.team import Team
from dflow.parallel.transpose import Rows
from dflow.runs.state import from_root_without, method_values
from dflow.store.contents import Contents
from dflow.support.arrays import Floats, Ints
from dflow.support.errors import InputError

if TYPE_CHECKING:
    from dflow.store.reading import RunFile

_MOST_NUMBERS_AT_ONCE = 1 << 22


class _Table(NamedTuple):
    shape: tuple[int, ...]
    rows: Callable[[Ints], Floats]


@dataclass(frozen=True, eq=False)
class Earlier:
    """A run to start from, on the root. It may serve many solves, none of which changes it or keeps it alive."""

    problem: Problem
    settings: Settings
    grouped_by: str
    values: SavedValues  # of its state
    tables: Mapping[str, _Table]
    built: Model | None = None

    @staticmethod
    def in_memory(contents: Contents, model: Model | None) -> "Earlier":
        """Of a run that this process holds whole. Its tables are read where they lie."""
        state = contents.state
        tables = {name: _Table(table.shape, table.rows) for name, table in state.tables.items()}
        return Earlier(contents.problem, contents.settings, contents.grouped_by, state.values, tables, model)

    @staticmethod
    def in_file(file: "RunFile", problem: Problem, settings: Settings) -> "Earlier":
        shapes = file.table_shapes()
        tables = {name: _Table(shape, partial(_stored_rows, file, name, shape)) for name, shape in shapes.items()}
        return Earlier(problem, settings, file.grouped_by, file.state_values(), tables)

    def portable(self) -> "Earlier | None":
        """A copy that can be sent to other processes, unless it is so large that a file should carry it."""
        if sum(table.shape[0] * table.shape[1] for table in self.tables.values()) > _MOST_NUMBERS_AT_ONCE:
            return None
        whole = {name: table.rows(np.arange(table.shape[0])) for name, table in self.tables.items()}
        tables = {name: _Table(table.shape, partial(np.take, table, axis=0)) for name, table in whole.items()}
        return replace(self, problem=replace(self.problem, keys=None), tables=tables, built=None)

    @cached_property
    def model(self) -> Model:
        return self.built or build_model(self.problem, self.grouped_by)

    def suits(self, settings: Settings, problem: Problem, grouping: str | None) -> tuple[str, str]:
        """What keeps it from being a start for that, or "", and how its demands are grouped."""
        before, grouped_by = self.settings, self.grouped_by
        terms = {
            (type(kind.links), type(kind.demands))
            for kind in map(objective_named, (before.objective, settings.objective))
        }
        obstacles = {
            f"used the method {before.method}": before.method != settings.method,
            f"had the objective {before.objective}": len(terms) > 1,
            "holds no state of its main stage": self.values["stage"] != "main" or "edge_tail" not in self.values,
            "grouped its demands in another way": (grouped_by == "supply") != (problem.supply is not None)
            or (grouped_by != "supply" and grouped_by not in ((grouping,) if grouping else ("sink", "source"))),
            "drew on stocks": has_stocks(self.problem) and not has_stocks(problem),
            "had no stocks": has_stocks(problem) and not has_stocks(self.problem),
            "shares no node with this problem": problem.names[:1] != self.problem.names[:1]
            and set(problem.names).isdisjoint(self.problem.names),
        }
        return next((obstacle for obstacle, holds in obstacles.items() if holds), ""), grouped_by

    def rows(self, name: str, rows: Ints) -> Floats:
        if name not in self.tables:
            raise InputError(f"the run to start from is damaged (it has no table {name})")
        return self.tables[name].rows(rows)


def _stored_rows(file: "RunFile", name: str, shape: tuple[int, ...], rows: Ints) -> Floats:
    def read(some: Ints) -> Floats:
        first = int(some.min(initial=shape[0]))
        return file.table_rows(name, first, int(some.max(initial=0)) + 1)[some - first]

    height = _MOST_NUMBERS_AT_ONCE // max(shape[1], 1) + 1
    if shape[0] <= height:
        return read(rows)
    found = np.empty((len(rows), shape[1]))
    for block in np.unique(rows // height):
        within = rows // height == block
        found[within] = read(rows[within])
    return found


class Matched:
    """The `WarmStart` that a method is handed."""

    def __init__(self, team: Team, earlier: Earlier | None, method: Method) -> None:
        self._team, self._earlier, self._part = team, earlier, method.part
        model = method.task.model
        self.edge, self.turned, self._node, self.group = team.from_root(lambda: _match(earlier.model, model))  # type: ignore[union-attr]
        values, kept = method_values(earlier.values) if earlier else {}, method.root_values
        values = {name: value if name in kept else copy(value) for name, value in values.items()}  # not its own arrays
        self.values = from_root_without(team, values, kept)

    def fill(self, name: str, table: Floats) -> None:
        on_edges = name.startswith("edge.")
        match, held = (self.edge, self._part.edges) if on_edges else (self._node, self._part.nodes)
        read = partial(self._read, name, match, on_edges) if self._team.is_root else None
        Rows(self._team, held, len(match)).from_root(read, table)

    def _read(self, name: str, match: Ints, on_edges: bool, first: int, last: int) -> Floats:
        assert self._earlier
        rows, turned = match[first:last], self.turned[first:last, None]
        block = self._earlier.rows(name, np.maximum(rows, 0)) * (rows >= 0)[:, None]
        if name.endswith("price"):
            return np.where(turned, block[:, ::-1], block)
        if not np.array_equal(self.group, np.arange(block.shape[1])):
            block = block[:, self.group] * (self.group >= 0)
        return np.where(turned, -block, block) if on_edges and turned.any() else block


def _match(old: Model, new: Model) -> tuple[Ints, np.ndarray, Ints, Ints]:
    """For each new edge the old one and whether it is turned round; for each new node and group the old one."""
    user_node = _places_of_names(old.problem.names, new.problem.names)
    old_link = _match_links(old.problem, new.problem, user_node)
    old_arc = np.full((old.problem.link_count + 1, 2), -1)  # the last row answers for -1
    real = old.link >= 0
    old_arc[old.link[real], old.against[real].astype(np.intp)] = np.flatnonzero(real)
    link = np.append(old_link, -1)[new.link]
    flipped = np.append(user_node[new.problem.tail] != np.append(old.problem.tail, -1)[old_link], False)[new.link]
    arc = old_arc[link, (new.against ^ flipped).astype(np.intp)]
    if new.node_arc is not None and old.node_arc is not None:
        limited = new.node_arc >= 0
        arc.flat[new.node_arc[limited]] = np.append(old.node_arc, -1)[user_node[limited]]
    node = _match_nodes(old.network, new.network, arc.ravel(), user_node)
    if has_stocks(old.problem) and has_stocks(new.problem):
        node[-1] = old.network.node_count - 1  # the super source
    _match_joins(old, new, node, arc)
    side = np.argmax(arc >= 0, axis=1)
    chosen = arc[np.arange(len(arc)), side]
    edge, turned, found = chosen >> 1, (chosen & 1) != side, chosen >= 0
    return edge, turned & found, node, _match_groups(old, new, np.append(user_node, -1))


def _match_groups(old: Model, new: Model, user_node: Ints) -> Ints:
    """By their ends, and where there are classes by the name of their first demand's commodity too."""
    (before, was), (now, wanted) = ((model.problem, _first_demands(model)) for model in (old, new))
    keys = old.terminal.astype(np.int64), user_node[new.terminal]
    if new.grouped_by == "pair":
        pairs = _pair_keys(user_node[now.source[wanted]], user_node[now.sink[wanted]])
        keys = _pair_keys(before.source[was], before.sink[was]), pairs
    group = _places_of_numbers(*keys)
    if not (old.classes or new.classes) or before.commodity is None or now.commodity is None:
        return group
    commodity = _places_of_names(before.commodities or (), now.commodities or ())[now.commodity[wanted]]
    ends = np.unique(np.concatenate(keys), return_inverse=True)[1]
    named = _pair_keys(before.commodity[was], ends[: len(was)]), _pair_keys(commodity, ends[len(was) :])
    by_name = _places_of_numbers(*named)
    return np.where((by_name >= 0) | (new.terminal < 0), by_name, group)


def _first_demands(model: Model) -> Ints:
    """[group]"""
    members = model.groups.start[:-1]
    return members if model.demand_of is None else model.demand_of[members]


def _match_nodes(old: Network, new: Network, old_arc: Ints, user_node: Ints) -> Ints:
    """The user's own by their names, and their copies and stubs as the ends of matched arcs."""
    node, found = np.full(new.node_count, -1), old_arc >= 0
    node[: len(user_node)] = user_node
    for ends, old_ends in ((new.arc_tail, old.arc_tail), (new.arc_head, old.arc_head)):
        node[ends[found]] = old_ends[old_arc[found]]
    return node


def _match_joins(old: Model, new: Model, node: Ints, old_arc: Ints) -> None:
    """Enter in `old_arc` [edge, 2] the arcs that stand for nothing of the user's, by their ends."""
    before, now = (np.flatnonzero((model.link < 0) & (model.network.capacity > 0)) for model in (old, new))
    now = now[old_arc.flat[now] < 0]
    known = _pair_keys(old.network.arc_tail[before], old.network.arc_head[before])
    wanted = _pair_keys(node[new.network.arc_tail[now]], node[new.network.arc_head[now]])
    old_arc.flat[now] = np.append(before, -1)[_places_of_numbers(known, wanted)]


def _pair_keys(first: Ints, second: Ints) -> Ints:
    """One number for each pair of nodes, of which either may be -1."""
    return ((first.astype(np.int64) + 1) << 32) + second + 1


def _places_of_numbers(old: Ints, new: Ints) -> Ints:
    """Where each of `new` is in `old`, or -1. Equal numbers are matched in their order."""
    if np.array_equal(old, new):
        return np.arange(len(new))
    old_order, new_order = np.argsort(old, kind="stable"), np.argsort(new, kind="stable")
    old, new = old[old_order], new[new_order]
    place = np.searchsorted(old, new) + np.arange(len(new)) - np.searchsorted(new, new)
    place[place >= np.searchsorted(old, new, side="right")] = len(old)
    found = np.empty(len(new), np.int64)
    found[new_order] = np.append(old_order, -1)[place]
    return found


def _places_of_names(old: Sequence[str], new: Sequence[str]) -> Ints:
    if old == new:
        return np.arange(len(new))
    place = {name: position for position, name in enumerate(old)}
    return np.array([place.get(name, -1) for name in new], np.int64)


def _match_links(old: Problem, new: Problem, user_node: Ints) -> Ints:
    """Parallel links are matched in their order."""

    def keys(tail: Ints, head: Ints) -> Ints:
        ends = (tail, head) if new.links == "directed" else (np.minimum(tail, head), np.maximum(tail, head))
        return _pair_keys(*ends)

    return _places_of_numbers(keys(old.tail, old.head), keys(user_node[new.tail], user_node[new.head]))
