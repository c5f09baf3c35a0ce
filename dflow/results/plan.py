"""What planning returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from dflow.data.isolation import Isolated
from dflow.data.planning import Record
from dflow.data.problem import Problem
from dflow.data.scenario import with_demands
from dflow.data.summary import strictly
from dflow.formats import writers
from dflow.formats.csv_output import write_csv
from dflow.results.export.writing import check_files
from dflow.support.display import counted
from dflow.support.errors import InputError
from dflow.support.files import PathName, check_output

if TYPE_CHECKING:
    from pandas import DataFrame

    from dflow.store.reading import RunFile

_JSON_FIELDS = (
    *("status", "value", "lower", "upper", "gap", "scenarios", "working_scenarios"),
    *("rounds", "ranks", "seconds"),
)


class Upgrade(NamedTuple):
    """One purchase. Among directed links it widens the link's reverse too."""

    link: int
    source: str
    target: str
    added: float
    cost: float
    capacity: float  # before
    failure: str | None  # the one that most needs it, or None for the intact network
    period: str | None


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Record, Isolated):
    KIND: ClassVar[str] = "plan"
    _COPIED: ClassVar[tuple[str, ...]] = ("problem", "requirements", "added", "forced_by", "loads", "prices", "no_room")

    def __repr__(self) -> str:
        counts = f"{counted(len(self.upgrades), 'upgrade')}, {counted(self.scenarios, 'scenario')}"
        return f"Plan({self.status}, cost {self.value:.7g}, {counts})"

    @classmethod
    def in_file(cls, file: RunFile) -> Plan:
        from dflow.store.plan import read_plan

        return cls(**vars(read_plan(file)))

    @property
    def upper(self) -> float:
        return self.value

    @property
    def scenarios(self) -> int:
        """Each period, intact and after each failure."""
        return self._intact().requirements.scenario_count

    @property
    def upgrades(self) -> tuple[Upgrade, ...]:
        """The dearest first."""
        own = self._intact()
        problem, asked, costs = own.problem, own.requirements, own.requirements.costs(own.problem)
        rows = []
        for link in np.flatnonzero((own.added > 0) & (asked.opposite >= np.arange(problem.link_count))).tolist():
            ends, added = (problem.names[problem.tail[link]], problem.names[problem.head[link]]), own.added[link]
            figures = (float(added), float(added * costs[link]), float(problem.capacity[link]))
            rows.append(Upgrade(link, *ends, *figures, *asked.names_of(int(own.forced_by[link]))))
        return tuple(sorted(rows, key=lambda row: -row.cost))

    def upgraded(self) -> Problem:
        """The problem with the plan's capacities. With several periods, its demands are the heaviest one's."""
        own = self._intact()
        problem, demands = own.problem, own.requirements.demands
        amount = demands[demands.sum(axis=1).argmax()]
        arrays = {name: values.copy() for name, values in problem._arrays().items()}
        problem = replace(problem, **arrays | {"capacity": problem.capacity + own.added}, notes=(), warnings=())  # type: ignore[arg-type]
        return with_demands(problem, amount > 0, amount)

    def as_json(self) -> dict[str, object]:
        """For strict JSON: None stands for a number that is infinite or unknown."""
        lists = {name: [strictly(row._asdict()) for row in getattr(self, name)] for name in ("upgrades", "unmendable")}
        return strictly({name: getattr(self, name) for name in _JSON_FIELDS}) | lists

    def to_pandas(self) -> DataFrame:
        """The upgrades."""
        import pandas as pd

        return pd.DataFrame(list(self.upgrades), columns=list(Upgrade._fields))

    def export(self, *, upgrades: PathName | None = None, network: PathName | None = None) -> tuple[str, ...]:
        """Write the upgrades as CSV, and the upgraded network in any format. Returns what that could not hold."""
        outputs = {"upgrades": upgrades, "network": network}
        return self._export({table: path for table, path in outputs.items() if path is not None})

    def save(self, path: PathName) -> None:
        """Write a run file. It has the plan and its proof, but not the state of the rounds, which `output` keeps."""
        from dflow.parallel.team import Team
        from dflow.store.contents import SavedState
        from dflow.store.plan import write_plan

        own = self._intact()
        if (flows := own.flows) is None:
            raise InputError("only the first rank holds the flows; save the plan there")
        check_output(path)
        write_plan(path, own, flows, SavedState(), Team())

    def _export(self, outputs: Mapping[str, PathName], run_file: PathName | None = None) -> tuple[str, ...]:
        if self.value == np.inf:
            raise InputError(f"there is no plan to export: {self.message}", run_file)
        check_files(outputs, lambda: run_file)
        lost: tuple[str, ...] = ()
        if "network" in outputs:  # as CSV, it takes further files
            lost = writers.write(
                self.upgraded(), outputs["network"], inputs=[run_file, outputs.get("upgrades")]
            ).warnings
        if "upgrades" in outputs:
            write_csv(outputs["upgrades"], Upgrade._fields, self.upgrades)
        return lost
