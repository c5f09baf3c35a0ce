"""`dflow.routes`."""

from dflow.data.isolation import own_copy
from dflow.data.problem import Problem
from dflow.data.routes import limits_from
from dflow.parallel.communicator import Communicator
from dflow.result import handed_over
from dflow.results.remarks import BY_COSTS, raise_cost_warnings
from dflow.results.routes import Routes
from dflow.runs import driver
from dflow.runs.ranks import Ranks
from dflow.runs.routes.work import Routing
from dflow.runs.supervision import Callback
from dflow.support.files import PathName


def routes(
    problem: Problem,
    *,
    max_paths: int | None = None,
    min_share: float | None = None,
    max_stretch: float | None = None,
    buckets: int | None = None,
    ecmp: bool = False,
    tol: float = 1e-3,
    comm: Communicator | None = None,
    ranks: int | Ranks | None = None,
    output: PathName | None = None,
    callback: Callback | None = None,
    time_limit: float | None = None,
    max_rounds: int | None = None,
    checkpoint_every: float | None = None,
) -> Routes:
    """A few short paths for each demand, with as low a peak utilisation as can be found, beside the bound and ECMP.

    max_paths: for each demand; 4 by default.
    min_share: the least part of its demand that a path carries; 0.05 by default.
    max_stretch: no path costs more than this many times its demand's cheapest.
    buckets: shares are multiples of one over this.
    ecmp: instead evaluate even splits, at each node, over the links on cheapest routes.
    tol: how tight the bound is, and the gap at which the search ends.

    The rest is as in `solve`.
    """
    own, limits = own_copy(problem, "routes"), limits_from(ecmp, max_paths, min_share, max_stretch, buckets)
    run_limits = {"time_limit": time_limit, "max_rounds": max_rounds, "checkpoint_every": checkpoint_every}
    work = Routing.asked(own, limits, tol, **run_limits)
    raise_cost_warnings(own, BY_COSTS)
    return handed_over(lambda: driver.run(Routing, lambda _: work, driver.Call(comm, ranks, output, callback)))
