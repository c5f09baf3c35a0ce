"""Problems from Python objects."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from format_samples import DEMANDS, LINKS, demands_of, links_of
from scipy import sparse

from dflow import InputError, Problem

FRAME = pd.DataFrame(LINKS, columns=["From", "To", "Bandwidth", "cost"])
SQUARE = np.array([[0, 0, 6.5], [0, 0, 20], [0, 0, 0]])


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx(kind):
    graph = kind()
    graph.add_edge((0, 1), 7, speed=2, weight=3)
    graph.add_edge((0, 1), 7, speed=np.float32(4), weight=5)
    graph.add_edge(7, "x", weight=1)
    problem = Problem.from_networkx(graph, {((0, 1), 7.0): 3}, capacity_attribute="speed", capacity=np.inf)
    expected = [("(0, 1)", "7", 2, 3), ("(0, 1)", "7", 4, 5), ("7", "x", np.inf, 1)]
    assert links_of(problem) == expected[0 if graph.is_multigraph() else 1 :]
    assert problem.links == ("directed" if graph.is_directed() else "duplex")
    assert (problem.keys, demands_of(problem)) == (((0, 1), 7, "x"), {("(0, 1)", "7"): 3})


def test_networkx_node_demands():
    graph = nx.DiGraph([("a", "b", {"capacity": 5, "weight": -1})])
    nx.set_node_attributes(graph, {"a": -2, "b": 2}, "demand")
    problem = Problem.from_networkx(graph)
    assert (problem.supply.tolist(), problem.cost.tolist(), problem.objective) == ([2, -2], [-1], "min-cost")


def test_nodes_that_are_added_to_a_graph_have_keys_too():
    graph = nx.DiGraph([(1, 2, {"capacity": 9, "weight": 2, "minimum": 1})])
    problem = Problem.from_networkx(graph, supplies={1: 5, 2: -3}, nodes={1: {"x": 0, "y": 0}, "far": {"x": 1, "y": 1}})
    assert problem.keys == (1, 2, "far", "(unused supply)")


@pytest.mark.parametrize(
    "demands",
    [
        DEMANDS,
        {1: {3: 6.5}, 2: {3: 20}},
        [(1, 3, 6), (2, 3, 20), (1, 3, 0.5)],
        SQUARE,
        sparse.csr_array(SQUARE),
        sparse.dok_matrix(SQUARE),
        pd.Series(DEMANDS),
        pd.DataFrame({"origin": [1.0, 2.0], "destination": [3, 3], "demand": [6.5, 20]}),
        pd.DataFrame({3: [20, 6.5], 1: [np.nan, 0]}, index=[2, 1]),
    ],
)
def test_frames_and_every_form_of_demands(demands):
    problem = Problem.from_pandas(FRAME, demands)
    assert (links_of(problem), demands_of(problem)) == (LINKS, DEMANDS)


@pytest.mark.parametrize("form", [np.array, list, sparse.csc_array, sparse.coo_matrix, pd.DataFrame])
def test_matrices(form):
    capacity, cost = form([[0, 2, 0], [2, 0, 5], [0, 5, 0]]), form([[9, 0, 9], [0, 9, 4], [9, 4, 9]])
    problem = Problem.from_matrix(capacity, form(SQUARE.tolist()), cost=cost, links="shared")
    assert links_of(problem) == [("0", "1", 2, 0), ("1", "2", 5, 4)]
    assert demands_of(problem) == {("0", "2"): 6.5, ("1", "2"): 20}
    assert Problem.from_matrix(capacity, names="abc").link_count == 4


def test_arrays():
    capacity = np.array([1.0, 2.0])
    problem = Problem.from_arrays([0, 1], [1, 2], capacity, [0, 0, 1], [3, 3, 1], 2, names="abcd", cost=1)
    capacity[0] = 9
    assert (links_of(problem), demands_of(problem)) == ([("a", "b", 1, 1), ("b", "c", 2, 1)], {("a", "d"): 4})
    assert demands_of(Problem.from_arrays(["x", "y"], ["y", "x"], 4, gravity=True)) == {
        ("x", "y"): 2,
        ("y", "x"): 2,
    }
    assert Problem.from_arrays([0], [1], 5, cost=-1, supply=[1, -1, 0]).objective == "min-cost"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem.from_arrays([0, 1], [1], 1), "one length"),
        (lambda: Problem.from_arrays([0.5], [1], 1), "not a node's position"),
        (lambda: Problem.from_arrays([0], [-1], 1), "no node has position -1"),
        (lambda: Problem.from_arrays([0], [1], np.nan), "capacity 0 is nan"),
        (lambda: Problem.from_arrays([0], [1], 1, [0, 0], [1, 1], [2, -1]), "demand 1 is -1"),
        (lambda: Problem.from_networkx(nx.path_graph(2)), "--capacity X"),
        (lambda: Problem.from_networkx(nx.Graph([(1, "1")]), capacity=1), "two nodes are called '1'"),
        (lambda: Problem.from_networkx(nx.Graph([("Oslo", 1)]), {("Olso", 1): 1}, capacity=1), "mean 'Oslo'"),
        (lambda: Problem.from_networkx([(1, 2)]), "expected a networkx graph"),
        (lambda: Problem.from_matrix([[0, 1], [2, 0]], links="duplex"), "symmetric"),
        (lambda: Problem.from_matrix([[0, -1], [2, 0]]), "row 0, column 1 is -1"),
        (lambda: Problem.from_matrix([[0, 1]]), "square"),
        (lambda: Problem.from_pandas(FRAME, np.ones((2, 2))), "there are 3 nodes"),
        (lambda: Problem.from_pandas(FRAME, {"1": 3}), "demands must be"),
        (lambda: Problem.from_pandas(FRAME.assign(To=[2, 3, None, 3])), "row 2: the target is missing"),
    ],
)
def test_faults_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
