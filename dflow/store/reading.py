"""Reads a run file. The large parts stay on disk, and are read a block at a time."""

import json
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property, wraps
from itertools import pairwise
from pathlib import Path
from shutil import copyfileobj
from typing import Any, TypeVar, cast

import h5py
import numpy as np

from dflow.arrays import Floats, Ints
from dflow.errors import InputError
from dflow.files import PathName, replacing
from dflow.flows import FlowBlock
from dflow.problem import Problem
from dflow.settings import Settings
from dflow.store.contents import FORMAT, PROBLEM_ARRAYS, VERSION, Answer
from dflow.summary import Summary

_BLOCK_ENTRIES = 1 << 19
Reader = TypeVar("Reader", bound=Callable[..., Any])


class DamagedRunError(InputError):
    """A run file that opens as one, but whose contents cannot be read or make no sense."""


def refusing_damage(reader: Reader) -> Reader:
    @wraps(reader)
    def guarded(run: "RunFile", *arguments: Any) -> Any:
        try:
            return reader(run, *arguments)
        except DamagedRunError:
            raise
        except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
            raise DamagedRunError(f"the run file is damaged ({error})", run.path) from None

    return cast(Reader, guarded)


class RunFile:
    """Holds the file open, so it stays whole even when a running solver replaces it by a newer checkpoint."""

    def __init__(self, path: PathName, kind: str | None = "solve") -> None:
        self.path = Path(path)
        try:
            self._bytes = self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", path) from None
        weakref.finalize(self, self._bytes.close)
        if self._bytes.read(4) != b"\x89HDF":
            raise InputError("this is not a dflow run file", path)
        try:
            self._file = h5py.File(self._bytes, "r")
        except (OSError, OverflowError, ValueError) as error:
            raise InputError(f"the run file is cut off or damaged ({error})", path) from None
        weakref.finalize(self, self._file.close)
        header = self.attributes("/")
        if header.get("format") != FORMAT:
            raise InputError("this is an HDF5 file, but not a dflow run file", path)
        if (version := header.get("format_version")) != VERSION:
            raise InputError(
                f"the run file has format {version}, newer than this dflow's {VERSION}; upgrade dflow", path
            )
        self.kind = header.get("kind")
        if kind is not None and self.kind != kind:
            raise InputError(f"this file comes from `dflow {self.kind}`, not from `dflow {kind}`", path)

    def copy_to(self, path: PathName) -> None:
        with replacing(path) as temporary, temporary.open("wb") as copy:
            self._bytes.seek(0)
            copyfileobj(self._bytes, copy)

    @refusing_damage
    def attributes(self, group: str) -> dict[str, Any]:
        values = {}
        for name, stored in self._file[group].attrs.items():
            value = stored.item() if isinstance(stored, np.generic) else stored
            value = value.decode("utf-8", "surrogatepass") if isinstance(value, bytes) else value
            values[name.removesuffix(".json")] = json.loads(value) if name.endswith(".json") else value
        return values

    @refusing_damage
    def array(self, name: str, first: int = 0, last: int | None = None) -> np.ndarray:
        return np.asarray(self._file[name][first:last])

    @refusing_damage
    def optional(self, name: str) -> np.ndarray | None:
        return self.array(name) if name in self._file else None

    @refusing_damage
    def columns(self, group: str) -> dict[str, np.ndarray]:
        return {name: self.array(f"{group}/{name}") for name in self._file[group]}

    @cached_property
    @refusing_damage
    def problem(self) -> Problem:
        text, ends = self.array("problem/name_text").tobytes(), self.array("problem/name_end").tolist()
        names = tuple(text[first:last].decode("utf-8", "surrogatepass") for first, last in pairwise([0, *ends]))
        arrays: dict[str, Any] = {name: self.optional(f"problem/{name}") for name in PROBLEM_ARRAYS}
        described = self.attributes("problem")
        return Problem(names, **arrays, **{**described, "notes": tuple(described["notes"])})

    @cached_property
    @refusing_damage
    def settings(self) -> Settings:
        return Settings(**self.attributes("settings"))

    @cached_property
    @refusing_damage
    def answer(self) -> Answer:
        stored = self.attributes("summary")
        summary = Summary(**{**stored, "warnings": tuple(stored["warnings"])})
        loads, prices = self.array("flow/loads"), self.array("prices/link")
        if not loads.shape == prices.shape == (summary.links, 2):
            raise ValueError("loads and prices do not match the links")
        small = (self.columns("trace"), self.array("partition/node_rank"), self.columns("timings"))
        return Answer(summary, loads, prices, self.optional("prices/node"), *small)

    @cached_property
    @refusing_damage
    def grouped_by(self) -> str:
        """A commodity is all demands with one "sink" or one "source", one "pair" (the demand of the same number),
        or the whole "supply"."""
        return str(self.attributes("flow")["grouped_by"])

    @cached_property
    def terminal(self) -> Ints:
        """[commodity]: the node that its demands have in common."""
        return self.array("flow/terminal")

    @cached_property
    @refusing_damage
    def _start(self) -> Ints:
        start = self.array("flow/start")
        if len(start) != len(self.terminal) + 1 or start[0] or (np.diff(start) < 0).any():
            raise ValueError("the flow's index is out of order")
        return start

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

    def delivered(self) -> Floats:
        """[demand]: the amount that the flow delivers."""
        stored = self.optional("flow/delivered")
        return self.problem.demand * self.answer.summary.delivered if stored is None else stored

    @refusing_damage
    def state_values(self) -> dict[str, Any]:
        return {**self.attributes("state")["values"], **self.columns("state/arrays")}

    @refusing_damage
    def table_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._file[f"state/tables/{name}"].shape)

    def table_rows(self, name: str, first: int, last: int) -> Floats:
        return self.array(f"state/tables/{name}", first, last)
