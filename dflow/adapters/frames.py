"""Networks and demands as pandas frames, with the headings that a table may have."""

from typing import Any

import numpy as np

from dflow.errors import InputError
from dflow.formats.attributes import SYNONYMS, choose_attribute, listing, matching
from dflow.formats.draft import Demands, Network
from dflow.formats.options import Options
from dflow.formats.records import BATCH, Column, Records
from dflow.formats.tables import link_network


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "iloc")


def frame_network(frame: Any, options: Options) -> Network:
    if not is_frame(frame):
        raise InputError(f"the links must be a pandas frame, not a {type(frame).__name__}")
    stated = {"source": None, "target": None, "capacity": options.capacity_attribute}
    if options.wants_costs:
        stated["cost"] = options.cost_attribute
    return link_network(_records(frame, stated, ("source", "target")))


def frame_demands(frame: Any, network: Network) -> Demands:
    """Columns of source, target and demand, or a matrix whose index and columns name the nodes."""
    headings = _texts(frame.columns)
    is_list = all(matching(headings, SYNONYMS[end]) for end in ("source", "target"))
    if is_list and not all(map(network.has_node, headings)):
        roles = ("source", "target", "demand")
        return network.named_demands(_records(frame, dict.fromkeys(roles), roles))
    source, sink = (np.array([network.node(name) for name in _texts(axis)], np.int32) for axis in frame.axes)
    cells = Column()
    for place in range(len(sink)):
        cells.extend(_texts(frame.iloc[:, place]))
    rows = Records(None, range(frame.size), {"demand": cells})
    rows.label = lambda at: f"row {frame.index[at % len(source)]}, column {frame.columns[at // len(source)]}"
    amount = rows.numbers("demand", blank=0).reshape(len(sink), len(source)).T  # pivots leave NaN for none
    down, across = np.nonzero(amount)
    return Demands(source[down], sink[across], amount[down, across])


def _records(frame: Any, stated: dict[str, str | None], required: tuple[str, ...]) -> Records:
    headings = list(map(str, frame.columns))
    columns = {}
    for role, name in stated.items():
        if (heading := choose_attribute(None, headings, role, name)) is not None:
            columns[role] = column = Column()
            values = frame.iloc[:, headings.index(heading)]
            for start in range(0, len(frame), 100 * BATCH):
                column.extend(_texts(values.iloc[start : start + 100 * BATCH]))
        elif role in required:
            raise InputError(f"the frame has no {role} column; it has {listing(headings)}")
    return Records(None, range(len(frame)), columns, label=lambda row: f"row {frame.index[row]}")


def _texts(values: Any) -> list[str]:
    """pandas makes floats of whole numbers at the first gap, so 7.0 is the node 7."""
    texts = list(map(str, values.tolist()))
    if values.dtype.kind == "f":
        texts = [text.removesuffix(".0") for text in texts]
    for gap in np.flatnonzero(values.isna()):
        texts[gap] = ""
    if "\0" in "".join(texts):
        raise InputError("a cell of the frame holds a zero byte")
    return texts
