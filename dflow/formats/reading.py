"""From one or two files to a Problem."""

import numpy as np

from dflow.errors import InputError
from dflow.files import PathName
from dflow.formats.assemble import assemble
from dflow.formats.draft import Demands, DemandsOnlyError, Network
from dflow.formats.options import Options
from dflow.formats.registry import format_of, named_format
from dflow.formats.text import Source
from dflow.problem import Problem


def read(
    network: PathName,
    demands: PathName | None = None,
    *,
    links: str | None = None,
    capacity: float | str | None = None,
    gravity: bool = False,
    scale_demands: float = 1.0,
    format: str | None = None,
    capacity_attribute: str | None = None,
    cost_attribute: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    demands_sheet: str | None = None,
) -> Problem:
    """Read a network and its demands, in any known format. `Problem.notes` says what was dropped or assumed.

    links: "directed", "duplex" or "shared", in place of what the file says.
    capacity: for links that have none; "module" takes an SNDlib link's smallest module.
    gravity: make demands between all pairs of nodes, in proportion to the capacity leaving each.
    format: the network file's, where its content misleads.
    capacity_attribute, cost_attribute: the column or attribute to use; a cost of "none" leaves costs out.
    encoding: of files that are neither UTF-8 nor UTF-16.
    decimal: a table's decimal mark, "." or ",".
    sheet, demands_sheet: where in a workbook the links and the demands are.
    """
    options = Options(capacity, capacity_attribute, cost_attribute, decimal, sheet, demands_sheet, links)
    try:
        with np.errstate(all="ignore"):  # sums that overflow are refused by Problem's own checks
            sources = [Source(path, encoding) for path in (network, demands) if path is not None]
            draft, listed = _read_either_order(sources, format, options)
            draft.notes[:0] = dict.fromkeys(note for source in sources for note in source.notes)
            del sources  # the text of a large file is not needed while its demands are merged
            problem = assemble(draft, listed, options, gravity=gravity)
            return problem if scale_demands == 1 else problem.scaled(scale_demands)
    except MemoryError:
        raise InputError("the problem is too large for the memory at hand", network) from None
    except InputError as error:
        if error.file is None:
            raise InputError(error.cause, network) from None
        raise


def _read_either_order(sources: list[Source], format: str | None, options: Options) -> tuple[Network, Demands | None]:
    try:
        return _read_files(sources, format, options)
    except DemandsOnlyError as first_complaint:
        if len(sources) == 1:
            raise InputError(first_complaint.cause, first_complaint.file, first_complaint.line) from None
        try:
            draft, listed = _read_files(sources[::-1], format, options)
        except InputError:
            raise InputError(first_complaint.cause, first_complaint.file, first_complaint.line) from None
    draft.notes.append("the demands were given before the network, so the two files were swapped")
    return draft, listed


def _read_files(sources: list[Source], format: str | None, options: Options) -> tuple[Network, Demands | None]:
    reader = named_format(format) if format else format_of(sources[0])
    with sources[0].explaining():
        draft = reader.read_network(sources[0], options)
    sources[0].check_names(draft.names)
    if len(sources) == 1:
        return draft, None
    reader = format_of(sources[1])
    if not hasattr(reader, "read_demands"):
        raise sources[1].error("this is a network, in a format that cannot serve as a file of demands")
    with sources[1].explaining():
        return draft, reader.read_demands(sources[1], draft, options)
