from dataclasses import replace

import numpy as np
import pytest

from splitwood.algorithms.baselines.igp import ecmp_plan
from splitwood.algorithms.oblivious.more.igp_weights import _Ecmp
from splitwood.algorithms.oblivious.more.solve import gravity_matrix
from splitwood.algorithms.oblivious.more.texcp import StepBalancer
from splitwood.algorithms.registry import balancers, run_method
from splitwood.model import Traffic
from splitwood.problems import load_problem
from tests.examples import random_problem, two_users


def peak(plan, rates):
    return plan.table.utilisation(plan.regions[0].split, rates).max()


@pytest.mark.parametrize("undirected", [False, True])
def test_the_search_sees_the_loads_that_ecmp_gives(undirected):
    problem = load_problem(replace(random_problem(0, 8).network, undirected=undirected))
    random = np.random.default_rng(0)
    weights, rates = (
        random.integers(1, 3, len(problem.network.arcs)) * 1.0,
        random.random((2, len(problem.pairs))),
    )
    plan = ecmp_plan(problem, weights)
    expected = plan.table.utilisation(plan.regions[0].split, rates * 1e8)
    assert pytest.approx(expected) == _Ecmp(problem, rates * 1e8).utilisation(weights).T


@pytest.mark.slow
def test_tuned_weights_beat_inverse_capacity_on_their_traffic():
    problem = load_problem(random_problem(2, 8).network)
    rates = gravity_matrix(problem) * np.random.default_rng(0).lognormal(size=len(problem.pairs))
    problem = replace(
        problem, history=Traffic(tuple((p.source, p.target) for p in problem.pairs), rates[None])
    )
    tuned = run_method("ecmp-optimised", problem)
    assert peak(tuned, rates) < 0.9 * peak(run_method("ecmp-inverse-capacity", problem), rates)
    assert set(tuned.figures["weights"]) <= set(range(1, 21))


def test_texcp_converges_step_by_step():
    table, rates = two_users().table, np.array([1.2e7, 0.4e7])
    balancer = StepBalancer(table)
    peaks = [table.utilisation(balancer.step(rates), rates).max() for _ in range(100)]
    assert peaks[0] > 1.15
    assert peaks[:15] == sorted(peaks[:15], reverse=True)
    assert peaks[-1] == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("name", ["texcp", "adaptive-k"])
def test_balancers_give_a_split_even_for_no_traffic(name):
    step = balancers()[name].start(two_users())
    for rates in ([0.0, 0.0], [2e7, 0.0]):
        assert two_users().table.pair_sums(step(np.array(rates))) == pytest.approx([1, 1])
