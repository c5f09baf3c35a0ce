"""Time whole commands with this checkout and with another, in turns, with and without compiled kernels."""

import argparse
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from dflow import InputError
from scripts.benchmark.against import HERE, add_checkout
from scripts.benchmark.cases import add_suite, chosen, read_suite
from scripts.benchmark.tables import table

_EXAMPLE = ["solve", *(str(HERE / "examples" / name) for name in ("europe.json", "europe-traffic.csv"))]
_COLD_TURNS, _WARM_TURNS = 3, 11


def _seconds(checkout: Path, cache: str, words: Sequence[str]) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache}
    began = perf_counter()
    subprocess.run([sys.executable, "-P", "-m", "dflow", *words], env=environment, capture_output=True, check=True)
    return perf_counter() - began


def _cold(checkout: Path, words: Sequence[str]) -> float:
    with TemporaryDirectory() as cache:
        return _seconds(checkout, cache, words)


def _row(command: str, turns: Sequence[Sequence[float]]) -> list[str]:
    ours, theirs = map(median, zip(*turns, strict=True))
    return [command, f"{ours:.3g}", f"{theirs:.3g}", f"{median(one / other for one, other in turns):.2f}"]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.startup", description=__doc__)
    add_checkout(parser)
    add_suite(parser)
    parser.add_argument("--cases", nargs="*", default=["kdl"], metavar="NAME", help="with files (default: kdl)")
    arguments = parser.parse_args(argv)
    try:
        cases = chosen(read_suite(arguments.suite), arguments.cases)
        commands = {name: ["solve", *case.words(), "--objective", case.objective] for name, case in cases.items()}
    except InputError as error:
        parser.error(str(error))
    checkouts = HERE, arguments.other
    for checkout in checkouts:  # as an installation would
        subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "dflow"], check=True)
    rows = [_row("the example, cold", [[_cold(each, _EXAMPLE) for each in checkouts] for _ in range(_COLD_TURNS)])]
    with TemporaryDirectory() as cache:  # each checkout gets a folder of its own within it
        for name, words in {"the example": _EXAMPLE, **commands}.items():
            turns = [[_seconds(each, cache, words) for each in checkouts] for _ in range(1 + _WARM_TURNS)]
            rows += [_row(f"{name}, after the example", turns[:1])] * (words is not _EXAMPLE)
            rows.append(_row(f"{name}, warm", turns[1:]))
    rows.append(["`dflow compile`, cold", f"{_cold(HERE, ['compile']):.3g}", "", ""])
    print(table("Wall seconds of whole commands", ["command", "seconds", "the other's", "ratio"], rows))


if __name__ == "__main__":
    main()
