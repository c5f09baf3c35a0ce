"""`dflow.series`."""

from dflow.data.periods import GivenPeriods, own_periods
from dflow.parallel.communicator import Communicator
from dflow.result import handed_over
from dflow.results.remarks import raise_cost_warnings
from dflow.results.series import Series
from dflow.runs import driver
from dflow.runs.ranks import Ranks
from dflow.runs.series.work import SeriesWork
from dflow.runs.supervision import Callback
from dflow.support.files import PathName


def series(
    periods: GivenPeriods,
    objective: str | None = None,
    tol: float = 1e-3,
    *,
    ecmp: bool = False,
    comm: Communicator | None = None,
    ranks: int | Ranks | None = None,
    output: PathName | None = None,
    callback: Callback | None = None,
    time_limit: float | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
) -> Series:
    """Solve each of `periods` to `tol`, and name the worst.

    `periods` come from `read_periods` or `Periods`, or are a list or a dict of problems that differ only in their
    demands. `output` is a run file to checkpoint to. `callback` is given `done` and `total` in one object, and stops
    the series by returning True. `comm`, `ranks` and an assignment's weights are as in `solve`.
    With `ecmp`, each value is the multiple of the demands that fits under ECMP, in place of the optimum.
    """
    weights = toll_weight, distance_weight
    work = SeriesWork.asked(own_periods(periods, "series"), objective, tol, time_limit, ecmp, weights)
    raise_cost_warnings(work.problem, work.settings)
    return handed_over(lambda: driver.run(SeriesWork, lambda _: work, driver.Call(comm, ranks, output, callback)))
