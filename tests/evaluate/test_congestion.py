import dataclasses

import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.congestion import congestion_probability
from splitwood.model import Arc, Network, Pair, Plan, Region, Row, Surge, TrafficSet, Tree
from splitwood.planfile import save_plan
from tests.examples import random_problem, two_users, two_users_plan


def static(problem, split, traffic_set):
    return Plan(problem.network, problem.pairs, traffic_set, Tree(), (Region(np.array(split), 9.0),), 9.0)


def test_the_papers_split_congests_a_quarter_of_the_routable_set(cli, tmp_path):
    save_plan(static(two_users(), [2 / 3, 1 / 3, 1], TrafficSet(routable=True)), tmp_path / "plan.json")
    result = cli("verify", tmp_path / "plan.json", "--congestion", "--json").json
    assert result["congestion_probability"] == pytest.approx(0.25, abs=1e-12)
    assert result["congestion"]["exact"]
    assert "95% interval" in cli("verify", tmp_path / "plan.json", "--congestion", "--samples", 500).out


def test_each_leaf_is_measured_with_its_own_split():
    assert congestion_probability(two_users_plan()).probability == pytest.approx(0.25 / 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "traffic_set",
    [
        TrafficSet(routable=True),
        TrafficSet(routable=True, lower=(3e8, 0, 2e8, 0)),
        TrafficSet(lower=(0, 5e8, 0, 0), upper=(3e9, 5e8, 3e9, 3e9)),
        TrafficSet(surge=Surge((5e8,) * 4, (3e9, 0, 2e9, 4e9), 1.5)),
        TrafficSet(rows=(Row((0, 1, 2), (1, 1, 1), 5e9), Row((3, 0), (1, -1), -1e9))),
    ],
)
def test_sampling_agrees_with_exact_volumes(traffic_set):
    plan = static(random_problem(1), [0.5] * 8, traffic_set)
    exact, sampled = congestion_probability(plan), congestion_probability(plan, 4000)
    assert 0.02 < exact.probability < 0.98
    assert sampled.converged
    assert sampled.high - sampled.low < 0.06
    assert abs(sampled.probability - exact.probability) < 0.75 * (sampled.high - sampled.low)


def funnel(pairs):
    """All pairs share two parallel links, so T is a simplex with 1 / pairs! of its box's volume."""
    arcs = [Arc("in", "out", 1e9), Arc("in", "out", 1e9), *(Arc(f"s{k}", "in", 9e9) for k in range(pairs))]
    network = Network(("in", "out", *(f"s{k}" for k in range(pairs))), tuple(arcs))
    chosen = tuple(Pair(f"s{k}", "out", ((k + 2, 0), (k + 2, 1))) for k in range(pairs))
    region = Region(np.tile([0.52, 0.48], pairs), 1.04)
    return Plan(network, chosen, TrafficSet(routable=True), Tree(), (region,), 1.04)


@pytest.mark.slow
def test_21_pairs_where_rejection_sampling_would_never_hit():
    found = congestion_probability(funnel(21), 4000)
    assert found.converged
    assert found.probability == pytest.approx(1 - 1.04**-21, abs=0.025)


@pytest.mark.slow
def test_the_interval_covers_the_truth_about_19_times_in_20():
    plan = dataclasses.replace(funnel(6), traffic_set=TrafficSet(rows=(Row(tuple(range(6)), (1,) * 6, 2e9),)))
    intervals = [congestion_probability(plan, 400, seed) for seed in range(40)]
    assert sum(found.low <= 1 - 1.04**-6 <= found.high for found in intervals) >= 35


def test_a_needle_that_the_chains_cannot_cross_is_reported():
    rows = (Row((0, 1), (1, -1), 1e3), Row((0, 1), (-1, 1), 1e3))
    plan = static(two_users(), [1, 0, 1], TrafficSet(upper=(2e7, 2e7), rows=rows))
    assert not congestion_probability(plan, 400).converged


def test_a_set_on_a_line_is_measured_along_it_but_not_sampled():
    rows = (Row((0, 1), (1, -1), 0), Row((0, 1), (-1, 1), 0))
    plan = static(two_users(), [1, 0, 1], TrafficSet(upper=(4e7, 4e7), rows=rows))
    assert congestion_probability(plan).probability == pytest.approx(0.75)
    with pytest.raises(InputError, match="no volume"):
        congestion_probability(plan, 100)


@pytest.mark.parametrize(("rate", "share"), [(1e7, 0), (2e7, 1)])
def test_a_single_matrix_is_congested_or_not(rate, share):
    plan = static(two_users(), [1, 0, 1], TrafficSet(lower=(rate, 0), upper=(rate, 0)))
    assert congestion_probability(plan).probability == share
    assert congestion_probability(plan, 100).probability == share


def test_centralized_routing_is_never_congested_in_samples():
    found = congestion_probability(run_method("centralized", random_problem(2)), 500)
    assert (found.probability, found.low) == (0, 0)
    assert found.high > 0
