"""Faults that a switch does not report, and alarms that stand only when someone should act."""

import dataclasses
import itertools
from collections import Counter

import numpy as np
import pytest

from splitwood.model import TrafficSet
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.rules import bucket
from splitwood_controller.core.topology.group_style import reassign
from splitwood_controller.web import documents, metrics
from tests.controller.fakes import Bench
from tests.controller.plans import M, ladder_plan, live_plan, static_plan


def flowing(plan=None, rates=(4 * M, M), **options):
    bench = Bench(plan or ladder_plan(), **options)
    assert bench.run(4, rates).guarantee.holds
    return bench


@pytest.mark.parametrize("estimator", ["ports", "fused"])
@pytest.mark.parametrize("seed", range(4))
def test_no_estimate_exceeds_what_its_ingress_counted_as_traffic_starts_and_stops(estimator, seed):
    bench, dice = Bench(live_plan(), estimator=estimator), np.random.default_rng(seed)
    poller = bench.engine.loop.poller
    for switch in bench.switches.values():
        # A few packets are always on their way while the ports are read.
        switch.edit_count = lambda count: count._replace(sent=count.sent + int(dice.integers(3000)))
    for _ in range(25):
        rates = dice.uniform(0, 12 * M, 3) * (dice.random(3) < 0.7) * (dice.random() < 0.6)
        now = bench.run(dice.uniform(0.3, 3), rates)
        for pair, rate in zip(
            bench.plan.pairs, now.estimate if now.estimate is not None else (), strict=False
        ):
            assert rate <= poller._received[pair.source, 1].rate + 1
    assert max(record.rates.max() for record in bench.records) <= 12 * M


@pytest.mark.parametrize("phase", [0.1, 0.9, 1.7])
@pytest.mark.parametrize("hangs_up", [True, False])
def test_a_switch_without_controller_and_flows_is_routed_around_within_5_s(hangs_up, phase):
    bench = flowing()
    bench.run(phase)
    if hangs_up:
        bench.wipe("C")
        assert not bench.run(0.1).guarantee.holds
    else:
        bench.switches["C"].mute, bench.switches["C"].flows = True, {}
    bench.run(4.9)
    assert (bench.routes("A", "D"), bench.routes("B", "D")) == ({"ABD": 1.0}, {"BD": 1.0})
    assert bench.logged("switch C is out of touch, and no probe comes back")
    bench.run(12)
    bench.switches["C"].mute = False
    bench.connect("C")
    assert bench.run(4).guarantee.holds
    assert (bench.routes("A", "D"), bench.alarms()) == ({"ABD": 0.75, "ACD": 0.25}, set())


def test_a_switch_that_forwards_without_its_controller_stays_in_use():
    bench = flowing()
    bench.disconnect("C")
    assert bench.run(20).guarantee.holds
    assert (bench.routes("A", "D"), bench.alarms()) == ({"ABD": 0.75, "ACD": 0.25}, {"disconnected"})


def test_the_only_exit_going_down_is_an_alarm_a_doubt_and_a_metric():
    bench = flowing()
    bench.set_edge("D", up=False)
    now = bench.run(0)
    assert now.guarantee.doubts == ("edge port 1 of D is down, so nothing reaches 10.4.0.0/16",)
    assert (bench.alarms(), len(bench.logged("edge port 1 of D is down"))) == ({"edge-down"}, 1)
    assert b'splitwood_port_up{link="",node="D",port="1"} 0.0' in metrics.render(now)
    bench.set_edge("D", up=True)
    assert (bench.run(3).guarantee.holds, bench.alarms()) == (True, set())


def test_a_new_site_is_shown_and_voids_the_bound():
    bench = flowing()
    bench.rates["D", "A"] = 9.2 * M
    now = bench.run(5)
    assert documents.estimate(now).unplanned == [
        documents.PairRate("D", "A", pytest.approx(9.2 * M, rel=0.01))
    ]
    assert b'splitwood_unplanned_rate_bits_per_second{source="D",target="A"}' in metrics.render(now)
    assert not now.guarantee.holds


@pytest.mark.parametrize(
    ("interval", "period"), [(0.25, 1.0), (0.5, 1.0), (1, 1.02), (1, 0.98), (1, 0.7), (1, 2.0)]
)
def test_counters_that_are_refreshed_now_and_then_are_measured_over_that_period(interval, period):
    bench = flowing(interval=interval)
    bench.refresh_counters_every(period)
    bench.run(12 + 8 * period)
    assert bench.logged("refreshes its counters only every")
    logged = len(bench.log)
    for _ in range(55):
        now = bench.run(interval)
        assert now.estimate == pytest.approx([4 * M, M], rel=0.06)
        assert np.nanmax(now.utilisation) == pytest.approx(0.375, rel=0.06)
    assert bench.log[logged:] == []
    bench.run(6, [0, 0])
    assert bench.run(2 * period + 2 * interval, [6 * M, M]).estimate == pytest.approx([6 * M, M], rel=0.1)


def test_bursts_are_not_taken_for_refreshes():
    bench = flowing()
    for seconds in np.random.default_rng(0).uniform(0.3, 2, 20):
        bench.run(seconds, [0, 0])
        bench.run(seconds, [4 * M, M])
    assert not bench.logged("refreshes")


def test_a_link_just_above_the_bound_voids_it_and_is_never_said_to_be_allowed():
    bench = flowing(dataclasses.replace(static_plan({"AB": 1.0}), installed_bound=1.29), [12.8 * M])
    assert bench.logged("the plan's bound allows that")
    now = bench.run(3, [13.1 * M])
    (alarm,) = now.alarms
    assert "is at 131% from A to B, against a bound of 129%" in alarm.text
    assert ("allows that" in alarm.text, now.guarantee.holds) == (False, False)


def test_light_traffic_just_outside_the_set_is_status_and_no_alarm():
    plan = dataclasses.replace(static_plan({"AB": 1.0}), traffic_set=TrafficSet(upper=(3 * M,)))
    bench = flowing(plan, [2 * M])
    logged = len(bench.log)
    for _ in range(10):
        assert "traffic is outside the plan's set" in bench.run(4, [3.6 * M]).guarantee.doubts
        assert bench.run(4, [2 * M]).guarantee.holds
    assert bench.log[logged:] == []


def test_the_alarm_for_an_unknown_switch_lasts_only_while_it_dials():
    bench = flowing()
    for connection in range(-5, 0):
        bench.tell(events.Connected(connection, 99, "test", []))
        bench.run(8)
        assert bench.alarms() == {"unknown-switch"}
    bench.run(3)
    assert (bench.alarms(), len(bench.logged("refused a switch"))) == (set(), 2)


def test_no_route_counts_the_plans_pairs_apart_from_the_others():
    bench = flowing()
    for node in "BCF":
        bench.set_link(node, "D", up=False)
    bench.run(1)
    assert bench.logged("no route is left for 2 of the plan's 2 pairs and 2 outside it")


def test_traffic_that_circles_raises_an_alarm_until_it_ends():
    bench = flowing()
    for _ in range(8):
        for near, far in itertools.starmap(bench.ends, ("AB", "BC", "CA")):
            bench.switches[near[0]].sent[near[1]] += 3 * M / 8
            bench.switches[far[0]].received[far[1]] += 3 * M / 8
        now = bench.run(1)
    assert bench.logged("circles on A<->B, A<->C, B<->C", "disable-in-band")
    assert (bench.alarms(), now.guarantee.doubts) == ({"loop"}, ("traffic is looping",))
    assert (bench.run(8).guarantee.holds, bench.alarms()) == (True, set())


@pytest.mark.parametrize("ports", [(1, 2, 3), (1, 2, 2)])
def test_the_next_live_buckets_share_a_dead_ports_traffic_in_proportion(ports):
    kinds, group = [bucket(1, port, (path,)) for path, port in enumerate(ports)], ()
    for counts in ((32, 8, 24), (30, 12, 22), (20, 20, 24), (40, 14, 10)):
        before, group = group, reassign(group, dict(zip(kinds, counts, strict=True)))
        assert [group.count(kind) for kind in kinds] == list(counts)
        moved = sum(old != new for old, new in zip(before, group, strict=False))
        assert moved == ((before and (Counter(group) - Counter(before)).total()) or 0)
        for port in set(ports):
            live = {kind: count for kind, count in zip(kinds, counts, strict=True) if kind.watch_port != port}
            taken = Counter(next(one for one in (group * 2)[slot:] if one in live) for slot in range(64))
            assert taken == pytest.approx({k: 64 * n / sum(live.values()) for k, n in live.items()}, abs=1.5)


def test_each_edge_port_gets_a_meter_where_the_switch_has_them_also_on_flows_of_an_earlier_run():
    bench = flowing()
    takes, refuses = bench.switches["A"], bench.switches["B"]
    takes.highest_meter = refuses.highest_meter = 100
    refuses.refuses = lambda message: isinstance(message, commands.AddMeter) and "OFPMMFC_OUT_OF_METERS"
    bench.restart()
    assert [dict(key.match) for key, meter in takes.metered.items() if meter] == [
        {"eth_type": 0x806, "in_port": 1}
    ]
    assert (takes.meters, refuses.meters) == ({99: 1000}, {})
    bench.restart()
    now = bench.run(3)
    assert (bench.writes, now.alarms, now.totals.switch_errors, now.ready) == ([], (), 0, True)
