import dataclasses
import json

import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.sampling import sample_set
from splitwood.evaluate.verify import verify
from splitwood.model import Cut, Leaf, Row, Surge, TrafficSet, Tree, round_to_buckets
from splitwood.planfile import parse_plan, plan_to_json, save_plan
from splitwood.running.monitor import Monitor
from tests.examples import random_problem, two_users, two_users_plan

SETS = [
    TrafficSet(routable=True),
    TrafficSet(routable=True, lower=(3e8, 2e8, 0, 5e8)),
    TrafficSet(surge=Surge((5e8,) * 4, (3e9, 1e9, 2e9, 4e9), 1.5)),
    TrafficSet(upper=(3e9,) * 4, rows=(Row((0, 1, 2), (1, 1, 1), 5e9), Row((3, 0), (1, -1), -1e9))),
]


def verified(plan):
    verdict = verify(parse_plan(plan_to_json(plan)))
    assert verdict.faults == ()
    for name in ("bound", "installed_bound", "stale_bound"):
        assert getattr(verdict, name) == pytest.approx(getattr(plan, name), abs=1e-6)
    return plan


@pytest.mark.parametrize("search", ["best", "paper"])
def test_two_affine_regions_route_the_running_example_without_congestion(search):
    plan = verified(run_method("hybrid", two_users(), affine=True, search=search))
    assert (len(plan.regions), plan.bound) == (2, pytest.approx(1))
    assert plan.split_at(np.array([1.6e7, 0.2e7])) == pytest.approx([1 / 1.6, 0.6 / 1.6, 1])


def test_a_reader_of_linear_plans_finds_no_ratios_and_an_unknown_requirement():
    document = json.loads(plan_to_json(run_method("hybrid", two_users(), affine=True, regions=2)))
    assert "affine" in document["requires"]
    assert any("ratios" not in region for region in document["regions"])


def test_one_region_gains_only_where_rates_cannot_fall_to_zero():
    assert not run_method("oblivious", two_users(), affine=True).is_affine
    problem = dataclasses.replace(two_users(), traffic_set=TrafficSet(routable=True, lower=(1e7, 0)))
    assert verified(run_method("oblivious", problem, affine=True)).bound == pytest.approx(1)
    assert run_method("oblivious", problem).bound == pytest.approx(4 / 3)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "traffic_set"), list(enumerate(SETS)))
def test_affine_is_never_worse_than_linear(seed, traffic_set):
    problem = dataclasses.replace(random_problem(seed), traffic_set=traffic_set)
    linear = run_method("hybrid", problem, regions=2)
    affine = verified(run_method("hybrid", problem, regions=2, affine=True))
    assert affine.bound <= linear.bound + 1e-7
    assert len(affine.regions) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hybrid", "centralized"])
def test_the_installed_and_stale_bounds_hold_for_the_ratios_a_controller_would_install(method):
    options = {"affine": True, "search": "paper", "regions": 4} if method == "hybrid" else {}
    plan = run_method(method, random_problem(4, pairs=3, paths=3), buckets=4, **options)
    assert plan.is_affine
    rates = sample_set(plan.table, plan.traffic_set, 400).rates
    for matrix in rates:
        split = plan.split_at(matrix)
        assert plan.table.utilisation(split, matrix).max() <= plan.bound + 1e-7
        assert (
            plan.table.utilisation(round_to_buckets(plan.table, split, 4), matrix).max()
            <= plan.installed_bound
        )
        assert plan.table.utilisation(split, rates).max() <= plan.stale_bound


@pytest.mark.slow
def test_the_stale_bound_stays_within_its_cap():
    plan = verified(run_method("hybrid", two_users(), affine=True, regions=2, max_stale=1.7))
    assert plan.stale_bound <= 1.7
    assert plan.bound < 1.2


def test_limits_on_paths_are_kept():
    plan = verified(
        run_method("hybrid", random_problem(1, paths=3), affine=True, search="paper", regions=4, max_paths=2)
    )
    assert plan.limits == {"max_paths": 2}
    assert not verify(dataclasses.replace(plan, limits={"max_paths": 1})).ok


@pytest.mark.slow
def test_a_plan_resumes_and_a_foreign_one_is_refused(tmp_path):
    problem, file = random_problem(0), str(tmp_path / "plan.json")
    first = run_method("hybrid", problem, affine=True, regions=2)
    save_plan(first, file)
    grown = verified(run_method("hybrid", problem, affine=True, regions=3, resume=file))
    assert len(grown.regions) > 2
    assert grown.bound < first.bound
    with pytest.raises(InputError, match="another network"):
        run_method("hybrid", random_problem(1), affine=True, resume=file)


def test_a_tree_with_an_empty_leaf_and_a_shared_region_resumes(tmp_path):
    nodes = Cut((0,), 1e7, 1, 2), Leaf(0), Cut((0, 1), 3e7, 3, 4), Leaf(0), Leaf(1)
    save_plan(dataclasses.replace(two_users_plan(), tree=Tree(nodes)), tmp_path / "plan.json")
    plan = verified(run_method("hybrid", two_users(), affine=True, resume=str(tmp_path / "plan.json")))
    assert (len(plan.regions), plan.bound) == (2, pytest.approx(1))


@pytest.mark.parametrize("search", ["best", "paper"])
def test_a_stop_leaves_a_valid_plan(search):
    class Impatient(Monitor):
        def should_stop(self):
            return True

    assert (
        len(
            verified(run_method("hybrid", random_problem(0), Impatient(), affine=True, search=search)).regions
        )
        == 1
    )
