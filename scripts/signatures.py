"""Write the list from which `dflow compile` works, after a change to the kernels or to the types that they are given.

It runs the common commands and then the tests, from an empty cache, and notes each kernel that they compile.
Arguments go to pytest; with any, the lines that are there already stay, as far as their kernels still take them.
"""

import inspect
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from dflow.kernels.signatures import LIST, line_of, parsed, sections

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = [str(ROOT / "examples" / name) for name in ("europe.json", "europe-traffic.csv")]
TINY = "a tiny solve, in which Python stands in for the plain kernels"
WITHOUT_STAND_IN = "from dflow.kernels.plain import stand_in; stand_in.retire(); import dflow.__main__"
COMMON = {
    TINY: [["solve", *EXAMPLE]],
    "a larger one, in single precision": [
        ["generate", "road", "-o", "road.json"],
        ["solve", "road.json", "--method=accelerated"],
    ],
    "paths": [["solve", *EXAMPLE, "--method=paths"]],
    "an equilibrium": [["solve", "road.json", "--objective=equilibrium"]],
    "a plan": [["plan", *EXAMPLE, "--scale-demands=1.6", "--survive=links"]],
    "routes": [["routes", *EXAMPLE]],
}


def is_current(line: str) -> bool:
    """Whether its kernel exists, and takes as many arguments."""
    with suppress(ImportError, AttributeError, SyntaxError, ValueError):
        dispatcher, arguments = parsed(line)
        return len(inspect.signature(dispatcher.py_func).parameters) == len(arguments) and all(
            map(_is_whole, arguments)
        )
    return False


def _is_whole(kind: object) -> bool:
    members = getattr(kind, "types", ())
    return len(getattr(kind, "fields", members)) == len(members) and all(map(_is_whole, members))


def compiled_into(cache: Path) -> list[str]:
    """In the order of their files' times."""
    lines = []
    for path in sorted(cache.rglob("*.nbc"), key=lambda path: path.stat().st_mtime_ns):
        with suppress(ValueError, ImportError, AttributeError):  # the kernels of peers and of tests are there too
            (_, _, (arguments, *_), _), (_, function, *_) = pickle.loads(path.read_bytes())
            if function.modname.startswith("dflow."):
                lines.append(line_of(getattr(import_module(function.modname), function.qualname), arguments))
    return lines


def listed(tests: list[str], earlier: list[str], folder: Path) -> str:
    environment, parts, seen = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}, [], set[str]()

    def new(lines: list[str]) -> list[str]:
        found = [line for line in dict.fromkeys(lines) if line not in seen and is_current(line)]
        seen.update(found)
        return found

    for title, commands in COMMON.items():
        start = ("-m", "dflow") if title == TINY else ("-c", WITHOUT_STAND_IN)
        for words in commands:
            subprocess.run([sys.executable, *start, *words], cwd=folder, env=environment, check=True)
        parts.append([f"# {title}", *new(compiled_into(folder))])
    subprocess.run([ROOT / "scripts/test", "--ignore=tests/core/test_signatures.py", *tests], env=environment)
    parts.append(["# the rest", *sorted(new(compiled_into(folder) + earlier))])
    return "\n\n".join(map("\n".join, parts)) + "\n"


def main(tests: list[str]) -> None:
    text, earlier = LIST.read_text("utf-8"), [line for section in sections() for line in section if tests]
    try:
        LIST.write_text("")  # or processes that look ahead would let the old list decide the new one
        with TemporaryDirectory() as folder:
            text = listed(tests, earlier, Path(folder))
    finally:
        LIST.write_text(text, "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
