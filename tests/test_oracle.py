"""The oracle against cases worked out exactly."""

from math import inf

import pytest
from oracle import optimum, random_problem, tiny

BOTTLENECK = ["a m 5", "b m 5", "m n 3", "n c 5", "n d 5"], ["a c 2", "b d 4"]
BIPARTITE = [f"{a} {b} 1" for a in "pq" for b in "xyz"], ["p q 1", "x y 1", "y z 1", "x z 1"]
BOTH_WAYS = ["a b 6"], ["a b 1", "b a 2"]
SHORTCUT = ["s z 10", "z t 10", "s t 1"], ["s t 2", "z t 1"]
CYCLE = ["a b 5 2", "b c inf -3", "c b 4 1"], []


@pytest.mark.parametrize(
    ("problem", "objective", "value"),
    [
        (tiny(*BOTTLENECK), "concurrent", 0.5),
        (tiny(*BOTTLENECK), "throughput", 3),
        (tiny(*BOTTLENECK), "min-cost", inf),
        (tiny(*BOTTLENECK).scaled(0.5), "min-cost", 9),
        (tiny(*BIPARTITE, "shared"), "feasible", 0.75),
        (tiny(*BOTH_WAYS), "concurrent", 0),
        (tiny(*BOTH_WAYS), "throughput", 1),
        (tiny(*BOTH_WAYS, "duplex"), "concurrent", 3),
        (tiny(*BOTH_WAYS, "duplex"), "feasible", 1),
        (tiny(*BOTH_WAYS, "shared"), "concurrent", 2),
        (tiny(*SHORTCUT), "concurrent", 11 / 3),
        (tiny(*SHORTCUT, zones="z"), "concurrent", 0.5),
        (tiny(["s t 0", "s a 2", "a t 2", "a a 9"], ["s t 1"]), "concurrent", 2),
        (tiny(["s a inf", "a t 7"], ["s t 2"]), "max-flow", 7),
        (tiny(["s t inf"], ["s t 2"]), "concurrent", inf),
        (tiny(["s t inf"], ["s t 2"]), "max-flow", inf),
        (tiny(["s t 2 1", "s t 3 4"], ["s t 4"]), "min-cost", 10),
        (tiny(["a b 1e-7", "a b 1e-13", "c d 1e9"], ["a b 1e4", "c d 1e-3"]), "concurrent", 1.000001e-11),
        (tiny(*CYCLE, supply=[3, -3, 0]), "min-cost", -2),
        (tiny(*CYCLE, supply=[6, -6, 0]), "min-cost", inf),
        (tiny(["a b inf -3", "b a inf 1"], [], supply=[0, 0]), "min-cost", -inf),
        (tiny(["a b 9 1", "a b 9 5"], [], supply=[4, -4], minimum=[0, 3]), "min-cost", 16),
    ],
)
def test_exact_cases(problem, objective, value):
    assert optimum(problem, objective) == pytest.approx(value, rel=1e-9, abs=0)


@pytest.mark.parametrize("links", ["directed", "duplex", "shared"])
@pytest.mark.parametrize("seed", range(3))
def test_the_limit_is_sharp_across_many_orders_of_magnitude(seed, links):
    problem = random_problem(seed, links=links, spread=4 * seed, zones=seed, load=1)
    assert optimum(problem, "throughput") == pytest.approx(problem.demand.sum(), rel=1e-8)
    assert optimum(problem.scaled(1 - 1e-7), "min-cost") < inf
    assert optimum(problem.scaled(1 + 1e-7), "min-cost") == inf
