"""What users see of a traffic assignment: its tables, its summary and its report."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import pytest

import dflow
from dflow.cli.main import main
from dflow.formats import write
from dflow.generators import road

# Braess's network: the times are 10x, 50 + x, 50 + x, 10 + x and 10x, but for a trace.
BRAESS = dflow.Problem.from_arrays(
    *(list("ssaab"), list("abtbt"), 1, ["s"], ["t"], 6),
    free_flow_time=[1e-9, 50, 50, 10, 1e-9],
    b=[1e10, 0.02, 0.02, 0.1, 1e10],
    power=1,
)
CITY = road(4, 5, chain=2, zones=6, seed=2).scaled(40)


def test_the_command_line_on_braess(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(BRAESS, "net.json")
    assert main(["solve", "net.json", "--objective", "equilibrium", "--tol", "1e-10", "-o", "run.h5"]) == 0
    assert "a trip takes 92 on average" in capsys.readouterr().out
    assert (
        main(["export", "run.h5", "--loads", "l.csv", "--skims", "s.csv", "--paths", "p.csv", "--through", "a,b"]) == 0
    )
    loads = pd.read_csv("l.csv")
    assert np.allclose(loads[["load", "time", "delay"]].T, [[4, 2, 2, 2, 4], [40, 52, 52, 12, 40], [40, 2, 2, 2, 40]])
    assert pd.read_csv("s.csv").values.tolist() == [["s", "t", pytest.approx(92)], ["t", "s", np.inf]]
    assert pd.read_csv("p.csv")[["nodes", "amount"]].values.tolist() == [["s > a > b > t", pytest.approx(2)]]
    assert main(["export", "run.h5", "--loads", "l.omx"]) == 2
    assert main(["report", "run.h5", "-o", "page.html"]) == 0
    page = (tmp_path / "page.html").read_text()
    assert "take 552 in all" in page and "take 498 in all, which is 9.8 % less" in page and ">30<" in page


@pytest.mark.parametrize("links", ["directed", "duplex", "shared"])
def test_skims_are_shortest_times_that_cross_no_zone(tmp_path, links):
    result = dflow.solve(replace(CITY, links=links), "equilibrium", tol=1e-9)
    loads, graph = result.to_pandas(), nx.MultiDiGraph()
    assert loads.load @ loads.time == pytest.approx(result.total_cost)
    assert np.array_equal(loads.time, result.times.ravel())
    graph.add_weighted_edges_from(loads[["source", "target", "time"]].values)
    graph.add_weighted_edges_from(loads[["target", "source", "time"]].values if links == "shared" else ())
    skims, zones = result.to_pandas("skims"), set(CITY.names[:6])
    for source, target, time in skims.values:
        streets = graph.subgraph(set(graph) - (zones - {source, target}))
        assert time == pytest.approx(nx.dijkstra_path_length(streets, source, target))
    result.export(skims=tmp_path / "skims.omx", loads=tmp_path / "loads.geojson")
    with openmatrix.open_file(str(tmp_path / "skims.omx")) as file:
        matrix = file["time"][:]
        assert list(file.mapping("zone")) == [1, 2, 3, 4, 5, 6] and not matrix.diagonal().any()
    assert np.array_equal(matrix[~np.eye(6, dtype=bool)], skims.time)
    assert json.loads((tmp_path / "loads.geojson").read_text())["features"][0]["properties"]["time"] == loads.time[0]


@pytest.mark.parametrize("by_way_of_json", [False, True])
def test_skims_go_by_the_zones_of_the_trips(tmp_path, by_way_of_json):
    (tmp_path / "node.csv").write_text("node_id,zone_id\n1,20\n2,\n3,7\n20,9\n")
    (tmp_path / "link.csv").write_text("from_node_id,to_node_id,capacity,fftt,b\n1,2,9,1,0\n2,3,9,2,0\n3,20,9,4,0\n")
    (tmp_path / "demand.csv").write_text("o_zone_id,d_zone_id,volume\n20,7,5\n")
    problem = dflow.read(tmp_path)
    problem = dflow.read(*write(problem, tmp_path / "net.json").files) if by_way_of_json else problem
    dflow.solve(problem, "equilibrium", output=tmp_path / "run.h5")
    result = dflow.load(tmp_path / "run.h5")
    assert {row[:2]: row.time for row in result.rows("skims") if row.time < np.inf} == {
        ("20", "7"): 3,
        ("20", "9"): 7,
        ("7", "9"): 4,
    }
    result.export(skims=tmp_path / "skims.omx")
    with openmatrix.open_file(str(tmp_path / "skims.omx")) as file:
        assert list(file.mapping("zone")) == [7, 9, 20] and file["time"][2].tolist() == [3, 7, 0]
    by_node = dflow.solve(problem.changed(demand={("2", "3"): 1}), "equilibrium")
    assert {row.source for row in by_node.rows("skims")} == {"1", "2", "3"}


def test_each_class_has_its_own_skims():
    demands = [("car", "s", "t", 6), ("truck", "s", "t", 1)]
    links = pd.DataFrame({"from": list("ssa"), "to": list("tat"), "capacity": 1, "fftt": [1, 2, 3], "b": 0, "power": 1})
    bans = [{"commodity": "truck", "source": "s", "target": "t", "capacity": 0}]
    result = dflow.solve(dflow.Problem.from_pandas(links, demands, commodity_links=bans), "equilibrium")
    assert {row.commodity: row.time for row in result.rows("skims") if row.source == "s"} == {"car": 1, "truck": 5}


def test_the_marginal_tolls_bring_the_system_optimum_about():
    optimum = dflow.solve(CITY, "system-optimum", tol=1e-10)
    tolled = replace(CITY, toll=optimum.to_pandas().marginal_toll, toll_weight=1.0)
    streets = CITY.free_flow_time > 0
    free, steered = (dflow.solve(problem, "equilibrium", tol=1e-10).loads[streets] for problem in (CITY, tolled))
    assert np.abs(steered - optimum.loads[streets]).max() < 0.01 * np.abs(free - optimum.loads[streets]).max()


def test_other_objectives_have_no_times():
    result = dflow.solve(BRAESS, method="lp")
    with pytest.raises(dflow.InputError, match="skims are the times of an assignment"):
        result.rows("skims")
    assert "time" not in result.to_pandas()


def test_closures_are_ranked_by_total_time_and_one_helps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(BRAESS, "net.json")
    assert main(["failures", "net.json", "--objective", "equilibrium", "-o", "closed.csv"]) == 0
    assert "Closures that save time:\n  a -> b  total time = 498" in capsys.readouterr().out
    rows = pd.read_csv("closed.csv")
    # With s -> b closed, 10·6 + 10 + 11x = 10·6 + 50 + (6 − x) gives x = 23/6 on the way through b.
    assert np.allclose(rows.total_cost, [696, 696, 673, 673, 498]) and rows.loss.iloc[-1] == pytest.approx(-54 / 552)
    assert dflow.failures(dflow.read("net.json"), "equilibrium", output="closed.csv").rows[
        -1
    ].total_cost == pytest.approx(498)
    assert main(["report", "closed.h5", "-o", "page.html"]) == 0
    assert "Closures that save time" in (tmp_path / "page.html").read_text()
    assert main(["failures", "net.json", "--objective", "equilibrium", "--toll-weight", "1"]) == 2


@pytest.mark.parametrize("fail", ["links", "nodes"])
def test_each_closure_has_the_total_time_of_a_solve_of_its_own(fail):
    city = road(3, 3, chain=1, zones=3, seed=2).scaled(60)
    sweep = dflow.failures(city, "equilibrium", fail=fail, distance_weight=0.5)
    assert {row.status for row in sweep.rows} <= {"solved", "disconnected"} and len(
        {row.loss for row in sweep.rows}
    ) > 3
    for row in (row for row in sweep.rows if not row.dropped_demands):
        closed = city.changed(capacity=dict.fromkeys(row.links, 0))
        alone = dflow.solve(closed, "equilibrium", tol=1e-10, distance_weight=0.5)
        assert row.total_cost == pytest.approx(alone.total_cost, rel=1e-5)


def test_a_series_of_assignments(tmp_path):
    periods = dflow.Periods(BRAESS, [[1], [6], [0]], ["night", "peak", "closed"])
    series = dflow.series(periods, "equilibrium", tol=1e-9, output=tmp_path / "day.h5")
    assert series.worst == "peak" and np.allclose(series.to_pandas().total_cost, [31, 552, 0])
    assert dflow.verify(tmp_path / "day.h5") == []
    dflow.load(tmp_path / "day.h5").export(loads=tmp_path / "loads.csv")
    assert np.allclose(pd.read_csv(tmp_path / "loads.csv").time[5:], [40, 52, 52, 12, 40])
    dflow.report(tmp_path / "day.h5", tmp_path / "page.html")
    assert "total time 552" in (tmp_path / "page.html").read_text()
