"""The report of `dflow failures`: what each failure costs, ranked and on the map."""

from collections.abc import Sequence
from math import inf

import numpy as np

from dflow.data.sweep import Failure
from dflow.objectives import objective_named
from dflow.report.charts import COLOURS, Line, line_chart
from dflow.report.markup import Html, tag
from dflow.report.network import network_map
from dflow.report.pieces import figures, note, number, percent, run_names, section, side_by_side, table, verdict
from dflow.report.remarks import reading_warnings
from dflow.results.explain import describe_size
from dflow.results.sweep import Sweep, load_sweep
from dflow.runs.failures import words
from dflow.store.reading import RunFile
from dflow.support.display import counted

_MOST_ROWS, _MOST_LINKS_NAMED = 10, 4


def sections(files: Sequence[RunFile]) -> list[Html | None]:
    parts: list[Html | None] = []
    for file, name in zip(files, run_names(files), strict=True):
        sweep = load_sweep(file)
        parts += [
            _verdict(sweep, name),
            _overloads(sweep),
            _map(sweep),
            _ranking(sweep),
            _helpful(sweep),
            _disconnections(sweep),
        ]
    return parts


def _verdict(sweep: Sweep, file_name: str) -> Html:
    name, connected = words.value_name(sweep), [row for row in sweep.rows if not row.cut_off_demands]
    shown = [("Intact", f"{name} {number(sweep.intact.figure, 7)}")] if sweep.intact else []
    if connected:
        worst = "Worst failure" if len(connected) == len(sweep.rows) else "Worst with no disconnection"
        shown.append((worst, f"{name} {number(connected[0].figure, 7)}"))
    said = words.fitting(sweep), words.dropping(sweep)
    shown += [("Do not fit", f"{sweep.do_not_fit:,} of {len(sweep.rows):,}")] * bool(said[0])
    settled = f" Settled: {words.how_settled(sweep)}." if sweep.rows else ""
    tone, headline = _headline(sweep)
    return verdict(
        tone,
        headline + " (under ECMP)" * sweep.ecmp,
        tag("p", words.verdict(sweep), [f" {text[0].upper()}{text[1:]}." for text in said if text]),
        reading_warnings(sweep.problem, sweep._settings),
        figures(*shown, ("Tolerance", percent(sweep.tol, 2)), ("Seconds", number(sweep.seconds, 3))),
        note(f"{file_name}: {describe_size(sweep.problem)}. Objective {sweep.objective}.{settled}"),
    )


def _headline(sweep: Sweep) -> tuple[str, str]:
    if sweep.status == "stopped" or sweep.intact is None:
        return "open", "Not finished: the failures so far"
    if not sweep.intact.fits:
        return "bad", "The demands do not fit even with no failure"
    if fatal := sweep.do_not_fit:
        return "bad", f"The demands are not all carried after {fatal:,} of {counted(sweep.scenarios, 'failure')}"
    if not sweep.rows or sweep.rows[0].loss <= 0:
        return "good", "No failure costs more than the tolerance"
    return "open", f"The worst failure costs {percent(sweep.rows[0].loss)}"


def _overloads(sweep: Sweep) -> Html | None:
    if not (rows := [row for row in sweep.rows if row.overloaded or row.other_limits]):
        return None
    listed = [(row.name, words.overloaded(sweep, row), row.figure) for row in rows[:_MOST_ROWS]]
    kind = "limits" if any(row.other_limits for row in rows) else "links"
    proved = f"However the traffic is rerouted, these {kind} together cannot carry what must cross them."
    return section(
        "Overloads",
        table(("Failure", f"{kind.capitalize()} that overload", words.value_name(sweep)), listed, text_columns=2),
        note(f"ECMP loads each of these {kind} beyond its capacity." if sweep.ecmp else proved, _more(rows)),
    )


def _map(sweep: Sweep) -> Html:
    losses = np.full(sweep.problem.link_count, np.nan)
    for row in sweep.rows:
        links = list(row.links)
        losses[links] = np.fmax(losses[links], inf if row.cut_off_demands else np.maximum(row.loss, 0))
    remark = "A link has the colour of the costliest failure that it is part of."
    no_loads = np.zeros((len(losses), 2))
    return section("What each link's failure costs", network_map(sweep.problem, no_loads, remark=remark, losses=losses))


def _ranking(sweep: Sweep) -> Html | None:
    if not (rows := [row for row in sweep.rows if not row.cut_off_demands]) or sweep.intact is None:
        return None
    name, places = words.value_name(sweep), np.arange(len(rows) + 1)
    lines = [
        Line("after the failure", places, np.array([row.figure for row in (*rows, rows[-1])]), steps=True),
        Line("intact", places[[0, -1]], np.full(2, sweep.intact.figure), COLOURS[2], dashed=True),
    ]
    if objective_named(sweep.objective).value_is_multiple and rows[0].figure < 1.5:
        lines.append(Line("the demands as given", places[[0, -1]], np.ones(2), COLOURS[5], dashed=True))
    listed = [
        (row.name, _links(row), row.settled_by, row.status if row.status != "solved" else row.figure, percent(row.loss))
        for row in rows[:_MOST_ROWS]
    ]
    return section(
        "Failures, ranked",
        side_by_side(
            line_chart(f"Value ({name}) after each failure", lines, "failures, the costliest first"),
            table(("Failure", "Links", "Settled by", name, "Loss"), listed, text_columns=3),
        ),
        note("The loss is the change in value over the intact value. Disconnections are listed apart.", _more(rows)),
    )


def _helpful(sweep: Sweep) -> Html | None:
    if not (rows := words.helpful(sweep)):
        return None
    listed = [(row.name, _links(row), row.figure, percent(-row.loss)) for row in rows[:_MOST_ROWS]]
    paradox = "Drivers choose what is quickest for themselves, so a link can draw traffic that slows all the others."
    headings = ("Failure", "Links", words.value_name(sweep), "Saved")
    return section("Closures that save time", table(headings, listed, text_columns=2), note(paradox, _more(rows)))


def _disconnections(sweep: Sweep) -> Html | None:
    if not (rows := [row for row in sweep.rows if row.cut_off_demands]):
        return None
    total = float(sweep.problem.demand.sum()) or 1.0
    listed = [
        (row.name, _links(row), row.cut_off_demands, row.cut_off_amount, percent(row.cut_off_amount / total))
        for row in rows[:_MOST_ROWS]
    ]
    headings = ("Failure", "Links", "Demands cut off", "Their amount", "Of all traffic")
    first = f"If {rows[0].name} fails, {rows[0].message}."
    return section("Disconnections", table(headings, listed, text_columns=2), note(first, _more(rows)))


def _links(row: Failure) -> str:
    return ", ".join(map(str, row.links[:_MOST_LINKS_NAMED])) + ", …" * (len(row.links) > _MOST_LINKS_NAMED)


def _more(rows: Sequence[Failure]) -> str:
    return f" {len(rows) - _MOST_ROWS:,} more are in the sweep's CSV file." if len(rows) > _MOST_ROWS else ""
