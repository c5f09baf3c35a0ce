"""dflow routes"""

import argparse
import shlex
from collections.abc import Iterable

from dflow.cli import reading, running
from dflow.cli.solve import WORDS as SOLVE_WORDS
from dflow.data.routes import limits_from
from dflow.parallel.hosts import read_once
from dflow.parallel.team import Team
from dflow.results.explain import describe_size
from dflow.results.remarks import BY_COSTS, kinds_and_texts
from dflow.results.routes import Routes
from dflow.runs.routes import words
from dflow.runs.routes.work import Routing
from dflow.support.display import counted, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    add = parser.add_argument
    add("--max-paths", type=int, metavar="K", help="for each demand (default 4)")
    add("--min-share", type=float, metavar="F", help="the least part of its demand that a path carries (default 0.05)")
    add("--max-stretch", type=float, metavar="X", help="no path costs more than X times its demand's cheapest")
    add("--buckets", type=int, metavar="N", help="shares are multiples of 1/N")
    add("--ecmp", action="store_true", help="instead evaluate even splits over the cheapest routes")
    add("--tol", type=float, default=1e-3, help="how tight the bound is, and the gap that ends the search (1e-3)")
    add("-o", "--output", metavar="ROUTES.h5", help="the run file, for resume, verify, export and report")
    running.add_rank_arguments(parser)
    running.add_limit_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return running.run(arguments, _prepare)


def _prepare(arguments: argparse.Namespace, team: Team) -> Routing:
    asked = (arguments.max_paths, arguments.min_share, arguments.max_stretch, arguments.buckets)
    limits = limits_from(arguments.ecmp, *asked)
    running.check_output(Routing, arguments, team)
    problem = read_once(team, lambda: reading.read_problem(arguments))
    return Routing.asked(problem, limits, arguments.tol, **{name: getattr(arguments, name) for name in running.LIMITS})


def _remarks(routes: Routes, as_json: bool) -> Iterable[str]:
    return (*reading.remarks(routes.problem, BY_COSTS), routes.message) * as_json


def _describe(routes: Routes, output: str | None) -> str:
    said = [
        ("proved", words.against_optimum(routes)),
        ("ECMP", words.against_ecmp(routes)),
        ("limits", words.limits(routes.limits) if routes.limits else ""),
        ("routes", words.shape(routes)),
        ("problem", describe_size(routes.problem)),
        *kinds_and_texts(routes.problem, BY_COSTS),
        ("run", f"{counted(routes.ranks, 'rank')}, {routes.seconds:.2f} s"),
    ]
    if output:
        table = "--paths tunnels.csv" if routes.limits else "--loads loads.csv"
        step = f"see them with: dflow export {shlex.quote(output)} {table}"
        step = f"carry on with: dflow resume {shlex.quote(output)}" if routes.status == "stopped" else step
        said.append(("saved", f"{output}; {step}"))
    return "\n".join(map(printable, [words.verdict(routes), *(f"  {kind:<8} {text}" for kind, text in said if text)]))


def _verified(routes: Routes) -> str:
    kept = "the routes keep the limits and give these loads" if routes.limits else "ECMP gives these loads"
    return (
        f"Verified: {kept}, and the prices prove the bound.\n"
        f"  routes, {routes.status}: λ = {routes.value:.10g}, and no routing exceeds {routes.upper:.10g}"
    )


WORDS = running.Words(SOLVE_WORDS.progress, _remarks, _describe, _verified)
