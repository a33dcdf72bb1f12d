from dataclasses import replace

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.model import Pair, TrafficSet
from splitwood.problems import load_problem
from splitwood.programs.oblivious_ratio import adversary, oblivious_ratio, ratio_after
from splitwood.programs.optimum import Optimiser
from splitwood.programs.static_plan import static_plan
from tests.examples import random_problem, two_users, two_users_plan


def test_paths_outside_the_plan_count_for_the_best_routing():
    plan = static_plan(replace(two_users(), pairs=(Pair("3", "4", ((3,),)),)), np.ones(1))
    found = oblivious_ratio(plan)
    assert (plan.bound, found.ratio, found.arc, *found.rates) == pytest.approx((1, 2, 3, 2e7))


@pytest.mark.parametrize("undirected", [False, True])
def test_the_matrix_reaches_the_ratio(undirected):
    network = replace(random_problem(1).network, undirected=undirected)
    every_path = load_problem(network, paths="shortest:1000")
    problem = load_problem(network, paths="shortest:2")
    plan = static_plan(problem, np.random.default_rng(0).random(len(problem.table.paths)))
    found = oblivious_ratio(plan)
    assert plan.table.utilisation(plan.regions[0].split, found.rates)[found.arc] == pytest.approx(found.ratio)
    assert Optimiser(every_path.table).solve(found.rates)[0] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_generated_paths_agree_with_flows_in_a_very_wide_range(seed):
    problem = load_problem(
        replace(random_problem(seed, 8).network, undirected=seed % 2 == 0), paths="shortest:3"
    )
    split = problem.table.normalise(np.random.default_rng(seed).random(len(problem.table.paths)) ** 4)
    wide = TrafficSet(lower=(1e-9,) + (0.0,) * (len(problem.pairs) - 1), upper=(1.0,) * len(problem.pairs))
    assert adversary(problem.table, split).ratio == pytest.approx(adversary(problem.table, split, wide).ratio)


def test_a_range_holds_the_adversary_to_its_multiples():
    problem = replace(two_users(), traffic_set=TrafficSet(lower=(1.0, 1.0), upper=(1.5, 1.0)))
    plan = static_plan(problem, np.array([1.0, 0.0, 1.0]))
    found = oblivious_ratio(plan)
    assert (found.ratio, *found.rates) == pytest.approx((1.2, 1.2e7, 0.8e7))
    assert found.within_range
    assert oblivious_ratio(plan, within_range=False).ratio == pytest.approx(2)


def test_damage_counts_for_the_best_routing_too():
    plan = static_plan(two_users(), np.array([1.0, 0.0, 1.0]))
    assert ratio_after(plan, np.array([1, 1, 1, 0.5]), plan.regions[0].split) == pytest.approx(3)
    assert ratio_after(plan, np.array([1.0, 0, 1, 1]), plan.regions[0].split) == pytest.approx(1)


def test_a_tree_is_refused():
    with pytest.raises(InputError, match="static plan"):
        oblivious_ratio(two_users_plan())
