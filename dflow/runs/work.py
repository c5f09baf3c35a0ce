"""What a kind of run must provide, for the driver to do the rest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self, TypeVar

from dflow.data.problem import Problem
from dflow.data.settings import Settings
from dflow.support.errors import InputError, OutputError
from dflow.support.files import PathName, check_output

if TYPE_CHECKING:
    from dflow.parallel.team import Team
    from dflow.runs.supervision import Supervision
    from dflow.store.reading import RunFile

Changes = Mapping[str, Any]  # what a resume is given, by name: fields of `Settings`, and `rounds`
Outputs = Mapping[str, PathName]  # a file for each of some tables


class Finding(Protocol):
    """The result of any kind of run: a frozen dataclass that is `Isolated`."""

    KIND: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def problem(self) -> Problem: ...
    @property
    def status(self) -> str: ...
    def as_json(self) -> dict[str, Any]: ...
    def _handed_over(self) -> Self: ...
    def _intact(self) -> Self: ...


Found = TypeVar("Found", bound=Finding)


class UnsavedError(OutputError):
    """The run ended but its file could not be written. `result` has the answer all the same."""

    result: Finding

    @classmethod
    def of(cls, error: Exception, result: Finding) -> Self:
        unsaved = cls(str(error))
        unsaved.result = result
        return unsaved

    @property
    def sweep(self) -> Finding:
        """The name that `result` has for a sweep."""
        return self.result


@dataclass(frozen=True)
class Work(ABC, Generic[Found]):
    """A subclass is a kind of run, and an instance is one request, which can be pickled.

    Its module loads neither numba nor h5py until a method needs them, so that bad input is refused quickly.
    A kind that leaves out `resumed`, `load`, `faults` or `export` refuses to do that.
    """

    KIND: ClassVar[str]  # the name of its command, and of its files' kind
    TABLES: ClassVar[Mapping[str, str]] = {}  # the flags of `dflow export`, and what each writes
    HAS_ROUTING: ClassVar[bool] = False  # one, so its paths can be chosen by link, and its loads written as GeoJSON

    problem: Problem
    settings: Settings

    @abstractmethod
    def carry_out(self, team: Team, supervision: Supervision) -> Found:
        """Collective. Saves to the `output`, or else to the `spool`, and raises `UnsavedError` if it cannot."""

    def worthwhile_ranks(self) -> int:
        """For a command that was not told how many to start."""
        return 1

    def sendable(self, scratch_file: Callable[[], Path]) -> Self:
        """For ranks in other processes."""
        return replace(self, problem=replace(self.problem, keys=None))

    @classmethod
    def check_output(cls, output: PathName, inputs: Iterable[PathName | None]) -> None:
        check_output(output, inputs)

    @classmethod
    def taken_back(cls, path: PathName, spooled: bool) -> Found:
        """What ranks in other processes have saved, given `path` as their spool or as their output."""
        from dflow.store.reading import RunFile

        return cls.load(RunFile(path, cls.KIND))

    @classmethod
    def resumed(cls, path: PathName, changes: Changes, team: Team) -> Self:
        """Collective. The request to carry on a saved run. Only the root may see the file."""
        raise cls._refusal("is carried on by giving that command again", path)

    @classmethod
    def load(cls, file: RunFile) -> Found:
        raise cls._refusal("keeps no flows to load or verify", file.path)

    @classmethod
    def faults(cls, found: Found) -> list[str]:
        raise cls._refusal("keeps no proofs to verify", None)

    @classmethod
    def export(cls, file: RunFile, outputs: Outputs, as_demanded: bool, through: str | None) -> list[str]:
        """Returns the lines for stderr."""
        raise cls._refusal("has no tables to export", file.path)

    @classmethod
    def _refusal(cls, lack: str, path: PathName | None) -> InputError:
        return InputError(f"this file comes from `dflow {cls.KIND}`, and such a run {lack}", path)


def resumed_settings(saved: Settings, changes: Changes, path: PathName) -> Settings:
    """The limits of the earlier sitting lapse."""
    if "rounds" in changes:
        raise InputError("only a simulation has planned rounds; limit a solve by its maximum of rounds", path)
    return replace(replace(saved, time_limit=None, max_rounds=None), **changes)
