"""dflow itself, with default settings."""

from typing import Any

import numpy as np

import dflow
from scripts.benchmark.task import Task


def solve(task: Task, ranks: int) -> None:
    """Several ranks were launched beforehand, since no solver is charged for starting its process."""
    where: dict[str, Any] = {"ranks": 1}
    if ranks > 1:
        from mpi4py import MPI

        MPI.COMM_WORLD.Barrier()
        task.start_clock()
        where = {"comm": MPI.COMM_WORLD}
    result = dflow.solve(task.problem, objective=task.objective, tol=task.tol, time_limit=task.time_limit, **where)
    seconds = task.seconds()
    if result.status not in ("solved", "stopped"):
        raise RuntimeError(f"the problem is {result.status}")
    trace = [np.asarray(result.trace[key]) for key in ("round", "lower", "upper", "gap", "seconds")]
    # Stopping at an earlier certificate would have cost the same to begin and to finish.
    overhead = seconds - trace[-1][-1] if len(trace[-1]) else 0
    for rounds, lower, upper, gap, at in zip(*trace, strict=True):
        task.report(rounds, lower, upper, gap, at + overhead)
    task.report(result.rounds, result.lower, result.upper, result.gap, seconds)
