"""What the report of an assignment has of its own: congestion, and the tolls that bring about the system optimum."""

import numpy as np

from dflow.data.problem import Problem
from dflow.data.settings import ASSIGNMENTS, AUTO, Settings
from dflow.objectives import objective_named
from dflow.objectives.system_optimum import SystemOptimum
from dflow.report.charts import COLOURS, Line, line_chart
from dflow.report.markup import Html, tag
from dflow.report.pieces import figures, meter, note, number, percent, section, side_by_side, table, verdict, with_code
from dflow.report.remarks import reading_notes, reading_warnings, warned
from dflow.results.explain import describe_size
from dflow.results.explain import verdict as verdict_in_words
from dflow.results.export.arcs import channel_name
from dflow.results.places import shown_names
from dflow.results.result import Result
from dflow.results.traffic import congestion_in_words, roads
from dflow.store.contents import Answer
from dflow.support.clock import working_seconds
from dflow.support.errors import InputError

_MOST_ROWS = 10
_MOST_WORK = 1e7  # origins × links, of a system optimum that a page waits for
_MOST_SECONDS = 30.0
_GAP = 1e-5  # tolls rise with a high power of the load, so they need a closer solve than totals do
_TITLE = "Tolls for the system optimum"
_MEANING = (
    "A toll is the time that one more trip costs all the others at the system optimum. Once each link charges it, "
    "drivers who choose their own routes bring that optimum about."
)


def traffic_verdict(result: Result) -> Html:
    problem, total = result.problem, result.total_cost or 0.0
    found, congestion = roads(problem, result.answer.loads), congestion_in_words(problem, result.answer.loads, total)
    state = "the system optimum" if _is_optimum(result.objective) else "equilibrium"
    headline = f"At {state}, the trips take {number(total)} in all"
    return verdict(
        *(("good", headline) if result.status == "solved" else ("open", f"Not finished: on the way to {state}")),
        tag("p", f"{congestion[0].upper()}{congestion[1:]}."),
        tag("p", verdict_in_words(result, problem)) if result.status != "solved" else None,
        warned(result.warnings),
        reading_warnings(problem, result.settings),
        figures(
            ("Total time", number(total)),
            ("Highest volume / capacity", percent(found.over_capacity.max(initial=0))),
            ("Relative gap", number(result.relative_gap or 0.0, 2)),
            ("Rounds", f"{result.rounds:,}"),
            ("Ranks", f"{result.ranks:,}"),
            ("Seconds", number(result.seconds, 3)),
        ),
        note(
            f"{objective_named(result.objective).words.title} is proved to be between {number(result.lower, 9)} and "
            f"{number(result.upper, 9)}. {describe_size(problem)}.",
            f" Objective {result.objective}, method {result.method}.",
        ),
        reading_notes(problem),
    )


def congestion(result: Result) -> Html:
    problem, names = result.problem, shown_names(result.problem)
    found = roads(problem, result.answer.loads)
    ranked, places = -100 * np.sort(-found.over_capacity), np.arange(len(found.link) + 1)
    lines = [
        Line("volume / capacity", places, np.append(ranked, ranked[-1]), steps=True),
        Line("capacity", places[[0, -1]], np.full(2, 100.0), COLOURS[5], dashed=True),
    ]
    chart = line_chart("Volume over capacity, %", lines, "links, busiest first", y_range=(0, max(ranked[0], 100)))
    rows = [
        (
            channel_name(problem, one, names),
            found.volume[one],
            meter(found.over_capacity[one]),
            found.time[one],
            found.delay[one],
        )
        for one in found.most_delayed(_MOST_ROWS)
    ]
    delayed = table(("Most time lost on", "Volume", "Of capacity", "Time", "Delay"), rows) if rows else None
    meaning = "The delay is the part of a link's time that its volume causes. Links are ranked by volume times delay."
    return section("Congestion", side_by_side(chart, delayed), note(meaning))


def tolls(result: Result) -> Html:
    problem, names, is_own = result.problem, shown_names(result.problem), _is_optimum(result.objective)
    if (optimum := result.answer if is_own else _system_optimum(problem, result.settings)) is None:
        advice = "This network takes too long to solve again for a page. Solve it with --objective system-optimum"
        return section(_TITLE, note(with_code(f"{advice} and report that run.")))
    now, best = roads(problem, result.answer.loads), roads(problem, optimum.loads)
    raised, total, least = best.volume * best.marginal_toll, result.total_cost or 0.0, optimum.summary.value
    tolled = [one for one in np.argsort(-raised, kind="stable")[:_MOST_ROWS].tolist() if raised[one] > 0]
    columns = {"Toll, as time": best.marginal_toll}
    columns |= {"Toll, as money": best.marginal_toll / problem.toll_weight} if problem.toll_weight else {}
    columns |= {"Volume": best.volume} if is_own else {"Volume now": now.volume, "With the tolls": best.volume}
    rows = [(channel_name(problem, one, names), *(column[one] for column in columns.values())) for one in tolled]
    saving = f"At the system optimum the trips take {number(least)} in all"
    saving += f", which is {percent(1 - least / total, 2)} less than here." if least < total else ", as they do here."
    listing = "dflow export --loads lists them all as marginal_toll" + ", for a run with --objective system-optimum" * (
        not is_own
    )
    return section(
        _TITLE,
        None if is_own else tag("p", saving),
        table(("Tolls that raise the most", *columns), rows) if rows else tag("p", "No link needs a toll."),
        note(with_code(f"{_MEANING} {listing}.")),
    )


def _is_optimum(objective: str) -> bool:
    return issubclass(objective_named(objective), SystemOptimum)


def _system_optimum(problem: Problem, settings: Settings) -> Answer | None:
    if min(len(np.unique(end)) for end in (problem.source, problem.sink)) * problem.link_count > _MOST_WORK:
        return None
    from dflow.runs.baseline import Baseline, InterruptedSolveError

    asked = Settings(next(filter(_is_optimum, ASSIGNMENTS)), AUTO, min(max(settings.tol, _GAP**2), _GAP))
    deadline = working_seconds() + _MOST_SECONDS
    try:
        answer = Baseline(problem, asked, lambda: working_seconds() > deadline).solved[1]
    except (InterruptedSolveError, InputError):
        return None
    return answer if answer.summary.delivered else None
