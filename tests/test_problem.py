from dataclasses import replace

import pytest

import dflow
from dflow import InputError, Problem


def make(**changes):
    fields = {"tail": [0], "head": [1], "capacity": [2.0], "source": [0], "sink": [1], "demand": [1.0]}
    return Problem(names=("Lyon", "Paris"), **{**fields, **changes})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"capacity": [float("nan")]}, "link 0: the capacity"),
        ({"head": [2]}, "link 0: no such node"),
        ({"cost": [-1.0]}, "link 0: the cost is negative"),
        ({"demand": [0.0]}, "demand 0: the amount"),
        ({"capacity": [1.0, 2.0]}, "there are 1 links"),
    ],
)
def test_bad_values_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        make(**changes)


def test_unknown_node_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'Paris'"):
        make().node("Pariss")


def test_a_pair_listed_twice_is_refused_where_it_would_be_miscounted():
    twice = replace(Problem.from_arrays(["s"], ["t"], 3), source=[0, 0], sink=[1, 1], demand=[9, 8])
    with pytest.raises(InputError, match="from 's' to 't' is listed twice"):
        dflow.solve(twice, "throughput")
    with pytest.raises(InputError, match="listed twice"):
        dflow.simulate(twice, by_sink=True)
