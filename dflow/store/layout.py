"""What a run file may hold. A file from elsewhere is held against this before any of it is believed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from math import prod
from typing import Any

import h5py
import numpy as np

from dflow.data.problem import ARRAY_TYPES, Problem
from dflow.data.settings import Settings
from dflow.data.summary import EXIT_CODES
from dflow.objectives import objective_named
from dflow.store.contents import PROBLEM_TEXTS, REMARKS, Answer

_MOST_OBJECTS, _MOST_DEPTH = 2000, 8
_FREE_CHUNK_BYTES = 1 << 20
_KIND_NAMES = {"i": "whole numbers", "u": "bytes", "f": "floating-point numbers", "b": "booleans"}
# NumPy's kinds and the number of axes. A name that ends in "/" stands for all the arrays in that group.
_PROBLEM = {
    **{f"problem/{name}": (np.dtype(kind).kind, 1 + (name == "positions")) for name, kind in ARRAY_TYPES.items()},
    **{f"problem/{name}_end": ("i", 1) for name in PROBLEM_TEXTS},
    **{f"problem/{name}_text": ("u", 1) for name in PROBLEM_TEXTS},
}
_SOLVE = {
    **{f"flow/{name}": ("i", 1) for name in ("terminal", "group", "start", "link")},
    **dict.fromkeys(("flow/amount", "flow/delivered", "prices/node", "prices/node_capacity", "timings/"), ("f", 1)),
    "prices/stock": ("f", 1),
    **dict.fromkeys(("flow/loads", "prices/link", "prices/own"), ("f", 2)),
    "partition/node_rank": ("i", 1),
    "trace/": ("fi", 1),
    "state/tables/": ("fiub", 2),
}
_FIELD_TYPES: dict[Any, Any] = {"str": str, "float": int | float, str: str, bool: bool, int: int, float: int | float}
_FIELD_TYPES[float | None] = int | float | None


def inspect(file: h5py.File, size: int, of_solve: bool) -> None:
    """Raises ValueError unless all is plain numbers, in this file, and no more of them than `size` bytes can hold."""
    expected, declared = _PROBLEM | (_SOLVE if of_solve else {}), 0
    for count, (name, dataset) in enumerate(_objects(file, "", _MOST_DEPTH)):
        if count > _MOST_OBJECTS:
            raise ValueError(f"it has more than {_MOST_OBJECTS:,} parts")
        if not isinstance(dataset, h5py.Dataset):
            continue
        _check_storage(name, dataset, size)
        kinds, axes = expected.get(name) or expected.get(name[: name.rfind("/") + 1]) or ("fiub", dataset.ndim)
        if dataset.dtype.kind not in kinds or dataset.ndim != axes:
            raise ValueError(f"{name} should be {_KIND_NAMES[kinds[0]]} with {axes} {'axis' if axes == 1 else 'axes'}")
        declared += dataset.nbytes
        if declared > size or max(dataset.shape, default=0) > size:
            raise ValueError(f"{name} claims the shape {dataset.shape}, more than the file's {size:,} bytes hold")


def _objects(group: h5py.Group, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    if not depth:
        raise ValueError(f"it is nested more than {_MOST_DEPTH} deep")
    for name in group:
        if group.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise ValueError(f"{prefix}{name} is a link, and links are not followed")
        yield prefix + name, (member := group[name])
        if isinstance(member, h5py.Group):
            yield from _objects(member, f"{prefix}{name}/", depth - 1)


def _check_storage(name: str, dataset: h5py.Dataset, size: int) -> None:
    storage = dataset.id.get_create_plist()
    if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
        raise ValueError(f"{name} is stored in another file, which is not read")
    # Other filters can swell without bound, or load plug-ins.
    if any(storage.get_filter(place)[0] != h5py.h5z.FILTER_FLETCHER32 for place in range(storage.get_nfilters())):
        raise ValueError(f"{name} is compressed; undo that with h5repack")
    if dataset.chunks and prod(dataset.chunks) * dataset.dtype.itemsize > max(size, _FREE_CHUNK_BYTES):
        raise ValueError(f"{name} claims chunks larger than the file")


def is_plain(attribute: h5py.h5a.AttrID) -> bool:
    """Whether it is one number or one text."""
    return attribute.shape == () and (attribute.dtype.kind in "biuf" or bool(h5py.check_string_dtype(attribute.dtype)))


def fields_of(kind: type, stored: Mapping[str, Any], names: Sequence[str] | None = None) -> dict[str, Any]:
    """The stored values of a dataclass's fields, checked by type. Others come from a later release, and are left."""
    values = {}
    for field in fields(kind):
        if field.name in stored and (names is None or field.name in names):
            value = stored[field.name]
            if field.name in REMARKS:
                fits = isinstance(value, list) and all(isinstance(text, str) for text in value)
                value = tuple(value) if fits else value
            else:
                fits = isinstance(value, dict if field.name == "options" else _FIELD_TYPES.get(field.type, object))
            if not fits:
                raise ValueError(f"{field.name} cannot be {value!r:.60}")
            values[field.name] = value
    return values


def check_answer(answer: Answer, problem: Problem, settings: Settings) -> None:
    summary, nodes, links = answer.summary, problem.node_count, problem.link_count
    demands = problem.demand_count if problem.supply is None else int((problem.supply < 0).sum())
    suitable = not objective_named(settings.objective).refusal(problem)
    by_node = [values for values in (answer.node_rank, answer.potentials, answer.node_prices) if values is not None]
    own, stocks = (0 if column is None else len(column) for column in (problem.own_link, problem.stock))
    traced = {"round", "seconds", "lower", "upper", "gap"} <= set(answer.trace)
    for holds, fault in (
        (summary.status in EXIT_CODES, f"the status cannot be {summary.status!r:.60}"),
        ((summary.objective, summary.method) == (settings.objective, settings.method), "summary and settings differ"),
        (suitable, f"the problem cannot have the objective {settings.objective}"),
        (
            (summary.nodes, summary.links, summary.demands) == (nodes, links, demands),
            "the summary miscounts the problem",
        ),
        (answer.loads.shape == answer.prices.shape == (links, 2), "loads and prices do not match the links"),
        (all(len(values) == nodes for values in by_node), "a table does not match the nodes"),
        ((answer.node_prices is None) == (problem.node_capacity is None), "the nodes' prices and capacities differ"),
        (answer.own_prices is None or answer.own_prices.shape == (own, 2), "the prices do not match the own terms"),
        (answer.stock_prices is None or len(answer.stock_prices) == stocks, "the prices do not match the stocks"),
        (((answer.node_rank >= 0) & (answer.node_rank < summary.ranks)).all(), "the partition names unknown ranks"),
        (set(map(len, answer.timings.values())) == {summary.ranks}, "the timings do not match the ranks"),
        (traced and len(set(map(len, answer.trace.values()))) == 1, "the trace's columns are missing or uneven"),
    ):
        if not holds:
            raise ValueError(fault)
