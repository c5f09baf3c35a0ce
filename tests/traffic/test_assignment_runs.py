"""Assignments that are stopped, resumed, started warm, stored and altered."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from convex_oracle import optimum, random_roads
from support import ROOT, assert_proved, strict_json

import dflow
from dflow.cli.main import main

SAMPLE = ROOT / "tests" / "data" / "format-2" / "equilibrium.h5"
BUSY = random_roads(14, 50, 300, load=0.3)  # more groups than one block holds


def solve(problem, tol=1e-10, **keywords):
    return dflow.solve(problem, "equilibrium", tol=tol, **keywords)


@pytest.mark.parametrize("rounds", [0, 4])
def test_a_resumed_run_continues_exactly(rounds, tmp_path):
    whole, path = solve(BUSY), tmp_path / "run.h5"
    assert_proved(solve(BUSY, max_rounds=rounds, output=path, checkpoint_every=0), whole.value, "stopped")
    resumed = dflow.resume(path)
    assert resumed.rounds == whole.rounds and np.array_equal(resumed.loads, whole.loads)
    assert np.array_equal(resumed.trace["relative_gap"][-2:], whole.trace["relative_gap"][-2:])


def test_resumed_on_the_same_and_on_other_ranks(two_ranks, three_ranks, tmp_path):
    best, path = solve(BUSY).value, tmp_path / "run.h5"
    assert_proved(solve(BUSY, max_rounds=1, ranks=two_ranks, output=path), best, "stopped")
    second = dflow.resume(path, ranks=two_ranks, max_rounds=1)
    assert np.array_equal(second.loads, solve(BUSY, max_rounds=2, ranks=two_ranks).loads)
    assert_proved(dflow.resume(path, ranks=three_ranks, max_rounds=1), best, "stopped")
    assert_proved(dflow.resume(path), best)


def test_a_solved_run_goes_on_to_a_finer_gap(tmp_path):
    rough = solve(BUSY, 1e-2, output=tmp_path / "run.h5")
    fine = dflow.resume(tmp_path / "run.h5", 1e-9)
    assert fine.relative_gap <= 1e-9 < rough.relative_gap and rough.lower <= fine.value <= rough.upper


@pytest.mark.parametrize("seed", [0, 2, 4, 5])
def test_a_warm_start_from_a_changed_problem(seed):
    problem, rng = random_roads(seed, 10, 14, classes=seed > 2), np.random.default_rng(seed)
    earlier, capacity = solve(problem), problem.capacity.copy()
    capacity[np.argsort(earlier.answer.loads.sum(axis=1))[-2]] = 0
    for changed in (
        replace(problem, capacity=capacity),
        replace(problem, demand=problem.demand * rng.uniform(0.2, 3, problem.demand_count)),
        replace(problem, source=problem.sink, sink=problem.source, through=None),
        random_roads(seed + 1, 10, 14, classes=True),  # only the nodes' names are the same
    ):
        best = optimum(changed, "equilibrium")
        assert_proved(solve(changed, start=earlier), best, "solved" if best < np.inf else "infeasible", slack=1e-5)


def test_a_warm_start_keeps_the_flow(two_ranks):
    earlier, order = solve(BUSY), np.argsort(BUSY.tail + BUSY.head, kind="stable")  # parallel links keep their order
    columns = ("tail", "head", "capacity", "cost", "free_flow_time", "b", "power", "toll", "length")
    shuffled = replace(BUSY, **{name: getattr(BUSY, name)[order] for name in columns})
    turned = {name: BUSY.node_count - 1 - getattr(shuffled, name) for name in ("tail", "head", "source", "sink")}
    shuffled = replace(shuffled, names=BUSY.names[::-1], **turned)
    for ranks in (None, two_ranks):
        assert solve(shuffled, start=earlier, max_rounds=0, ranks=ranks).relative_gap < 2e-10


def test_the_command_keeps_its_weights(tmp_path, capsys):
    network, trips, run = (str(tmp_path / name) for name in ("links.csv", "trips.csv", "run.h5"))
    (tmp_path / "links.csv").write_text(
        "source,target,capacity,free_flow_time,b,power,toll,length\ns,t,1,1,1,1,10,0\ns,t,1,1,1,1,0,6\n"
    )
    (tmp_path / "trips.csv").write_text("source,target,demand\ns,t,10\n")
    words = ["solve", network, trips, "--links", "directed", "--objective", "equilibrium", "--json", "-o", run]
    assert main(words) == 0 and "tolls count for nothing" in capsys.readouterr().err
    assert main([*words, "--toll-weight", "0.1", "--distance-weight", "0.5", "--max-rounds", "0"]) == 4
    capsys.readouterr()
    assert main(["resume", run, "--json"]) == 0
    said = strict_json(capsys.readouterr().out)  # 6 and 4 take 8 each
    assert (said["method"], said["value"], said["total_cost"]) == ("bushes", pytest.approx(54), pytest.approx(80))
    assert said["relative_gap"] <= 1e-3 and main(["verify", run]) == 0


def test_the_stored_sample_opens_and_carries_on(tmp_path):
    with h5py.File(SAMPLE, locking=False) as file:
        assert file.attrs["format_version"] == 2
    saved = dflow.load(SAMPLE)
    best = optimum(saved.problem, "equilibrium")
    assert_proved(saved, best, "stopped", slack=1e-6)
    assert_proved(dflow.resume(SAMPLE, output=tmp_path / "end.h5"), best, slack=1e-6)


def scale(group, name, factor):
    def alter(file):
        if name in file[group].attrs:
            file[group].attrs[name] *= factor
        else:
            file[group][name][...] = file[group][name][()] * factor

    return alter


def put(group, **values):
    return lambda file: file[group].attrs.update({name: np.bytes_(text) for name, text in values.items()})


def claim_the_optimum(file):
    put("summary", objective="system-optimum")(file), put("settings", objective="system-optimum")(file)


def ban_everything(file):
    file["problem/own_capacity"][...] = 0


ALTERATIONS = {
    **{name: scale("summary", name, 1.0001) for name in ("value", "lower", "upper", "gap", "total_cost")},
    **{name: scale("problem", name, 1.0001) for name in ("free_flow_time", "b", "capacity", "demand", "toll_weight")},
    "relative_gap": scale("summary", "relative_gap", 0.5),
    "own_cost": scale("problem", "own_cost", 2),
    "flows": scale("flow", "amount", 0.9999),
    "loads": scale("flow", "loads", 0.9999),
    "prices": scale("prices", "link", 1.01),
    "solved": put("summary", status="solved"),
    "infeasible": put("summary", status="infeasible"),
    "unbounded": put("summary", status="unbounded"),
    "no gap": lambda file: file["summary"].attrs.pop("relative_gap"),
    "objective": claim_the_optimum,
    "bans": ban_everything,
}


@pytest.mark.parametrize("name", ALTERATIONS)
def test_an_altered_file_fails(name, tmp_path):
    with h5py.File(path := shutil.copy(SAMPLE, tmp_path), "r+") as file:
        ALTERATIONS[name](file)
    assert dflow.verify(path)


@pytest.mark.parametrize(("name", "value"), [("arc", 10**6), ("arc", 0), ("size", 3), ("core", -1), ("flow", np.nan)])
def test_damaged_bushes_are_refused(name, value, tmp_path):
    with h5py.File(path := shutil.copy(SAMPLE, tmp_path), "r+") as file:
        file[f"state/arrays/method.bush_{name}"][...] = value
    with pytest.raises(dflow.InputError, match="cannot be taken up"):
        dflow.resume(path)
    if name != "arc":  # a start leaves out the arcs that make no sense
        with pytest.raises(dflow.InputError, match="damaged"):
            solve(dflow.load(SAMPLE).problem, start=path)
    else:
        assert solve(dflow.load(SAMPLE).problem, start=path).status == "solved"


@pytest.mark.parametrize(("name", "value"), [("arc", 10**6), ("flow", np.nan)])
def test_all_ranks_refuse_what_one_finds_damaged(name, value, two_ranks, tmp_path):
    with h5py.File(path := shutil.copy(SAMPLE, tmp_path), "r+") as file:
        file[f"state/arrays/method.bush_{name}"][-1] = value
    with pytest.raises(dflow.InputError, match="cannot be taken up"):
        dflow.resume(path, ranks=two_ranks)
