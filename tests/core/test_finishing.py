"""A nearly cheapest flow is taken the rest of the way by shifts at its forks, and by detours."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import optimum, random_problem, tiny
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from support import accelerated, assert_proved
from test_against_lp import MODES

import dflow
from dflow import generators
from dflow.certify import finishing
from dflow.certify.detours import take_detours
from dflow.certify.finishing import Finisher
from dflow.certify.repair import Repairer
from dflow.model import build_model
from dflow.objectives.min_cost import MinCost
from dflow.parallel.team import Team

TOL = 1e-4


def crowded(seed, links="directed"):
    return random_problem(seed, nodes=24, links=links, demands=60, spread=0.5, zones=2, load=0.97)


def finisher_without_a_flow(model):
    flows, cost = np.zeros((model.groups.size, model.network.edge_count)), model.network.cost
    return Finisher(model, cost, Team(), flows, cost.ravel())


@pytest.mark.parametrize("links", MODES)
def test_it_proves_the_optimum_in_fewer_rounds(links, monkeypatch):
    problem = crowded(1, links)
    finished = accelerated(problem, "min-cost", tol=TOL)
    assert_proved(finished, optimum(problem, "min-cost"))
    monkeypatch.setattr(MinCost, "tuning", replace(MinCost.tuning, finishing_error=0))
    assert finished.upper < np.inf and finished.rounds < 0.7 * accelerated(problem, "min-cost", tol=TOL).rounds


def test_ranks_finish_together(two_ranks):
    problem = crowded(1)
    together = accelerated(problem, "min-cost", tol=TOL, ranks=two_ranks)
    assert_proved(together, optimum(problem, "min-cost"))
    assert together.rounds <= 2 * accelerated(problem, "min-cost", tol=TOL).rounds


def test_a_run_that_stops_after_a_try_that_failed_goes_on_as_if_it_had_not(tmp_path, monkeypatch):
    monkeypatch.setattr(MinCost, "tuning", replace(MinCost.tuning, finishing_from=10, finishing_error=np.inf))
    monkeypatch.setattr(finishing, "_PROGRESS", 0.01)
    problem = crowded(1)
    whole = accelerated(problem, "min-cost", tol=1e-6)
    accelerated(problem, "min-cost", tol=1e-6, max_rounds=12, output=tmp_path / "run.h5")
    resumed = dflow.resume(tmp_path / "run.h5", max_rounds=2 * whole.rounds)
    assert resumed.rounds == whole.rounds > 12 and np.array_equal(resumed.loads, whole.loads)


@pytest.mark.parametrize("seed", range(4))
def test_distances_are_exact_in_an_order_that_is_far_out(seed):
    model = build_model(random_problem(seed, nodes=40, demands=80))
    network, groups = model.network, model.groups
    price = np.random.default_rng(seed).exponential(20, network.cost.shape) * network.limited
    finisher = finisher_without_a_flow(model)  # its orders are those of the costs alone
    length = np.where(network.limited, network.cost + finisher.finish(price, np.inf), np.inf).ravel()
    table = np.full((network.node_count,) * 2, np.inf)
    np.minimum.at(table, (network.arc_tail, network.arc_head), length)
    distance = dijkstra(csr_array(np.where(table < np.inf, table, 0)))
    assert np.allclose(finisher.distance, distance[groups.source, np.repeat(groups.sink, np.diff(groups.start))])


def test_shifts_find_a_route_that_carried_nothing_and_its_price():
    model = build_model(tiny(["a b 4", "a c 9", "c b 9"], ["a b 5"], cost=[1, 1, 1]))
    finisher = finisher_without_a_flow(model)
    price = finisher.finish(0.9 * (model.network.capacity == 4), TOL)
    assert price.max() == pytest.approx(1, rel=1e-3)
    assert finisher.load @ model.network.cost.ravel() == pytest.approx(4 + 2, rel=TOL)


def test_a_detour_takes_only_what_is_too_much():
    model = build_model(tiny(["a b 4", "a c 9", "c b 9", "b d 9"], ["a d 5"], cost=[1, 1, 1, 1]))
    network, repairer = model.network, Repairer(model.network, model.groups)
    flows, load, length = np.zeros((1, 4)), np.zeros(8), network.cost.ravel()
    repairer.repair(0, flows, model.groups.amount, length, load)
    take_detours(model, Team(), repairer, flows, load, length)
    assert sorted(load[load > 0]) == pytest.approx([1, 1, 4, 5])


def test_warm_starts_from_finished_runs_do_not_slow_down():
    problem, chance = generators.at_load(generators.road(12, 40, zones=60), 0.9, tol=1e-2), np.random.default_rng(0)
    result = cold = accelerated(problem, "min-cost")
    for _ in range(4):
        changed = replace(problem, demand=problem.demand * chance.uniform(0.95, 1.05, problem.demand_count))
        result = accelerated(changed, "min-cost", start=result)
        assert result.status == "solved" and result.rounds <= 3 * cold.rounds
