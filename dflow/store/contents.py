"""What goes into a run file. The large parts are streams of blocks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dflow.data.flows import Flow
from dflow.data.problem import Problem
from dflow.data.settings import Settings
from dflow.data.summary import Summary
from dflow.support.arrays import Floats, Ints

FORMAT = "dflow run"
VERSION = 2  # the newest; a file has the oldest whose readers understand it
ECMP_SWEEP = "failures --ecmp"  # a kind of its own in the file, or release 0.1.0 would take its values for optima
REMARKS = ("notes", "warnings", "cost_warnings", "time_warnings")
PROBLEM_ATTRIBUTES = ("links", "objective", "toll_weight", "distance_weight", *REMARKS)
PROBLEM_TEXTS = {"name": "names", "label": "labels", "commodity": "commodities", "zone": "zone_ids"}  # and their fields
MISREAD_IN_FORMAT_1 = ("problem/node_capacity", "problem/priority", "problem/commodity")


class Table(NamedTuple):
    shape: tuple[int, int]
    dtype: np.dtype
    blocks: Callable[[], Iterator[Floats]]  # of rows, in order; collective, and gives the root alone anything
    rows: Callable[[Ints], Floats]  # a copy of some; only where one rank holds them all
    # Collective. Given a number of rows, this rank's stretches of a multiple of so many, each with its first row.
    stretches: Callable[[int], Iterator[tuple[int, Floats]]] | None = None


@dataclass(frozen=True)
class Answer:
    """The parts of a result that are no larger than the network."""

    summary: Summary
    loads: Floats  # [link, 2], along each link and against it
    prices: Floats  # [link, 2]
    potentials: Floats | None  # [node], with supplies
    trace: Mapping[str, np.ndarray]
    node_rank: Ints  # [node]
    timings: Mapping[str, Floats]  # for each activity, [rank] in seconds
    node_prices: Floats | None = None  # [node], with node capacities
    own_prices: Floats | None = None  # [own, 2], of commodities' own capacities, if any is above 0
    stock_prices: Floats | None = None  # [stock], likewise


@dataclass(frozen=True)
class SavedState:
    values: Mapping[str, Any] = field(default_factory=dict)  # whatever JSON holds, and arrays at the top level
    tables: Mapping[str, Table] = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    problem: Problem
    settings: Settings
    answer: Answer
    grouped_by: str
    terminal: Ints  # [commodity]
    flow: Flow
    state: SavedState
    group: Ints | None = None  # [demand], the flow that serves it; only where commodities have names
