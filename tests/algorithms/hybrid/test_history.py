import dataclasses

import numpy as np
import pytest

import splitwood
from splitwood import Traffic, TrafficSet
from tests.examples import random_problem, two_users


def history(problem, seed):
    means = np.random.default_rng(0).lognormal(0, 1, len(problem.pairs)) * 4e7
    rates = means * np.random.default_rng(seed).lognormal(0, 0.2, (80, len(means)))
    return Traffic(tuple((pair.source, pair.target) for pair in problem.pairs), rates)


@pytest.fixture(scope="module")
def measured():
    base = random_problem(1, pairs=20, paths=3)
    return splitwood.load_problem(base.network, paths=base.pairs, traffic=history(base, 1))


def test_a_looser_target_is_spent_on_the_history():
    # 3->4 alone is best split in half; the target 1.4 allows a direct share from 0.6 to 0.7.
    problem = dataclasses.replace(two_users(), history=Traffic((("3", "4"),), np.full((3, 1), 1e6)))
    plan = splitwood.solve(problem, target=1.4, regions=1)
    assert plan.regions[0].split == pytest.approx([0.6, 0.4, 1], abs=1e-5)
    assert plan.bound <= 1.4


def test_fitting_keeps_the_bound_and_helps_on_later_traffic(measured):
    fitted = splitwood.solve(measured, regions=6, drift=0)
    blind = splitwood.solve(dataclasses.replace(measured, history=None), regions=6, drift=0)
    assert splitwood.verify(fitted).bound == pytest.approx(blind.bound, abs=1e-6)
    later = history(measured, 2)
    assert (
        splitwood.replay(fitted, later).summary()["mean"] < splitwood.replay(blind, later).summary()["mean"]
    )


def test_ordinary_traffic_gets_a_home_that_beats_one_fitted_split(measured):
    tree, single = splitwood.solve(measured, regions=16), splitwood.solve(measured, regions=1)
    later = history(measured, 2)
    assert splitwood.verify(tree).ok
    assert tree.bound < single.bound
    assert splitwood.replay(tree, later).summary()["mean"] < splitwood.replay(single, later).summary()["mean"]


def test_a_history_of_silence_changes_nothing():
    silence = Traffic((("3", "4"),), np.zeros((3, 1)))
    problem = dataclasses.replace(two_users(), traffic_set=TrafficSet(routable=True), history=silence)
    assert splitwood.solve(problem, regions=2, drift=0).bound == pytest.approx(1.1716, abs=1e-3)
