"""The peers against the oracle, and the benchmark's own honesty."""

import json
from argparse import Namespace
from dataclasses import replace
from importlib import import_module
from math import inf

import numpy as np
import pytest
from oracle import optimum, random_problem, tiny

import dflow
from dflow.formats import write
from dflow.generators import netgen, rmf
from scripts.benchmark.__main__ import main, time_limit
from scripts.benchmark.cases import Case
from scripts.benchmark.methods import race
from scripts.benchmark.peers import columns
from scripts.benchmark.record import Outcome, Run
from scripts.benchmark.runner import run_solver
from scripts.benchmark.solvers import SOLVERS
from scripts.benchmark.spans import Span, least, mean
from scripts.benchmark.tables import markdown
from scripts.benchmark.task import Answer, Task


def answers_of(name, problem, objective):
    solver, sent = SOLVERS[name], []
    assert solver.serves(problem, objective)
    task = Task(problem, objective, 1e-6, 60, lambda _, content: sent.append(content))
    import_module(f"scripts.benchmark.{solver.module}").solve(task, **solver.options)
    return [answer for answer in sent if answer]


def awkward(seed, links, demands=14):
    """With zones, a dead link, an unlimited link, and demands that just fit."""
    problem = random_problem(seed, nodes=10, links=links, demands=demands, spread=2, zones=seed % 3)
    problem = replace(
        problem,
        tail=np.r_[problem.tail, 0, 1],
        head=np.r_[problem.head, 5, 6],
        capacity=np.r_[problem.capacity, 0, inf],
        cost=np.r_[problem.cost, 0, 9],
    )
    return problem.scaled(0.95 * optimum(problem, "concurrent"))


@pytest.mark.parametrize("objective", ["concurrent", "min-cost"])
@pytest.mark.parametrize(("seed", "links"), [(0, "directed"), (1, "duplex"), (2, "shared"), (4, "directed")])
def test_multicommodity_peers_find_the_optimum(seed, links, objective):
    problem = awkward(seed, links)
    best = optimum(problem, objective)
    for name in ("simplex", "ipx", "hipo", "pdlp", "columns"):
        answers = answers_of(name, problem, objective)
        assert answers[-1].gap <= 1e-6
        assert answers[-1].lower == pytest.approx(best, rel=1e-5), name
    assert all(answer.lower <= best * (1 + 1e-8) <= answer.upper * (1 + 2e-8) for answer in answers)


def test_column_generation_over_trees_finds_the_least_cost(monkeypatch):
    monkeypatch.setattr(columns, "_MOST_PATHS_PER_GROUP", 0)
    problem = awkward(3, "directed", demands=60)
    best = optimum(problem, "min-cost")
    assert answers_of("columns", problem, "min-cost")[-1].lower == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("name", ["ipx", "hipo"])
def test_interior_point_logs_are_read(name):
    answers = answers_of(name, rmf(2, 4), "concurrent")
    assert any(1e-6 < answer.gap < 1e-2 for answer in answers)


@pytest.mark.parametrize("name", ["ortools", "simplex"])
@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (awkward(1, "shared", demands=1), "max-flow"),
        (awkward(2, "directed", demands=1), "concurrent"),
        (awkward(5, "duplex", demands=1), "min-cost"),
        (netgen(30, supply=400), "min-cost"),
        (
            tiny(["a b 5 2", "b c inf -3", "c b 4 1", "a b 9 7"], [], supply=[3, -3, 0], minimum=[0, 0, 0, 1]),
            "min-cost",
        ),
    ],
)
def test_single_commodity_peers_find_the_optimum(name, problem, objective):
    assert answers_of(name, problem, objective)[-1].lower == pytest.approx(optimum(problem, objective), rel=1e-6)


def test_bounds_stay_bounds():
    timed_out, two, eight = Span(16, inf), Span(2, 2), Span(8, 8)
    assert [str(each) for each in (timed_out.over(two), two.over(timed_out))] == [">8", "<0.125"]
    assert str(timed_out.over(timed_out)) == "?"
    assert [str(mean([two, eight])), str(mean([Span(4, 4), timed_out]))] == ["4", ">8"]
    assert str(mean([timed_out, Span(0, 1)])) == "?"
    assert [str(least([eight, timed_out])), str(least([eight, Span(2, inf)]))] == ["8", "2 to 8"]


def outcome_with(**runs):
    return Outcome("a|b", "concurrent", "", [1e-4], runs={name.replace("_", "-"): run for name, run in runs.items()})


def solved_in(seconds):
    return Run("solved", {1e-4: Answer(seconds, 1, 1, 1, 0)})


def test_tables_take_the_best_of_a_family_and_leave_out_wrong_answers():
    outcome = outcome_with(
        dflow_1=solved_in(3),
        dflow_2=solved_in(2),
        columns=solved_in(1),
        ipx=Run(lasted={1e-4: 60}),
        simplex=replace(solved_in(0.1), status="wrong"),
    )
    text = markdown([outcome])
    assert "| a\\|b | 3 | 2 | 1 | >60 | wrong |" in text
    assert "| a\\|b | 1 | 3 | 2 | 1.5 | >60 | >30 | 1 | 0.5 |" in text
    assert "| geometric mean |  |  |  | 1.5 |  | >30 |  | 0.5 |" in text


def test_limits_follow_dflow_and_the_best_lp():
    arguments = Namespace(time_limit=600, give_up_at=100, full_lp=False)
    outcome = outcome_with(dflow_1=solved_in(2), ipx=solved_in(50), pdlp=Run(lasted={1e-4: 7}))
    assert [time_limit(name, outcome, arguments) for name in ("dflow-2", "columns", "hipo")] == [600, 200, 50]


def test_a_run_is_killed_at_its_limit():
    run = run_solver("simplex", rmf(8, 16, commodities=300), outcome_with(), limit=0.2)
    assert (run.status, str(run.seconds(1e-4))) == ("stopped", ">0.2")


@pytest.fixture
def suite(tmp_path):
    problem = rmf(2, 4, commodities=6)
    write(problem, tmp_path / "net.json")
    case = {"files": ["net.json"], "objective": "concurrent", "optimum": optimum(problem) / 2}
    cases = {"right": case | {"flags": ["--scale-demands", "2"]}, "wrong": case}
    (tmp_path / "suite.json").write_text(json.dumps(cases))
    return str(tmp_path / "suite.json")


def test_an_answer_off_the_optimum_gets_no_time(suite, capsys):
    assert main([suite, "--cases", "wrong", "--ranks", "--peers", "ortools", "ipx"]) == 1
    assert "- wrong, ipx, wrong: it answered" in capsys.readouterr().out


def test_an_unknown_case_is_refused(suite, capsys):
    assert main([suite, "--cases", "other"]) == 2
    assert "no case 'other'; there are right, wrong" in capsys.readouterr().err


def test_dflow_on_two_ranks_from_suite_to_json_and_back(suite, tmp_path, capsys):
    output = tmp_path / "runs.json"
    assert main([suite, "--cases", "right", "--ranks", "2", "--peers", "-o", str(output)]) == 0
    (case,) = json.loads(output.read_text())["cases"]
    run = case["runs"]["dflow-2"]
    loose, _, tight = run["reached"].values()
    assert loose["rounds"] <= tight["rounds"]
    assert tight["lower"] == pytest.approx(optimum(rmf(2, 4, commodities=6)) / 2, rel=1e-4)
    assert run["peak_bytes"] > 0
    table, again = capsys.readouterr().out.rpartition("\n\n")[0], [suite, "--cases", "right", "--ranks", "--peers"]
    assert main([*again, "--add-to", str(output)]) == 0
    assert "dflow-2" in table and capsys.readouterr().out.startswith(table)
    assert main([*again, "--add-to", str(output), "--tolerances", "0.5"]) == 2
    assert main([*again, "--add-to", suite]) == 2
    assert "other tolerances" in (errors := capsys.readouterr().err) and "not an output" in errors


def test_the_race_of_methods_names_the_choice_and_checks_its_answer():
    def load():
        return dflow.Problem.from_arrays([0, 1], [1, 2], [3.0, 2.0], [0], [2], 1.0)

    cells = race(Case("max-flow", load, 2, 2), 1e6)
    assert cells["chosen"] == "single" and "paths" not in cells
    assert min(float(cells[name]) for name in ("accelerated", "single", "OR-Tools alone")) > 0
    with pytest.raises(RuntimeError, match="misses the known optimum"):
        race(Case("max-flow", load, 3, 3), 3)
