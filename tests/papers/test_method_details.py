"""What is particular to each of the four methods."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from oracle import optimum, random_problem, tiny
from scipy.optimize import minimize_scalar
from support import assert_proved

import dflow
from dflow import generators
from dflow.methods.leong_shor_stein.kernels import reroute

KAMATH = "kamath-palmon-plotkin"
DETOUR = tiny(["a b 2 1", "a c 5 2", "c b 5 2"], ["a b 3"])  # the least cost is 2·1 + 1·4


def test_lp_prices_are_the_duals():
    assert dflow.solve(DETOUR, "min-cost", "lp").prices == pytest.approx([3, 0, 0])


def test_lp_keeps_quiet_and_stops_at_the_time_limit(capfd):
    problem, threads = generators.random(300, 1500, commodities=900, groups=60), threading.active_count()
    result = dflow.solve(problem, method="lp", max_rounds=1)
    assert result.status == "stopped" and dflow.verify(result) == []
    assert threading.active_count() == threads and capfd.readouterr().out == ""


def test_lp_refuses_a_large_problem():
    with pytest.raises(dflow.InputError, match=r"small problems.*accelerated"):
        dflow.solve(generators.clique(130, commodities=130 * 129), method="lp")


@pytest.mark.parametrize("two_approximation", [True, False])
def test_garg_konemann_keeps_the_papers_guarantee(two_approximation):
    problem, searches = random_problem(2, nodes=6, demands=20, spread=1), {}
    for shared in (True, False):
        switches = {"shared_sources": shared, "two_approximation": two_approximation}
        result = dflow.solve(problem, method="garg-konemann", tol=0.3, paper_constants=True, **switches)
        assert_proved(result, optimum(problem))
        assert (1 - result.trace["epsilon"][-1]) ** 3 == pytest.approx(0.7)
        searches[shared] = result.trace["shortest_paths"][-1]
    assert searches[True] < searches[False] / 2


def test_garg_konemann_outlasts_a_delta_that_no_float_holds():
    # With one link, each phase multiplies its length by 1 + ε, from δ = (1 − ε)^(1/ε) up to 1.
    switches = {"method": "garg-konemann", "paper_constants": True, "two_approximation": False}
    result = dflow.solve(tiny(["a b 2"], ["a b 5"]), tol=0.05, **switches)
    growth = 1 - 0.95 ** (1 / 3)
    assert result.trace["phases"][-1] == np.ceil(-np.log(1 - growth) / growth / np.log1p(growth))
    assert_proved(dflow.solve(DETOUR, tol=1e-6, max_rounds=500, **switches), 7 / 3, "stopped")


def test_leong_shor_stein_with_the_papers_constants():
    problem = random_problem(3, links="shared", demands=12, spread=1)
    result = dflow.solve(problem, method="leong-shor-stein", tol=0.01, paper_constants=True)
    assert_proved(result, optimum(problem))
    assert not (result.trace["alpha_scale"] % 0.25).any()
    assert result.gap <= result.trace["epsilon"][-1] + 1e-9  # the prices prove as much as the paper's bound


@pytest.mark.parametrize("sharpness", [2.0, 1e5])
def test_the_line_search_finds_the_least_potential(sharpness):
    flow, target, others, capacity = np.array([3.0, 0]), np.array([0, -3.0]), np.array([1, 0.5]), np.array([4, 2.0])

    def log_potential(fraction):
        load = others + np.abs(flow + fraction * (target - flow))
        return np.logaddexp(*(np.log(capacity) + sharpness * load / capacity))

    best = minimize_scalar(log_potential, bounds=(0, 1), options={"xatol": 1e-9}).x
    load = others + flow
    fraction = reroute(flow.copy(), target, load, np.array([0, 0, 1, 1]), capacity, sharpness, 1e-8)
    assert fraction == pytest.approx(best, abs=1e-6)
    assert load == pytest.approx(others + 3 * np.array([1 - fraction, fraction]))


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("paper_constants", [False, True])
def test_both_algorithms_keep_to_a_budget(rounded, paper_constants):
    tol = 0.45 if paper_constants else 0.05
    result = dflow.solve(DETOUR, "min-cost", KAMATH, tol, budget=6.5, rounded=rounded, paper_constants=paper_constants)
    assert_proved(result, 6)
    assert result.trace["budget"][0] == result.trace["budget"].max() == 6.5


@pytest.mark.parametrize("budget", [5, 0, -1])
def test_a_budget_is_proved_too_small(budget):
    result = dflow.solve(DETOUR, "min-cost", KAMATH, budget=budget)
    assert_proved(result, 6, "stopped")
    assert result.lower > budget and f"the budget of {budget} is proved too small" in result.message


@pytest.mark.parametrize("budget", [None, 1e12])
def test_the_search_finds_the_budget(budget):
    result = dflow.solve(DETOUR, "min-cost", KAMATH, tol=0.01, budget=budget)
    assert_proved(result, 6)
    assert result.trace["budget"][-1] == pytest.approx(6, rel=0.05)


@pytest.mark.parametrize("cost", [[0, 0, 0], [0, 1, 1], [1, 0, 0], [1, 1e6, 1]])
def test_free_and_dear_links(cost):
    problem = replace(DETOUR, cost=cost)
    assert_proved(dflow.solve(problem, "min-cost", KAMATH, tol=0.05), optimum(problem, "min-cost"))


def test_the_rounded_algorithm_on_twelve_nodes():
    problem = random_problem(3, nodes=12, links="shared", demands=12, spread=1, load=0.9)
    assert_proved(dflow.solve(problem, "min-cost", KAMATH, tol=0.05, rounded=True), optimum(problem, "min-cost"))


def test_kamath_palmon_plotkin_is_the_same_on_any_ranks(two_ranks, tmp_path):
    problem, path = random_problem(2, nodes=16, links="duplex", demands=20, spread=1, load=0.9), tmp_path / "run.h5"
    alone = dflow.solve(problem, "min-cost", KAMATH, max_rounds=250)
    together = dflow.solve(problem, "min-cost", KAMATH, max_rounds=250, ranks=two_ranks, output=path)
    heights = [run.stored.table_rows("node.height", 0, 16) for run in (alone, together)]
    assert together.ranks == 2 and heights[0].any()
    assert heights[1] == pytest.approx(heights[0], abs=1e-7)
    assert_proved(dflow.resume(path, tol=0.05), optimum(problem, "min-cost"))
