"""Following the traffic from region to region, and what happens when a switch will not."""

import gc

import pytest

from splitwood.errors import InputError
from splitwood.switching import SwitchingOptions
from splitwood_controller.core.protocol import commands
from splitwood_controller.core.protocol.commands import Request
from tests.controller.fakes import Bench
from tests.controller.plans import M, ladder_plan
from tests.examples import two_users_plan

LOW, HIGH = {"ABD": 0.75, "ACD": 0.25}, {"ABD": 0.25, "ACD": 0.75}


@pytest.fixture
def bench():
    bench = Bench(ladder_plan())
    bench.run(5, [4 * M, M])
    bench.forget_writes()
    return bench


def test_port_counters_alone_change_the_region_in_one_poll():
    bench = Bench(two_users_plan())
    assert bench.run(5, [5 * M, M]).region == 0
    bench.forget_writes()
    snapshot = bench.run(1, [15 * M, M])
    assert (snapshot.region, snapshot.totals.region_changes, snapshot.install_seconds) == (1, 1, 0.0)
    assert bench.routes("3", "4") == {"34": 0.5, "324": 0.5}
    assert [type(write) for write in bench.writes] == [commands.SetGroup]
    (entry,) = bench.logged("from region 0 to region 1", "3->4 at 15 Mbit/s")
    assert (entry.kind, entry.from_region, entry.to_region) == ("region", 0, 1)


def test_a_change_moves_only_the_buckets_that_must_and_loses_nothing(bench):
    (before,) = bench.switches["A"].groups.values()
    bench.after_each_write = bench.assert_all_reachable
    bench.run(1, [12 * M, M])
    (after,) = bench.switches["A"].groups.values()
    assert sum(old is not new for old, new in zip(before, after, strict=True)) == 32


def test_steady_traffic_writes_nothing(bench):
    bench.run(30)
    assert bench.writes == []


@pytest.mark.slow
def test_nothing_piles_up_as_polls_and_changes_go_by(bench):
    def objects_after(polls):
        for step in range(polls):
            bench.run(1, [19 * M if step % 2 else 2 * M, 4 * M])
        for record in (bench.log, bench.records, *(switch.packets for switch in bench.switches.values())):
            record.clear()
        bench.forget_writes()
        bench.engine.context.log.recent.clear()
        gc.collect()
        return len(gc.get_objects())

    before = objects_after(30)
    assert objects_after(120) - before < 60
    assert bench.snapshot.totals.region_changes > 40


def test_traffic_that_hovers_at_a_cut_does_not_flap(bench):
    for step in range(20):
        bench.run(1, [(8 + 0.1 * (-1) ** step) * M, M])
    assert bench.writes == []


def test_the_hold_down_waits_unless_the_bound_would_break():
    bench = Bench(ladder_plan(), switching=SwitchingOptions(hold_down=20))
    bench.run(25, [12 * M, M])
    assert bench.run(1, [4 * M, M]).region == 0
    assert bench.run(5, [12 * M, M]).region == 0
    assert bench.run(1, [19 * M, 4 * M]).region == 1


def test_traffic_outside_the_set_raises_an_alarm_until_it_returns(bench):
    assert bench.run(2, [30 * M, M]).region is None
    assert bench.logged("outside the set", "the static split is the safe split")
    assert bench.alarms() == {"outside", "overload"}
    assert bench.run(2, [4 * M, M]).guarantee.holds
    bench.run(10)
    assert bench.alarms() == set()


def test_stale_counters_select_the_static_split(bench):
    bench.switches["B"].mute = True
    assert bench.run(2).region == 0
    snapshot = bench.run(3)
    assert (snapshot.region, snapshot.estimate, bench.alarms()) == (None, None, {"stale"})
    assert bench.routes("A", "D") == {"ABD": 0.5, "ACD": 0.5}
    bench.switches["B"].mute = False
    assert (bench.run(3).region, bench.alarms()) == (0, set())


def test_a_silent_transit_switch_is_dropped_but_does_not_stop_switching(bench):
    bench.switches["C"].mute = True
    assert bench.run(2, [12 * M, M]).region == 1
    bench.run(12)
    assert bench.alarms() == {"disconnected"}
    assert bench.logged("switch C has not answered")
    assert bench.routes("A", "D") == HIGH


def test_a_switch_that_counts_but_never_confirms_is_dropped(bench):
    answer = bench.switches["A"].answer
    bench.switches["A"].answer = lambda send, now: (
        [] if send.message == Request.BARRIER else answer(send, now)
    )
    bench.run(13, [12 * M, M])
    assert bench.logged("switch A has not answered")


def test_a_pin_holds_until_released(bench):
    bench.pin(1)
    assert bench.run(5).pinned == 1
    assert bench.routes("A", "D") == HIGH
    bench.pin("static")
    assert bench.run(5).region is None
    assert bench.routes("A", "D") == {"ABD": 0.5, "ACD": 0.5}
    with pytest.raises(InputError, match="no region 7"):
        bench.pin(7)
    bench.pin(None)
    bench.run(1)
    assert bench.routes("A", "D") == LOW


def refuse_changes(times):
    left = iter(range(times))
    return lambda m: isinstance(m, commands.SetGroup) and next(left, None) is not None and "OFPGMFC_EPERM"


def test_a_change_refused_once_is_retried(bench):
    bench.switches["A"].refuses = refuse_changes(1)
    snapshot = bench.run(1.5, [12 * M, M])
    assert bench.routes("A", "D") == HIGH
    assert (snapshot.totals.switch_errors, snapshot.totals.rollbacks) == (1, 0)


def test_a_change_refused_for_good_is_rolled_back_everywhere_and_tried_later(bench):
    bench.switches["A"].refuses = refuse_changes(3)
    snapshot = bench.run(5, [12 * M, M])
    assert (snapshot.region, snapshot.totals.rollbacks, bench.alarms()) == (0, 1, {"refused"})
    assert (bench.routes("A", "D"), bench.routes("B", "D")) == (LOW, {"BD": 0.75, "BCD": 0.25})
    assert bench.run(40).region == 1
    assert (bench.routes("A", "D"), bench.alarms()) == (HIGH, set())


def test_a_change_counts_as_installed_only_after_its_barrier(bench):
    bench.switches["A"].mute = True
    bench.pin(1)
    assert bench.run(0).split.tolist() == [0.75, 0.25, 1.0, 0.0]
    bench.switches["A"].mute = False
    assert bench.run(0).split.tolist() == [0.25, 0.75, 1.0, 0.0]


def test_a_dry_run_measures_and_decides_but_writes_nothing(bench):
    bench.options = type(bench.options)(dry_run=True)
    for switch in bench.switches.values():
        switch.packets.clear()
    bench.restart()
    snapshot = bench.run(20, [12 * M, M])
    assert snapshot.estimate == pytest.approx([12 * M, M], rel=0.01)
    assert bench.logged("would move from region 0 to region 1")
    assert bench.writes == []
    assert not any(switch.packets for switch in bench.switches.values())
