"""The demo's figures, from counters made up to have known answers."""

import dataclasses

import numpy as np
import pytest

from splitwood.model import Arc, Leaf, Network, Pair, Plan, Region, TrafficSet, Tree
from splitwood_controller.web import documents
from splitwood_scenarios.emulated.senders import interleaved
from splitwood_scenarios.lab import FRAME_BYTES, Sample
from splitwood_scenarios.measures import Frame, Recording, measure, utilisation
from splitwood_scenarios.watcher import read_routing
from splitwood_scenarios.wiring import Wiring
from tests.controller.web.stage import Stage
from tests.examples import two_users_plan

PLAN = two_users_plan()
WIRING = Wiring(PLAN.network, PLAN.pairs)
STEP = 0.25
DIRECT, HALVES = [1.0, 0.0, 1.0], [0.5, 0.5, 1.0]


def recorded(steps):
    """Each step is (rates, the split that the switches really use, the region reported)."""
    sample = Sample(100.0, *(np.zeros(size) for size in (2, 2, 2, 4, 4, 5)))
    frames = [Frame(sample, steps[0][2], True)]
    for rates, split, region in steps:
        packets = np.array(rates) * STEP / (8 * FRAME_BYTES)
        by_pair = PLAN.table.shares(np.array(split)) * packets
        sample = dataclasses.replace(
            sample,
            time=sample.time + STEP,
            sent=sample.sent + packets,
            received=sample.received + packets,
            offered=sample.offered + by_pair.sum(axis=1) * FRAME_BYTES,
            hopped=sample.hopped + [by_pair[hop.arc, hop.pair] for hop in WIRING.hops],
        )
        frames.append(Frame(sample, region, True))
    return Recording(frames)


def test_the_peak_includes_the_moment_before_the_split_changes():
    calm, late, settled = ([5e6, 0], DIRECT, 0), ([1.6e7, 0], DIRECT, 0), ([1.6e7, 0], HALVES, 1)
    figures = measure(PLAN, WIRING, recorded([calm] * 7 + [late] * 2 + [settled] * 8))
    assert figures.peak == pytest.approx((2 * 1.6 + 2 * 0.8) / 4)
    assert figures.peaks[-1] == pytest.approx(0.8)


def test_the_time_with_a_link_cut_has_a_peak_of_its_own():
    recording = recorded(
        [([5e6, 0], DIRECT, 0)] * 12 + [([9e6, 0], DIRECT, 0)] * 8 + [([5e6, 0], DIRECT, 0)] * 12
    )
    recording.frames[13:21] = [frame._replace(down=frozenset({0})) for frame in recording.frames[13:21]]
    figures = measure(PLAN, WIRING, recording)
    assert (figures.intact_peak, figures.failure_peak) == pytest.approx((0.5, 0.9))


def test_offered_traffic_is_held_against_the_splits_that_the_controller_reports():
    plan = dataclasses.replace(PLAN, ranges=(2e7, 1e7))
    stage = Stage(plan)
    stage.poll([9e6, 1e6])
    routing = read_routing(plan, documents.splits(stage.now), documents.estimate(stage.now))
    risen = np.array([1.1e7, 0])
    assert (routing.peak(plan, risen), routing.drift(plan, risen)) == pytest.approx((1.1, 0.1))


def test_in_a_long_run_a_slow_links_peak_is_taken_over_enough_packets():
    calm, burst = ([5e6, 0], DIRECT, 0), ([9e6, 0], DIRECT, 0)
    figures = measure(PLAN, WIRING, recorded([calm] * 100 + [burst] * 4 + [calm] * 100))
    assert figures.link_windows.tolist() == [2.0] * 4
    assert figures.peak == pytest.approx((0.9 + 0.5) / 2)


def test_no_pair_always_leads_the_packets_of_a_tick():
    random = np.random.default_rng(0)
    ticks = np.array([interleaved(np.array([3, 0, 1]), random) for _ in range(400)])
    assert (np.sort(ticks) == [0, 0, 0, 2]).all()
    assert (ticks == 2).mean(axis=0) == pytest.approx([0.25] * 4, abs=0.06)


def test_switches_that_follow_the_plan_show_no_error():
    steps = [([9e6, 1e6], DIRECT, 0)] * 50 + [([1.6e7, 1e6], HALVES, 1)] * 50
    figures = measure(PLAN, WIRING, recorded(steps))
    assert (figures.split_error, figures.load_error) == pytest.approx((0, 0), abs=1e-9)


def test_switches_that_do_not_follow_the_plan_are_caught():
    figures = measure(PLAN, WIRING, recorded([([1.6e7, 0], [0.6, 0.4, 1.0], 1)] * 44))
    assert (figures.split_error, figures.load_error) == pytest.approx((0.1, 0.16))


def test_too_few_packets_give_no_verdict():
    figures = measure(PLAN, WIRING, recorded([([1e6, 0], DIRECT, 0)] * 8))
    assert (figures.split_error, figures.load_error) == (None, None)


def test_loss_that_no_full_link_explains_is_kept_apart():
    recording = recorded([([1.12e6, 0], DIRECT, 0)] * 8)
    last = recording.frames[-1]
    lossy = dataclasses.replace(last.sample, received=np.array([190.0, 0]), shed=np.array([0, 0, 0, 7.0]))
    recording.frames[-1] = last._replace(sample=lossy)
    figures = measure(PLAN, WIRING, recording)
    assert (figures.sent, figures.received, figures.shed, figures.lost_otherwise) == (200, 190, 7, 3)
    assert figures.backlog_seconds == 0


def test_packets_that_arrive_late_are_a_backlog():
    recording = recorded([([1.12e6, 0], DIRECT, 0)] * 8)
    frames = recording.frames
    frames[4] = frames[4]._replace(
        sample=dataclasses.replace(frames[4].sample, received=frames[2].sample.received)
    )
    assert measure(PLAN, WIRING, recording).backlog_seconds == pytest.approx(2 * STEP)


def test_an_undirected_link_carries_both_directions():
    forth = PLAN.network.arcs[3]
    back = dataclasses.replace(forth, source=forth.target, target=forth.source)
    wiring = Wiring(dataclasses.replace(PLAN.network, arcs=(forth, back), undirected=True), [])
    first = Sample(0.0, *[np.zeros(2)] * 6)
    last = dataclasses.replace(first, time=1.0, offered=np.array([2e6, 3e6]) / 8)
    assert utilisation(wiring, first, last).tolist() == [0.5, 0.5]


def through_one_full_link(arriving, shed):
    """Two pairs each offer one link its capacity and then part. Both arguments are in capacities."""
    network = Network(tuple("smxy"), tuple(Arc(a, b, 1e7) for a, b in ("sm", "mx", "my")))
    pairs = (Pair("s", "x", ((0, 1),)), Pair("s", "y", ((0, 2),)))
    plan = Plan(network, pairs, TrafficSet(routable=True), Tree((Leaf(0),)), (Region(np.ones(2), 1.0),), 1.0)
    frames = []
    for step in range(44):
        full = step * STEP * 1e7 / (8 * FRAME_BYTES)
        x, y = full * np.array(arriving)
        sample = Sample(
            step * STEP,
            sent=np.full(2, full),
            received=np.array([x, y]),
            skipped=np.zeros(2),
            offered=np.array([2 * full, x, y]) * FRAME_BYTES,
            shed=np.array([shed * full, 0, 0]),
            hopped=np.array([full, x, full, y]),
        )
        frames.append(Frame(sample, 0, True))
    return measure(plan, Wiring(network, pairs), Recording(frames))


@pytest.mark.parametrize("arriving", [(0.5, 0.5), (0.9, 0.1), (0.0, 1.0)])
def test_what_a_full_link_dropped_of_each_pair_is_not_expected_on_the_next(arriving):
    assert through_one_full_link(arriving, shed=1.0).load_error == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("shed", "gap"), [(0.0, 0.5), (0.6, 0.2)])
def test_a_loss_that_no_meter_counted_is_a_load_gap(shed, gap):
    assert through_one_full_link((0.5, 0.5), shed).load_error == pytest.approx(gap)
