"""Compiling ahead: the list of kernels is in step with the code, and what is compiled from it is what calls find."""

import re

import numba
import numpy as np
import pytest
from support import ROOT

from dflow.cli.main import main
from dflow.kernels import signatures
from dflow.kernels.shortest_paths import Adjacency
from dflow.runs import compiling
from scripts.signatures import is_current

LINES = [line for section in signatures.sections() for line in section]
REMEDY = "run `python -m scripts.signatures`"


def test_every_line_names_a_kernel_and_every_kernel_has_a_line():
    assert [line for line in LINES if not is_current(line)] == [], REMEDY
    defined = {
        ".".join((*path.relative_to(ROOT / "dflow").with_suffix("").parts, name))
        for path in (ROOT / "dflow").rglob("*.py")
        for name in re.findall(r"^@(?:vector_|plain_)?kernel\ndef (\w+)", path.read_text("utf-8"), re.M)
    }
    assert defined == {line.partition("(")[0] for line in LINES}, REMEDY


def test_types_are_read_as_they_were_written():
    dispatcher, frozen = signatures.parsed(LINES[0])[0], np.broadcast_to(np.float32(0), (2, 2))
    values = (Adjacency(*np.zeros((3, 2), np.int32)), frozen, np.zeros((2, 2), bool).T, (1, 2.0), (1, 2), None, True)
    arguments = (*map(numba.typeof, values), numba.types.Omitted(3))
    assert signatures.parsed(signatures.line_of(dispatcher, arguments)) == (dispatcher, arguments)


@pytest.fixture
def small_list(tmp_path, monkeypatch):
    """Two quick kernels, and an empty cache for the processes that are started."""
    lines = [next(line for line in LINES if name in line) for name in ("._gather(", "._turn(")]
    monkeypatch.setattr(compiling, "sections", lambda: [lines, ["model.build.long_gone(int64)"]])
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    monkeypatch.setattr(compiling, "_begun", [])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return lines


def test_a_spare_core_compiles_what_the_run_will_need_next(small_list, tmp_path):
    compiling.look_ahead(*signatures.parsed(small_list[0]))
    assert [worker.wait() for worker in compiling._workers] == [0]
    assert [path.name.split(".")[1] for path in tmp_path.rglob("*.nbc")] == ["_turn"]


def test_the_command_leaves_every_kernel_ready_and_no_process(small_list, capsys):
    assert main(["compile", "-q"]) == 0
    assert capsys.readouterr().out.startswith("2 kernels are ready")
    assert all(types in kernel.signatures for kernel, types in map(signatures.parsed, small_list))
    assert not compiling._workers


def test_the_command_refuses_if_nothing_would_be_kept(monkeypatch, capsys):
    monkeypatch.delattr("numba.core.caching.IndexDataCacheFile")
    assert main(["compile"]) == 1
    assert "nothing would be kept" in capsys.readouterr().err
