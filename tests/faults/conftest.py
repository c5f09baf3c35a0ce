import shutil

import numpy as np
import pytest
from support import EXAMPLES

import dflow
from dflow.formats.writers import write


@pytest.fixture(scope="session")
def europe():
    return dflow.read(EXAMPLES / "europe.json", EXAMPLES / "europe-traffic.csv")


@pytest.fixture(scope="session")
def _stopped_run(europe, tmp_path_factory):
    dflow.solve(europe, tol=1e-8, max_rounds=20, output=(path := tmp_path_factory.mktemp("stopped") / "run.h5"))
    return path


@pytest.fixture
def run_file(_stopped_run, tmp_path):
    """A run that was stopped early, alone in a folder of its own."""
    return shutil.copyfile(_stopped_run, tmp_path / "run.h5")


@pytest.fixture(scope="session")
def long_solve(tmp_path_factory):
    """The words of a solve that goes on until it is stopped: the slowest method, on a long ladder."""
    chance, path = np.random.default_rng(0), tmp_path_factory.mktemp("ladder") / "ladder.json"
    node = np.arange(4 * 500).reshape(-1, 4)
    tail, head = np.r_[node[:-1].ravel(), node[:, :-1].ravel()], np.r_[node[1:].ravel(), node[:, 1:].ravel()]
    ends = chance.permutation(node.size)[:40].reshape(2, -1)
    capacity = chance.uniform(1, 2, len(tail))
    write(dflow.Problem.from_arrays(tail, head, capacity, *ends, 0.25, links="duplex"), path)
    return ["solve", str(path), "--method", "first-order", "--tol", "1e-12", "--trace-every", "1"]
