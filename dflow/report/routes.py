"""The report of `dflow routes`: the first run in full, and the figures of all."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dflow.objectives.proofs import ROUNDING
from dflow.report.ecmp import beside_ecmp
from dflow.report.links import ranked_utilisation
from dflow.report.map_routes import MOST_DEMANDS, PathsByPair, Route, routes_that_fit
from dflow.report.markup import Html, tag
from dflow.report.network import network_map
from dflow.report.pieces import figures, meter, note, number, percent, run_names, section, table, verdict
from dflow.report.remarks import reading_notes, reading_warnings
from dflow.results.explain import busiest, describe_size
from dflow.results.export.tunnels import RouteTables
from dflow.results.remarks import BY_COSTS
from dflow.results.routes import Routes
from dflow.runs.routes import words
from dflow.store.reading import RunFile
from dflow.support.display import counted

_MOST_PATHS_READ = 50_000
_MOST_KINDS = 8  # of demands, by their number of paths


def sections(files: Sequence[RunFile]) -> list[Html | None]:
    runs = [Routes.in_file(file) for file in files]
    routes, problem, stored = runs[0], runs[0].problem, runs[0]._stored
    shown, included = _largest(routes)
    remark = f"All loads on this page are for the demands as given. {included}"
    compared = routes.limits is not None and routes.value > 0
    return [
        _verdict(routes),
        _comparison(runs, run_names(files)) if len(runs) > 1 else None,
        section("The network", network_map(problem, stored.loads, routes=shown, remark=remark, with_ids=False)),
        beside_ecmp(problem, stored.ecmp_loads, "these routes", stored.loads) if compared else None,
        _tunnels(routes),
        ranked_utilisation(problem, stored.loads),
    ]


def _peak(multiple: float) -> str:
    return percent(1 / multiple, 4) if multiple else "–"


def _verdict(routes: Routes) -> Html:
    where, fits = "under ECMP" if routes.limits is None else "on these routes", routes.value >= 1 - ROUNDING
    tone, headline = ("good", f"The demands fit {where}") if fits else ("bad", f"The demands do not fit {where}")
    if routes.status == "stopped":
        tone, headline = "open", "Not finished: the best routes and bound so far"
    elif routes.status == "infeasible":
        headline = "Some demands have no route"
    elif routes.upper < 1 - ROUNDING:
        headline += ", nor with any other routing"
    peaks = [
        (busiest(routes.problem).capitalize(), _peak(routes.value)),
        ("Least for any routing", _peak(routes.upper)),
    ]
    peaks += [("Under ECMP", _peak(routes.ecmp))] * (routes.limits is not None)
    optimum, ecmp = words.against_optimum(routes), words.against_ecmp(routes)
    return verdict(
        tone,
        headline,
        tag("p", words.verdict(routes), optimum and f" N{optimum[1:]}.", ecmp and f" ECMP {ecmp}."),
        reading_warnings(routes.problem, BY_COSTS),
        figures(*peaks, ("Most paths", number(routes.most_paths)), ("Seconds", number(routes.seconds, 3))),
        note(f"{describe_size(routes.problem)}. Routes: {words.shape(routes)}."),
        reading_notes(routes.problem),
    )


def _comparison(runs: Sequence[Routes], names: Sequence[str]) -> Html:
    rows = [
        (name, words.limits(run.limits) if run.limits else "ECMP", _peak(run.value), percent(run.gap), run.mean_stretch)
        for name, run in zip(names, runs, strict=True)
    ]
    headings = ("Run", "Limits", busiest(runs[0].problem).capitalize(), "Gap", "Mean stretch")
    return section("The runs", table(headings, rows, text_columns=2))


def _tunnels(routes: Routes) -> Html | None:
    if (tunnels := routes._stored.tunnels) is None or routes.limits is None:
        return None
    kind, part = np.minimum(np.diff(tunnels.first), _MOST_KINDS), routes.problem.demand / routes.problem.demand.sum()
    rows = [
        (f"{paths} or more" if paths == _MOST_KINDS else str(paths), count, meter(part @ (kind == paths)))
        for paths, count in zip(*np.unique(kind, return_counts=True), strict=True)
    ]
    return section(
        "The tunnels",
        tag("p", f"{counted(len(tunnels.weight), 'tunnel')} in all. The limits: {words.limits(routes.limits)}."),
        table(("Paths", "Demands", "Part of the traffic"), rows),
        note("dflow export --paths writes each tunnel with its weight."),
    )


def _largest(routes: Routes) -> tuple[list[Route], str]:
    problem, whole = routes.problem, routes.limits.whole if routes.limits else 1.0
    affordable = min(MOST_DEMANDS, _MOST_PATHS_READ // max(1, routes.most_paths))
    if not affordable:
        return [], "The paths are too many to show; dflow export --splits writes the forwarding table."
    by_pair: PathsByPair = defaultdict(list)
    largest = np.argsort(-problem.demand, kind="stable")[:affordable]
    for demand, weight, arcs in RouteTables(problem, routes._stored).weighted_arcs(largest):
        pair = int(problem.source[demand]), int(problem.sink[demand])
        by_pair[pair].append((weight / whole * problem.demand[demand], np.array(arcs)))
    if problem.commodity is not None and len(largest) == problem.demand_count:
        return routes_that_fit(by_pair, 1.0, len(by_pair), "source-sink pair")
    return routes_that_fit(by_pair, 1.0, problem.demand_count)
