"""`write` and `dflow convert`."""

import csv
import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from format_samples import DEMAND_TABLE, LINK_TABLE, LINKS, MAX, MIN, SNDLIB, demands_of, links_of

import dflow
from dflow.cli.main import main
from dflow.formats import write
from dflow.formats.csv_output import write_csv

NAMES = ["=SUM(A1)", "'=1", "-5", "@x", "# y", "007", 'a,"b";\nc', "Москва", "Total", "+1+1", "'", "NA"]


def awkward_problem(names):
    chance = np.random.default_rng(3)
    nodes = np.arange(len(names))
    capacity, cost, demand = 10 ** chance.uniform(-20, 20, (3, len(names)))
    capacity[:2] = 0, np.inf
    ends = (nodes, np.roll(nodes, 1), capacity, chance.permutation(nodes), nodes, demand)
    return dflow.Problem.from_arrays(*ends, cost=cost, names=names)


@pytest.mark.parametrize("extension", ["csv", "json", "dimacs", "csv.gz", "json.gz"])
def test_a_round_trip_is_exact(tmp_path, extension):
    problem = awkward_problem(range(1, 13) if extension == "dimacs" else NAMES)
    again = dflow.read(*write(problem, tmp_path / f"net.{extension}").files)
    assert (links_of(again), demands_of(again)) == (links_of(problem), demands_of(problem))


@pytest.mark.parametrize("extension", ["json", "dimacs"])
@pytest.mark.parametrize("text", [MAX, MIN])
def test_single_commodities_survive(read, tmp_path, text, extension):
    problem = read(text)
    written = write(problem, tmp_path / f"net.{extension}")
    assert written.warnings == ()
    again = dflow.read(*written.files)
    for field in (
        "names",
        "tail",
        "head",
        "capacity",
        "cost",
        "supply",
        "minimum",
        "source",
        "sink",
        "objective",
    ):
        np.testing.assert_equal(getattr(again, field), getattr(problem, field))


def test_json_holds_everything_and_networkx_loads_it(read, tmp_path):
    problem = replace(read(SNDLIB, links="shared"), through=[False, True, True], capacity=[np.inf, 1, 2, 3])
    assert write(problem, tmp_path / "net.json").warnings == ()
    again = dflow.read(tmp_path / "net.json")
    for field in ("links", "through", "positions", "capacity"):
        np.testing.assert_equal(getattr(again, field), getattr(problem, field))
    document = json.loads((tmp_path / "net.json").read_text(), parse_constant=pytest.fail)
    graph = nx.node_link_graph(document, edges="edges")
    assert sorted(capacity for *_, capacity in graph.edges(data="capacity")) == [1, 2, 3, np.inf]


@pytest.mark.parametrize("extension", ["csv", "dimacs"])
def test_losses_are_named(read, tmp_path, extension):
    path = tmp_path / f"net.{extension}"
    written = write(replace(read(SNDLIB), through=[False, True, True], objective="throughput"), path)
    for word in ("duplex", "zones", "positions", "--objective throughput"):
        assert any(word in warning for warning in written.warnings)
    assert links_of(dflow.read(*written.files)) == LINKS + [(head, tail, *rest) for tail, head, *rest in LINKS]
    assert "--links shared" in " ".join(write(read(SNDLIB, links="shared"), path).warnings)


def test_dimacs_says_that_it_loses_what_a_plan_may_buy(read, tmp_path):
    problem = replace(read(MAX), upgrade_cost=read(MAX).capacity, module=read(MAX).capacity)
    lost = [warning.partition(" are")[0] for warning in write(problem, tmp_path / "net.max").warnings]
    assert lost == ["the upgrade costs", "the modules"]


def test_csv_keeps_unlinked_nodes(read, tmp_path):
    assert dflow.read(*write(read(MAX), tmp_path / "net.csv").files).names == ("1", "2", "3", "4")


@pytest.mark.parametrize(
    ("supply", "terms"),
    [
        ([2, 0, -2], {}),
        ([2, 0, -2], {"cost": [1, -2, 3], "minimum": [0, 0, 1]}),
        ([0, 0, 0], {"cost": [1, -5, 3]}),
    ],
)
def test_csv_keeps_supplies_lower_bounds_and_negative_costs(tmp_path, supply, terms):
    problem = dflow.Problem.from_arrays([0, 1, 2], [1, 2, 0], 5, supply=supply, **terms)
    written = write(problem, tmp_path / "net.csv")
    again = dflow.read(*written.files)
    for field in ("names", "supply", "cost", "minimum", "objective"):
        np.testing.assert_equal(getattr(again, field), getattr(problem, field))
    assert written.warnings == ()


def test_no_cell_is_a_formula(tmp_path):
    write_csv(tmp_path / "table.csv", ["name", "value"], ((name, -1.5) for name in [*NAMES, "\t=1", " =1"]))
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert rows[0] == ["'=SUM(A1)", "-1.5"]
    assert [name for name, _ in rows if name.lstrip()[0] in "=+-@"] == ["-5"]


def test_convert(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(LINK_TABLE)
    (tmp_path / "net.demands.csv").write_text(DEMAND_TABLE)
    command = ["convert", "links.csv", "net.demands.csv", "-o"]
    assert main([*command, "net.mcf", "--links", "shared", "--scale-demands", "2"]) == 0
    assert (tmp_path / "net.mcf").read_text().endswith("a 1 3 3 9\nk 1 3 13\nk 2 3 40\n")
    assert "--links shared" in capsys.readouterr().err
    for refused in ("links.csv", "net.csv", "net.pdf", "nowhere/net.json"):
        assert main([*command, refused]) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["links.csv", "net.demands.csv", "net.mcf"]
    assert (tmp_path / "net.demands.csv").read_text() == DEMAND_TABLE


def test_supplies_without_costs_keep_their_cost_of_one_a_hop(tmp_path):
    problem = dflow.Problem.from_arrays([0, 1], [1, 2], 5, supply=[2, 0, -2])
    assert dflow.read(*write(problem, tmp_path / "net.min").files).cost.tolist() == [1, 1]
