"""A local method's queues on the ranks, with the capacities and demands of the moment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dflow.data.problem import Problem
from dflow.data.simulation import Events, merged
from dflow.methods import checked_options
from dflow.methods.balancing.diffusion import FirstOrder, SecondOrder
from dflow.methods.balancing.exponential import Exponential
from dflow.methods.balancing.packets import Packets
from dflow.methods.balancing.queues import Queues
from dflow.methods.base import State
from dflow.model import Model, build_model
from dflow.model.back import by_link
from dflow.parallel.partition import partition_edges
from dflow.parallel.team import Team
from dflow.results.simulation import SimulationResult
from dflow.runs.simulate.ledger import Ledger
from dflow.runs.simulate.request import Request
from dflow.runs.supervision import Watch
from dflow.support.arrays import Floats, Ints
from dflow.support.memory import require_memory

_RULES: dict[str, type[Queues]] = {
    "first-order": FirstOrder,
    "second-order": SecondOrder,
    "exponential": Exponential,
    "packets": Packets,
}
_MOST_ROUNDS_AT_ONCE = 4096


class Simulator:
    """All ranks make every call together."""

    def __init__(self, request: Request, team: Team, saved: Mapping[str, Any] | None = None) -> None:
        """`saved` are the values of an earlier `state`, whose tables are then to be restored."""
        self.request, self.team, problem, events = request, team, request.problem, request.events
        self.watch, self._added = Watch(team, request.settings), list[Events]()
        self.earlier_seconds = 0.0  # of the sittings before
        self._model = _open_model(problem)
        self.part = partition_edges(self._model.network, team.size).part(team.rank)
        self._capacity = (saved["capacity"] if saved else problem.capacity).copy()  # [link]
        self._pairs = saved["pairs"] if saved else self._keys(problem.source, problem.sink)  # [pair]
        self._amount = (saved["amount"] if saved else problem.demand).copy()  # [pair]
        self._pair_of = self._enrol(events)  # [event]
        self._next = int(np.searchsorted(events.round, saved["round"], side="right")) if saved else 0
        self.queues = self._new_queues()
        self.ledger = Ledger(self.queues.groups, request.settings.trace_every or 1)
        while request.rounds // self.ledger.spacing >= self.ledger.capacity:
            self.ledger.spacing *= 2
        self.delivery = np.zeros(self.queues.groups)  # [commodity], in the latest round
        if not saved:
            self._apply_due()

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + self.watch.seconds

    def advance(self, rounds: int) -> None:
        ledger, schedule = self.ledger, self.request.events.round
        end = ledger.round + rounds
        while ledger.round < end:
            following = int(schedule[self._next]) if self._next < len(schedule) else end
            until = min(end, following, ledger.round + ledger.spacing - ledger.round % ledger.spacing)
            arrivals = self.queues.run(min(until - ledger.round, _MOST_ROUNDS_AT_ONCE))
            ledger.book(self.queues.rate, arrivals.total, arrivals.running, arrivals.by_round)
            self.delivery = arrivals.latest
            if ledger.round % ledger.spacing == 0:
                ledger.record(self.queues.backlog())
            self._apply_due()

    def add(self, events: Events) -> None:
        """Apply events of the present round that were not in the request."""
        self._added.append(events)
        known, pair_of = len(self._pairs), self._enrol(events)
        if len(self._pairs) > known:
            self._widen()
        self._apply(events, pair_of)

    def result(self, message: str = "") -> SimulationResult:
        request, ledger, edges = self.request, self.ledger, self.queues.edges
        backlog, load = self.queues.backlog(), np.zeros((self._model.network.edge_count, 2))
        load[self.part.edges] = np.stack([np.maximum(sign * edges.flow, 0).sum(axis=1) for sign in (1, -1)], axis=1)
        self.watch.waits.discount()
        injected, delivered, _ = map(float, ledger.totals.sum(axis=1))
        return SimulationResult(
            status="stopped" if ledger.round < request.rounds else "finished",
            method=request.settings.method,
            idealized=bool(request.settings.options.get("idealized")),
            rounds=ledger.round,
            planned_rounds=max(request.rounds, ledger.round),
            injected=injected,
            delivered_total=delivered,
            queued=float(backlog.sum()),
            peak_queued=max(ledger.peak, float(backlog.sum())),
            ranks=self.team.size,
            seconds=float(self.team.max([self.seconds])[0]),
            message=message,
            warnings=request.warnings,
            problem=request.problem,
            settings=request.settings,
            events=merged(request.events, *self._added),
            source=self.source,
            sink=self.sink,
            trace=ledger.trace(backlog),
            loads=by_link(self._model, self.team.sum(load)),
        )

    def state(self) -> State:
        state = self.queues.state()
        state.values.update(capacity=self._capacity, pairs=self._pairs, amount=self._amount)
        state.values.update(spacing=self.ledger.spacing, delivery=self.delivery)
        return state

    def restore(self, values: Mapping[str, Any]) -> None:
        self.queues.restore(values)
        self.delivery = values["delivery"]

    def restored(self) -> None:
        """Nothing is derived from the tables."""

    def _keys(self, source: Ints, sink: Ints) -> Ints:
        return source.astype(np.int64) * self.request.problem.node_count + sink

    def _enrol(self, events: Events) -> Ints:
        """Each event's pair, or -1. Pairs that are new are added, with no demand yet."""
        demands, known = events.where(events.is_demand), len(self._pairs)
        pair_of = np.full(len(events), -1)
        if len(demands):
            self._pairs, places = _numbered(np.append(self._pairs, self._keys(demands.source, demands.target)))
            self._amount = np.pad(self._amount, (0, len(self._pairs) - known))
            pair_of[events.is_demand] = places[known:]
        return pair_of

    def _new_queues(self) -> Queues:
        settings, part = self.request.settings, self.part
        self._sources, sinks = np.divmod(self._pairs, self.request.problem.node_count)
        self._group: Ints = np.arange(len(sinks))  # [pair], its commodity
        self.sink, self._group = (sinks, self._group) if settings.ungrouped else _numbered(sinks)
        self.source = self._sources if settings.ungrouped else np.full(len(self.sink), -1)
        size = 8 * len(self.sink) * (2 * len(part.edges) + 6 * len(part.nodes))
        self.team.all_or_none(lambda: require_memory(size, f"the queues of {len(self.sink):,} commodities"))
        rule = _RULES[settings.method]
        queues = rule(self.team, part, self._model.groups.sink[self.sink], checked_options(settings))
        queues.set_capacities(self._by_arc())
        queues.set_demands(self._sources, self._group, self._amount)
        return queues

    def _widen(self) -> None:
        old = self.queues.state()
        self.queues.close()
        self.queues = self._new_queues()
        self.queues.restore(old.values)
        new = self.queues.state()
        for before, after in ((old.edge_tables, new.edge_tables), (old.node_tables, new.node_tables)):
            for name, table in before.items():
                after[name][:, : table.shape[1]] = table
        self.ledger.widen(self.queues.groups)
        self.delivery = np.pad(self.delivery, (0, self.queues.groups - len(self.delivery)))

    def _apply_due(self) -> None:
        events = self.request.events
        if self._next < len(events) and events.round[self._next] <= self.ledger.round:
            due = slice(self._next, int(np.searchsorted(events.round, self.ledger.round, side="right")))
            self._apply(events.where(due), self._pair_of[due])
            self._next = due.stop

    def _apply(self, events: Events, pair_of: Ints) -> None:
        demands = events.is_demand
        self.queues.calm_since = self.ledger.round
        if not demands.all():
            self._capacity[events.link[~demands]] = events.value[~demands]
            self.queues.set_capacities(self._by_arc())
        if demands.any():
            self._amount[pair_of[demands]] = events.value[demands]
            self.queues.set_demands(self._sources, self._group, self._amount)

    def _by_arc(self) -> Floats:
        link = self._model.link
        return np.where(link >= 0, self._capacity[link], self._model.network.capacity)


def _open_model(problem: Problem) -> Model:
    """With every link open, as any may come to be, and one group for each node, which tells where flow to it ends."""
    nodes = np.arange(problem.node_count)
    everywhere: dict[str, Any] = {"source": np.roll(nodes, 1), "sink": nodes, "demand": np.ones(len(nodes))}
    return build_model(replace(problem, capacity=np.ones(problem.link_count), **everywhere), "pair")


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order of appearance, and each key's place among them."""
    distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[inverse]
