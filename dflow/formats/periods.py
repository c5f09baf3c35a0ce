"""From the user's files to Periods."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dflow.data.periods import NO_SUPPLIES, Listed, Periods, tabulated
from dflow.data.problem import Problem, demand_keys
from dflow.data.stocks import with_stocks
from dflow.formats.assemble import assemble, in_the_networks_unit
from dflow.formats.attributes import listing
from dflow.formats.draft import Demands, Network, Supplies
from dflow.formats.merging import ADDED_PRIORITIES, numbered_alike
from dflow.formats.options import Columns, Options
from dflow.formats.reading import Request, blaming, read_files
from dflow.formats.remarks import Remarks
from dflow.formats.supplies import as_stocks, needs_supplies
from dflow.formats.units import converts
from dflow.support.arrays import Floats
from dflow.support.errors import InputError
from dflow.support.files import PathName


def read_periods(
    network: PathName,
    *demands: PathName,
    nodes: PathName | None = None,
    commodity_links: PathName | None = None,
    gravity: bool = False,
    scale_demands: float = 1.0,
    format: str | None = None,
    encoding: str | None = None,
    **options: Columns | float,
) -> Periods[Problem]:
    """Read a network and its demands in several periods: a column that names them, or a column, sheet or file for each.

    The keywords are those of `read`. Each demand of `Periods.problem` is the greatest that its pair has in any period.
    """
    chosen = Options(**options, by_period=True)  # type: ignore[arg-type]
    with blaming(network):
        request = Request(chosen, format, encoding, gravity, commodity_links, demands[1:])
        draft, files = read_files(network, next(iter(demands), None), nodes, request)
        if not files and draft.demands and draft.demands.periods and not gravity:
            files, draft.demands = [draft.demands], None
        if not files:
            problem = with_stocks(assemble(draft, None, chosen, gravity=gravity, scale=scale_demands))
            if problem.supply is not None:
                raise InputError(NO_SUPPLIES)
            return Periods(problem, problem.demand[None], _file_names([network]))
        periods = _named(files, demands or [network], draft)
        greatest, amounts = _table(periods, draft, scale_demands)
        return Periods(assemble(draft, greatest, chosen, gravity=gravity), amounts, tuple(periods))


def _file_names(paths: Sequence[PathName]) -> tuple[str, ...]:
    """Without the folders and the extensions, unless these are needed to tell them apart."""
    for names in ([Path(Path(path).name.removesuffix(".gz")).stem for path in paths], list(map(str, paths))):
        if len(set(names)) == len(names):
            return tuple(names)
    raise InputError("this file of demands is given twice", next(name for name in names if names.count(name) > 1))


def _named(files: Sequence[Demands | Supplies], paths: Sequence[PathName], network: Network) -> dict[str, Demands]:
    """A period has its file's name, or its own, or both if several files use its own."""
    found = []
    for listed, path, name in zip(files, paths, _file_names(paths), strict=True):
        if isinstance(listed, Supplies):
            if needs_supplies(network):
                raise InputError(NO_SUPPLIES, path)
            if listed.has_periods:
                raise InputError("supplies need a file for each period, with the same stocks in each", path)
            listed = as_stocks(listed, len(network.names))
        found += [(name, own, demands) for own, demands in (listed.periods or {"": listed}).items()]
    periods = {own or file: demands for file, own, demands in found}
    if len(periods) < len(found):
        periods = {f"{file} {own}".rstrip(): demands for file, own, demands in found}
    if len(periods) < len(found):
        raise InputError("two periods have the same name; rename one of their files")
    return periods


def _table(periods: dict[str, Demands], network: Network, scale: float) -> tuple[Demands, Floats]:
    """Each demand at its greatest, and the amounts [period, demand]."""
    if not 0 < scale < np.inf:
        raise InputError(f"demands can be scaled by a positive number only, not by {scale}")
    first = next(filter(None, (demands.unit for demands in periods.values())), None)
    parts: list[Demands] = []
    unstated: list[str] = []
    for name, demands in zip(periods, numbered_alike(list(periods.values())), strict=True):
        if first and demands.unit and demands.unit != first:
            if not converts(demands.unit, first):
                raise InputError(f"period {name!r} is in {demands.unit.name}, but others are in {first.name}")
            demands = demands.scaled(demands.unit.size / first.size)
        elif first and not demands.unit and demands.amount.any():
            unstated.append(name)
        if parts and _stocked(demands) != _stocked(parts[0]):
            raise InputError(f"period {name!r} has other stocks than the first; only the demands may differ")
        parts.append(demands)
        _note_what_is_merged(demands, len(network.names), network.remarks)
    if first and unstated:
        taken = f"are taken to be in {first.name} like the other periods'"
        network.remarks.warn(f"the demands of {listing(unstated)} state no unit, and {taken}")
    listed = [Listed(part.source, part.sink, part.amount, part.commodity, part.priority) for part in parts]
    table = tabulated(listed, len(network.names), network.remarks.warn)
    one, scale = in_the_networks_unit(replace(Demands.none(), amount=np.ones(1), unit=first), network, scale)
    amounts, stocks = table.amount, parts[0].stocks
    amounts *= one.amount[0] * scale
    greatest = Demands(table.source, table.sink, amounts.max(axis=0), commodities=parts[0].commodities)
    greatest.commodity, greatest.priority = table.commodity, table.priority
    greatest.unit = network.unit  # they are converted already
    greatest.stocks = stocks and stocks._replace(amount=stocks.amount * (one.amount[0] * scale))
    return greatest, amounts


def _stocked(demands: Demands) -> set[tuple[int, int, float]]:
    return set(zip(*(column.tolist() for column in demands.stocks or ()), strict=True))


def _note_what_is_merged(demands: Demands, node_count: int, remarks: Remarks) -> None:
    is_given, is_loop = demands.amount != 0, demands.source == demands.sink
    if (is_given & is_loop).any():
        remarks.note("dropped the demands from a node to itself")
    keys = np.sort(demand_keys(demands.source, demands.sink, demands.commodity, node_count)[is_given & ~is_loop])
    if (keys[1:] == keys[:-1]).any():
        added = "added up the demands of a pair that is repeated within a period"
        if unknown := demands.unknown_columns:
            advice = "if one of those names the periods, use --demand-columns period=HEADING"
            remarks.warn(f"{added}, whatever {listing(unknown)} may say of them; {advice}")
        else:
            remarks.note(added)
        if demands.priority is not None:
            remarks.warn(ADDED_PRIORITIES)
