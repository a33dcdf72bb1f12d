"""Pairs that do not follow their splits, and links that drop what they cannot carry."""

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.estimation.counters import CounterModel, Readings, offered_loads
from splitwood.estimation.estimator import Estimate, Estimator
from splitwood.estimation.registry import ESTIMATORS, SimulatedCounters
from tests.controller.fakes import Bench
from tests.controller.plain_network import ring_plan
from tests.controller.plans import M, ladder_plan, static_plan

PLAN = ring_plan()
SPLIT = PLAN.regions[0].split
BACKGROUND = np.random.default_rng(0).uniform(0.05 * M, 0.25 * M, len(PLAN.pairs))


def hashed(split, flows, seed):
    """The split that results if every pair consists of `flows` equal flows."""
    random = np.random.default_rng(seed)
    return np.concatenate([random.multinomial(flows, ratios) / flows for ratios in PLAN.table.by_pair(split)])


@pytest.mark.parametrize("estimator", ["ports", "fused"])
@pytest.mark.parametrize("flows", [1, 4, 64])
@pytest.mark.parametrize("background", [0 * BACKGROUND, BACKGROUND], ids=["alone", "above others"])
def test_a_surge_is_estimated_within_a_tenth_whatever_its_flows(estimator, flows, background):
    calm, real = SimulatedCounters(PLAN, estimator, port_noise=0.01, flow_noise=0.05), hashed(SPLIT, flows, 1)
    calm.estimate(background, SPLIT, real)
    for pair in range(0, len(PLAN.pairs), 7):
        counters, rates = calm.fork(), background + 5 * M * (np.arange(len(background)) == pair)
        estimates = [counters.estimate(rates, SPLIT, real)[pair] for _ in range(2)]
        assert estimates == pytest.approx([rates[pair]] * 2, rel=0.1)


def test_one_flow_keeps_its_estimate_when_the_split_changes_under_it_and_as_polls_go_by():
    counters, rates = SimulatedCounters(PLAN, "ports", port_noise=0.01), BACKGROUND.copy()
    first_paths = np.tile([1.0, 0.0], len(rates))
    counters.estimate(rates, first_paths)
    rates[8] += 5 * M
    counters.estimate(rates, first_paths)
    real = np.where(PLAN.table.pair_of_path == 8, first_paths, SPLIT)
    assert [counters.estimate(rates, SPLIT, real)[8] for _ in range(60)] == pytest.approx(
        [rates[8]] * 60, rel=0.1
    )


@pytest.mark.parametrize("pair", [2, 13, 27])
def test_a_surge_that_began_before_the_first_poll_is_found(pair):
    rates = BACKGROUND + 5 * M * (np.arange(len(BACKGROUND)) == pair)
    real = np.where(PLAN.table.pair_of_path == pair, hashed(SPLIT, 1, pair), SPLIT)
    assert SimulatedCounters(PLAN, "ports").estimate(rates, SPLIT, real)[pair] == pytest.approx(
        rates[pair], rel=0.1
    )


@pytest.mark.parametrize("on_the_link", [10, 25], ids=["dropped before the counter", "dropped after it"])
def test_what_a_full_link_drops_is_still_counted_as_sent(on_the_link):
    """A->C sends 25 Mbit/s over A-B-C, whose first link carries 10. A->D sends 1 beside it."""
    plan = static_plan({"ABC": 0.5, "ADC": 0.5, "AD": 1.0}, links="AB BC AD DC")
    model, unknown = CounterModel(plan.table), np.full(2, np.nan)
    links = M * np.array([on_the_link, 0, 10, 0, 1, 0, 0, 0])
    readings = Readings(links, M * np.array([26.0, 0, 0, 0]), M * np.array([0, 0, 10.0, 1]), unknown, unknown)
    estimate = ESTIMATORS["ports"](model).estimate(readings, plan.regions[0].split, {})
    assert estimate.rates == pytest.approx([25 * M, M], rel=0.03)
    assert estimate.split == pytest.approx([1, 0, 1], abs=0.02)
    assert offered_loads(model, readings)[:3] == pytest.approx([25 * M, 0, 10 * M])


def test_a_registered_estimator_serves_the_controller(monkeypatch):
    class Constant(Estimator):
        def estimate(self, readings, split, single):
            return Estimate(np.array([12 * M, M]), split)

    with pytest.raises(InputError, match="one of ports, flows, fused, not 'constant'"):
        Bench(ladder_plan(), estimator="constant")
    monkeypatch.setitem(ESTIMATORS, "constant", Constant)
    assert Bench(ladder_plan(), estimator="constant").run(2).region == 1
