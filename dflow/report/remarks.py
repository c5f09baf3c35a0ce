"""What reading had to assume, for whoever sees only the page."""

from collections.abc import Iterable

from dflow.data.problem import Problem
from dflow.data.settings import Settings
from dflow.report.markup import Html, tag
from dflow.report.pieces import note
from dflow.results.remarks import kinds_and_texts


def reading_warnings(problem: Problem, settings: Settings | None = None) -> list[Html]:
    return warned(text for kind, text in kinds_and_texts(problem, settings) if kind == "warning")


def reading_notes(problem: Problem) -> list[Html]:
    return [note(f"Note: {text}.") for kind, text in kinds_and_texts(problem) if kind == "note"]


def warned(texts: Iterable[str]) -> list[Html]:
    return [tag("p", f"Warning: {text}.", class_="warning") for text in texts]
