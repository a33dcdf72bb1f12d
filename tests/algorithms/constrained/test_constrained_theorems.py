"""Each of Banner and Orda's guarantees, against the exact optimum on small random graphs."""

import itertools
import math

import numpy as np
import pytest

from splitwood.algorithms.known_demand.constrained.few_paths import in_equal_parts
from splitwood.algorithms.known_demand.demands import demands_of
from splitwood.algorithms.known_demand.generation import Budget
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.reproduce.papers.constrained import exact

CLOSE = 1 + 1e-5
# The last seed gives an undirected network.
SEEDS = (0, 1, 4)


def solved(method, problem, **options):
    plan = run_method(method, problem, **options)
    assert not verify(plan).faults
    assert plan.bound == pytest.approx(exact.congestion(problem, plan))
    assert plan.figures["utilisation"] == pytest.approx(plan.bound)
    return plan


def delays(problem, paths):
    return [exact.total(problem.network, path, "delay") for path in paths]


def is_loop_free(problem, path):
    nodes = [problem.network.arcs[path[0]].source, *(problem.network.arcs[arc].target for arc in path)]
    return len(set(nodes)) == len(nodes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pairs", [1, 4])
@pytest.mark.parametrize("lp", ["paths", "layered"])
def test_rmp_is_exact_and_its_scheme_keeps_theorem_4_2(seed, pairs, lp):
    problem = exact.random_problem(seed, pairs, undirected=seed == 4)
    paths = exact.every_path(problem)
    limit = 1.6 * max(min(delays(problem, own)) for own in paths)
    best = exact.optimum(problem, [[p for p in own if delays(problem, [p])[0] <= limit] for own in paths])

    plan = solved("delay-limited", problem, max_delay=limit, lp=lp)
    assert plan.bound == pytest.approx(best, rel=1e-5)
    assert plan.limits == {"max_delay": limit}

    for epsilon in (0.3, 2.0):
        plan = solved("delay-limited", problem, max_delay=limit, lp=lp, epsilon=epsilon)
        used = list(itertools.chain(*exact.used_paths(plan)))
        assert plan.bound <= best * CLOSE
        assert plan.limits["max_delay"] == pytest.approx(max(limit, *delays(problem, used)))
        assert plan.limits["max_delay"] <= (1 + epsilon) * limit
        assert all(is_loop_free(problem, path) for path in used)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("lp", ["paths", "layered"])
def test_remp_is_exact_and_its_scheme_keeps_theorem_4_4(seed, lp):
    problem = exact.random_problem(seed, 3)
    network, paths = problem.network, exact.every_path(problem)
    least = min(max(exact.reliability(network, path) for path in own) for own in paths) ** 1.7
    best = exact.optimum(
        problem, [[p for p in own if exact.reliability(network, p) >= least] for own in paths]
    )
    assert solved("reliable", problem, min_reliability=least, lp=lp).bound == pytest.approx(best, rel=1e-5)
    plan = solved("reliable", problem, min_reliability=least, lp=lp, epsilon=0.5)
    assert plan.bound <= best * CLOSE
    assert plan.limits["min_reliability"] >= max(least / 1.5, least**1.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_limits_combine(seed):
    problem = exact.random_problem(seed, 4)
    allowed = []
    for own in exact.every_path(problem):
        within = [p for p in own if delays(problem, [p])[0] <= 2.6 * min(delays(problem, own))]
        allowed.append([p for p in within if len(p) <= 3 and exact.reliability(problem.network, p) >= 0.89])
    plan = solved("delay-limited", problem, max_stretch=2.6, max_hops=3, min_reliability=0.89)
    assert plan.bound == pytest.approx(exact.optimum(problem, allowed), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_rdjm_keeps_theorems_5_2_and_5_3(seed):
    problem, limits = exact.random_problem(seed), {"max_jitter": 2.0, "max_hops": 4, "max_delay": 22.0}
    walks = [walk for walk in exact.every_path(problem, 4, loops=True)[0] if delays(problem, [walk])[0] <= 22]
    best = exact.jitter_optimum(problem, walks, 2.0)
    plan = solved("jitter-limited", problem, loops="keep", **limits)
    assert plan.bound == pytest.approx(best, rel=1e-5)
    assert plan.limits == limits

    plan = solved("jitter-limited", problem, loops="keep", epsilon=0.8, **limits)
    assert plan.bound <= best * CLOSE
    assert all(plan.limits[name] <= 1.8 * limits[name] for name in limits)
    assert plan.limits["max_hops"] == 4

    plan = solved("jitter-limited", problem, loops="buffer", **limits)
    assert plan.bound <= best * CLOSE
    assert all(is_loop_free(problem, path) for path in exact.used_paths(plan)[0])
    assert plan.figures["jitter_with_holds"] <= 2.0
    assert plan.figures["buffer_bits"] <= problem.history.rates[0, 0] * 22e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("jitter", [0.0, 3.0])
def test_jitter_on_loop_free_paths_is_exact_for_one_pair(seed, jitter):
    problem = exact.random_problem(seed)
    plan = solved("jitter-limited", problem, max_jitter=jitter)
    assert plan.bound == pytest.approx(exact.jitter_optimum(problem, exact.every_path(problem)[0], jitter))
    assert plan.figures["optimal"]
    assert plan.limits == {"max_jitter": jitter}


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_jitter_for_many_pairs_is_no_worse_than_each_pairs_fastest_window(seed):
    problem = exact.random_problem(seed, 6)
    paths = exact.every_path(problem)
    fastest = [[p for p in own if delays(problem, [p])[0] <= min(delays(problem, own)) + 3] for own in paths]
    plan = solved("jitter-limited", problem, max_jitter=3.0)
    assert plan.limits == {"max_jitter": 3.0}
    assert plan.figures["lp_bound"] <= plan.bound * CLOSE <= exact.optimum(problem, fastest) * CLOSE**2


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("budget", [None, 1.5])
def test_integral_routing_is_optimal_as_theorem_6_4_says(seed, budget):
    problem = exact.random_problem(seed, nodes=5, undirected=seed == 4)
    demands, paths = demands_of(problem, problem.history.rates), exact.every_path(problem)[0]
    costs = {path: exact.total(problem.network, path, "cost") for path in paths}
    limit = min(costs.values()) * (budget or math.inf)
    best = min(
        demands.congestion([{path: three.count(path) / 3 for path in three}])
        for three in itertools.combinations_with_replacement(paths, 3)
        if sum(map(costs.get, three)) <= 3 * limit
    )
    by_arc = np.array([arc.cost for arc in problem.network.arcs])
    shares = in_equal_parts(demands, 3, budget and Budget(by_arc, np.array([limit])))
    assert demands.congestion([shares]) == pytest.approx(best)
    assert all(round(3 * share, 9).is_integer() for share in shares.values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pairs", [1, 2])
def test_kpr_keeps_corollary_6_1(seed, pairs):
    problem = exact.random_problem(seed, pairs, nodes=7 - pairs)
    for count in (1, 2):
        best = exact.optimum(problem, exact.every_path(problem), count)
        for factor in (1.0, 1.5, 3.0):
            plan = solved("k-paths", problem, max_paths=count, path_factor=factor)
            assert plan.limits == {"max_paths": math.ceil(count * factor)}
            assert plan.bound <= plan.figures["guarantee"] * best * CLOSE
            assert plan.figures["guarantee"] == 1 + 1 / factor
            assert factor > 1 or plan.bound * CLOSE >= best


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_mpr_keeps_theorem_6_10_and_without_a_factor_the_target_itself(seed):
    problem = exact.random_problem(seed)
    paths = exact.every_path(problem)
    target = 1.3 * exact.optimum(problem, paths)
    fewest = next(count for count in itertools.count(1) if exact.optimum(problem, paths, count) <= target)
    for factor in (1, 2):
        plan = solved("fewest-paths", problem, max_utilisation=target, path_factor=factor)
        assert plan.limits["max_paths"] <= factor * fewest
        assert plan.bound <= (1 + 1 / factor) * target * CLOSE
    plan = solved("fewest-paths", problem, max_utilisation=target)
    assert plan.bound <= target * CLOSE
    assert fewest <= plan.limits["max_paths"] <= fewest + 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pairs", [1, 3])
def test_bckpr_keeps_its_budget(seed, pairs):
    problem = exact.random_problem(seed, pairs, nodes=5)
    paths = exact.every_path(problem)
    cost = 1.3 * max(min(exact.total(problem.network, path, "cost") for path in own) for own in paths)
    plan = solved("k-paths", problem, max_paths=99, max_cost=cost)
    assert plan.bound == pytest.approx(exact.optimum(problem, paths, cost=cost), rel=1e-5)
    for count in (1, 2):
        limits = solved("k-paths", problem, max_paths=count, max_cost=cost).limits
        assert limits == {"max_paths": count, "max_cost": pytest.approx(cost)}
    if pairs == 1:
        plan = solved("k-paths", problem, max_paths=2, path_factor=2.0, max_cost=1.5 * cost)
        assert plan.bound <= 1.5 * exact.optimum(problem, paths, 2, cost) * CLOSE
