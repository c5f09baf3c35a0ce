"""Takes small overloads round their links.

Scaling a flow to fit loses the worst link's overload on every demand. A detour costs only what that link has too much.
"""

import numpy as np

from dflow.certify.repair import Repairer
from dflow.certify.rerouting import Rerouter, Room
from dflow.model import Model
from dflow.parallel.team import Team
from dflow.support.arrays import Floats, Ints


def take_detours(model: Model, team: Team, repairer: Repairer, flows: Floats, load: Floats, length: Floats) -> None:
    """Collective. Changes this rank's `flows` [group, edge], which conserve, and their `load` [arc].

    Detours are short under `length` [arc]. Where there is no room for one, an overload remains.
    """
    network, groups, rerouter = model.network, model.groups, Rerouter(model.network)
    capacity = network.capacity.ravel()
    used = np.bincount(rerouter.limit, team.sum(load.copy()), len(load))[rerouter.limit]
    over = np.flatnonzero((used > capacity) & (load > 0))
    cuts = _cuts(flows, over, load[over] * (1 - capacity[over] / used[over]))
    joint = Room(np.maximum(capacity - used, 0) / team.size, np.where(capacity < np.inf, capacity, 0.0))
    own = Room(np.full(len(load), np.inf), np.zeros(len(load)))
    for row in np.flatnonzero(cuts.any(axis=1)).tolist():
        group = team.share(groups.size).start + row
        members = slice(*groups.start[group : group + 2])
        np.subtract.at(flows[row], over >> 1, cuts[row] * (1 - 2 * (over & 1)))
        supply = np.bincount(groups.source[members], groups.amount[members], network.node_count)
        rerouter.mend(flows[row], supply, groups.sink[group], length, joint, own, 0.0)
    first, load[:] = team.share(groups.size).start, 0
    repairer.repair(first, flows, groups.amount[groups.start[first] :].copy(), length, load)  # the detours made cycles


def _cuts(flows: Floats, arcs: Ints, excess: Floats) -> Floats:
    """[group, one of the `arcs`]: who gives up the `excess`. The largest flows go first, so that few groups must."""
    carried = np.maximum(flows[:, arcs >> 1] * (1 - 2 * (arcs & 1)), 0)
    order = np.argsort(-carried, axis=0, kind="stable")
    ranked = np.take_along_axis(carried, order, 0)
    np.put_along_axis(carried, order, np.clip(excess - (np.cumsum(ranked, axis=0) - ranked), 0, ranked), 0)
    return carried
