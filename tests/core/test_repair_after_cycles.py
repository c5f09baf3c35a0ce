import numpy as np
from oracle import random_problem

from dflow.certify.repair import repair
from dflow.model import build_model


def test_any_flow_at_all_is_repaired_into_one_that_conserves():
    """Cancelling a cycle can cut off a node that the search had begun, and a stranded demand may then pass it."""
    rng = np.random.default_rng(0)
    model = build_model(random_problem(3, nodes=12, links="shared", demands=30), "pair")
    network, groups = model.network, model.groups
    incidence = np.eye(12)[network.tail] - np.eye(12)[network.head]
    wanted = (np.eye(12)[groups.source] - np.eye(12)[groups.sink]) * groups.amount[:, None]
    for _ in range(50):
        flows, length = rng.normal(size=(groups.size, network.edge_count)), rng.random(2 * network.edge_count)
        repair(network.leaving, network.entering, length, groups, 0, groups.amount, flows, np.zeros_like(length))
        assert np.allclose(flows @ incidence, wanted)
