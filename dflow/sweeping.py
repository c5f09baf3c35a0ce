"""`dflow.failures`."""

from dflow.data.isolation import own_copy
from dflow.data.problem import Problem
from dflow.data.stocks import with_stocks
from dflow.objectives import posed_for
from dflow.parallel.communicator import Communicator
from dflow.parallel.team import Team
from dflow.result import handed_over
from dflow.results.remarks import raise_cost_warnings
from dflow.results.sweep import Sweep
from dflow.runs import driver
from dflow.runs.ecmp import scenario_settings
from dflow.runs.failures.scenarios import LinkGroups, failures_of
from dflow.runs.failures.work import Failures
from dflow.runs.ranks import Ranks
from dflow.runs.supervision import Callback
from dflow.support.files import PathName


def failures(
    problem: Problem,
    objective: str | None = None,
    tol: float = 1e-3,
    *,
    fail: str = "links",
    groups: LinkGroups | None = None,
    ecmp: bool = False,
    comm: Communicator | None = None,
    ranks: int | Ranks | None = None,
    output: PathName | None = None,
    callback: Callback | None = None,
    time_limit: float | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
) -> Sweep:
    """Solve `problem` to `tol` after the failure of each link, or of each of `groups`, and rank the failures.

    With `fail="nodes"` each node fails instead, with its links, and the demands that start or end there are dropped.
    `groups` is a table's path, or {name: links}, where a link is a number or a pair of nodes. `output` is a CSV
    or .h5 file; the same call carries on from it after an interruption. `callback` is given `done` and `total`
    in one object, and stops the sweep by returning True. `comm` and `ranks` are as in `solve`.
    With `ecmp`, each value is the multiple of the demands that fits under ECMP, in place of the optimum.
    An assignment, whose weights are as in `solve`, is ranked by `total_cost`. A closure that helps has a loss below 0.
    """
    own = own_copy(problem, "failures")
    if fail == "nodes":
        own = with_stocks(own)
    own = posed_for(objective or own.objective, own, toll_weight, distance_weight)
    settings = scenario_settings(own, objective, tol, time_limit, ecmp)
    raise_cost_warnings(own, settings)

    def prepare(team: Team) -> Failures:
        return Failures(own, settings, team.from_root(lambda: failures_of(own, fail, groups)))

    return handed_over(lambda: driver.run(Failures, prepare, driver.Call(comm, ranks, output, callback, [groups])))
