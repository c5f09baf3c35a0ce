"""Balanced supplies without a commodity's name answer the same questions as named ones."""

import json
from functools import partial

import networkx as nx
import pytest

import dflow
from dflow.cli.main import main
from dflow.formats import write
from dflow.model import build_model
from dflow.runs.sizing import bytes_needed

LINKS = "source,target,capacity\nA,H,9\nB,H,9\nH,X,2\nH,Y,9\n"
SUPPLIES = "node,supply\nA,6\nB,4\nX,-8\nY,-2\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "net.csv").write_text(LINKS)
    (tmp_path / "supplies.csv").write_text(SUPPLIES)
    return [str(tmp_path / name) for name in ("net.csv", "supplies.csv")]


@pytest.mark.parametrize(("objective", "value"), [("concurrent", 0.25), ("throughput", 4), ("fair", 0.25**0.8)])
def test_other_objectives(files, tmp_path, capsys, objective, value):
    assert main(["solve", *files, "--objective", objective, "--json", "-o", run := str(tmp_path / "run.h5")]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(value, rel=2e-3)
    assert main(["verify", run]) == 0


def test_nodes_fail(files, capsys):
    assert main(["failures", *files, "--fail", "nodes", "--objective", "throughput", "--json"]) == 0
    values = {row["name"][-1]: row["value"] for row in json.loads(capsys.readouterr().out)["failures"]}
    assert values == pytest.approx({"A": 4, "B": 4, "H": 0, "X": 2, "Y": 2}, rel=2e-3)


def test_a_plan_takes_them_from_a_table_from_python_and_from_the_networks_file(files, tmp_path):
    problem = dflow.read(*files)
    (network,) = write(problem, tmp_path / "net.min").files
    for given in (dflow.read_periods(*files), problem, dflow.read_periods(network)):
        assert dflow.plan(given).added == pytest.approx([0, 0, 6, 0], abs=0.01)


def test_lower_bounds_are_not_dropped(files, tmp_path):
    (tmp_path / "net.csv").write_text("source,target,capacity,minimum\nA,X,9,1\nB,X,9,0\nB,Y,9,0\n")
    for run in (partial(dflow.solve, objective="throughput"), dflow.plan, dflow.series):
        with pytest.raises(dflow.InputError, match="lower bounds"):
            run(dflow.read(*files))


def test_a_graphs_node_capacity_is_not_used_in_silence():
    graph = nx.DiGraph([("a", "b", {"capacity": 5})])
    graph.nodes["b"]["capacity"] = 1
    with pytest.warns(dflow.InputWarning, match="limited by its capacity"):
        dflow.Problem.from_networkx(graph, {("a", "b"): 1})


def test_memory_counts_each_groups_own_terms(files, tmp_path):
    (demands := tmp_path / "demands.csv").write_text("commodity,source,target,demand\np,A,X,1\nq,B,Y,1\n")
    (own := tmp_path / "own.csv").write_text("commodity,source,target,cost\np,A,H,2\np,H,X,3\n")
    plain, termed = (build_model(dflow.read(files[0], demands, commodity_links=given)) for given in (None, own))
    assert bytes_needed(termed, 1) - bytes_needed(plain, 1) == 2 * 2 * 2 * 8  # arcs, groups, tables, bytes
