import dataclasses
import itertools

import numpy as np
import pytest

from splitwood.evaluate.verify import verify
from splitwood.model import Arc, Network, Pair, Plan, Region, Row, Surge, TrafficSet, Tree, round_to_buckets
from splitwood.switching import Alarm, Switcher, SwitchingOptions, change_steps, guarantee_sentence
from tests.evaluate.test_verify import random_plan
from tests.examples import two_users_plan
from tests.surges import blend_plan, drifted, live_plan, random_shares
from tests.switching.test_policy import follow, regions, switcher


def test_a_split_stays_only_within_the_plans_hysteresis_and_the_hold_down_yields():
    rates = [(4, 4), (8.1, 4), (8.2, 4), (7.9, 4), (7.8, 4)]
    assert regions(follow(switcher(live_plan(), hold_down=100), *rates)) == [0, 0, 1, 1, 0]
    assert regions(follow(switcher(live_plan(), hold_down=100, hysteresis=0), *rates)) == [0, 1, 1, 1, 0]
    assert regions(follow(switcher(live_plan(), hold_down=0, hysteresis=0), *rates)) == [0, 1, 1, 0, 0]


def test_a_looser_hysteresis_voids_the_bound_with_a_warning():
    strict, loose = switcher(live_plan(), hysteresis=0.01), switcher(live_plan(), hysteresis=0.05)
    assert (strict.live_bound, strict.warning, loose.live_bound) == (1.2, None, None)
    assert "0.05 is looser than the plan's 0.03" in loose.warning


def test_errors_below_the_base_are_no_drift():
    plan = live_plan()
    assert plan.drift_between(np.array([0, 1e6]), np.array([4e6, 4e6])) == 0
    assert plan.drift_between(np.array([0, 7e6]), np.array([7e6, 7.6e6])) == pytest.approx(0.25 + 0.1)


@pytest.mark.parametrize(
    "make", [blend_plan, lambda: random_plan(10, "surge"), lambda: random_plan(11, "surge")]
)
def test_traffic_within_the_drift_never_passes_the_live_bound(make):
    plan, rng = (
        dataclasses.replace(make(), live_bound=99.0, drift=0.1, hysteresis=0.03),
        np.random.default_rng(0),
    )
    plan = dataclasses.replace(plan, live_bound=verify(plan).live_bound)
    surge, policy, peaks = plan.traffic_set.surge, Switcher(plan, SwitchingOptions(hold_down=1e9)), []
    (base, size), shares = surge.arrays, np.zeros(len(plan.pairs))
    for now in range(200):
        shares = random_shares(rng, surge) if now % 4 == 0 else drifted(rng, surge, shares, 0.02)
        installed = round_to_buckets(plan.table, policy.decide(base + size * shares, now).split, plan.buckets)
        peaks.append(plan.table.utilisation(installed, base + size * drifted(rng, surge, shares, 0.1)).max())
    assert 0.7 * plan.live_bound < max(peaks) <= plan.live_bound + 1e-9


def test_a_blend_follows_a_surge_ignores_its_wobble_and_ends_with_it():
    plan = blend_plan()
    base, size = plan.traffic_set.surge.arrays
    pair = max(range(len(base)), key=lambda pair: len(plan.blend.vertices[pair].paths))
    surge = size * (np.arange(len(base)) == pair)
    levels = [(base + share * surge) / 1e6 for share in (0, 0.9, 0.91, 1, 0)]
    calm, first, wobble, full, over, stale = follow(Switcher(plan), *levels, None)
    assert [each.switched for each in (calm, first, wobble, full, over)] == [False, True, False, True, True]
    assert wobble.split is first.split
    assert first.reason.startswith(f"blending for {plan.pairs[pair].label} at 90% of its surge; the ordinary")
    assert full.weights[pair] == pytest.approx(1)
    assert 1 <= full.utilisation <= plan.installed_bound
    assert (over.weights, over.split is plan.ordinary_split) == (None, True)
    assert (stale.region, stale.alarm) == (None, Alarm.STALE)


def in_a_queue():
    """Two pairs on three parallel links, where one moves onto the link that the other leaves."""
    links = [Arc("m", "t", 1e7)] * 3
    network = Network(("a", "b", "m", "t"), (*links, Arc("a", "m", 1e9), Arc("b", "m", 1e9)))
    pairs = (Pair("a", "t", ((3, 0), (3, 1))), Pair("b", "t", ((4, 1), (4, 2), (4, 0))))
    surge = TrafficSet(surge=Surge((8e6, 8e6), (2e6, 2e6), 1.0))
    region = Region(np.array([1.0, 0, 1, 0, 0]), 1.0)
    return Plan(network, pairs, surge, Tree(), (region,), 1.0, live_bound=1.0, drift=0.1)


def test_the_pair_that_makes_room_moves_first():
    plan = in_a_queue()
    change = change_steps(plan, plan.ordinary_split, np.array([0.0, 1, 0, 1, 0]), plan.ordinary_rates)
    assert [split.tolist() for split in change.splits] == [[1, 0, 0, 1, 0], [0, 1, 0, 1, 0]]
    assert (change.peak, change.covered) == (pytest.approx(0.82), True)


def test_pairs_that_swap_places_move_a_share_of_their_buckets_at_a_time():
    plan, swapped = in_a_queue(), np.array([0.0, 1, 0, 0, 1])
    change = change_steps(plan, plan.ordinary_split, swapped, plan.ordinary_rates)
    assert [split[1] for split in change.splits] == [step / 8 for step in range(1, 9)]
    assert (change.peak, change.covered) == (pytest.approx(0.92), True)
    no_room = dataclasses.replace(plan, live_bound=0.82)
    change = change_steps(no_room, plan.ordinary_split, swapped, plan.ordinary_rates)
    assert (len(change.splits), change.peak, change.covered) == (16, pytest.approx(0.87), False)


def test_an_estimate_that_is_outside_by_less_than_the_drift_raises_no_alarm():
    plan = live_plan(live_bound=1.5)
    alarms = [Switcher(plan).decide(np.array([4e6 + share * 12e6, 4e6]), 0).alarm for share in (1.08, 1.2)]
    assert alarms == [None, Alarm.OUTSIDE]


def test_no_half_done_step_passes_the_peak_of_a_change():
    plan, rng = blend_plan(), np.random.default_rng(0)
    table, surge = plan.table, plan.traffic_set.surge
    base, size = surge.arrays
    for _ in range(25):
        before, shares = random_shares(rng, surge), random_shares(rng, surge)
        old, new = (plan.split_at(base + size * each) for each in (before, shares))
        change = change_steps(plan, old, new, base + size * shares)
        assert change.splits[-1] is new
        for first, second in [*itertools.pairwise((old, *change.splits))] * 8:
            mixed = np.where((rng.random(len(base)) < 0.5)[table.pair_of_path], first, second)
            rates = base + size * drifted(rng, surge, shares, plan.drift)
            assert (
                table.utilisation(round_to_buckets(table, mixed, plan.buckets), rates).max()
                <= change.peak + 1e-9
            )


def test_the_sentence_gives_the_bound_the_set_the_speed_and_the_static_split():
    assert guarantee_sentence(live_plan(live_bound=1.2001)) == (
        "No link exceeds 120.1% for base traffic plus a surge of up to 100% of its full size (9 Mbit/s for a "
        "typical pair), if it builds over 20 s or more. The best static split reaches 112%."
    )
    assert "over 39 s" in guarantee_sentence(live_plan(), interval=2)
    assert "once the controller has measured" in guarantee_sentence(two_users_plan())


@pytest.mark.parametrize(
    ("traffic_set", "name"),
    [
        (TrafficSet(routable=True), "100% of what the plan's 3 paths could carry"),
        (TrafficSet(upper=(1, 1)), "the box set"),
        (TrafficSet(rows=(Row((0, 1), (1, 1), 5),)), "the hose set"),
        (TrafficSet(rows=(Row((0, 1), (1, 2), 5),)), "the custom set"),
    ],
)
def test_the_sentence_names_each_kind_of_set(traffic_set, name):
    plan = two_users_plan()
    static = dataclasses.replace(plan, traffic_set=traffic_set, tree=Tree(), regions=plan.regions[:1])
    assert name in guarantee_sentence(static)
    assert "however fast" in guarantee_sentence(static)
