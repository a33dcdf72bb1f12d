"""Centralized routing under the user's own objective, against a general solver at sampled matrices."""

import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

import splitwood
from splitwood.evaluate.sampling import sample_set
from splitwood.programs.optimum import pair_membership, unit_utilisation
from tests.examples import random_problem, two_users


def flows(plan, rates):
    return plan.split_at(rates) * rates[plan.table.pair_of_path]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["linear", "quadratic", "singular"])
def test_the_flows_minimise_the_objective(seed, kind):
    problem, rng = random_problem(seed, pairs=3, scale=1.0), np.random.default_rng(seed)
    count = len(problem.table.paths)
    linear, factor = rng.normal(size=count), rng.normal(size=(count, {"quadratic": 9}.get(kind, 2)))
    quadratic = (kind != "linear") * factor @ factor.T
    plan = splitwood.solve(problem, "centralized", objective={"linear": linear, "quadratic": quadratic})
    assert splitwood.verify(plan).ok
    assert plan.bound == pytest.approx(1)

    def cost(u):
        return linear @ u + u @ quadratic @ u / 2

    sums = pair_membership(plan.table).toarray()
    use = unit_utilisation(plan.table).toarray() / plan.network.capacities.max()
    for rates in sample_set(plan.table, plan.traffic_set, 100).rates[::20]:
        start = linprog(linear, use, np.ones(len(use)), sums, rates).x
        limits = [LinearConstraint(sums, rates, rates), LinearConstraint(use, ub=1)]
        best = minimize(
            cost, start, method="SLSQP", bounds=[(0, None)] * count, constraints=limits, tol=1e-12
        )
        assert cost(flows(plan, rates)) == pytest.approx(best.fun, abs=1e-4)


def test_a_file_or_a_name_gives_the_objective(cli, tmp_path):
    (tmp_path / "detour.json").write_text(json.dumps({"version": 1, "linear": [5, 1, 0]}))
    expected = {
        tmp_path / "detour.json": [0, 4e6],
        "hops": [4e6, 0],
        "squared-utilisation": [8e6 / 3, 4e6 / 3],
    }
    for objective, direct_and_detour in expected.items():
        cli(
            "solve",
            "two-users",
            "--method",
            "centralized",
            "--objective",
            objective,
            "-o",
            tmp_path / "plan.json",
        )
        found = flows(splitwood.load_plan(tmp_path / "plan.json"), np.array([4e6, 0.0]))
        assert found[:2] == pytest.approx(direct_and_detour, abs=1e3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": {"linear": [1, 2]}}, "linear: needs 3 numbers"),
        ({"objective": {"quadratic": [1, -1, 1]}}, "must be convex"),
        ({"objective": {"cubic": [1, 1, 1]}}, "linear, quadratic or both"),
        ({"objective": "dealy"}, "did you mean 'delay'"),
        ({"objective": "cost"}, "has no cost"),
        ({"objective": "hops", "construction": "quadratic"}, "leave out --construction"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(splitwood.InputError, match=cause):
        splitwood.solve(two_users(), "centralized", **options)
