"""HTML in which all text is escaped unless it was built here."""

import json
from collections.abc import Iterable
from html import escape


class Html(str):
    """Finished markup. Any other string is text."""


def joined(*children: object) -> Html:
    """Children are markup, text, numbers, None, or iterables of these."""
    return Html("".join(map(_markup, children)))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """`class_` stands for class and `data_x` for data-x; an attribute that is None is left out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{listed}>" + ("" if name in ("meta", "input") else f"{joined(*children)}</{name}>"))


def embedded(data: object) -> Html:
    """Data for the page's script. Without a "<", no name can end the element."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json")


def _markup(child: object) -> str:
    if isinstance(child, Html):
        return child
    if isinstance(child, Iterable) and not isinstance(child, str):
        return joined(*child)
    return "" if child is None else escape(str(child), quote=False)
