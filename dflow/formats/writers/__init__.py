"""From a Problem to files.

A writer is a module with `write(problem, *streams)`, which returns what the format could not hold.
"""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from dflow.data.problem import Problem
from dflow.formats.csv_output import text_output
from dflow.support.errors import InputError
from dflow.support.files import PathName, check_output

# The format's name, its module, and the extensions that ask for it.
WRITERS = {
    "csv": ("tables", (".csv",)),
    "dimacs": ("dimacs", (".dimacs", ".mcf", ".max", ".min", ".dat")),
    "json": ("node_link", (".json",)),
}


@dataclass(frozen=True)
class Written:
    files: tuple[Path, ...]  # as `read` takes them
    warnings: tuple[str, ...]  # what the format could not hold
    further: dict[str, Path] = field(default_factory=dict)  # the tables that `read` takes by these keywords


def write(
    problem: Problem,
    path: PathName,
    demands: PathName | None = None,
    *,
    format: str | None = None,
    inputs: Iterable[PathName | None] = (),
) -> Written:
    """Write `problem` in the format that the extension names, gzipped after .gz, never over one of `inputs`.

    CSV takes a second file for the demands or supplies: `demands`, or by default net.demands.csv beside net.csv.
    Node capacities go in net.nodes.csv, and the commodities' own terms in net.commodity-links.csv.
    """
    format = output_format(path, format)
    files = [Path(path)]
    if format == "csv" and (problem.demand_count or problem.supply is not None or demands):
        files.append(Path(demands) if demands else _beside(files[0], "demands"))
        if files[0].resolve() == files[1].resolve():
            raise InputError("the links and the demands need a file each", path)
    elif demands:
        raise InputError(f"{format} keeps the demands in the network's file", demands)
    held = {"nodes": problem.node_capacity, "commodity_links": problem.own_link} if format == "csv" else {}
    further = {key: _beside(files[0], key.replace("_", "-")) for key, values in held.items() if values is not None}
    if files[-1].resolve() in map(Path.resolve, further.values()):
        raise InputError("another table needs this name; choose another for the demands", demands)
    protected = list(inputs)
    for file in (*files, *further.values()):
        check_output(file, protected)
    writer = import_module(f"dflow.formats.writers.{WRITERS[format][0]}")
    with ExitStack() as stack:
        streams = [stack.enter_context(text_output(file)) for file in files]
        named = {key: stack.enter_context(text_output(file)) for key, file in further.items()}
        warnings = writer.write(problem, *streams, **named)
        for stream in (*streams, *named.values()):  # a full disk shows before any file is replaced
            stream.flush()
    warnings += [
        f"{file.name} is part of the problem: read it with --{key.replace('_', '-')}" for key, file in further.items()
    ]
    return Written(tuple(files), tuple(warnings), further)


def output_format(path: PathName, format: str | None = None) -> str:
    if format is not None:
        if format not in WRITERS:
            raise InputError(f"cannot write {format!r}; there are {', '.join(WRITERS)}")
        return format
    extension = Path(str(path).lower().removesuffix(".gz")).suffix
    for name, (_, extensions) in WRITERS.items():
        if extension in extensions:
            return name
    known = ", ".join(extension for _, extensions in WRITERS.values() for extension in extensions)
    raise InputError(f"the extension names no format that can be written; use one of {known}", path)


def _beside(path: Path, content: str) -> Path:
    packed = path.suffix if path.suffix.lower() == ".gz" else ""
    plain = Path(path.name.removesuffix(packed))
    return path.parent / f"{plain.stem}.{content}{plain.suffix}{packed}"
