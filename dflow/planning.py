"""`dflow.plan`."""

from dflow.data.periods import GivenPeriods, own_periods
from dflow.data.settings import Settings, settings_from
from dflow.parallel.communicator import Communicator
from dflow.parallel.team import Team
from dflow.result import handed_over
from dflow.results.plan import Plan
from dflow.runs import driver
from dflow.runs.failures.scenarios import LinkGroups
from dflow.runs.plan.requirements import failures_to_survive, requirements
from dflow.runs.plan.work import Planning
from dflow.runs.ranks import Ranks
from dflow.runs.supervision import Callback
from dflow.support.files import PathName


def plan(
    problem: GivenPeriods,
    *,
    survive: str = "none",
    groups: LinkGroups | None = None,
    max_utilisation: float = 1.0,
    module: float | str | None = None,
    tol: float = 1e-3,
    comm: Communicator | None = None,
    ranks: int | Ranks | None = None,
    output: PathName | None = None,
    callback: Callback | None = None,
    time_limit: float | None = None,
    max_rounds: int | None = None,
    checkpoint_every: float | None = None,
) -> Plan:
    """The cheapest capacity to add, at the problem's `upgrade_cost`, so that the demands fit.

    problem: one, or several periods as `series` takes them.
    survive: also after the failure of any one of the "links" or "nodes".
    groups: and of each of these, given as in `failures`.
    max_utilisation: the part of each capacity that may be used.
    module: buy whole modules of this size, or with "file" of the problem's own `module`.

    The rest is as in `solve`.
    """
    periods = own_periods(problem, "plan")
    limits = {"time_limit": time_limit, "max_rounds": max_rounds, "checkpoint_every": checkpoint_every}
    settings = settings_from(Settings.objective, Settings.method, tol, **limits)

    def prepare(team: Team) -> Planning:
        failures = team.from_root(lambda: failures_to_survive(periods.problem, survive, groups))
        return Planning(periods.problem, settings, requirements(periods, failures, max_utilisation, module))

    return handed_over(lambda: driver.run(Planning, prepare, driver.Call(comm, ranks, output, callback, [groups])))
