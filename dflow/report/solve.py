"""The report of `dflow solve`: the first run in full, and the convergence of all."""

from collections.abc import Sequence
from functools import partial
from math import isfinite

from dflow.data.nodes import limited_nodes, node_utilisation
from dflow.objectives import objective_named
from dflow.objectives.proofs import ROUNDING
from dflow.report.commodities import Commodities, with_own_prices
from dflow.report.convergence import comparison, convergence, time_by_rank
from dflow.report.ecmp import beside_the_optimum
from dflow.report.links import ranked_utilisation, upgrades
from dflow.report.map_routes import largest_routes
from dflow.report.markup import Html, tag
from dflow.report.network import network_map
from dflow.report.pieces import caveat, figures, note, number, percent, run_names, section, verdict, with_code
from dflow.report.remarks import reading_notes, reading_warnings, warned
from dflow.report.shortfall import shortfall
from dflow.report.traffic import congestion, tolls, traffic_verdict
from dflow.results.caveats import arbitrary_loads, is_cut_alike
from dflow.results.explain import describe_size
from dflow.results.explain import verdict as verdict_in_words
from dflow.results.export.arcs import channels
from dflow.results.result import Result
from dflow.results.traffic import is_assignment, roads
from dflow.store.reading import RunFile
from dflow.support.arrays import Floats


def sections(files: Sequence[RunFile]) -> list[Html | None]:
    results = [Result.in_file(file) for file in files]
    result, problem = results[0], results[0].problem
    scale, shown = _scale(result)
    loads = result.answer.loads * scale
    routes, included = largest_routes(files[0], scale)
    compared = comparison(results, run_names(files)) if len(results) > 1 else None
    answer, remark = result.answer, f"{shown} {included}"
    goods = None if problem.commodity is None else Commodities(result)
    flows = goods.on_map(scale) if goods else []
    by_commodity = goods.section(len(flows)) if goods else None
    drawn = partial(network_map, problem, loads, routes=routes, with_ids=False, commodities=flows)
    if is_assignment(result.objective) and result.delivered:
        picture = drawn(remark=included, times=roads(problem, loads).time)
        own = [section("Volume over capacity", picture), by_commodity, congestion(result), tolls(result)]
        return [traffic_verdict(result), compared, *own, convergence(result), time_by_rank(result)]
    prices = with_own_prices(problem, answer.prices, answer.own_prices)
    picture = drawn(prices, answer.node_rank, remark=remark, node_prices=answer.node_prices)
    arbitrary = arbitrary_loads(result, files[0].path if files[0].path.exists() else None)
    return [
        _verdict(result, loads),
        compared,
        section("The network", caveat(arbitrary), picture),
        by_commodity,
        beside_the_optimum(result, loads),
        upgrades(result, scale, goods),
        ranked_utilisation(problem, loads, arbitrary),
        convergence(result),
        time_by_rank(result),
    ]


def _scale(result: Result) -> tuple[float, str]:
    """A planner wants to see the demands as given, above all when they overload something."""
    multiple = objective_named(result.objective).value_is_multiple or result.status == "infeasible"
    if multiple and 0 < result.delivered < float("inf"):
        return 1 / result.delivered, "All loads on this page are for the demands as given."
    return 1.0, "All loads on this page are those of the flow that was found."


def _verdict(result: Result, loads: Floats) -> Html:
    sentence = verdict_in_words(result, result.problem)
    ending, explanation = shortfall(result) if is_cut_alike(result) else (_share(result), "")
    tone, headline = _headline(result, ending)
    value = (objective_named(result.objective).words.title, number(result.value, 6))
    if result.status == "infeasible":
        value = ("Scale the demands by", number(result.delivered, 6)) if result.delivered else ("Delivered", "0")
    proof = [("Proved to within", percent(result.gap, 2))] if result.status in ("solved", "stopped") else []
    bounds = f"The optimum is between {number(result.lower, 7)} and {number(result.upper, 7)}. " if proof else ""
    work = [("Rounds", f"{result.rounds:,}"), ("Ranks", f"{result.ranks:,}"), ("Seconds", number(result.seconds, 3))]
    peaks = [("Busiest link", percent(channels(result.problem, loads, loads).utilisation.max(initial=0), 4))]
    if len(limited_nodes(result.problem)):
        peaks.append(("Busiest node", percent(node_utilisation(result.problem, loads).max(), 4)))
    return verdict(
        tone,
        headline,
        tag("p", sentence) if sentence != headline else None,
        tag("p", with_code(explanation)) if explanation else None,
        warned(result.warnings),
        reading_warnings(result.problem, result.settings),
        figures(value, *peaks, *proof, *work),
        note(f"{bounds}{describe_size(result.problem)}. Objective {result.objective}, method {result.method}."),
        reading_notes(result.problem),
    )


def _share(result: Result) -> str:
    """Of a single demand. Supplies are only known to fit at no larger scale."""
    is_told = result.problem.supply is None and 0 < result.most_fitting < 1
    return f": at most {percent(result.most_fitting)} can be delivered" if is_told else ""


def _headline(result: Result, ending: str) -> tuple[str, str]:
    """The `ending` is for demands that do not fit."""
    objective = objective_named(result.objective)
    if result.status == "stopped":
        if result.most_fitting < 1 - ROUNDING and not objective.one_pair:
            return "bad", "Not finished, but already proved: the demands do not fit"
        return "open", "Not finished: the best flow and bounds so far"
    if result.status == "unbounded":
        return "bad", "There is no optimum: the problem is unbounded"
    if result.status == "infeasible" or (objective.value_is_multiple and result.upper < 1 - ROUNDING):
        return "bad", f"The {'demands' if result.problem.supply is None else 'supplies'} do not fit{ending}"
    if not objective.value_is_multiple or not isfinite(result.value):
        return "good", verdict_in_words(result, result.problem)
    if result.value < 1 - ROUNDING:
        return "open", "The demands are at the limit: a smaller tolerance may tell whether they fit"
    room = percent(max(0, round(result.value - 1, 9))) if result.value < 10 else f"{number(result.value, 3)}-fold"
    return "good", f"The demands fit, with room to grow {room}"
