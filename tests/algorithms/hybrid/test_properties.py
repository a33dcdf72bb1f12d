import dataclasses
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import splitwood
from splitwood import Row, Surge, TrafficSet
from splitwood.traffic.sets import set_from_history
from tests.examples import random_problem

KEYS = ("routable", "box", "rows", "surge")
MIXES = [keys for count in (1, 2, 4) for keys in itertools.combinations(KEYS, count)]


def problem_with(seed, keys):
    scale = 1e9
    problem, rng = random_problem(seed, scale=scale), np.random.default_rng(seed)

    def rates(least, most):
        return tuple((rng.uniform(least, most, 4) * scale).tolist())

    rows = (Row((0, 1, 2, 3), (1.0, 2.0, 1.0, 0.5), 6 * scale), Row((0, 1), (1.0, -1.0), 2 * scale))
    limits = {
        "routable": {"routable": True},
        "box": {"lower": rates(0, 0.1), "upper": rates(1, 4)},
        "rows": {"rows": rows},
        "surge": {"surge": Surge(rates(0.1, 0.5), rates(1, 4), 1 + seed % 2 / 2)},
    }
    chosen = {name: value for key in keys for name, value in limits[key].items()}
    return dataclasses.replace(problem, traffic_set=TrafficSet(**chosen))


def improvable(seed, kind, scale=1e9):
    """A problem on which one split is not enough: the routable set, or surges that just stay routable."""
    problem = random_problem(seed, pairs=4 if kind == "routable" else 8, scale=scale)
    if kind == "routable":
        return problem
    ordinary = np.random.default_rng(seed).uniform(0.1, 0.3, (1, 8)) * scale
    return dataclasses.replace(problem, traffic_set=set_from_history(problem.table, ordinary, "surge"))


def vertices(problem, rng, count):
    """Vertices of the set, from an LP over rates, path flows and surge parts that is written out here."""
    table, limits, unit = problem.table, problem.traffic_set, problem.network.capacities.max()
    pairs, paths = len(problem.pairs), len(table.paths)
    rate, flow, part = np.split(np.eye(2 * pairs + paths), [pairs, pairs + paths])
    rows = [(np.array(row.weights) @ rate[list(row.pairs)], row.limit / unit) for row in limits.rows]
    if limits.routable:
        for arc, capacity in enumerate(problem.network.capacities):
            rows.append((np.array([arc in path for path in table.paths]) @ flow, capacity / unit))
        rows += [(rate[pair] - flow[table.span(pair)].sum(axis=0), 0) for pair in range(pairs)]
    if surge := limits.surge:
        rows += [(rate[k] - surge.size[k] / unit * part[k], surge.base[k] / unit) for k in range(pairs)]
        rows += [(part.sum(axis=0), surge.budget), *((row, 1) for row in part)]
    if limits.upper:
        rows += [*zip(rate, limits.upper / unit, strict=True), *zip(-rate, limits.lower / -unit, strict=True)]
    matrix, right = map(np.array, zip(*rows, strict=True))
    return np.array(
        [linprog(-rng.normal(0.5, 1, pairs) @ rate, matrix, right).x[:pairs] * unit for _ in range(count)]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "keys"), list(enumerate(MIXES)))
def test_no_matrix_of_the_set_exceeds_the_bound(seed, keys):
    problem, rng = problem_with(seed, keys), np.random.default_rng(seed)
    plan = splitwood.solve(problem, regions=4)
    corners = vertices(problem, rng, 25)
    for rates in np.vstack([corners, rng.dirichlet(np.full(len(corners), 0.1), 200) @ corners]).clip(min=0):
        routing = splitwood.route(plan, rates)
        assert routing.peak <= plan.regions[routing.region].bound + 1e-7 <= plan.bound + 1e-7
    verdict = splitwood.verify(plan)
    assert verdict.ok
    assert (verdict.bound, verdict.installed_bound, verdict.stale_bound) == pytest.approx(
        (plan.bound, plan.installed_bound, plan.stale_bound), abs=1e-6
    )
    assert plan.figures["least_bound"] <= plan.bound


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind"), [(3, "routable"), (1, "surge")])
def test_the_bound_never_rises_as_the_tree_grows(seed, kind):
    plans = [splitwood.solve(improvable(seed, kind), regions=regions) for regions in (1, 2, 4)]
    for bounds in ([plan.bound for plan in plans], [bound for _, bound in plans[-1].growth]):
        assert all(later <= earlier + 1e-9 for earlier, later in itertools.pairwise(bounds))
    assert plans[-1].bound < plans[0].bound


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind", "regions"), [(0, "routable", 3), (1, "surge", 3)])
def test_the_unit_of_rates_changes_nothing(seed, kind, regions):
    problems = (improvable(seed, kind, scale) for scale in (1e9, 1e3))
    usual, *others = (splitwood.solve(problem, regions=regions) for problem in problems)
    for other in others:
        assert other.bound == pytest.approx(usual.bound, abs=1e-7)
        assert [getattr(node, "pairs", 0) for node in other.tree.nodes] == [
            getattr(node, "pairs", 0) for node in usual.tree.nodes
        ]


@pytest.mark.parametrize(("seed", "keys"), [(1, ("surge",)), (2, ("surge",)), (0, ("routable",)), (3, KEYS)])
def test_the_live_bound_is_the_one_that_verify_finds(seed, keys):
    plan = splitwood.solve(problem_with(seed, keys), regions=3, drift=0.05)
    verdict = splitwood.verify(plan)
    assert verdict.faults == ()
    assert (verdict.bound, verdict.live_bound) == pytest.approx((plan.bound, plan.live_bound), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_capacities_far_apart_solve_or_are_named(seed):
    problem, rng = random_problem(seed, pairs=6), np.random.default_rng(seed)
    speeds = rng.choice([1e3, 1e6, 1e9, 1e12], len(problem.network.arcs))
    speeds[:2] = 1e3, 1e12
    arcs = tuple(
        dataclasses.replace(arc, capacity=speed)
        for arc, speed in zip(problem.network.arcs, speeds, strict=True)
    )
    problem = dataclasses.replace(problem, network=dataclasses.replace(problem.network, arcs=arcs))
    try:
        plan, message = splitwood.solve(problem, regions=2), ""
    except splitwood.InputError as error:
        plan, message = None, str(error)
    if plan:
        assert plan.bound >= 1 - 1e-6
        assert splitwood.verify(plan).ok
    else:
        assert "from 1 kbit/s" in message
        assert "to 1 Tbit/s" in message
