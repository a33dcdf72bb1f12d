import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from splitwood.algorithms.centralized import solve as centralized
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.congestion import congestion_probability
from splitwood.evaluate.sampling import sample_set
from splitwood.evaluate.verify import verify
from splitwood.geometry.traffic_polytope import leaf_cells, set_polytope
from splitwood.model import Surge, TrafficSet
from splitwood.planfile import parse_plan, plan_to_json
from tests.examples import random_problem, two_users

CONSTRUCTIONS = ["linear", "quadratic", "triangulation"]


def flows(plan, rates):
    return plan.split_at(rates) * rates[plan.table.pair_of_path]


def assert_verified(plan):
    verdict = verify(parse_plan(plan_to_json(plan)))
    assert verdict.faults == ()
    for name in ("bound", "installed_bound", "stale_bound"):
        assert getattr(verdict, name) == pytest.approx(getattr(plan, name), abs=1e-6)


@pytest.mark.parametrize("construction", ["auto", "quadratic", "triangulation"])
def test_the_running_example_gets_the_papers_equations_17_to_20(construction):
    plan = run_method("centralized", two_users(1.0), construction=construction)
    assert (len(plan.regions), plan.bound) == (2, pytest.approx(1))
    for first, second in sample_set(plan.table, plan.traffic_set, 100).rates:
        low = first + 2 * second <= 2
        expected = (first / 2, first / 2, second) if low else (first + second - 1, 1 - second, second)
        assert flows(plan, np.array([first, second])) == pytest.approx(expected)
    assert congestion_probability(plan).probability == 0


def test_the_linear_objective_fills_the_direct_link_first():
    plan = run_method("centralized", two_users(1.0), construction="linear")
    assert flows(plan, np.array([0.8, 0.5])) == pytest.approx([0.8, 0, 0.5])
    assert flows(plan, np.array([1.4, 0.5])) == pytest.approx([1, 0.4, 0.5])


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
@pytest.mark.parametrize("seed", range(5))
def test_no_link_is_overloaded_and_the_function_is_continuous(seed, construction):
    problem = random_problem(seed, pairs=3 + seed % 2, paths=3 - seed % 2, scale=10.0 ** (3 * seed))
    if seed == 3:
        problem = dataclasses.replace(problem, network=dataclasses.replace(problem.network, undirected=True))
    plan = run_method("centralized", problem, construction=construction)
    assert plan.bound == pytest.approx(1)
    assert_verified(plan)
    whole, unit = set_polytope(plan.table, plan.traffic_set)
    for rates in [
        *np.maximum(whole.vertices, 0) * unit,
        *sample_set(plan.table, plan.traffic_set, 100).rates,
    ]:
        assert plan.table.utilisation(plan.split_at(rates), rates).max() <= 1 + 1e-7
    # At each corner of a cell, its own function must agree with the one that the tree picks there.
    for region, cell in leaf_cells(plan.tree, whole, unit):
        for rates in np.maximum(cell.vertices, 0) * unit:
            own = plan.regions[region].affine.flows(plan.table, rates)
            assert own == pytest.approx(flows(plan, rates), abs=1e-6 * unit.max())


@pytest.mark.parametrize("seed", range(3))
def test_the_function_is_optimal_for_its_objective(seed):
    problem = random_problem(seed, pairs=3, paths=3, scale=1.0)
    table, capacities = problem.table, problem.network.capacities
    count = len(table.paths)
    usage = np.array([table.loads(one, np.ones(3)) for one in np.eye(count)]).T
    sums = table.pair_sums(np.eye(count)).T
    cost = np.array([sum(problem.network.arcs[arc].weight for arc in path) for path in table.paths])
    linear, quadratic = (run_method("centralized", problem, construction=name) for name in CONSTRUCTIONS[:2])
    for rates in sample_set(table, problem.traffic_set, 100).rates[::40]:
        cheapest = linprog(cost, usage, capacities, sums, rates)
        assert cost @ flows(linear, rates) == pytest.approx(cheapest.fun, rel=2e-3)
        limits = [
            {"type": "eq", "fun": lambda u, rates=rates: sums @ u - rates},
            {"type": "ineq", "fun": lambda u: capacities - usage @ u},
        ]
        nearest = minimize(
            lambda u: u @ u, cheapest.x, bounds=[(0, None)] * count, constraints=limits, tol=1e-10
        )
        assert flows(quadratic, rates) == pytest.approx(nearest.x, abs=1e-3)


@pytest.mark.parametrize(
    ("traffic_set", "least"),
    [
        (TrafficSet(upper=(3.0, 1.0)), 2.0),
        (TrafficSet(lower=(1.5, 0.0), upper=(1.5, 1.0)), 1.25),
        (TrafficSet(surge=Surge((0.5, 0.5), (1.0, 0.5), 1.0)), 1.0),
        (TrafficSet(routable=True, lower=(1.2, 0.3)), 1.0),
    ],
)
def test_other_sets_get_the_least_bound_of_any_controller(traffic_set, least):
    plan = run_method("centralized", dataclasses.replace(two_users(1.0), traffic_set=traffic_set))
    assert plan.bound == pytest.approx(least)
    assert_verified(plan)


def test_too_many_pairs_are_refused_with_a_way_out(cli):
    cli("solve", "abilene", "--method", "centralized").assert_refused("132 pairs", "limit is 12", "hybrid")


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_a_tree_estimated_to_be_too_large_is_not_built(monkeypatch, construction):
    monkeypatch.setattr(centralized, "MOST_LEAVES", 10)
    monkeypatch.setattr(centralized.PlanBuilder, "walk", None)
    with pytest.raises(InputError, match=r"too large.*hybrid"):
        run_method("centralized", random_problem(0, pairs=5), construction=construction)


def test_seven_pairs_on_as3257(cli, shared, tmp_path):
    case, plan = shared / "cases" / "as3257-k7", tmp_path / "plan.json"
    arguments = case / "network.json", "--paths", case / "paths.json", "--method", "centralized"
    assert cli("solve", *arguments, "--construction", "linear", "-o", plan, "--json").json["regions"] == 208
    result = cli("verify", plan, "--json").json
    assert (result["ok"], result["bound"]) == (True, pytest.approx(1, abs=1e-6))
