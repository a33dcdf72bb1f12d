import dataclasses

import numpy as np
import pytest

import splitwood
from splitwood import Traffic, TrafficSet
from splitwood.algorithms.registry import run_method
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
    plan = solve(problem, target=1.4, regions=1)
    assert plan.regions[0].split == pytest.approx([0.6, 0.4, 1], abs=1e-5)
    assert plan.bound <= 1.4


def solve(problem, **options):
    return run_method("hybrid", problem, **options)


def replayed(plan, problem):
    return splitwood.replay(plan, history(problem, 2)).summary()["mean"]


@pytest.fixture(scope="module")
def guarded(measured):
    return solve(measured, regions=8, drift=0.02, max_onset="none")


@pytest.mark.slow
def test_a_small_tree_spends_its_slack_on_the_history(measured):
    problems = measured, dataclasses.replace(measured, history=None)
    fitted, blind = (solve(problem, regions=3, target=1.045, drift=0) for problem in problems)
    assert splitwood.verify(fitted).bound <= 1.045
    assert replayed(fitted, measured) < replayed(blind, measured)


@pytest.mark.slow
def test_ordinary_traffic_gets_a_region_that_beats_one_fitted_split(measured, guarded):
    single, verdict = solve(measured, regions=1), splitwood.verify(guarded)
    assert verdict.faults == ()
    assert (verdict.bound, verdict.live_bound, verdict.onset_bound) == pytest.approx(
        (guarded.bound, guarded.live_bound, guarded.onset_bound), abs=1e-6
    )
    assert single.onset_bound == pytest.approx(single.static.bound, abs=1e-5)
    assert guarded.bound < single.bound < guarded.onset_bound
    assert guarded.figures["ordinary_share"] > 0.97
    assert replayed(guarded, measured) < replayed(single, measured)


@pytest.mark.slow
def test_more_search_keeps_the_ordinary_split(measured, guarded, tmp_path):
    splitwood.save_plan(guarded, tmp_path / "plan.json")
    grown = solve(dataclasses.replace(measured, history=None), regions=10, resume=str(tmp_path / "plan.json"))
    assert grown.ordinary_split == pytest.approx(guarded.ordinary_split)
    assert replayed(grown, measured) <= replayed(guarded, measured) + 0.01
    assert splitwood.verify(grown).ok


@pytest.mark.parametrize("options", [{"regions": 8, "target": 1.25}, {"regions": 3, "cuts": "axis"}])
def test_the_onset_bound_can_be_capped(options):
    problem = dataclasses.replace(two_users(), history=Traffic((("3", "4"),), np.full((3, 1), 1e6)))
    plan = solve(problem, max_onset=1.4, drift=0, **options)
    assert splitwood.verify(plan).onset_bound <= 1.4 + 1e-6
    assert plan.bound < 4 / 3 - 0.02


def test_a_target_means_the_bound_whatever_the_drift():
    plan = solve(two_users(), target=1.22, drift=0.05)
    assert plan.bound <= 1.22 < plan.live_bound


def test_a_history_of_silence_changes_nothing():
    silence = Traffic((("3", "4"),), np.zeros((3, 1)))
    problem = dataclasses.replace(two_users(), traffic_set=TrafficSet(routable=True), history=silence)
    assert solve(problem, regions=2, drift=0).bound == pytest.approx(1.1716, abs=1e-3)
