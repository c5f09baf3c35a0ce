"""What sections are made of, apart from charts and the map."""

from collections.abc import Iterable, Sequence
from math import isinf, isnan

import numpy as np

from dflow.report.markup import Html, tag
from dflow.store.reading import RunFile


def number(value: float, digits: int = 4) -> str:
    if isnan(value):
        return "–"
    if isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{value:,.0f}" if 10 ** min(digits, 4) <= abs(value) < 1e12 and digits < 5 else f"{value + 0.0:,.{digits}g}"


def percent(fraction: float, digits: int = 3) -> str:
    return "–" if isnan(fraction) else f"{number(100 * fraction, digits)} %"


def run_names(files: Sequence[RunFile]) -> list[str]:
    """The files' names, with their folders only if these are needed to tell them apart."""
    names = [file.path.name for file in files]
    return names if len(set(names)) == len(names) else [str(file.path) for file in files]


def verdict(tone: str, headline: str, *details: object) -> Html:
    """`tone` is "good", "bad" or "open"."""
    return tag("section", tag("h1", headline), details, class_=f"verdict {tone}")


def figures(*labelled: tuple[str, str]) -> Html:
    """A row of large figures, from (label, figure)."""
    return tag("dl", (tag("div", tag("dt", label), tag("dd", figure)) for label, figure in labelled), class_="figures")


def section(title: str, *children: object) -> Html:
    return tag("section", tag("h2", title), children)


def note(*text: object) -> Html:
    return tag("p", text, class_="note")


def side_by_side(*children: object) -> Html:
    return tag("div", children, class_="columns")


def meter(fraction: float) -> Html:
    """A table cell: a percentage with a bar, which is marked if it is over 100."""
    bar = tag("i", style=f"width:{100 * min(1.0, max(0.0, fraction)):.1f}%", class_="over" * bool(fraction > 1 + 1e-6))
    return tag("span", percent(fraction), tag("span", bar), class_="meter")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Html:
    """The first `text_columns` are set left and the others right. Numbers are formatted."""

    def line(kind: str, cells: Sequence[object]) -> Html:
        sides = ["text" if place < text_columns else None for place in range(len(cells))]
        return tag("tr", (tag(kind, _cell(cell), class_=side) for cell, side in zip(cells, sides, strict=True)))

    body = tag("tbody", (line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", headings)), body), class_="scrolls")


def _cell(cell: object) -> object:
    if isinstance(cell, float | np.floating):
        return number(float(cell))
    return f"{cell:,}" if isinstance(cell, int | np.integer) else cell
