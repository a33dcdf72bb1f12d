"""The controller beyond its plan: failures in a surge, lost capacity, lossy links and drains."""

import dataclasses

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.model import Cut, Leaf, Region, Surge, TrafficSet, Tree
from splitwood.protection import protect
from splitwood_controller.control import Drain, SetCapacity
from splitwood_controller.core.protocol.commands import Record
from splitwood_controller.history import History
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, static_plan
from tests.controller.test_guarantee import peak

BASE, SURGE = [4 * M, M], [14 * M, M]


@pytest.fixture(scope="module")
def plan():
    """A->D takes B, and half of a surge takes C. E->D has nothing to do with that."""
    plan = static_plan({"ABD": 1.0, "ACD": 0.0, "AEFD": 0.0, "EFD": 1.0, "EACD": 0.0})
    return protect(
        dataclasses.replace(
            plan,
            traffic_set=TrafficSet(surge=Surge(tuple(BASE), (12 * M, M), 1.0)),
            tree=Tree((Cut((0,), 8 * M, 1, 2), Leaf(0), Leaf(1))),
            regions=(Region(plan.regions[0].split, 0.8), Region(np.array([0.5, 0.5, 0, 1, 0]), 0.8)),
            bound=0.8,
            onset_bound=1.6,
        )
    )


@pytest.fixture(scope="module")
def bare(plan):
    return dataclasses.replace(plan, protection=None)


def running(plan, rates, **options):
    bench = Bench(plan, **options)
    bench.run(3, BASE)
    bench.run(3, rates)
    return bench


def test_a_distant_cut_in_a_surge_keeps_the_split_for_the_surge(plan):
    bench = running(plan, SURGE, rebalance=False)
    bench.set_link("E", "F", up=False)
    snapshot = bench.run(0)
    assert (bench.routes("A", "D"), peak(bench)) == ({"ABD": 0.5, "ACD": 0.5}, 0.8)
    assert (snapshot.failure, snapshot.guarantee.holds) == (None, False)
    assert bench.run(7, BASE).failure == "link E<->F"


def test_a_surge_that_begins_after_the_cut_is_followed(plan):
    bench = running(plan, BASE, rebalance=False)
    bench.set_link("E", "F", up=False)
    assert bench.run(2).guarantee.kind == "failure"
    bench.run(2, SURGE)
    assert peak(bench) == 0.8


def test_a_pin_outranks_a_backup_and_is_not_rebalanced(plan):
    bench = running(plan, BASE)
    bench.pin(1)
    bench.set_link("A", "B", up=False)
    snapshot = bench.run(3, SURGE)
    assert (bench.routes("A", "D"), snapshot.failure, snapshot.rebalanced) == ({"ACD": 1.0}, None, False)


def cut_in_a_surge(plan, **options):
    bench = running(plan, SURGE, **options)
    bench.solves = False
    bench.set_link("A", "B", up=False)
    bench.run(1)
    return bench


def test_a_cut_in_a_surge_is_rebalanced_and_no_proof_is_claimed(bare):
    bench = running(bare, SURGE)
    bench.set_link("A", "B", up=False)
    snapshot = bench.run(1)
    assert (peak(bench), snapshot.predicted_peak) == pytest.approx((0.75, 0.75), abs=0.02)
    assert (snapshot.rebalanced, snapshot.guarantee.holds, snapshot.guarantee.bound) == (True, False, None)
    assert bench.logged("rebalanced", "predicted peak of 7", "in place of 14", "no bound is proven")
    bench.run(3)
    bench.forget_writes()
    assert (bench.run(10).totals.rebalances, bench.writes) == (1, [])
    bench.set_link("A", "B", up=True)
    assert bench.run(3).guarantee.holds
    assert bench.routes("A", "D") == {"ABD": 0.5, "ACD": 0.5}


def test_a_restart_keeps_a_rebalanced_split(bare):
    bench = running(bare, SURGE)
    bench.set_link("A", "B", up=False)
    bench.run(4)
    bench.restart()
    bench.run(4)
    assert bench.writes == []


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda bench: bench.run(11),
        lambda bench: bench.set_link("E", "A", up=False),
        lambda bench: bench.run(2, [5 * M, M]),
        lambda bench: bench.load(dataclasses.replace(bench.plan)),
        lambda bench: bench.pin(1),
    ],
    ids=["slow", "another cut", "the surge ends", "another plan", "a pin"],
)
def test_an_outdated_answer_changes_nothing(bare, meanwhile):
    bench = cut_in_a_surge(bare)
    asked = bench.questions[-1]
    meanwhile(bench)
    bench.run(0)
    bench.forget_writes()
    bench.answer(asked)
    assert (bench.run(0).rebalanced, bench.writes) == (False, [])


def test_a_rebalance_goes_in_steps_that_pass_no_end():
    plan = static_plan({"ABD": 1.0, "ACD": 0.0, "CD": 1.0, "CAEFD": 0.0, "BD": 1.0})
    bench = Bench(dataclasses.replace(plan, traffic_set=TrafficSet(upper=(M, M, M))))
    bench.solves, peaks = False, []
    bench.run(3, [8 * M, 8 * M, 4 * M])
    bench.after_each_write = lambda: peaks.append(peak(bench))
    bench.answer(bench.questions[-1])
    bench.run(0)
    assert (max(peaks), peaks[-1]) == pytest.approx((1.2, 0.675), abs=0.01)


def test_a_pair_outside_the_plan_is_fixed_load(plan):
    bench = Bench(plan, config_of(static_plan({"ABD": 1.0, "BD": 1.0, "EFD": 1.0})))
    bench.run(3, [7 * M, M])
    bench.rates["B", "D"] = 5 * M
    snapshot = bench.run(6)
    assert snapshot.rebalanced
    assert peak(bench) == pytest.approx(0.5, abs=0.03)
    assert "link B<->D is in use by pairs outside the plan" in snapshot.guarantee.doubts


def test_the_record_has_every_pair_of_sites_by_its_flow_counters(plan):
    bench = running(plan, BASE)
    bench.rates |= {("E", "A"): 2 * M, ("A", "E"): 3 * M}
    bench.run(4)
    record = bench.records[-1]
    assert len(record.pairs) == 6
    assert {k: v for k, v in zip(record.pairs, record.rates, strict=True) if v} == pytest.approx(
        bench.rates, rel=1e-3
    )


def test_a_link_with_less_capacity_voids_the_proof_and_is_relieved(plan):
    bench = running(plan, BASE)
    assert bench.engine.predict(SetCapacity("B-D", 2 * M)).peak == pytest.approx(2.0, rel=0.01)
    bench.apply(SetCapacity("B-D", 2 * M))
    snapshot = bench.run(2)
    assert (snapshot.capacities, snapshot.guarantee.holds) == ({"B<->D": 2 * M}, False)
    assert np.nanmax(snapshot.utilisation) < 0.3
    memory = bench.engine.memory
    bench.restart()
    bench.carry_out(bench.engine.restore(memory, bench.now))
    assert bench.run(0).capacities == {"B<->D": 2 * M}
    bench.apply(SetCapacity("D<->B", None))
    assert bench.run(8).guarantee.holds


@pytest.mark.parametrize(("name", "rate"), [("B-D", 0.0), ("B-D", float("nan")), ("B-D", None), ("B", M)])
def test_a_capacity_that_makes_no_sense_is_refused(plan, name, rate):
    with pytest.raises(InputError):
        Bench(plan).apply(SetCapacity(name, rate))


def test_a_link_that_loses_traffic_is_named_and_relieved_until_it_proves_better(plan):
    bench = running(plan, BASE)
    bench.passes[bench.ends("B", "D")[0]] = 0.5
    assert not bench.run(2).alarms
    bench.run(6)
    assert bench.logged("link B->D loses 50% of its traffic")
    assert bench.routes("A", "D").get("ABD", 0) < 0.03
    bench.run(50)
    assert ("loss" in bench.alarms(), bench.routes("A", "D").get("ABD", 0) < 0.03) == (True, True)
    bench.passes.clear()
    assert bench.run(125).guarantee.holds
    assert (bench.routes("A", "D"), bench.alarms()) == ({"ABD": 1.0}, set())


def test_a_drain_is_refused_if_it_overloads_a_link_below_the_peak():
    bench = Bench(static_plan({"ABD": 0.5, "ACD": 0.5, "EF": 1.0}))
    bench.run(3, [11 * M, 15 * M])
    with pytest.raises(InputError, match=r"would overload link A<->C at 110% \(the peak is now 150%"):
        bench.apply(Drain("B-D"))


def test_a_drain_is_refused_while_no_traffic_is_measured(plan):
    with pytest.raises(InputError, match="no traffic is measured"):
        Bench(plan).apply(Drain("B-D"))


def test_a_drain_is_done_only_when_the_counters_show_it(plan):
    bench = running(plan, BASE)
    bench.disconnect("A")
    bench.apply(Drain("B-D", force=True))
    assert bench.run(6).draining == ("B<->D",)
    assert bench.logged("link B<->D should be drained, but carries 4 Mbit/s")
    bench.connect("A")
    assert (bench.run(4).draining, bench.alarms()) == ((), set())


def test_a_drained_link_that_comes_back_into_use_raises_an_alarm(plan):
    bench = running(plan, BASE)
    before = dict(bench.switches["A"].groups)
    bench.apply(Drain("B-D"))
    assert bench.run(5).draining == ()
    bench.disconnect("A")
    bench.switches["A"].groups = before
    assert bench.run(2).draining == ("B<->D",)
    assert "drain" in bench.alarms()


def test_a_drained_link_that_goes_dead_raises_no_alarm(plan):
    bench = running(plan, BASE)
    bench.apply(Drain("B-D"))
    bench.run(3)
    bench.black_holes |= {*bench.ends("B", "D")}
    snapshot = bench.run(8)
    assert (snapshot.failed_arcs, snapshot.alarms) == ({2, 3}, ())


def test_the_history_is_bounded_and_follows_the_pairs():
    history, pairs = History(), (("A", "B"), ("B", "A"))
    for step in range(5000):
        history.add(Record(150.0 * step, pairs, np.array([step, 7.0])))
    again = History()
    again.decode(history.encode())
    again.add(Record(750_000.0, (("C", "A"), ("A", "B")), np.array([1.0, 2.0])))
    assert again.traffic().rates[-3:].tolist() == [[0, 4998.5], [1, 2], [1, 2]]
    assert len(again.intervals) == 2016
    with pytest.raises(InputError, match="damaged"):
        again.decode(history.encode()[:-100])
