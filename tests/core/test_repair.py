"""The repair turns any numbers at all into a flow that conserves and has no cycles."""

import networkx as nx
import numpy as np
import pytest
from oracle import random_problem

from dflow.certify.repair import Repairer
from dflow.model import build_model


@pytest.mark.parametrize("seed", range(40))
def test_noise_becomes_an_exact_flow(seed):
    rng = np.random.default_rng(seed)
    model = build_model(random_problem(seed, nodes=14, links=("directed", "duplex")[seed % 2], demands=12))
    network, groups = model.network, model.groups
    flows = rng.choice([0, 1, 1, -1, 2, -2, 0.5, 1e-300, np.nan, np.inf], (groups.size, network.edge_count))
    load = np.zeros(2 * network.edge_count)
    Repairer(network, groups).repair(0, flows, groups.amount, np.ones_like(load), load)
    by_arc = np.stack((np.maximum(flows, 0), np.maximum(-flows, 0)), axis=2).reshape(groups.size, -1)
    assert load == pytest.approx(by_arc.sum(axis=0))
    assert not load[network.capacity.ravel() == 0].any()
    for group, flow in enumerate(by_arc):
        members = slice(*groups.start[group : group + 2])
        supply = np.bincount(groups.source[members], groups.amount[members], network.node_count)
        supply[groups.sink[group]] = -supply.sum()
        out, into = (np.bincount(end, flow, network.node_count) for end in (network.arc_tail, network.arc_head))
        assert out - into == pytest.approx(supply, abs=1e-12 * supply.max())
        used = zip(network.arc_tail[flow > 0], network.arc_head[flow > 0], strict=True)
        assert nx.is_directed_acyclic_graph(nx.DiGraph(list(used)))
