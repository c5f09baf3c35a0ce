"""Writes a run file. The ranks write their own parts if they can, and else stream their blocks to the root."""

import json
from collections import deque
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from dflow.data.flows import FlowBlock
from dflow.data.problem import Problem
from dflow.data.settings import OBJECTIVES
from dflow.objectives import objective_named
from dflow.parallel.team import Team
from dflow.store.chunks import CHUNK_NUMBERS, PAGE
from dflow.store.contents import (
    FORMAT,
    MISREAD_IN_FORMAT_1,
    PROBLEM_ATTRIBUTES,
    PROBLEM_TEXTS,
    Answer,
    Contents,
    SavedState,
)
from dflow.store.disk import Disk
from dflow.store.parts import Fill, Parts, require_numbers
from dflow.support.arrays import Floats, Ints
from dflow.support.errors import InputError
from dflow.support.files import PathName, naming_failures, replacing
from dflow.support.mapped import release_pages
from dflow.support.version import __version__

_CHUNKS_AT_ONCE = 8


class Streams:
    """The collective streams of some contents, in the one order in which every rank must run them."""

    def __init__(self, state: SavedState, *others: Callable[[], Iterator[Any]]) -> None:
        self.others = [stream() for stream in others]
        self.tables = {name: table.blocks() for name, table in state.tables.items()}

    @contextmanager
    def drained(self) -> Iterator[None]:
        """Runs what the block leaves of them, also if the root fails in it, so that no rank is left waiting."""
        try:
            yield
        except (OSError, InputError):  # the latter from the file that a resumed run takes its flow from
            self._drain()
            raise
        self._drain()

    def _drain(self) -> None:
        for stream in (*self.others, *self.tables.values()):
            deque(stream, maxlen=0)


def write_run(
    path: PathName,
    contents: Contents,
    team: Team,
    durable: bool = True,
    *,
    kind: str = "solve",
    more: Fill = lambda _: None,
) -> None:
    """Collective. If the root fails it still lets the others finish, and then raises.

    A solve that is part of another `kind` of run is given a way to write `more`.
    """
    flow, problem = contents.flow, contents.problem
    delivered = None if flow.delivered is None else team.all_or_none(flow.delivered)

    def outline(file: h5py.File, without: Container[str] = ()) -> None:
        write_problem(file, problem, without)
        write_attributes(file.create_group("settings"), asdict(contents.settings))
        _write_answer(file, contents.answer)
        _describe_flow(file["flow"], contents, delivered)
        write_state_values(file, contents.state)
        more(file)

    if team.size > 1:
        parts, counts = _parts(contents, team)

        def lay_out(file: h5py.File) -> None:
            outline(file, parts.arrays)
            write_array(file["flow"], "start", np.cumsum(np.concatenate([[0], *counts])))

        if write_in_parts(path, kind, lay_out, parts, durable):
            return
    streams = Streams(contents.state, flow.blocks)

    def fill(file: h5py.File) -> None:
        outline(file)
        _write_entries(file, contents, streams.others[0])
        write_tables(file, contents.state, streams)

    with streams.drained():
        if team.is_root:
            write_file(path, kind, fill, durable)


def _parts(contents: Contents, team: Team) -> tuple[Parts, list[Ints]]:
    """Collective. The large arrays, and how many entries each commodity has, by rank."""
    parts, flow = Parts(team), contents.flow
    for name in ("source", "sink", "demand"):
        parts.add_known(f"problem/{name}", getattr(contents.problem, name))
    own = team.all_or_none(lambda: [block.counts for _, block in flow.held()])
    counts = team.gather_everywhere(np.concatenate([np.zeros(0, np.int64), *own]))
    pieces = ((block.link, block.amount) for _, block in flow.held())
    parts.add_joined({"flow/link": np.int32, "flow/amount": np.float64}, [int(each.sum()) for each in counts], pieces)
    parts.add_tables(contents.state)
    return parts, counts


def write_in_parts(path: PathName, kind: str, fill: Fill, parts: Parts, durable: bool) -> bool:
    """Collective. The root's `fill` writes all but the `parts`. False if one rank has to write the file after all."""

    def lay_out(name: PathName, reserve: Fill) -> None:
        with _new_file(name, kind, alignment_threshold=PAGE, alignment_interval=PAGE) as file:
            fill(file)
            reserve(file)

    return parts.write(path, lay_out, durable)


def write_file(path: PathName, kind: str, fill: Fill, durable: bool = True) -> None:
    """A `durable` file replaces `path` only once it is whole and on disk."""
    with (
        naming_failures(path),
        replacing(path) if durable else nullcontext(path) as name,
        _new_file(name, kind) as file,
    ):
        fill(file)


@contextmanager
def _new_file(name: PathName, kind: str, **placing: int) -> Iterator[h5py.File]:
    with Disk(name) as disk:
        # From HDF5 1.10 on, all metadata has checksums.
        with h5py.File(disk, "w", libver=("v110", "v110"), **placing) as file:
            file.disk = disk
            yield file
            version = _oldest_format(file)
            write_attributes(file, {"format": FORMAT, "format_version": version, "kind": kind, "dflow": __version__})
        disk.check()


def _oldest_format(file: h5py.File) -> int:
    """The first in which nothing that the file holds would be misread."""
    named = [group.attrs["objective"].decode() for group in file.values() if "objective" in group.attrs]
    of_problem = 2 if any(name in file for name in MISREAD_IN_FORMAT_1) else 1
    return max([of_problem, *(objective_named(name).first_format for name in named if name in OBJECTIVES)])


def write_attributes(group: h5py.Group, values: Mapping[str, object]) -> None:
    """Numbers and text as they are, and the rest as JSON under the name plus ".json"."""
    for name, value in values.items():
        if not isinstance(value, str | int | float | np.number):
            name, value = f"{name}.json", json.dumps(value, default=_plain)
        # Text of fixed length is stored with the checksummed metadata; that of variable length is not.
        group.attrs[name] = np.bytes_(value.encode("utf-8", "surrogatepass")) if isinstance(value, str) else value


def write_array(group: h5py.Group, name: str, values: np.ndarray) -> None:
    dataset = _new_dataset(group, name, values.shape, values.dtype)
    if not values.size:
        return
    if values.size <= CHUNK_NUMBERS:  # most arrays are, and slicing would take longer than the writing
        dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(values))
        return
    rows = _CHUNKS_AT_ONCE * dataset.chunks[0]
    for first in range(0, len(values), rows):
        dataset[first : first + rows] = values[first : first + rows]
        release_pages()


def write_columns(parent: h5py.Group, name: str, columns: Mapping[str, np.ndarray]) -> None:
    group = parent.create_group(name, track_order=True)
    for column, values in columns.items():
        write_array(group, column, values)


def _write_texts(group: h5py.Group, kind: str, texts: tuple[str, ...]) -> None:
    encoded = [text.encode("utf-8", "surrogatepass") for text in texts]
    write_array(group, f"{kind}_text", np.frombuffer(b"".join(encoded), np.uint8))
    write_array(group, f"{kind}_end", np.cumsum([len(text) for text in encoded], dtype=np.int64))


def write_problem(file: h5py.File, problem: Problem, without: Container[str] = ()) -> None:
    group = file.create_group("problem")
    write_attributes(group, {name: getattr(problem, name) for name in PROBLEM_ATTRIBUTES})
    for kind, name in PROBLEM_TEXTS.items():
        if (texts := getattr(problem, name)) is not None:
            _write_texts(group, kind, texts)
    for name, values in problem._arrays().items():
        if f"problem/{name}" not in without:
            write_array(group, name, values)


def write_state(file: h5py.File, state: SavedState, streams: Streams) -> None:
    write_state_values(file, state)
    write_tables(file, state, streams)


def write_state_values(file: h5py.File, state: SavedState) -> None:
    group = file.create_group("state")
    arrays = {name: value for name, value in state.values.items() if isinstance(value, np.ndarray)}
    write_attributes(group, {"values": {name: v for name, v in state.values.items() if name not in arrays}})
    write_columns(group, "arrays", arrays)
    group.create_group("tables")


def write_tables(file: h5py.File, state: SavedState, streams: Streams) -> None:
    for name, table in state.tables.items():
        dataset, row = _new_dataset(file["state/tables"], name, table.shape, table.dtype), 0
        for block in streams.tables[name]:
            require_numbers(name, block)
            dataset[row : row + len(block)] = block
            row += len(block)
            _check(file)


def _write_answer(file: h5py.File, answer: Answer) -> None:
    write_attributes(file.create_group("summary"), asdict(answer.summary))
    write_columns(file, "trace", answer.trace)
    write_columns(file, "timings", answer.timings)
    write_columns(file, "flow", {"loads": answer.loads})
    prices = {"link": answer.prices, "node": answer.potentials, "node_capacity": answer.node_prices}
    prices |= {"own": answer.own_prices, "stock": answer.stock_prices}
    write_columns(file, "prices", {name: values for name, values in prices.items() if values is not None})
    write_columns(file, "partition", {"node_rank": answer.node_rank})


def _describe_flow(group: h5py.Group, contents: Contents, delivered: Floats | None) -> None:
    write_attributes(group, {"grouped_by": contents.grouped_by})
    write_array(group, "terminal", contents.terminal)
    if contents.group is not None:
        write_array(group, "group", contents.group)
    if delivered is not None:
        write_array(group, "delivered", delivered)


def _write_entries(file: h5py.File, contents: Contents, blocks: Iterator[FlowBlock]) -> None:
    group = file["flow"]
    chunk = (int(np.clip(len(contents.terminal) * contents.problem.link_count, 1, CHUNK_NUMBERS)),)
    growing = {"shape": (0,), "maxshape": (None,), "chunks": chunk, "fletcher32": True}
    link = group.create_dataset("link", dtype=np.int32, **growing)
    amount = group.create_dataset("amount", dtype=np.float64, **growing)
    counts = [np.zeros(1, np.int64)]
    for block in blocks:
        counts.append(block.counts)
        for dataset, values in ((link, block.link), (amount, block.amount)):
            if len(values):
                dataset.resize((len(dataset) + len(values),))
                dataset[-len(values) :] = values
        _check(file)
    write_array(group, "start", np.cumsum(np.concatenate(counts)))


def _new_dataset(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype) -> h5py.Dataset:
    if 0 in shape:
        return group.create_dataset(name, shape, dtype)
    rows = max(1, min(shape[0], CHUNK_NUMBERS // int(np.prod(shape[1:]))))
    return group.create_dataset(name, shape, dtype, chunks=(rows, *shape[1:]), fletcher32=True)


def _check(file: h5py.File) -> None:
    """Give up between blocks once the disk has failed, so that little has to be held in memory."""
    file.disk.check()


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else dict(value)
