"""The table of formats.

A format is a module with `recognises(source)` and `read_network(source, options)`, and with
`read_demands(source, network, options)` if demands can come in a file of their own.
"""

from importlib import import_module
from types import ModuleType

from dflow.formats.text import Source
from dflow.support.errors import InputError

# Tried in this order; a table is what remains.
FORMATS = {
    "omx": "omx",
    "json": "node_link",
    "graphml": "graphml",
    "tntp": "tntp",
    "sndlib": "sndlib",
    "gml": "gml",
    "repetita": "repetita",
    "dimacs": "dimacs",
    "pisa": "pisa",
    "edgelist": "edge_list",
    "csv": "tables",
}
_ALIASES = {"tsv": "csv", "xlsx": "csv", "table": "csv", "gmns": "csv", "node-link": "json"}


def named_format(name: str) -> ModuleType:
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FORMATS:
        raise InputError(f"unknown format {name!r}; there are {', '.join(FORMATS)}")
    return import_module(f"dflow.formats.{FORMATS[name]}")


def format_of(source: Source) -> ModuleType:
    """By content, since extensions say little."""
    return next(module for module in map(named_format, FORMATS) if module.recognises(source))
