"""The report of `dflow simulate`: totals of all the runs, and the commodities of the first, with its events marked."""

from collections.abc import Sequence

import numpy as np

from dflow.report.charts import COLOURS, Line, line_chart
from dflow.report.markup import Html, tag
from dflow.report.pieces import figures, note, number, percent, run_names, section, side_by_side, table, verdict
from dflow.report.remarks import reading_warnings, warned
from dflow.results.explain import describe_size
from dflow.results.simulation import SimulationResult, mean_delay
from dflow.store.reading import RunFile
from dflow.support.display import counted

_MOST_CURVES, _MOST_ROWS, _MOST_MARKED = 6, 20, 1000
Marks = list[tuple[float, str]]


def sections(files: Sequence[RunFile]) -> list[Html | None]:
    runs = [SimulationResult.in_file(file) for file in files]
    first, names = runs[0], run_names(files)
    marks = _marks(first)
    return [_verdict(first), _totals(runs, names, marks), _commodities(first, marks), _events(first)]


def _verdict(run: SimulationResult) -> Html:
    tone, headline = ("bad", "The backlog is growing") if run.backlog_growing else ("good", "Delivery keeps up")
    if run.status == "stopped":
        tone, headline = "open", f"Not finished: {run.rounds:,} of {counted(run.planned_rounds, 'round')}"
    sentence = run.backlog_in_words()
    amounts = {"Injected": run.injected, "Delivered": run.delivered_total, "Queued": run.queued}
    amounts |= {"Most queued": run.peak_queued, "Mean delay, rounds": run.mean_delay}
    return verdict(
        tone,
        headline,
        tag("p", f"{sentence[0].upper()}{sentence[1:]}."),
        warned(run.warnings),
        reading_warnings(run.problem, run.settings),
        figures(*((label, number(amount)) for label, amount in amounts.items()), ("Rounds", f"{run.rounds:,}")),
        note(f"{describe_size(run.problem)}, {counted(len(run.events), 'event')}. Method {run.method_in_words()}."),
    )


def _marks(run: SimulationResult) -> Marks:
    """One for each round with events, or for an even sample of those rounds."""
    rounds, first, counts = np.unique(
        run.events.round[run.events.round < run.rounds], return_index=True, return_counts=True
    )
    marks: Marks = []
    for place in range(0, len(rounds), len(rounds) // _MOST_MARKED + 1):
        more = f", and {counts[place] - 1:,} more" * int(counts[place] > 1)
        marks.append(
            (rounds[place], f"round {rounds[place]:,}: {run.events.describe(first[place], run.problem.names)}{more}")
        )
    return marks


def _totals(runs: Sequence[SimulationResult], names: Sequence[str], marks: Marks) -> Html:
    rounds = runs[0].trace["round"]
    delivery = [Line("demand", rounds[1:], runs[0].trace["demand"][1:].sum(axis=1), COLOURS[-1], dashed=True)]
    backlog = []
    for place, (name, run) in enumerate(zip(names, runs, strict=True)):
        trace, colour = run.trace, COLOURS[place % len(COLOURS)]
        delivery.append(Line(name, trace["round"][1:], trace["delivery"][1:].sum(axis=1), colour))
        backlog.append(Line(name, trace["round"], trace["backlog"].sum(axis=1), colour))
    charts = side_by_side(
        line_chart("Delivered in a round", delivery, "rounds", marks=marks),
        line_chart("Backlog", backlog, "rounds", marks=marks),
    )
    rows = [
        (name, run.method_in_words(), run.rounds, run.injected, run.delivered_total, run.queued, run.mean_delay)
        for name, run in zip(names, runs, strict=True)
    ]
    headings = ("Run", "Method", "Rounds", "Injected", "Delivered", "Queued", "Mean delay")
    compared = table(headings, rows, text_columns=2) if len(runs) > 1 else None
    rest = f" The marks and the rest of this page are about {names[0]}." * (len(runs) > 1)
    return section(
        "All commodities", compared, charts, note(f"Vertical lines mark events; point at one to read it.{rest}")
    )


def _commodities(run: SimulationResult, marks: Marks) -> Html:
    trace = run.trace
    injected, delivered, backlog, waited = (trace[name][-1] for name in ("injected", "delivered", "backlog", "waited"))
    peak = trace["backlog"].max(axis=0)
    worst = np.argsort(-peak, kind="stable")[:_MOST_ROWS]
    charts = []
    for title, column in (("Delivered in a round", "delivery"), ("Backlog", "backlog"), ("Mean delay", "mean_delay")):
        lines = [Line(run.label(one), trace["round"][1:], trace[column][1:, one]) for one in worst[:_MOST_CURVES]]
        charts.append(line_chart(title, lines, "rounds", marks=marks, log_y=column == "mean_delay"))
    delay = mean_delay(waited, delivered)
    rows = [
        (
            run.label(one),
            injected[one],
            percent(delivered[one] / (injected[one] or np.nan)),
            backlog[one],
            peak[one],
            delay[one],
        )
        for one in worst
    ]
    listed = table(("Commodity", "Injected", "Delivered", "Queued", "Most queued", "Mean delay"), rows)
    explanation = note(
        f"Those with the largest backlogs, of {len(peak):,}. The delay is in rounds: the mean backlog over the rate of "
        "delivery."
    )
    return section("By commodity", side_by_side(*charts), listed, explanation)


def _events(run: SimulationResult) -> Html | None:
    events, shown = run.events, range(min(len(run.events), _MOST_ROWS))
    rows = [(f"{events.round[event]:,}", events.describe(event, run.problem.names)) for event in shown]
    more = note(f"And {len(events) - len(rows):,} more.") if len(events) > len(rows) else None
    return section("Events", table(("Round", "Change"), rows, text_columns=2), more) if rows else None
