"""One engine carrying on from another: after a restart, as a standby, or on a new config."""

import dataclasses

import pytest

from splitwood.errors import InputError
from splitwood_controller.api import NamedPlan
from splitwood_controller.config import config_from
from splitwood_controller.control import Drain
from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands
from splitwood_controller.core.states import STATES, State
from tests.controller.fakes import Bench
from tests.controller.plans import LADDER, M, config_of, ladder_plan, static_plan

LOW, HIGH = {"ABD": 0.75, "ACD": 0.25}, {"ABD": 0.25, "ACD": 0.75}


@pytest.fixture
def bench():
    bench = Bench(ladder_plan())
    bench.carry_out(bench.engine.lead(1, bench.now))
    bench.run(3, [4 * M, M])
    bench.forget_writes()
    return bench


def test_timers_run_in_order_once_and_can_cancel_each_other():
    context, ran = Context(0.0), []
    late, cancelled = (
        context.timers.new(lambda name=name: ran.append(name)) for name in ("late", "cancelled")
    )
    early = context.timers.new(lambda: (ran.append("early"), cancelled.cancel(), early.after(0)))
    late.at(3), cancelled.at(2), early.at(1), early.by(5)
    context.clock.set(4.0)
    context.timers.run_due()
    assert (ran, late.running, context.timers.next_at) == (["early", "late"], False, 4.0)


def test_every_state_can_be_reached_and_only_a_leader_writes():
    assert set(STATES) == {state for rules in STATES.values() for state in rules.next.values()} == set(State)
    assert {rules.role for rules in STATES.values() if rules.writes} == {"leader"}


def test_a_standby_finds_no_route_missing_while_the_switches_are_still_to_come(bench):
    standby = bench.add_controller(connect=False, standby=True)
    standby.connect("A")
    bench.run(3)
    assert (standby.snapshot.state, "no-route" in standby.alarms()) == ("standby", False)
    bench.run(10)
    assert "no-route" in standby.alarms()


def test_a_change_that_a_deposition_cut_short_is_not_timed_across_it(bench):
    before = bench.snapshot.install_seconds
    bench.switches["A"].refuses = lambda message: isinstance(message, commands.SetGroup) and "OFPBRC_IS_SLAVE"
    assert bench.run(10, [12 * M, M]).role == "deposed"
    bench.switches["A"].refuses = lambda message: None
    bench.carry_out(bench.engine.lead(3, bench.now))
    assert (bench.run(1).ready, bench.snapshot.install_seconds) == (True, before)


def test_a_standby_shows_what_the_switches_hold_and_writes_nothing(bench):
    standby = bench.add_controller(standby=True)
    standby.carry_out(standby.engine.stand_by("one", bench.now))
    bench.run(12, [12 * M, M])
    seen = standby.snapshot
    assert (seen.role, seen.ready, seen.region, seen.guarantee.holds) == ("standby", False, 1, False)
    assert seen.split.tolist() == bench.snapshot.split.tolist()
    assert seen.estimate == pytest.approx([12 * M, M], rel=0.02)
    assert seen.totals.group_mods == seen.totals.flow_mods == 0
    assert not [entry for entry in standby.log if entry.kind in ("alarm", "region")]
    with pytest.raises(InputError, match="does not lead; ask one"):
        standby.pin(0)


def test_a_standby_follows_a_surge_that_began_in_the_gap_the_moment_it_leads(bench):
    standby = bench.add_controller(standby=True)
    bench.run(2)
    bench.kill()
    bench.run(2, [12 * M, M])
    assert bench.routes("A", "D") == LOW
    bench.after_each_write = bench.assert_all_reachable
    standby.carry_out(standby.engine.lead(2, bench.now))
    bench.run(0)
    assert (bench.routes("A", "D"), standby.snapshot.state) == (HIGH, "steering")
    assert {type(write) for write in bench.writes} == {commands.SetGroup}


def test_a_leader_that_is_deposed_stops_writing_and_says_so_until_it_stands_by(bench):
    other = bench.add_controller(standby=True)
    other.carry_out(other.engine.lead(2, bench.now))
    written = bench.snapshot.totals.group_mods
    snapshot = bench.run(3, [12 * M, M])
    assert (snapshot.role, snapshot.ready, snapshot.totals.group_mods) == ("deposed", False, written)
    assert (bench.routes("A", "D"), bench.alarms()) == (HIGH, {"second-controller"})
    bench.carry_out(bench.engine.stand_by("other", bench.now))
    assert bench.alarms() == set()


def test_a_restart_restores_plans_pin_drains_and_ids_and_writes_nothing(bench):
    bench.load(dataclasses.replace(bench.plan))
    bench.pin(1)
    bench.apply(Drain("C"))
    bench.run(4)
    memory = bench.engine.memory
    bench.restart(connect=False, standby=True, last_decision_id=memory.last_decision_id)
    bench.carry_out(bench.engine.restore(memory, bench.now) + bench.engine.lead(2, bench.now))
    for node in bench.switches:
        bench.connect(node)
    bench.run(4)
    assert dataclasses.replace(bench.engine.memory, last_decision_id=memory.last_decision_id) == memory
    assert [entry.id for entry in bench.log] == list(range(1, len(bench.log) + 1))
    assert (bench.writes, bench.alarms()) == ([], set())


def test_what_no_longer_fits_is_left_out_of_a_restored_state(bench):
    memory = dataclasses.replace(bench.engine.memory, pin=7, drains=("Z", "C"))
    bench.carry_out(bench.engine.restore(memory, bench.now))
    assert (bench.engine.memory.pin, bench.engine.memory.drains) == (None, ("C",))
    assert bench.logged("not restored: there is no region 7")
    assert bench.logged("a drain has ended", "'Z'")


def test_the_same_config_again_writes_nothing_and_keeps_pin_drain_and_failure(bench):
    bench.pin(1)
    bench.apply(Drain("E-F"))
    bench.set_link("B", "D", up=False)
    bench.run(4)
    bench.forget_writes()
    bench.carry_out(bench.engine.reconfigure(bench.config, bench.now))
    assert bench.run(0).ready
    snapshot = bench.run(5)
    assert (snapshot.pinned, snapshot.drains, snapshot.failed_arcs) == (1, ("E<->F",), {2, 3})
    assert bench.writes == []
    assert len(bench.logged("connected from")) == len(bench.switches)


def test_a_site_and_its_link_are_added_without_loss():
    larger = static_plan({**LOW, "AEG": 1.0}, links=f"{LADDER} EG")
    bench = Bench(larger, connect=False)
    whole, smaller = bench.config, config_of(larger)
    del smaller["switches"]["G"], smaller["links"][-1]
    bench.plan, bench.config = static_plan(LOW), config_from(smaller)
    bench.restart(connect=False)
    for node in "ABCDEF":
        bench.connect(node)
    bench.run(2)
    bench.after_each_write = lambda: bench.routes("A", "D") == LOW or pytest.fail("A->D moved")
    bench.config = whole
    bench.carry_out(bench.engine.reconfigure(whole, bench.now, NamedPlan(larger, "larger")))
    assert (bench.run(0).state, bench.alarms()) == ("steering", {"disconnected"})
    bench.connect("G")
    assert bench.run(3).ready
    assert (bench.routes("A", "G"), bench.alarms()) == ({"AEG": 1.0}, set())


@pytest.mark.parametrize(
    ("settings", "cause"), [({"table": 1}, "table: cannot change"), ({"links": []}, "A->B.* has no link")]
)
def test_a_config_that_does_not_fit_is_refused_and_changes_nothing(bench, settings, cause):
    with pytest.raises(InputError, match=cause):
        bench.engine.reconfigure(config_from(config_of(bench.plan, **settings)), bench.now)
    assert bench.run(1, [12 * M, M]).region == 1
