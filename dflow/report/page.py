"""The frame around the sections, with the style and the script inside it."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files as package_files

from dflow import __version__
from dflow.report.markup import Html, tag
from dflow.report.pieces import run_names
from dflow.store.reading import RunFile

_SCRIPTS = ("drawing.js", "map.js")


def page(files: Sequence[RunFile], sections: Sequence[Html]) -> str:
    names, script = ", ".join(run_names(files)), Html("\n".join(map(_asset, _SCRIPTS)))
    # The browser itself then refuses any other script, and any request.
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"dflow: {names}"),
        tag("style", _asset("page.css")),
    )
    main = tag("main", tag("header", tag("b", "dflow"), " ", names), sections, tag("footer", f"dflow {__version__}"))
    return "<!doctype html>\n" + tag("html", head, tag("body", main, tag("script", script)), lang="en") + "\n"


def _asset(name: str) -> Html:
    return Html(package_files("dflow.report").joinpath("assets", name).read_text("utf-8"))
