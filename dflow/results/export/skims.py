"""The shortest time between each two zones, at the loads of an assignment."""

from collections.abc import Iterator

import numpy as np

from dflow.data.link_times import link_times
from dflow.data.problem import Problem
from dflow.formats.omx import write_omx
from dflow.results.export.arcs import arc_ends
from dflow.support.arrays import Floats, Ints, run_starts
from dflow.support.files import PathName
from dflow.support.memory import require_memory


def is_omx(path: PathName) -> bool:
    return str(path).lower().endswith(".omx")


def zone_ids(problem: Problem) -> tuple[str, ...] | None:
    """[node], if all trips start and end at nodes that have one. Otherwise zones go by their nodes' names."""
    ids = problem.zone_ids
    return ids if ids and all(ids[node] for node in np.union1d(problem.source, problem.sink)) else None


def zones_of(problem: Problem) -> Ints:
    """The nodes with a zone's id, or else those that have trips or may not be crossed. Numbers come in their order."""
    if ids := zone_ids(problem):
        zones = np.flatnonzero(list(map(bool, ids))).astype(np.int32)
    else:
        closed = () if problem.through is None else np.flatnonzero(~problem.through)
        zones = np.unique(np.concatenate((problem.source, problem.sink, closed))).astype(np.int32)
    names = [(ids or problem.names)[zone] for zone in zones]
    if all(name.isascii() and name.isdigit() and len(name) < 19 for name in names):
        return zones[np.argsort(list(map(int, names)), kind="stable")]
    return zones


def skim_rows(problem: Problem, loads: Floats, commodity: int | None, zones: Ints) -> Iterator[Floats]:
    """From each of the `zones` in turn to all of them; inf where there is no route."""
    from dflow.kernels.shortest_paths import Adjacency, grow_tree, new_tree

    count, time = problem.node_count, link_times(problem, loads, commodity)
    if problem.links == "directed":
        time[:, 1] = np.inf
    (tail, head), time = arc_ends(problem), time.ravel()
    # A zone that may not be crossed is reached at a copy, from which nothing leads on.
    arrival = np.arange(count) + (0 if problem.through is None else count * ~problem.through)
    arcs = np.flatnonzero(time < np.inf)
    arcs = arcs[np.argsort(tail[arcs], kind="stable")]
    leaving = Adjacency(run_starts(tail[arcs], 2 * count), arcs.astype(np.int32), arrival[head[arcs]].astype(np.int32))
    tree = new_tree(leaving)
    for place in range(len(zones)):
        grow_tree(tree, leaving, time, zones[place : place + 1])
        row = tree.distance[arrival[zones]]
        row[place] = 0.0
        yield row


def classes_of(problem: Problem) -> dict[str, int | None]:
    return {"time": None} if problem.commodities is None else {name: c for c, name in enumerate(problem.commodities)}


def write_skims(path: PathName, problem: Problem, loads: Floats) -> None:
    """As OMX, with a matrix for each class."""
    zones, classes = zones_of(problem), classes_of(problem)
    require_memory(16 * len(classes) * len(zones) ** 2, f"the skims of {len(zones):,} zones", str(path))
    row = np.dtype((np.float64, (len(zones),)))
    matrices = {name: np.fromiter(skim_rows(problem, loads, c, zones), row, len(zones)) for name, c in classes.items()}
    names = zone_ids(problem) or problem.names
    write_omx(path, matrices, [names[zone] for zone in zones])
