"""A round against the machine's bandwidth, memory on one rank and on four, and the start-up of a tiny solve."""

import argparse
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from dflow.methods.accelerated.method import Accelerated
from dflow.methods.base import Task
from dflow.model import build_model
from dflow.parallel.partition import partition_edges
from dflow.parallel.team import Team
from dflow.problem import Problem
from scripts.scaling.probe import Request, load_case, measure
from scripts.scaling.tables import publish

_EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--case", default="few-groups")
    parser.add_argument("--tol", type=float, default=1e-3)


def streaming_bandwidth(numbers: int = 1 << 25) -> float:
    """Bytes a second on one core, adding one large array to another in place: two reads and a write."""
    one, other, best = np.ones(numbers, np.float32), np.ones(numbers, np.float32), np.inf
    for _ in range(7):
        began = perf_counter()
        one += other
        best = min(best, perf_counter() - began)
    return 3 * one.nbytes / best


def plain_round(problem: Problem) -> tuple[float, int]:
    """The seconds of a round with no check or restart, and the bytes that it must move.

    Flows and heights are read and written, and their anchors and the supplies are read.
    """
    model = build_model(problem)
    method = Accelerated(Task(model, "concurrent", 1e-3, {}, Team(), partition_edges(model.network, 1)))
    method.advance(30)
    times = []
    for _ in range(15):
        began = perf_counter()
        method.advance(1)
        times.append(perf_counter() - began)
    state = method.state()
    return float(np.quantile(times, 0.2)), 3 * state.edge_tables["flow"].nbytes + 4 * state.node_tables["height"].nbytes


def _process_seconds(*words: str) -> float:
    times = []
    for _ in range(5):
        began = perf_counter()
        subprocess.run([sys.executable, *words], check=True, capture_output=True)
        times.append(perf_counter() - began)
    return min(times)


def run(arguments: argparse.Namespace) -> None:
    seconds, moved = plain_round(load_case(arguments.case, arguments.suite)[0])
    bandwidth, request = streaming_bandwidth(), Request(arguments.case, tol=arguments.tol)
    for ranks in (1, 4):  # a kernel that is compiled on the way would count as memory
        measure(replace(request, max_rounds=30), ranks, arguments)
    one, four = measure(request, 1, arguments), measure(request, 4, arguments)
    tiny = _process_seconds(
        "-m", "dflow", "solve", str(_EXAMPLES / "europe.json"), str(_EXAMPLES / "europe-traffic.csv")
    )
    bare = _process_seconds("-c", "import numba, h5py; from mpi4py import MPI")
    rows = [
        ["a round, GB/s", moved / seconds / 1e9, "streaming", bandwidth / 1e9, moved / seconds / bandwidth],
        [
            "largest of 4 ranks, MB",
            four.largest_bytes / 1e6,
            "one rank",
            one.largest_bytes / 1e6,
            four.largest_bytes / one.largest_bytes,
        ],
        ["a tiny solve, s", tiny, "bare imports", bare, tiny / bare],
    ]
    publish(arguments.output / "overheads.md", ["what", "measured", "against", "measured", "ratio"], rows)
    print(f"One rank: {one.rounds} rounds in {one.seconds:.3g} s; peak {one.peak_bytes[0] / 1e6:.0f} MB in all.")
