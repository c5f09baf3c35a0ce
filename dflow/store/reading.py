"""Reads a run file. The large parts stay on disk, and are read a block at a time."""

import io
import json
import os
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, wraps
from itertools import pairwise
from pathlib import Path
from shutil import copyfileobj
from typing import IO, Any, Self, TypeVar, cast

import h5py
import numpy as np

from dflow.data.features import OWN_TERMS, STOCKS, features
from dflow.data.flows import FlowBlock
from dflow.data.problem import ANY_STOCK, ARRAY_TYPES, Problem
from dflow.data.settings import Settings
from dflow.data.summary import Summary
from dflow.store import layout
from dflow.store.contents import ECMP_SWEEP, FORMAT, PROBLEM_ATTRIBUTES, PROBLEM_TEXTS, VERSION, Answer, Contents
from dflow.support.arrays import Floats, Ints
from dflow.support.errors import InputError
from dflow.support.files import PathName, replacing
from dflow.support.memory import require_memory

_BLOCK_ENTRIES = 1 << 19
Reader = TypeVar("Reader", bound=Callable[..., Any])


class DamagedRunError(InputError):
    """A run file that opens as one, but whose contents cannot be read or make no sense."""


def refusing_damage(reader: Reader) -> Reader:
    @wraps(reader)
    def guarded(run: "RunFile", *arguments: Any) -> Any:
        try:
            return reader(run, *arguments)
        except (OSError, LookupError, ValueError, TypeError, ArithmeticError, AttributeError, RuntimeError) as error:
            if isinstance(error, InputError) and error.file:
                raise
            raise DamagedRunError(f"the run file is damaged ({error})", run.path) from None

    return cast(Reader, guarded)


class RunFile:
    """Holds the file open, so it stays whole even when a running solver replaces it by a newer checkpoint.

    Its pickle holds all its bytes, and needs no file.
    """

    def __init__(self, path: PathName, kind: str | None = "solve", written: Contents | None = None) -> None:
        """Given what this run has just `written` there, the file is trusted, and only its large parts are read back."""
        self.path = Path(path)
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError("this is a folder, a pipe or a device, not a run file", path)
            self._bytes: IO[bytes] = self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", path) from None
        self._open(path, kind)
        if written is None:
            self._inspect()
        else:
            problem = written.problem if written.problem.keys is None else replace(written.problem, keys=None)
            vars(self).update(problem=problem, answer=written.answer)

    def __getstate__(self) -> tuple[Path, bytes]:
        self._bytes.seek(0)
        return self.path, self._bytes.read()

    def __setstate__(self, state: tuple[Path, bytes]) -> None:
        self.path, self._bytes = state[0], io.BytesIO(state[1])
        self._open(self.path, None)
        self._inspect()

    def __deepcopy__(self, _: object) -> Self:
        return self  # nothing changes it

    def _open(self, path: PathName, kind: str | None) -> None:
        weakref.finalize(self, self._bytes.close)
        if not (signature := self._bytes.read(4)):
            raise InputError("the run file is empty", path)
        if signature != b"\x89HDF":
            raise InputError("this is not a dflow run file", path)
        try:
            self._file = h5py.File(self._bytes, "r")
        except (OSError, OverflowError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"the run file is cut off or damaged ({error})", path) from None
        weakref.finalize(self, self._file.close)
        header = self.attributes("/")
        if header.get("format") != FORMAT:
            raise InputError("this is an HDF5 file, but not a dflow run file", path)
        if not isinstance(version := header.get("format_version"), int) or version < 1:
            raise DamagedRunError("the run file is damaged (it has no format number)", path)
        if version > VERSION:
            raise InputError(
                f"the run file has format {version}, newer than this dflow's {VERSION}; upgrade dflow", path
            )
        self.kind = "failures" if header.get("kind") == ECMP_SWEEP else header.get("kind")
        if kind is not None and self.kind != kind:
            raise InputError(f"this file comes from `dflow {self.kind}`, not from `dflow {kind}`", path)

    @refusing_damage
    def _inspect(self) -> None:
        layout.inspect(self._file, self._bytes.seek(0, os.SEEK_END), self.kind in ("solve", "routes"))

    @refusing_damage
    def identity(self) -> tuple[int, int, str]:
        """What tells a checkpoint from any other, also across hosts."""
        status = os.fstat(self._bytes.fileno())
        return status.st_size, status.st_mtime_ns, repr((self.attributes("state"), self.attributes("summary")))

    def copy_to(self, path: PathName) -> None:
        with replacing(path) as temporary, temporary.open("wb") as copy:
            self._bytes.seek(0)
            copyfileobj(self._bytes, copy)

    @refusing_damage
    def attributes(self, group: str) -> dict[str, Any]:
        values, attributes = {}, self._file[group].attrs
        for name in attributes:
            if not layout.is_plain(attributes.get_id(name)):  # dflow writes no other kind; a user's note is harmless
                continue
            stored = attributes[name]
            value = stored.item() if isinstance(stored, np.generic) else stored
            value = value.decode("utf-8", "surrogatepass") if isinstance(value, bytes) else value
            values[name.removesuffix(".json")] = json.loads(value) if name.endswith(".json") else value
        return values

    @refusing_damage
    def array(self, name: str, first: int = 0, last: int | None = None) -> np.ndarray:
        dataset = self._file[name]
        rows = len(range(len(dataset))[first:last])
        require_memory(dataset.nbytes // max(1, len(dataset)) * rows, f"reading {name}", str(self.path))
        return np.asarray(dataset[first:last], dataset.dtype.newbyteorder("="))

    @refusing_damage
    def optional(self, name: str) -> np.ndarray | None:
        return self.array(name) if name in self._file else None

    @refusing_damage
    def columns(self, group: str) -> dict[str, np.ndarray]:
        return {name: self.array(f"{group}/{name}") for name in self._file[group]}

    def _texts(self, kind: str) -> tuple[str, ...]:
        text, ends = self.array(f"problem/{kind}_text").tobytes(), self.array(f"problem/{kind}_end").tolist()
        if sorted([0, *ends, len(text)]) != [0, *ends, len(text)]:
            raise ValueError(f"the index of the {kind}s is out of order")
        return tuple(text[first:last].decode("utf-8", "surrogatepass") for first, last in pairwise([0, *ends]))

    @cached_property
    @refusing_damage
    def problem(self) -> Problem:
        held = (kind for kind in PROBLEM_TEXTS if f"problem/{kind}_end" in self._file)
        texts: dict[str, Any] = {PROBLEM_TEXTS[kind]: self._texts(kind) for kind in held}
        arrays: dict[str, Any] = {name: self.optional(f"problem/{name}") for name in ARRAY_TYPES}
        for name, kind in ARRAY_TYPES.items():
            if kind is np.int32 and arrays[name] is not None and arrays[name].itemsize > 4:
                arrays[name] = arrays[name].clip(-2, np.iinfo(kind).max)  # so that narrowing makes no place of it
        described = layout.fields_of(Problem, self.attributes("problem"), PROBLEM_ATTRIBUTES)
        return Problem(**texts, **arrays, **described)

    @cached_property
    @refusing_damage
    def settings(self) -> Settings:
        return Settings(**layout.fields_of(Settings, self.attributes("settings")))

    @cached_property
    @refusing_damage
    def answer(self) -> Answer:
        summary = Summary(**layout.fields_of(Summary, self.attributes("summary")))
        loads, prices = self.array("flow/loads"), self.array("prices/link")
        small = (self.columns("trace"), self.array("partition/node_rank"), self.columns("timings"))
        of_limits = (self.optional(f"prices/{name}") for name in ("node_capacity", "own", "stock"))
        answer = Answer(summary, loads, prices, self.optional("prices/node"), *small, *of_limits)
        layout.check_answer(answer, self.problem, self.settings)
        return answer

    @cached_property
    @refusing_damage
    def grouped_by(self) -> str:
        """A commodity is all demands with one "sink" or one "source", one "pair" (the demand of the same number),
        or the whole "supply"."""
        grouping = self.attributes("flow")["grouped_by"]
        if grouping not in (("sink", "source", "pair") if self.problem.supply is None else ("supply",)):
            raise ValueError(f"the demands cannot be grouped by {grouping!r}")
        counts = {"pair": self.problem.demand_count, "supply": 1} if self.group is None else {}
        if len(self.terminal) != counts.get(grouping, len(self.terminal)):
            raise ValueError("the commodities do not match the demands")
        return str(grouping)

    @cached_property
    @refusing_damage
    def terminal(self) -> Ints:
        """[commodity]: the node that its demands have in common."""
        terminal = self.array("flow/terminal")
        if ((terminal < -1) | (terminal >= self.problem.node_count)).any():
            raise ValueError("the flow names nodes that are not there")
        return terminal

    @cached_property
    @refusing_damage
    def _start(self) -> Ints:
        start = self.array("flow/start")
        if len(start) != len(self.terminal) + 1 or start[0] or (np.diff(start) < 0).any():
            raise ValueError("the flow's index is out of order")
        return start

    @property
    def flow_counts(self) -> Ints:
        """[commodity], how many entries each has."""
        return np.diff(self._start)

    @cached_property
    @refusing_damage
    def group(self) -> Ints | None:
        """[demand]: the flow that serves it, where the user's commodities have names and terminals do not tell."""
        problem, group = self.problem, self.optional("flow/group")
        if group is None and not {STOCKS, OWN_TERMS} & set(features(problem)):
            return None
        common = problem.source if self.attributes("flow")["grouped_by"] == "source" else problem.sink
        common = np.where(problem.source == ANY_STOCK, ANY_STOCK, common)
        if group is None or (group < 0).any() or not np.array_equal(self.terminal[group], common):
            raise ValueError("the flows do not match the demands")
        return group

    def commodity_of(self, demands: Ints) -> Ints:
        if self.group is not None:
            return self.group[demands]
        if self.grouped_by == "pair":
            return demands
        number = np.full(self.problem.node_count, -1)  # -1 for a node none of whose demands has a route
        number[self.terminal] = np.arange(len(self.terminal))
        return number[(self.problem.source if self.grouped_by == "source" else self.problem.sink)[demands]]

    @refusing_damage
    def flows(self, first: int, last: int) -> FlowBlock:
        """Of the commodities from `first` up to `last`."""
        low, high = int(self._start[first]), int(self._start[last])
        link, amount = self.array("flow/link", low, high), self.array("flow/amount", low, high)
        if not len(link) == len(amount) == high - low or ((link < 0) | (link >= self.answer.summary.links)).any():
            raise ValueError("the flow names links that are not there")
        return FlowBlock(np.diff(self._start[first : last + 1]), link, amount)

    def flow_blocks(self) -> Iterator[FlowBlock]:
        first, count = 0, len(self.terminal)
        while first < count:
            last = int(np.searchsorted(self._start, self._start[first] + _BLOCK_ENTRIES, side="right")) - 1
            yield self.flows(first, last := max(first + 1, last))
            first = last

    @refusing_damage
    def delivered(self) -> Floats:
        """[demand]: the amount that the flow delivers."""
        if (stored := self.optional("flow/delivered")) is not None and stored.shape != self.problem.demand.shape:
            raise ValueError("the delivered amounts do not match the demands")
        return self.problem.demand * self.answer.summary.delivered if stored is None else stored

    @refusing_damage
    def check_sums(self) -> None:
        """Read the method's state, so that damage to it is found before a resume needs it."""
        self.state_values()
        for name, table in self._file["state/tables"].items():
            height = max(1, _BLOCK_ENTRIES // max(1, table.shape[1]))
            for first in range(0, len(table) if table.size else 0, height):
                self.table_rows(name, first, first + height)

    @refusing_damage
    def state_values(self) -> dict[str, Any]:
        return {**self.attributes("state")["values"], **self.columns("state/arrays")}

    @refusing_damage
    def table_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._file[f"state/tables/{name}"].shape)

    @refusing_damage
    def table_shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(table.shape) for name, table in self._file["state/tables"].items()}

    def table_rows(self, name: str, first: int, last: int) -> Floats:
        return self.array(f"state/tables/{name}", first, last)
