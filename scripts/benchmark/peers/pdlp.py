"""OR-Tools PDLP on the grouped LP."""

import numpy as np
import psutil
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
from scipy.sparse import csc_matrix

from scripts.benchmark.peers.grouped_lp import grouped_lp, report
from scripts.benchmark.task import Task

_ENTRIES_PER_THREAD = 50_000  # with fewer, another thread costs more than it saves


def solve(task: Task) -> None:
    """PDLP's own test can pass while its value is still off. It then starts again, with a fresh clock."""
    for tightening in (10, 100, 1000):
        if not _attempt(task, task.tol / tightening):
            return
        task.start_clock()


def _attempt(task: Task, tol: float) -> bool:
    """Report every iterate that PDLP examined; returns whether it took the last for optimal."""
    lp = grouped_lp(task.problem, task.objective)
    program = pdlp.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = lp.cost, csc_matrix(lp.matrix)
    program.variable_lower_bounds, program.variable_upper_bounds = lp.lower, lp.upper
    program.constraint_lower_bounds, program.constraint_upper_bounds = lp.row_lower, lp.row_upper
    settings = solvers_pb2.PrimalDualHybridGradientParams(record_iteration_stats=True)
    settings.num_threads = min(psutil.cpu_count() or 1, 1 + lp.matrix.nnz // _ENTRIES_PER_THREAD)
    criteria = settings.termination_criteria
    criteria.simple_optimality_criteria.eps_optimal_absolute = tol
    criteria.simple_optimality_criteria.eps_optimal_relative = tol
    criteria.time_sec_limit = max(0, task.time_limit - task.seconds())
    before = task.seconds()
    log = pdlp.primal_dual_hybrid_gradient(program, settings).solve_log
    primal_size, dual_size = 1 + np.linalg.norm(lp.row_upper), 1 + np.linalg.norm(lp.cost)
    for stats in (*log.iteration_stats, log.solution_stats):
        for point in stats.convergence_information:
            residual = max(point.l2_primal_residual / primal_size, point.l2_dual_residual / dual_size)
            objectives = point.primal_objective, point.dual_objective
            report(lp, task, stats.iteration_number, *objectives, residual, before + stats.cumulative_time_sec)
    return bool(log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL)
