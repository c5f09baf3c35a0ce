"""HiGHS on the grouped LP: the dual simplex, and the interior-point solvers without crossover."""

import re
from typing import Any

import highspy
import numpy as np
import psutil

from scripts.benchmark.peers.grouped_lp import grouped_lp
from scripts.benchmark.task import Task

# A line of the interior-point log: iteration, primal and dual objective, primal and dual infeasibility.
_ITERATION = re.compile(r"\s*(\d+)\*?" + 4 * r"\s+(-?\d\.\d+e[-+]\d+)")


def solve(task: Task, **options: Any) -> None:
    lp = grouped_lp(task.problem, task.objective)
    highs: Any = highspy.Highs()
    highs.resetGlobalScheduler(True)  # or the number of threads of an earlier run stands
    common = {"log_to_console": False, "run_crossover": "off", "threads": psutil.cpu_count()}
    for name, value in (common | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refuses {name}={value}; install dflow[baselines]")
    unfinished = ""

    def read_log(event: Any) -> None:
        """One run gives the time to every tolerance: the log is the only view of its iterates."""
        nonlocal unfinished
        *lines, unfinished = (unfinished + event.message).split("\n")
        for found in filter(None, map(_ITERATION.match, lines)):
            rounds, primal, dual, *residuals = map(float, found.groups())
            lp.report(task, int(rounds), primal, dual, max(residuals), task.seconds())

    if options["solver"] != "simplex":
        highs.cbLogging.subscribe(read_log)
    matrix = lp.matrix
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, np.zeros(len(lp.cost), np.int32)),
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.getModelStatus().name}")
    info = highs.getInfo()
    rounds, value = max(info.simplex_iteration_count, info.ipm_iteration_count), info.objective_function_value
    lp.report(task, rounds, value, value, 0.0, task.seconds())
