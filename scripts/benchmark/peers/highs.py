"""HiGHS on the grouped LP: the dual simplex, and the interior-point solvers without crossover."""

import re
from typing import Any

import highspy
import psutil

from dflow.methods.lp.highs import loaded
from scripts.benchmark.peers.grouped_lp import grouped_lp, report
from scripts.benchmark.task import Task

# A line of the interior-point log: iteration, primal and dual objective, primal and dual infeasibility.
_ITERATION = re.compile(r"\s*(\d+)\*?" + 4 * r"\s+(-?\d\.\d+e[-+]\d+)")


def solve(task: Task, **options: Any) -> None:
    lp = grouped_lp(task.problem, task.objective)
    highs = loaded(lp, **{"run_crossover": "off", "threads": psutil.cpu_count(), **options})
    highs.resetGlobalScheduler(True)  # or the number of threads of an earlier run stands
    unfinished = ""

    def read_log(event: Any) -> None:
        """One run gives the time to every tolerance: the log is the only view of its iterates."""
        nonlocal unfinished
        *lines, unfinished = (unfinished + event.message).split("\n")
        for found in filter(None, map(_ITERATION.match, lines)):
            rounds, primal, dual, *residuals = map(float, found.groups())
            report(lp, task, int(rounds), primal, dual, max(residuals), task.seconds())

    if options["solver"] != "simplex":
        highs.cbLogging.subscribe(read_log)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.getModelStatus().name}")
    info = highs.getInfo()
    rounds, value = max(info.simplex_iteration_count, info.ipm_iteration_count), info.objective_function_value
    report(lp, task, rounds, value, value, 0.0, task.seconds())
