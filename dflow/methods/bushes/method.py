"""Each round evens out the times within every bush, and then searches for quicker routes, which also gives the gap.

Ranks share out the groups, and add up their changes to the volumes after every few.
"""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from dflow.certify.traffic import Assignment
from dflow.data.flows import FlowBlock
from dflow.methods.base import Method, Reading, State, Task, WarmStart
from dflow.methods.bushes.evening import Evening, Steering
from dflow.methods.bushes.growing import grow_bushes, new_growth
from dflow.methods.bushes.layout import Layout
from dflow.methods.bushes.roads import LONGEST, move_volumes, set_volumes
from dflow.methods.bushes.saving import SavedBushes
from dflow.methods.bushes.shifting import load_bushes
from dflow.methods.bushes.types import Bushes, Trips
from dflow.methods.values import SavedValues
from dflow.objectives.equilibrium import Equilibrium
from dflow.support.arrays import Floats
from dflow.support.errors import InputError

_OVERFLOW = "the times at these loads are beyond the largest number"


class BushAssignment(Method):
    stride = 1
    patience = 200
    root_values = ("bush_arc", "bush_flow")

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        assert isinstance(task.objective, Equilibrium)
        model, team = task.model, task.team
        self.part = task.partition.whole_on_root(team.is_root)
        self._layout = layout = Layout(model, task.objective.curves(model.problem), team)
        self._evening, self._growth = Evening(layout, team), new_growth(layout.nodes, len(layout.model_arc))
        self._bushes = [Bushes.with_room(len(block), 0) for block in layout.blocks]
        self._load = np.zeros(len(layout.model_arc))  # of all ranks, at the latest search
        self._charged, self._shortest, self._spent, self._begun = 0.0, 0.0, 0.0, False

    def advance(self, rounds: int) -> Reading:
        self._begin()
        for _ in range(rounds):
            self._evening.run(self._bushes, self._spent - self._shortest, self.task.tol * self._shortest)
            self._search()
        return Reading(1.0, 1.0, certify=True, reason="" if self._spent < LONGEST else _OVERFLOW)

    def _begin(self) -> None:
        """Sends each block of groups along the routes that are quickest after those before it."""
        if self._begun:
            return
        layout, load = self._layout, np.zeros_like(self._load)
        set_volumes(layout.roads, load)
        for turn in range(layout.turns):
            if turn < len(self._bushes):
                self._grow(turn)
                self._send(self._bushes[turn], layout.trips[turn], load)
            move_volumes(layout.roads, layout.volumes(self.task.team.sum(load)))
        self._search()

    @np.errstate(over="ignore")
    def _search(self) -> None:
        layout, team, load = self._layout, self.task.team, np.zeros_like(self._load)
        charged = sum(self._send(*both, load) for both in zip(self._bushes, layout.trips, strict=True))
        self._load, self._begun = team.sum(load), True
        set_volumes(layout.roads, layout.volumes(self._load))
        shortest = sum(map(self._grow, range(len(self._bushes))))
        spent = float(load @ layout.roads.time) + charged
        self._charged, self._shortest, self._spent = team.sum([charged, shortest, spent]).tolist()

    def _send(self, bushes: Bushes, trips: Trips, load: Floats) -> float:
        passing, entering = np.empty((2, self._layout.nodes))
        return load_bushes(bushes, trips, self._layout.graph, passing, entering, load)

    def _grow(self, block: int) -> float:
        layout, old = self._layout, self._bushes[block]
        groups = len(old.core_end)
        new = Bushes.with_room(groups, len(old.arc) + groups * layout.nodes)
        shortest = grow_bushes(old, new, layout.trips[block], layout.graph, layout.roads.time, self._growth)
        self._bushes[block] = new.trimmed()
        return shortest

    def assignment(self) -> Assignment:
        self._begin()
        return Assignment(self._layout.by_edge(self._load), self._charged, self._shortest, self._flow_blocks)

    def _flow_blocks(self) -> Iterator[tuple[int, FlowBlock]]:
        for block, bushes in zip(self._layout.blocks, self._bushes, strict=True):
            yield block.start, self._layout.flow_block(bushes)

    def flow(self, first: int, last: int) -> Floats:
        raise TypeError("bushes are proved from their assignment, and have no table of flows")

    def prices(self) -> Floats:
        raise TypeError("bushes are proved from their assignment, whose prices follow from its loads")

    def state(self) -> State:
        self._begin()
        sums = {"sums": [self._charged, self._shortest, self._spent], "steering": asdict(self._evening.steering)}
        bushes = SavedBushes.gathered(self._bushes, self._layout, self.task.team)
        return State({**sums, "load": self._layout.by_edge(self._load), **bushes})

    def restore(self, values: SavedValues) -> None:
        layout, team, saved = self._layout, self.task.team, SavedBushes.read(values, self.task.team)
        if len(saved.size) != self.task.model.groups.size:
            raise ValueError("its bushes do not belong to the problem")
        self._bushes, self._begun = saved.restored(layout, team), True
        self._load = np.asarray(values["load"], float).ravel()[layout.model_arc]
        self._charged, self._shortest, self._spent = map(float, values["sums"])
        self._evening.steering = steering = Steering(**{name: float(v) for name, v in values["steering"].items()})
        steering.damping = min(max(1.0, steering.damping), float(team.size))
        set_volumes(layout.roads, layout.volumes(self._load))

    def warm_start(self, earlier: WarmStart) -> None:
        """Trips keep the shares in which they split at each node. Those left without a route take the quickest."""
        try:
            saved, load = SavedBushes.read(earlier.values, self.task.team), np.asarray(earlier.values["load"], float)
            layout, load = self._layout, np.append(load, [[0.0, 0.0]], axis=0)[earlier.edge]
        except (LookupError, ValueError) as error:
            raise InputError(f"the run to start from is damaged ({error})") from None
        load = np.where(earlier.turned[:, None], load[:, ::-1], load).ravel()[layout.model_arc]
        set_volumes(layout.roads, layout.volumes(load))
        self._bushes = saved.carried_over(earlier, layout, self.task.team)
        for block in range(len(self._bushes)):
            self._grow(block)
        self._search()
