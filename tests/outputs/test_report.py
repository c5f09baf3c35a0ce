import html
import re
from dataclasses import replace

import numpy as np
import pytest
from oracle import random_problem, tiny
from scipy.spatial.distance import pdist

import dflow
from dflow.cli.main import main
from dflow.report import layout, network, routes, write_report
from dflow.report.charts import Line, line_chart

FORK = ["a b 2", "b d 2", "a c 1", "c d 1"]


def supplied(capacity, cost=(1, 1)):
    return dflow.Problem.from_arrays([0, 1], [1, 0], capacity, cost=cost, supply=[2, -2], objective="min-cost")


def words(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"<(script|style).*?</\1>", "", page, flags=re.S)))


def report_of(problem, folder, **options):
    dflow.solve(problem, output=folder / "run.h5", **options)
    write_report([folder / "run.h5"], folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("problem", "objective", "expected"),
    [
        (tiny(FORK, ["a d 2"]), None, ["fit, with room to grow 50 %", "Busiest link", "66.67 %"]),
        (
            tiny(["a b 2"], ["a b 4"], "shared"),
            None,
            ["do not fit: at most 50 %", "about 1 units of traffic: 25 % of every"],
        ),
        (tiny(["a b 2"], ["b a 8"], "duplex"), "feasible", ["Overloaded links", "b -> a", "scaled by 0.25", "400 %"]),
        (tiny(FORK, ["a d 6"]), "min-cost", ["do not fit: at most 50 %", "Overloaded links"]),
        (tiny(["a d 3"], ["a d 6"]), "throughput", ["3 of the 6 demanded", "would deliver up to about 1 more"]),
        (tiny(FORK, ["a d 1"]), "max-flow", ["3 flows from a to d", "The cut"]),
        (tiny(["a b 1 1", "a b 5 4"], ["a b 2"]), "min-cost", ["would save up to about 3 in cost"]),
        (tiny(["a b 1", "c d 0"], ["b a 1"]), None, ["do not fit", "no route: from b to a"]),
        (tiny(["a b inf"], ["a b 1"]), None, ["unbounded"]),
        (supplied([3, 3]), None, ["everything costs 2"]),
        (supplied([1, 1]), None, ["The supplies do not fit", "0 -> 1"]),
        (supplied([np.inf, np.inf], (1, -2)), None, ["unbounded", "cycle of negative cost"]),
        (dflow.Problem(("a", "b"), [], [], [], [0], [1], [1.0]), None, ["no route"]),
    ],
)
def test_every_outcome_is_told(problem, objective, expected, tmp_path):
    page = report_of(problem, tmp_path, objective=objective, tol=1e-8)
    assert [phrase for phrase in expected if phrase not in words(page)] == []
    assert page.index("<h1") < page.index("<h2")
    assert not re.search(r"\b(nan|inf)\b", " ".join(re.findall(r"<svg.*?</svg>", page)))


def test_a_checkpoint_of_a_run_in_progress(tmp_path):
    run, output = tmp_path / "run.h5", tmp_path / "report.html"
    look = lambda _: write_report([run], output) or True  # noqa: E731
    dflow.solve(random_problem(0, nodes=20, demands=40), output=run, checkpoint_every=0, callback=look)
    assert "Not finished" in words(page := output.read_text("utf-8")) and "a run in progress" in words(page)


def test_a_page_says_what_it_has_no_room_for(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "_MOST_DEMANDS", 2)
    monkeypatch.setattr(network, "_MOST_DRAWN", 1)
    page = report_of(tiny(["a b 9", "c d 9", "e f 9", "g h 9"], ["a b 1", "c d 3", "g h 2"]), tmp_path)
    assert "the 2 largest of 3 demands" in page and "Only the 2 tightest of 4" in page
    assert '"name":["c","d","g","h"]' in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run.h5", "-o", "run.h5"], "would replace an input"),
        (["run.h5", "-o", "other.h5"], "ends in .html"),
        (["run.h5", "missing.h5", "-o", "report.html"], "missing.h5: cannot read"),
    ],
)
def test_bad_arguments_touch_nothing(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    dflow.solve(tiny(FORK, ["a d 2"]), output="run.h5")
    assert main(["report", *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"] and dflow.verify("run.h5") == []


def test_a_long_line_keeps_its_spike_its_gap_and_its_marks():
    x, y = np.arange(200_000), np.zeros(200_000)
    y[77_777], y[150_000:160_000] = 1, np.inf
    chart = line_chart("title", [Line("line", x, y)], "x", marks=[(5e4, "<cut>"), (5e4, "mend"), (1e5, "other")])
    (curve,) = re.findall(r'd="([^"]*)"[^>]*class="curve"', chart)
    assert len(chart) < 30_000 and curve.count("M") == 2
    assert len(set(re.findall(r" ([\d.]+)", curve))) == 2
    assert chart.count('class="mark"') == 2 and "&lt;cut&gt;\nmend" in chart


@pytest.mark.parametrize("most_distances", [10**6, 2000])
def test_a_grid_without_coordinates_is_laid_out_as_one(most_distances, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_DISTANCES", most_distances)
    grid = np.arange(96).reshape(8, 12)
    problem = dflow.Problem.from_arrays(
        np.append(grid[1:], grid[:, 1:]), np.append(grid[:-1], grid[:, :-1]), 1, [0], [1], 1
    )
    true = np.stack(np.divmod(np.arange(96.0), 12), axis=1)
    placed, own = layout.positions(problem)
    assert not own and np.corrcoef(pdist(placed), pdist(true))[0, 1] > 0.9
    some = np.where((np.arange(96) == 40)[:, None], np.nan, true)
    placed, own = layout.positions(replace(problem, positions=some))
    assert own and placed == pytest.approx(true / 11, abs=0.03)
