"""A MODEL of a run on many ranks, from real partitions and from costs measured on one rank and on two."""

import argparse
import json
from dataclasses import dataclass
from math import ceil, log2
from time import perf_counter

import numpy as np

from dflow.lanes import padded
from dflow.methods.accelerated.elimination import fold, folding_order, inverse
from dflow.methods.accelerated.scaling import choose_scaling
from dflow.model import Model, build_model
from dflow.parallel.halo import column_shares
from dflow.parallel.launch import join_ranks
from dflow.parallel.partition import partition_edges
from scripts.scaling.probe import Request, launched, load_case, measure, report
from scripts.scaling.tables import publish

# Passes over a row of groups that a round makes for an edge, a node and an entry of the factor.
_EDGE_PASSES, _NODE_PASSES, _ENTRY_PASSES = 6, 6, 2


@dataclass(frozen=True)
class Load:
    """Of the busiest rank in a round."""

    passes: float  # numbers worked on in the interior
    boundary_passes: float  # and in solving the boundary
    messages: int  # each way
    message_bytes: float  # each way
    boundary_nodes: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--case", default="few-groups")
    parser.add_argument("--ranks", type=int, nargs="+", default=[2, 4, 16, 64, 256, 1024])
    parser.add_argument("--tol", type=float, default=1e-3)
    parser.add_argument("--latency", type=float, help="seconds for a message; measured unless given")
    parser.add_argument("--bandwidth", type=float, help="bytes a second between ranks; measured unless given")


def busiest(model: Model, ranks: int) -> Load:
    network, width = model.network, padded(model.groups.size)
    partition, weight = (
        partition_edges(network, ranks),
        choose_scaling(model, "concurrent").weight[: network.edge_count],
    )
    order = folding_order(network.tail, network.head, weight, partition.on_boundary)
    step, nothing = inverse(order), np.zeros(len(order))
    factor = fold(step[network.tail], step[network.head], weight, nothing, np.arange(len(order)), False).factor
    entries, shared = np.diff(factor.start)[step], partition.on_boundary
    passes = _EDGE_PASSES * np.bincount(partition.edge_rank, minlength=ranks)
    passes += _NODE_PASSES * np.bincount(partition.holders[1], minlength=ranks)
    passes += _ENTRY_PASSES * np.bincount(partition.node_rank, entries * ~shared, ranks).astype(int)
    rows, columns = partition.boundary_sizes(), [len(share) for share in column_shares(width, ranks) if share]
    boundary_passes = (_ENTRY_PASSES * entries[shared].sum() + 3 * shared.sum() + 2 * rows.sum()) * max(columns)
    messages = int(np.count_nonzero(rows)) + len(columns) if rows.any() else 0
    numbers = rows.max() * width + rows.sum() * max(columns)
    return Load(float(passes.max() * width), float(boundary_passes), messages, 4.0 * numbers, int(shared.sum()))


def run(arguments: argparse.Namespace) -> None:
    model, scratch = build_model(load_case(arguments.case, arguments.suite)[0]), arguments.output.resolve() / "run.h5"
    one = measure(Request(arguments.case, tol=arguments.tol, output=str(scratch)), 1, arguments)
    scratch.unlink()
    latency, bandwidth = json.loads(launched(__name__, [], 2, arguments.launcher))
    latency, bandwidth = arguments.latency or latency, arguments.bandwidth or bandwidth
    pass_seconds, groups = one.round_seconds / busiest(model, 1).passes, model.groups.size
    setup, certificates, writing = (one.timings[activity][0] for activity in ("setup", "certificate", "io"))
    rows = []
    for ranks in arguments.ranks:
        load = busiest(model, ranks)
        interior, boundary = load.passes * pass_seconds, load.boundary_passes * pass_seconds
        halo, reduction = (
            2 * (load.messages * latency + load.message_bytes / bandwidth),
            2 * latency * ceil(log2(ranks)),
        )
        round_ = interior + boundary + halo + reduction
        proof = certificates * ceil(groups / ranks) / groups
        proof += ranks * latency + 4 * model.network.edge_count * ceil(groups / ranks) / bandwidth
        whole = setup + one.rounds * round_ + proof
        parts = [1e3 * part for part in (interior, boundary, halo, reduction)]
        speed_ups = [one.round_seconds / round_, (one.seconds - writing) / whole]
        rows.append([ranks, load.boundary_nodes, *parts, 1e3 * proof, *speed_ups])
    header = ["ranks", "boundary nodes", "interior, ms", "boundary, ms", "halo, ms", "sum for λ, ms"]
    print(f"Modelled, not measured. From one rank: {one.rounds} rounds of {1e3 * one.round_seconds:.3g} ms,")
    print(f"set-up {setup:.3g} s and one write {writing:.3g} s, neither of which shrinks with more ranks;")
    print(f"messages take {1e6 * latency:.2g} µs and move {bandwidth / 1e9:.2g} GB/s.\n")
    publish(arguments.output / "model.md", [*header, "certificates, ms", "speed-up of a round", "of the solve"], rows)


def _ping_pong() -> None:
    team, seconds = join_ranks(), []
    for size, trips in ((8, 2000), (1 << 20, 50)):
        message, began = np.zeros(size, np.uint8), 0.0
        for trip in range(-5, trips):
            began = began if trip else perf_counter()
            for turn in (0, 1):
                (team.comm.Send if turn == team.rank else team.comm.Recv)(message, 1 - team.rank)
        seconds.append((perf_counter() - began) / trips / 2)
    if team.is_root:
        report([seconds[0], (1 << 20) / seconds[1]])


if __name__ == "__main__":
    _ping_pong()
