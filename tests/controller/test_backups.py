"""Planned failures, drains, and the predictions that come before a change."""

import dataclasses

import pytest

from splitwood.errors import InputError
from splitwood.model import Surge, TrafficSet
from splitwood.protection import protect
from splitwood.switching.failover import Conditions, Failover, arcs_named
from splitwood_controller.api import Guarantee, Repair
from splitwood_controller.control import Drain, LoadPlan, RollBack, SetPin, Undrain
from splitwood_controller.core.protocol import commands
from splitwood_controller.core.protocol.commands import Request
from tests.controller.fakes import Bench
from tests.controller.plans import M, ladder_plan, static_plan

BASE = (12 * M, 2 * M)
ORDINARY = {"ABD": 0.5, "ACD": 0.5}


@pytest.fixture(scope="module")
def plan():
    """Without B-D, rescaling puts 140% on C-D. The backup adds the way over E and F, and needs 70%."""
    plan = static_plan({**ORDINARY, "BD": 1.0, "BCD": 0.0})
    return protect(dataclasses.replace(plan, traffic_set=TrafficSet(surge=Surge(BASE, (M, M), 1.0))), "links")


@pytest.fixture
def bench(plan):
    bench = Bench(plan)
    bench.run(3, BASE)
    bench.forget_writes()
    return bench


def drain(bench, name, force=False):
    bench.apply(Drain(name, force))


def test_the_backup_goes_in_with_one_batch_of_groups(bench):
    bench.set_link("B", "D", up=False)
    first, second = bench.switches["A"].inbox
    assert [type(first.message), second.message] == [commands.SetGroup, Request.BARRIER]


def test_the_backup_gives_the_loads_and_the_bound_that_were_planned(bench, plan):
    bench.set_link("B", "D", up=False)
    snapshot = bench.run(2)
    studied = (
        Failover(plan)
        .reroute(plan.ordinary_split, Conditions(arcs_named(plan, ["B-D"])))
        .rounded(plan.buckets)
    )
    assert snapshot.loads / (10 * M) == pytest.approx(studied.utilisation(plan.ordinary_rates), abs=1e-3)
    assert snapshot.loads.max() == pytest.approx(7 * M, rel=0.02)
    assert snapshot.estimate == pytest.approx(BASE, rel=0.01)
    assert snapshot.guarantee == Guarantee(True, "failure", studied.backup.bounds.installed)


def test_the_backup_in_force_is_named_and_raises_no_alarm(bench):
    bench.set_link("B", "D", up=False)
    snapshot = bench.run(2)
    assert (snapshot.failure, bench.alarms()) == ("link B<->D", set())
    assert Repair(0, tuple("AEFD"), bench.routes("A", "D")["AEFD"]) in snapshot.repairs
    assert bench.logged("confirmed the backup for link B<->D")


def test_the_return_from_a_backup_loses_nothing(bench):
    bench.set_link("B", "D", up=False)
    bench.run(2)
    bench.after_each_write = bench.assert_all_reachable
    bench.set_link("B", "D", up=True)
    assert bench.run(4).failure is None
    assert bench.routes("A", "D") == ORDINARY


def test_a_second_failure_is_repaired_and_no_bound_is_claimed(bench):
    bench.set_link("B", "D", up=False)
    bench.set_link("C", "D", up=False)
    guarantee = bench.run(1).guarantee
    assert bench.routes("A", "D") == {"AEFD": 1.0}
    assert (guarantee.holds, guarantee.bound) == (False, None)
    assert bench.logged("links B<->D, C<->D are down", "no bound holds")
    bench.set_link("C", "D", up=True)
    assert (bench.run(8).failure, bench.alarms()) == ("link B<->D", set())


def test_a_surge_during_a_failure_voids_its_bound(bench):
    bench.set_link("B", "D", up=False)
    assert (
        "above what the backup for link B<->D was made for"
        in bench.run(2, [13 * M, 2 * M]).guarantee.doubts[-1]
    )


def test_a_restart_during_a_failure_keeps_the_backup(bench):
    bench.set_link("B", "D", up=False)
    bench.run(4)
    bench.restart()
    assert bench.run(4).failure == "link B<->D"
    assert bench.writes == []


def test_a_drain_does_what_was_predicted_and_loses_nothing(bench):
    bench.after_each_write = bench.assert_all_reachable
    prediction = bench.engine.predict(Drain("D-B"))
    assert (prediction.safe, prediction.peak_now, bench.writes) == (True, pytest.approx(0.8, rel=0.01), [])
    drain(bench, "D-B")
    snapshot = bench.run(4)
    assert (snapshot.drains, snapshot.drained_arcs) == (("B<->D",), {2, 3})
    assert snapshot.loads.max() / (10 * M) == pytest.approx(prediction.peak, rel=0.01)
    bench.forget_writes()
    bench.set_link("B", "D", up=False)
    bench.assert_all_reachable()
    bench.set_link("B", "D", up=True)
    assert bench.run(3).loads[2] == 0
    assert bench.writes == []
    bench.apply(Undrain("B<->D"))
    bench.run(1)
    assert bench.routes("A", "D") == ORDINARY


def test_a_drain_that_would_overload_is_refused_unless_forced(bench):
    drain(bench, "B<->D")
    with pytest.raises(
        InputError, match=r"draining link C<->D would overload link \S+ at 140% \(the peak is now 7"
    ):
        drain(bench, "C<->D")
    assert bench.run(0).drains == ("B<->D",)
    bench.after_each_write = bench.assert_all_reachable
    drain(bench, "C<->D", force=True)
    bench.run(1)
    assert bench.routes("A", "D") == {"AEFD": 1.0}


def test_a_drained_switch_carries_only_its_own_hosts_traffic():
    bench = Bench(ladder_plan())
    bench.run(3, [4 * M, M])
    bench.after_each_write = bench.assert_all_reachable
    assert bench.engine.predict(Drain("B")).cut_off == ("A->B", "B->A", "B->D", "D->B")
    with pytest.raises(InputError, match="leaves no other way for 4 pairs"):
        drain(bench, "B")
    drain(bench, "B", force=True)
    assert bench.run(4).estimate == pytest.approx([4 * M, M], rel=0.01)
    assert (bench.routes("A", "D"), bench.routes("D", "A"), bench.alarms()) == ({"ACD": 1}, {"DCA": 1}, set())


def test_a_drained_link_that_is_then_unplugged_raises_no_alarm():
    bench = Bench(ladder_plan())
    bench.run(3, [4 * M, M])
    drain(bench, "B-D")
    bench.run(2)
    assert bench.logged("link B<->D is drained: its counters show it empty")
    bench.set_link("B", "D", up=False)
    assert bench.run(1).alarms == ()


def test_a_drain_outlasts_a_new_plan(bench):
    drain(bench, "C", force=True)
    bench.load(ladder_plan())
    bench.run(1)
    assert bench.routes("A", "D") == {"ABD": 1.0}


def test_unknown_names_are_refused(bench):
    with pytest.raises(InputError, match=r"there is no link.* 'A-D'"):
        drain(bench, "A-D")
    with pytest.raises(InputError, match="switch C is not drained"):
        bench.apply(Undrain("C"))


def test_pins_plans_and_rollbacks_are_predicted_on_the_measured_traffic():
    bench = Bench(ladder_plan())
    assert bench.engine.predict(SetPin(1)).text.endswith("cannot be predicted, as no traffic is measured")
    bench.run(3, [12 * M, 2 * M])
    pinned = bench.engine.predict(SetPin(0))
    assert (pinned.peak, pinned.link, pinned.safe) == (pytest.approx(1.05, rel=0.01), "B<->D", False)
    assert pinned.peak_now == bench.engine.predict(SetPin(None)).peak == pytest.approx(0.9, rel=0.01)
    with pytest.raises(InputError, match="no region 7"):
        bench.engine.predict(SetPin(7))
    other = static_plan({"AEFD": 0.5, "ACD": 0.5})
    assert bench.engine.predict(LoadPlan(other, "other")).peak == pytest.approx(0.6, rel=0.01)
    bench.load(static_plan({"AEFD": 0.5, "ACD": 0.5, "BD": 1.0}))
    bench.run(2)
    assert bench.engine.predict(RollBack()).peak == pytest.approx(0.9, rel=0.01)
