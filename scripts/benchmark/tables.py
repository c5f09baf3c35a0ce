"""Outcomes as Markdown."""

from collections.abc import Callable, Sequence
from functools import partial

from dflow.support.display import in_bytes, printable
from scripts.benchmark.record import Outcome, Run
from scripts.benchmark.solvers import COLUMNS, CONIC, DFLOW, GENERAL_LP, SINGLE, SOLVERS
from scripts.benchmark.spans import Span, mean

_RANKS = "1 rank over 2"


def markdown(outcomes: Sequence[Outcome]) -> str:
    sections = []
    for tol in outcomes[0].tolerances:
        sections.append(_by_solver(f"Seconds to {tol:g}", outcomes, partial(time_cell, tol=tol)))
        for objective in dict.fromkeys(outcome.objective for outcome in outcomes):
            alike = [outcome for outcome in outcomes if outcome.objective == objective]
            sections.append(_overview(f"{objective} to {tol:g}: seconds, and ratios to dflow's best", alike, tol))
    tightest = min(outcomes[0].tolerances)
    sections.append(_by_solver(f"Rounds to {tightest:g}", outcomes, partial(_rounds_cell, tol=tightest)))
    sections.append(_by_solver("Peak memory of all processes (and above start-up)", outcomes, _memory_cell))
    known = [[each.case, each.size, f"{each.lower:.8g}", f"{each.upper:.8g}"] for each in outcomes]
    sections.append(table("What answers were checked against", ["case", "size", "lower", "upper"], known))
    sections += [
        printable(f"- {outcome.case}, {solver}, {run.status}: {run.note}")
        for outcome in outcomes
        for solver, run in outcome.runs.items()
        if run.note
    ]
    return "\n\n".join(sections)


def time_cell(run: Run, tol: float) -> str:
    return str(run.seconds(tol) or run.status)


def _rounds_cell(run: Run, tol: float) -> str:
    return f"{run.reached[tol].rounds:,}" if tol in run.reached and run.reached[tol].rounds else ""


def _memory_cell(run: Run) -> str:
    if not run.peak_bytes:
        return ""
    bound = "" if run.status == "solved" else ">"
    return f"{bound}{in_bytes(run.peak_bytes)} ({bound}{in_bytes(max(0, run.peak_bytes - run.start_bytes))})"


def _by_solver(title: str, outcomes: Sequence[Outcome], cell: Callable[[Run], str]) -> str:
    solvers = [solver for solver in SOLVERS if any(solver in outcome.runs for outcome in outcomes)]
    rows = [
        [outcome.case, *(cell(outcome.runs[solver]) if solver in outcome.runs else "" for solver in solvers)]
        for outcome in outcomes
    ]
    return table(title, ["case", *solvers], rows)


def _ratio(outcome: Outcome, column: str, tol: float) -> Span | None:
    if column == _RANKS:
        above, below = (run and run.seconds(tol) for run in map(outcome.runs.get, ("dflow-1", "dflow-2")))
    else:
        above, below = outcome.best(column, tol), outcome.best(DFLOW, tol)
    return above.over(below) if above and below else None


def _overview(title: str, outcomes: Sequence[Outcome], tol: float) -> str:
    """dflow beside the best of each family of peers, as the manual shows it."""
    names = [*(outcome.case for outcome in outcomes), "geometric mean"]
    ours = [next((run for name, run in each.runs.items() if name.startswith(DFLOW)), Run()) for each in outcomes]
    columns = {"case": names, "rounds": [*(_rounds_cell(run, tol) for run in ours), ""]}
    for solver in ("dflow-1", "dflow-2"):
        columns[solver] = [*(time_cell(each.runs[solver], tol) if solver in each.runs else "" for each in outcomes), ""]
    for family in (_RANKS, GENERAL_LP, COLUMNS, SINGLE, CONIC):
        ratios = [_ratio(outcome, family, tol) for outcome in outcomes]
        if present := [ratio for ratio in ratios if ratio]:
            columns[family] = [*(str(outcome.best(family, tol) or "") for outcome in outcomes), ""]
            heading = family if family == _RANKS else f"{family} over dflow"
            columns[heading] = [str(ratio or "") for ratio in (*ratios, mean(present))]
    return table(title, list(columns), list(zip(*columns.values(), strict=True)))


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns in which no row has anything are left out."""
    shown = [place for place in range(len(header)) if not rows or any(row[place] for row in rows)]
    rule = ["---", *["---:"] * (len(header) - 1)]
    cells = ([printable(row[place]).replace("|", "\\|") for place in shown] for row in (header, rule, *rows))
    return "\n".join([f"### {title}", "", *(f"| {' | '.join(row)} |" for row in cells)])
