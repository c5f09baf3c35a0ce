"""Matches an earlier run's state to a changed problem, by the names of nodes."""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.methods.base import Method
from dflow.model import Model, build_model
from dflow.parallel.team import Team
from dflow.parallel.transpose import Rows
from dflow.problem import Problem
from dflow.settings import Settings
from dflow.solving.state import method_values

if TYPE_CHECKING:
    from dflow.store.contents import HeldRun
    from dflow.store.reading import RunFile

_MOST_KEPT_NUMBERS = 1 << 22


class Earlier:
    """A run to start from, open on the root. What it has worked out is kept, for use by many solves."""

    def __init__(self, run: "RunFile | HeldRun") -> None:
        self.run, self.values = run, run.state_values()
        self.model = build_model(run.problem, run.grouped_by)
        self._kept: dict[str, Floats] = {}

    def suits(self, settings: Settings, problem: Problem, grouping: str | None) -> tuple[str, str]:
        """What keeps it from being a start for that, or "", and how its demands are grouped."""
        before, grouped_by = self.run.settings, self.run.grouped_by
        on_lambda = {"concurrent", "feasible", "max-flow"}
        obstacles = {
            f"used the method {before.method}": before.method != settings.method,
            f"had the objective {before.objective}": before.objective != settings.objective
            and not {before.objective, settings.objective} <= on_lambda,
            "holds no state of its main stage": self.values["stage"] != "main" or "edge_tail" not in self.values,
            "grouped its demands in another way": (grouped_by == "supply") != (problem.supply is not None)
            or (grouped_by != "supply" and grouped_by not in ((grouping,) if grouping else ("sink", "source"))),
            "shares no node with this problem": set(problem.names).isdisjoint(self.run.problem.names),
        }
        return next((obstacle for obstacle, holds in obstacles.items() if holds), ""), grouped_by

    def rows(self, name: str, rows: Ints) -> Floats:
        count, width = self.run.table_shape(name) if name not in self._kept else self._kept[name].shape
        if count * width <= _MOST_KEPT_NUMBERS:
            if name not in self._kept:
                self._kept[name] = self.run.table_rows(name, 0, count)
            return self._kept[name][rows]
        height, found = _MOST_KEPT_NUMBERS // width + 1, np.empty((len(rows), width))
        for block in np.unique(rows // height):
            within = rows // height == block
            found[within] = self.run.table_rows(name, block * height, (block + 1) * height)[rows[within] % height]
        return found


class Matched:
    """The `WarmStart` that a method is handed."""

    def __init__(self, team: Team, earlier: Earlier | None, method: Method) -> None:
        self._team, self._earlier, self._part = team, earlier, method.part
        model = method.task.model

        def matched() -> tuple[Any, ...]:
            assert earlier
            return method_values(earlier.values), *_match(earlier.model, model)

        self.values, self.edge, self._turned, self._node, self.group = team.from_root(matched)

    def fill(self, name: str, table: Floats) -> None:
        on_edges = name.startswith("edge.")
        match, held = (self.edge, self._part.edges) if on_edges else (self._node, self._part.nodes)
        read = partial(self._read, name, match, on_edges) if self._team.is_root else None
        Rows(self._team, held, len(match)).from_root(read, table)

    def _read(self, name: str, match: Ints, on_edges: bool, first: int, last: int) -> Floats:
        assert self._earlier
        rows, turned = match[first:last], self._turned[first:last, None]
        block = self._earlier.rows(name, np.maximum(rows, 0)) * (rows >= 0)[:, None]
        if name.endswith("price"):
            return np.where(turned, block[:, ::-1], block)
        if not np.array_equal(self.group, np.arange(block.shape[1])):
            block = block[:, self.group] * (self.group >= 0)
        return np.where(turned, -block, block) if on_edges and turned.any() else block


def _match(old: Model, new: Model) -> tuple[Ints, np.ndarray, Ints, Ints]:
    """For each new edge the old one and whether it is turned round; for each new node and group the old one."""
    user_node = _places(old.problem.names, new.problem.names)
    old_link = _match_links(old.problem, new.problem, user_node)
    old_arc = np.full((old.problem.link_count + 1, 2), -1)  # the last row answers for -1
    real = old.link >= 0
    old_arc[old.link[real], old.against[real].astype(np.intp)] = np.flatnonzero(real)
    link = np.append(old_link, -1)[new.link]
    flipped = np.append(user_node[new.problem.tail] != np.append(old.problem.tail, -1)[old_link], False)[new.link]
    arc = old_arc[link, (new.against ^ flipped).astype(np.intp)]
    side = np.argmax(arc >= 0, axis=1)
    chosen = arc[np.arange(len(arc)), side]
    edge, turned, found = chosen >> 1, (chosen & 1) != side, chosen >= 0
    node = np.full(new.network.node_count, -1)
    node[: len(user_node)] = user_node
    for ends, old_ends in ((new.network.arc_tail, old.network.arc_tail), (new.network.arc_head, old.network.arc_head)):
        node[ends[2 * np.flatnonzero(found) + side[found]]] = old_ends[chosen[found]]  # copies of zones too
    if new.grouped_by == "pair":
        pairs = zip(user_node[new.problem.source].tolist(), user_node[new.problem.sink].tolist(), strict=True)
        group = _places(zip(old.problem.source.tolist(), old.problem.sink.tolist(), strict=True), pairs)
    else:
        group = _places(old.terminal.tolist(), np.append(user_node, -1)[new.terminal].tolist())
    return edge, turned & found, node, group


def _places(old: Any, new: Any) -> Ints:
    place = {key: position for position, key in enumerate(old)}
    return np.array([place.get(key, -1) for key in new], np.int64)


def _match_links(old: Problem, new: Problem, user_node: Ints) -> Ints:
    """Parallel links are matched in their order."""
    tail, head = user_node[new.tail], user_node[new.head]
    if np.array_equal(tail, old.tail) and np.array_equal(head, old.head):
        return np.arange(new.link_count)

    def keys(tails: Ints, heads: Ints) -> list[tuple[int, ...]]:
        seen: Counter[tuple[int, ...]] = Counter()
        listed = []
        for pair in zip(tails.tolist(), heads.tolist(), strict=True):
            ends = pair if new.links == "directed" else tuple(sorted(pair))
            seen[ends] += 1
            listed.append((*ends, seen[ends]))
        return listed

    return _places(keys(old.tail, old.head), keys(tail, head))
