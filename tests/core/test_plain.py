"""Python may stand in for a plain kernel: it must give the same bits, and give way when the work is large."""

import re
from collections import Counter
from copy import deepcopy

import numpy as np
import pytest
from oracle import random_problem
from support import ROOT, accelerated

from dflow.certify import audit, distances, repair
from dflow.kernels import cache, compiled, plain, signatures
from dflow.kernels.shortest_paths import grow_tree, new_tree
from dflow.methods.accelerated.preconditioner import elimination
from dflow.model import build_model

CALLED = {
    audit: ["_account"],
    distances: ["_contract", "_measure"],
    repair: ["_repair"],
    elimination: ["_eliminate", "_depth_first", "read_out"],
}


def bits(value):
    return [bits(each) for each in value] if isinstance(value, tuple) else value is None or np.array(value).tobytes()


def both_ways(kernel, *arguments):
    copies = deepcopy(arguments)
    expected, found = kernel(*arguments), plain.interpret(kernel, *copies)
    assert type(found) is type(expected) and bits((found, copies)) == bits((expected, arguments)), kernel
    return expected


def test_every_plain_kernel_is_compared_here():
    sources = (path.read_text("utf-8") for path in (ROOT / "dflow").rglob("*.py"))
    defined = {name for source in sources for name in re.findall(r"^@plain_kernel\ndef (\w+)", source, re.M)}
    assert defined == {"grow_tree", *(name for names in CALLED.values() for name in names)}


@pytest.mark.parametrize(
    ("objective", "shape"),
    [
        ("concurrent", {"nodes": 9, "links": "directed", "zones": 2, "spread": 5}),
        ("min-cost", {"nodes": 12, "links": "shared", "load": 0.9}),
        ("concurrent", {"nodes": 16, "links": "duplex"}),
    ],
)
def test_python_gives_the_same_bits_in_a_solve(objective, shape, monkeypatch):
    plain.stand_in.retire()
    problem, calls = random_problem(shape["nodes"], demands=9, **shape), Counter()
    monkeypatch.setattr(elimination, "WIDEST_EXACT", 2)  # so that joins are sampled too

    def compared(name, kernel):
        return lambda *arguments: calls.update([name]) or both_ways(kernel, *arguments)

    for module, names in CALLED.items():
        for name in names:
            monkeypatch.setattr(module, name, compared(name, getattr(module, name)))
    assert accelerated(problem, objective).status == "solved"
    assert len(calls) == sum(map(len, CALLED.values()))


@pytest.mark.parametrize("seed", range(4))
def test_python_gives_the_same_bits_in_a_search(seed):
    plain.stand_in.retire()
    network, chance = build_model(random_problem(seed, nodes=14)).network, np.random.default_rng(seed)
    length = chance.choice([0, 0.1, 0.7, 1e300, np.inf], 2 * network.edge_count)
    tree, nodes = new_tree(network.entering), chance.permutation(network.node_count).astype(np.int32)
    assert both_ways(grow_tree, tree, network.entering, length, nodes[:2], nodes[2:5]) >= 2


@pytest.fixture
def unseen(monkeypatch, tmp_path):
    """Two plain kernels that no cache has."""
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiled, "stand_in", plain.StandIn())
    monkeypatch.setattr(cache, "on_miss", [])
    monkeypatch.setattr(cache, "on_first_compilation", [])

    def last(values, less=1):
        return values[len(values) - less]

    def size(values):
        return len(values)

    return compiled.plain_kernel(last), compiled.plain_kernel(size)


def test_small_calls_compile_nothing_until_a_large_one_comes(unseen):
    last, size = unseen
    assert last(np.arange(5.0)) == 4 and not last.signatures
    assert size(np.arange(100_000.0)) == 100_000
    assert [signatures.line_of(last, types).partition("(")[2] for types in last.signatures] == [
        "float64(1, 'C'), omitted(1))"
    ]
    assert last(np.arange(3.0)) == 2 and len(last.signatures) == 1


def test_python_gives_way_once_its_time_is_spent(unseen, monkeypatch):
    size, ticks = unseen[1], iter(range(100))
    monkeypatch.setattr(plain, "process_time", lambda: next(ticks))
    assert size(np.zeros(2)) == 2 and not size.signatures
    assert size(np.zeros(2)) == 2 and size.signatures


def test_a_plain_kernel_cannot_use_a_part_that_rounds_otherwise():
    part = compiled.inlined(lambda x: x)
    with pytest.raises(TypeError, match="not plain"):
        plain.interpret(compiled.plain_kernel(lambda x: part(x)), 1.0)
