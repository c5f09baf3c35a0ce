"""What the writers share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dflow.data.problem import LINK_TIMES, Problem

_BATCH = 10_000


def rows_of(*columns: Any) -> Iterator[tuple[Any, ...]]:
    """Python values, a batch at a time. Whole numbers lose their ".0"; no number loses a digit; NaN is None."""
    for start in range(0, len(columns[0]), _BATCH):
        yield from zip(*(_plain(column[start : start + _BATCH]) for column in columns), strict=True)


def _plain(values: Any) -> list[Any]:
    if values.dtype.kind != "f":
        return list(values.tolist())
    return [int(v) if v.is_integer() and abs(v) < 1e16 else v if v == v else None for v in values.tolist()]


def as_arcs(problem: Problem, warnings: list[str]) -> Problem:
    """For formats that hold directed links and little else."""
    if problem.through is not None:
        warnings.append("zones are lost: traffic will be free to cross them")
    if problem.positions is not None:
        warnings.append("the nodes' positions are lost")
    if problem.labels is not None:
        warnings.append("the nodes' labels are lost")
    if problem.zone_ids is not None:
        warnings.append("the zones' ids are lost")
    if problem.links == "shared":
        warnings.append("the format cannot say that links are shared: read it with --links shared")
    if problem.links != "duplex":
        return problem
    warnings.append("each duplex link became two directed links; the reverse ones come last")
    doubled = ("capacity", "cost", "upgrade_cost", "module", *LINK_TIMES, "own_commodity", "own_cost", "own_capacity")
    arrays: dict[str, Any] = {name: np.tile(values, 2) for name, values in problem._arrays().items() if name in doubled}
    arrays["tail"], arrays["head"] = np.append(problem.tail, problem.head), np.append(problem.head, problem.tail)
    if problem.own_link is not None:
        arrays["own_link"] = np.append(problem.own_link, problem.own_link + problem.link_count)
    return replace(problem, links="directed", **arrays)


def lost_objective(problem: Problem, implied: str) -> list[str]:
    if problem.objective == implied:
        return []
    return [f"the objective is lost: solve it with --objective {problem.objective}"]
