"""What the user says about a file that the file does not say itself."""

from dataclasses import dataclass
from math import nan

from dflow.errors import InputError


@dataclass(frozen=True)
class Options:
    capacity: float | str | None = None  # for links that have none: a number, or "module"
    capacity_attribute: str | None = None
    cost_attribute: str | None = None  # "none" leaves costs out
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    demands_sheet: str | None = None
    links: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if self.capacity is None or self.capacity == "module":
            return
        try:
            capacity = float(self.capacity)
        except (TypeError, ValueError):
            capacity = nan
        if not capacity >= 0:
            raise InputError(f"--capacity takes a number of at least 0, inf or module, not {self.capacity!r}")
        object.__setattr__(self, "capacity", capacity)

    @property
    def wants_costs(self) -> bool:
        return self.cost_attribute != "none"
