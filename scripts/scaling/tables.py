"""Results as Markdown."""

from collections.abc import Sequence
from pathlib import Path


def publish(path: Path, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table, and keep it in `path`."""
    lines = [header, ["---"] * len(header), *rows]
    text = "".join("| " + " | ".join(map(_cell, line)) + " |\n" for line in lines)
    path.write_text(text, encoding="utf-8")
    print(text, flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
