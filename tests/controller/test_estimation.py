"""From counters to the traffic matrix."""

import dataclasses
import math

import numpy as np
import pytest

from splitwood.model import Cut, Leaf, Surge, Traffic, TrafficSet, Tree
from splitwood_controller.core.protocol import events
from splitwood_controller.core.telemetry.counters import ByteCounter
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, dual_stack, ladder_plan, random_plan, static_plan
from tests.examples import random_problem

# A and B each send to E and F over one link, so counters cannot tell the four pairs apart.
DUMBBELL = {"ACDE": 1.0, "ACDF": 1.0, "BCDE": 1.0, "BCDF": 1.0}
CROSSED = [4 * M, M, M, 3 * M]


def dumbbell(*cuts):
    plan = static_plan(DUMBBELL, links="AC BC CD DE DF")
    nodes = [node for k, pairs in enumerate(cuts) for node in (Cut(pairs, M, 2 * k + 1, 2 * k + 2), Leaf(0))]
    return dataclasses.replace(plan, tree=Tree((*nodes, Leaf(0))))


def rates_of(readings):
    """The rates that a counter gives for (bytes, the switch's duration, our time) in turn."""
    counter, rates = ByteCounter(0.5), []
    for count, age, now in readings:
        counter.read(count, age, now, prompt=True, ceiling=1e12)
        rates.append(counter.rate_since(now) / 8)
    return [None if math.isnan(rate) else rate for rate in rates]


@pytest.mark.parametrize(
    ("readings", "rates"),
    [
        pytest.param([(0, 1.5, 0), (100, 2.5, 1.9), (200, 3.5, 2)], [None, 100, 100], id="late reply"),
        pytest.param([(0, 1, 0), (150, 2, 1.5), (300, 4, 3)], [None, 100, 100], id="whole seconds"),
        pytest.param([(0, 1, 0), (300, 4, 3)], [None, 100], id="lost replies"),
        pytest.param([(900, 9, 0), (50, 10, 1), (150, 11, 2)], [None, None, 100], id="reset"),
        pytest.param([(10, 9, 0), (50, 0.5, 1), (150, 1.5, 2)], [None, None, 100], id="port made anew"),
        pytest.param([(2**32 - 50, 1, 0), (50, 2, 1), (150, 3, 2)], [None, None, 100], id="32-bit wrap"),
        pytest.param([(2**64 - 50, 1, 0), (50, 2, 1), (150, 3, 2)], [None, None, 100], id="64-bit wrap"),
        pytest.param([(0, 1, 0), (None, 2, 1), (200, 3, 2)], [None, None, 100], id="unsupported"),
        pytest.param(
            [(900, 1, 0), (0, 2, 1), (0, 3, 2), (1200, 4, 3), (1300, 5, 4)],
            [None, None, 0, None, 100],
            id="zeros",
        ),
        pytest.param(
            [(0, 1, 0), (2**62, 2, 1), (200, 3, 2), (300, 4, 3)], [None, None, None, 100], id="glitch"
        ),
        pytest.param([(0, None, 0), (100, None, 1)], [None, 100], id="no duration"),
        pytest.param(
            [(0, 1.5, 0), (30, 1.75, 1), (105, 2.5, 2)], [None, None, 100], id="two replies at once"
        ),
        pytest.param(
            [(0, 1, 0), (100, 1, 1), (200, 1, 2)], [None, 100, 100], id="a duration that stands still"
        ),
    ],
)
def test_a_counter_never_makes_a_false_spike(readings, rates):
    assert rates_of(readings) == rates


def test_without_a_duration_a_late_reply_is_not_used():
    counter = ByteCounter(0.5)
    counter.read(0, None, 0.0, prompt=True, ceiling=1e12)
    counter.read(100, None, 1.9, prompt=False, ceiling=1e12)
    counter.read(200, None, 2.0, prompt=True, ceiling=1e12)
    assert counter.rate == 800


def test_misbehaving_counters_leave_the_estimate_and_the_region_alone():
    bench = Bench(ladder_plan())
    bench.run(4, [7 * M, M])
    bench.forget_writes()
    bench.records.clear()
    switch = bench.switches["A"]
    switch.received.clear()
    bench.run(2)
    switch.mute = True
    bench.run(2.7)
    switch.mute = False
    bench.run(2.3)
    switch.edit_count = lambda count: count._replace(received=0, sent=0)
    bench.run(1)
    switch.edit_count = lambda count: count._replace(received=None)
    bench.run(6)
    switch.edit_count = lambda count: count
    for up in (False, True):
        bench.tell(events.PortChanged(switch.connection, events.Port(1, up)))
    switch.received[1] += 1e9
    bench.run(3)
    assert np.array([record.rates[:2] for record in bench.records]) == pytest.approx(
        np.tile([7 * M, M], (len(bench.records), 1)), rel=0.02
    )
    assert len(bench.records) > 12
    assert bench.writes == []


def test_a_switch_that_always_answers_after_the_round_has_closed_still_counts():
    bench = Bench(ladder_plan())
    bench.run(2.9, [4 * M, M])
    for _ in range(6):
        bench.switches["A"].mute = True
        bench.run(0.9)
        bench.switches["A"].mute = False
        snapshot = bench.run(0.1)
    assert (snapshot.estimate, bench.alarms()) == (pytest.approx([4 * M, M], rel=0.02), set())


def test_a_pairs_own_port_is_its_rate():
    plan = dumbbell()
    config = config_of(plan)
    config["switches"]["A"]["edges"].append({"port": 9, "target": "E"})
    estimate = Bench(plan, config).run(3, CROSSED).estimate
    assert estimate[0] == 4 * M
    assert estimate == pytest.approx(CROSSED, rel=0.02)


@pytest.mark.parametrize("estimator", ["flows", "fused"])
def test_flow_counters_tell_apart_what_ports_cannot(estimator):
    plan = dumbbell()
    assert Bench(plan, estimator="ports").run(4, CROSSED).estimate != pytest.approx(CROSSED, rel=0.2)
    bench = Bench(plan, dual_stack(config_of(plan)), estimator=estimator)
    assert bench.run(4, CROSSED).estimate == pytest.approx(CROSSED, rel=1e-3)


def test_fused_goes_by_flow_counters_alone_on_switches_that_count_no_port():
    bench = Bench(dumbbell(), estimator="fused")
    for switch in bench.switches.values():
        switch.edit_count = lambda count: count._replace(received=None, sent=None)
    assert bench.run(4, CROSSED).estimate == pytest.approx(CROSSED, rel=1e-3)


def test_fused_sees_a_surge_before_the_flow_counters_do():
    surged = [4 * M, 5 * M, M, 3 * M]
    estimates = {}
    for estimator in ("flows", "fused"):
        bench = Bench(dumbbell(), estimator=estimator)
        bench.run(4, CROSSED)
        estimates[estimator] = bench.run(1, surged).estimate[1]
    assert estimates == pytest.approx({"flows": 3 * M, "fused": 5 * M}, rel=0.05)


def test_the_base_of_a_surge_set_stands_in_for_a_history():
    plan = dataclasses.replace(dumbbell(), traffic_set=TrafficSet(surge=Surge(tuple(CROSSED), (M,) * 4, 1.0)))
    assert Bench(plan).run(3, CROSSED).estimate == pytest.approx(CROSSED, rel=0.02)


def test_history_is_a_better_prior_than_gravity():
    plan = dumbbell()
    history = Traffic(tuple((pair.source, pair.target) for pair in plan.pairs), np.array([CROSSED]) / 3)
    assert Bench(plan, history=history).run(3, CROSSED).estimate == pytest.approx(CROSSED, rel=0.02)


@pytest.mark.parametrize("pair", [0, 7, 19, 29])
def test_a_surge_of_one_pair_among_all_is_found_in_one_poll(pair):
    plan = random_plan(random_problem(3, nodes=6, pairs=30), 3)
    bench, rates = Bench(plan), np.random.default_rng(pair).uniform(M, 3 * M, 30)
    calm = bench.run(2, rates).estimate
    rates[pair] += 40 * M
    assert bench.run(1, rates).estimate - calm == pytest.approx(40 * M * (np.arange(30) == pair), abs=2 * M)


@pytest.mark.slow
def test_the_estimate_holds_still_under_steady_traffic_so_a_small_surge_stands_out():
    plan = random_plan(random_problem(3, nodes=6, pairs=30), 3)
    bench, rates = Bench(plan), np.random.default_rng(0).uniform(M, 3 * M, 30)
    bench.run(2, rates)
    rates[7] += 40 * M
    settled = bench.run(3, rates).estimate
    rates[19] += M
    risen = bench.run(2, rates).estimate - settled
    assert np.argmax(np.abs(risen)) == 19
    assert bench.run(10, rates).estimate - settled == pytest.approx(risen, abs=0.25 * M)


def test_traffic_outside_the_plan_is_not_taken_for_a_pairs():
    bench = Bench(ladder_plan())
    bench.rates["A", "B"] = 6 * M
    snapshot = bench.run(4, [4 * M, M])
    assert snapshot.estimate == pytest.approx([4 * M, M], rel=0.05)
    assert snapshot.totals.region_changes == 0


def test_counters_are_scaled_to_the_plans_units():
    plan = ladder_plan()
    snapshot = Bench(plan, config_of(plan, scale=0.01)).run(3, [0.12 * M, 0.01 * M])
    assert (snapshot.region, snapshot.estimate) == (1, pytest.approx([12 * M, M], rel=0.01))


def test_start_up_says_which_cuts_the_counters_observe():
    plan = dumbbell((0,), (0, 1), (1, 3))
    assert Bench(plan, estimator="ports").logged(
        "observe 2 of the tree's 3 cuts", "those on A->E are estimated"
    )
    config = config_of(plan)
    config["switches"]["B"]["edges"].append({"port": 9, "target": "F"})
    assert Bench(plan, config, estimator="ports").logged("port counters observe all 3")
