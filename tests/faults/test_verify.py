"""`verify` passes every honest run file, and fails each way of altering one."""

import shutil
from dataclasses import replace
from functools import partial

import h5py
import numpy as np
import pytest
from oracle import random_problem, tiny

import dflow


def supplied(capacity=4, cost=5):
    links = [f"a b {capacity} 1", "b d 3 1", f"a c 4 {cost}", "c d 4 1", "b c 1 1"]
    return replace(tiny(links, []), supply=np.array([6.0, 0, -6, 0]), objective="min-cost")


def tight(load, links="directed", **keywords):
    return random_problem(3, nodes=9, links=links, demands=8, spread=1, load=load, **keywords)


# Each gives the problem, the objective and the status that it ends in.
CASES = {
    "concurrent": lambda: (tight(2, "duplex", zones=1), "concurrent", "solved"),
    "feasible": lambda: (tight(0.9, "shared"), "feasible", "solved"),
    "overloaded": lambda: (tight(1.5), "feasible", "infeasible"),
    "throughput": lambda: (tight(4, "shared"), "throughput", "solved"),
    "max-flow": lambda: (random_problem(3, nodes=9, demands=1), "max-flow", "solved"),
    "min-cost": lambda: (tight(0.95), "min-cost", "solved"),
    "min-cost overloaded": lambda: (tight(1.5), "min-cost", "infeasible"),
    "supplies": lambda: (supplied(), "min-cost", "solved"),
    "supplies stuck": lambda: (supplied(capacity=1), "min-cost", "infeasible"),
    "unbounded": lambda: (tiny(["a b inf", "b c inf", "a c 1"], ["a c 2"]), "concurrent", "unbounded"),
}


@pytest.fixture(scope="module", params=CASES)
def honest(request, tmp_path_factory):
    problem, objective, status = CASES[request.param]()
    path = tmp_path_factory.mktemp("honest") / "run.h5"
    result = dflow.solve(problem, objective, tol=1e-5, output=path)
    assert (result.status, dflow.verify(path)) == (status, [])
    return result, path


def faults_after(path, folder, *changes):
    with h5py.File(shutil.copyfile(path, folder / "altered.h5"), "r+") as file:
        for change in changes:
            change(file)
    return dflow.verify(folder / "altered.h5")


def times(name, factor, file, everywhere=True):
    values = file[name][...]
    values.flat[slice(None) if everywhere else np.abs(values).argmax()] *= factor
    file[name][...] = values


def claim(name, value, file):
    file["summary"].attrs[name] = value


def test_altered_flow(honest, tmp_path):
    result, path = honest
    if not result.loads.any():
        assert faults_after(path, tmp_path, partial(claim, "delivered", 1.0))
        return

    def moved(file):
        file["flow/link"][0] = (file["flow/link"][0] + 1) % result.links

    for factor in (1 + 1e-6, np.nan):
        assert faults_after(path, tmp_path, partial(times, "flow/amount", factor, everywhere=False))
    assert faults_after(path, tmp_path, moved)
    assert faults_after(path, tmp_path, *(partial(times, name, 1.001) for name in ("flow/amount", "flow/loads")))


def test_altered_prices(honest, tmp_path):
    result, path = honest

    def everywhere(file):
        file["prices/link"][:, 0] += np.arange(result.links) + 1

    assert faults_after(path, tmp_path, everywhere)
    for name, values in (("prices/link", result.answer.prices), ("prices/node", result.answer.potentials)):
        for factor in (1.01, 0, np.nan) if np.any(values) else ():
            assert faults_after(path, tmp_path, partial(times, name, factor, everywhere=False)), (name, factor)


def test_altered_claims(honest, tmp_path):
    result, path = honest
    for name in ("value", "lower", "upper", "delivered", "gap"):
        true = getattr(result, name)
        false = true + 1e-6 * (abs(true) + 1) if np.isfinite(true) else 1.0
        assert faults_after(path, tmp_path, partial(claim, name, false)), name
    for status in {"solved", "infeasible", "unbounded"} - {result.status}:
        assert faults_after(path, tmp_path, partial(claim, "status", status)), status


@pytest.mark.parametrize("case", CASES)
def test_a_run_stopped_anywhere_is_honest(case, tmp_path):
    problem, objective, _ = CASES[case]()
    for rounds, ungrouped in ((0, False), (7, problem.supply is None)):
        result = dflow.solve(
            problem, objective, tol=1e-9, max_rounds=rounds, ungrouped=ungrouped, output=tmp_path / "run.h5"
        )
        assert dflow.verify(result) == []
        if result.status == "stopped":
            assert faults_after(tmp_path / "run.h5", tmp_path, partial(claim, "status", "solved"))


def test_a_flow_that_overfills_a_link_is_caught_though_all_else_agrees(tmp_path):
    dflow.solve(tiny(["a b 2", "b c 3"], ["a c 1"]), output=(path := tmp_path / "run.h5"))
    doubled = [partial(times, name, 2) for name in ("flow/amount", "flow/loads")]
    faults = faults_after(path, tmp_path, *doubled, *(partial(claim, name, 4.0) for name in ("value", "delivered")))
    assert "link 0 carries more than its capacity" in faults


def test_huge_potentials_do_not_drown_a_false_claim(tmp_path):
    dflow.solve(supplied(), output=(path := tmp_path / "run.h5"))

    def drowned(file):
        file["prices/node"][...] = 2.0**100

    claims = (partial(claim, name, 0.0) for name in ("value", "lower", "upper", "gap"))
    assert "the prices are so large that the bound is lost in rounding" in faults_after(
        path, tmp_path, drowned, *claims
    )
