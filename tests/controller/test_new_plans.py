"""Moving from one plan to another under traffic."""

import dataclasses

import pytest

from splitwood.errors import InputError
from splitwood_controller.control import RollBack
from splitwood_controller.core.decision.prediction import plan_differences
from splitwood_controller.core.protocol import commands
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, ladder_plan, random_plan, static_plan
from tests.examples import random_problem
from tests.protection.test_planning import network_of, plan_of

OTHER = {"AEFD": 0.5, "ABCD": 0.5, "DCA": 1.0}


@pytest.fixture
def bench():
    bench = Bench(ladder_plan())
    bench.run(5, [12 * M, M])
    bench.forget_writes()
    bench.after_each_write = bench.assert_all_reachable
    return bench


def test_new_paths_come_before_old_ones_go_and_nothing_is_left_over(bench):
    plan = static_plan(OTHER)
    bench.load(plan)
    assert not any(switch.synced for switch in bench.snapshot.switches)
    assert all(switch.synced for switch in bench.run(0.9).switches)
    assert bench.routes("A", "D") == {"AEFD": 0.5, "ABCD": 0.5}
    assert not any(isinstance(write, commands.DeleteFlow | commands.DeleteGroup) for write in bench.writes)
    assert bench.run(5).generation == 2
    fresh = Bench(plan, config_of(ladder_plan()))
    for node, switch in bench.switches.items():
        assert switch.flows == fresh.switches[node].flows
        assert switch.groups.keys() == fresh.switches[node].groups.keys()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_order_of_replies_loses_a_packet(seed):
    problem = random_problem(seed, nodes=5, pairs=12, paths=4)

    def variant(pairs, paths):
        chosen = tuple(dataclasses.replace(pair, paths=pair.paths[paths]) for pair in problem.pairs[pairs])
        return random_plan(dataclasses.replace(problem, pairs=chosen), seed)

    first, second = variant(slice(8), slice(2)), variant(slice(4, None), slice(-2, None))
    bench = Bench(first, config_of(variant(slice(None), slice(1)), labels="vlan"), seed)
    bench.after_each_write = bench.assert_all_reachable
    for plan, seconds in ((second, 0), (first, 2), (second, 1.5), (first, 5)):
        bench.load(plan)
        bench.run(seconds)
    assert any(isinstance(write, commands.DeleteFlow) for write in bench.writes)
    assert not any(switch.errors for switch in bench.switches.values())


def test_loading_the_same_plan_writes_nothing(bench):
    bench.load(ladder_plan())
    assert bench.run(5).region == 1
    assert bench.writes == []


def test_one_call_rolls_back(bench):
    with pytest.raises(InputError, match="no earlier plan"):
        bench.apply(RollBack())
    bench.load(static_plan(OTHER))
    assert bench.run(5).can_roll_back
    bench.apply(RollBack())
    bench.run(0)
    assert bench.routes("A", "D") == {"ABD": 0.25, "ACD": 0.75}


def test_a_plan_that_does_not_fit_is_refused_and_the_old_one_stays(bench):
    with pytest.raises(InputError, match=r"new: this plan is for another network: .*A->D.* has no link"):
        bench.load(static_plan({"AD": 1.0}, links="AD"))
    assert bench.run(3).generation == 1
    assert bench.writes == []


def test_a_plan_that_a_switch_refuses_is_rolled_back(bench):
    bench.switches["F"].refuses = lambda m: isinstance(m, commands.AddFlow) and "OFPFMFC_TABLE_FULL"
    bench.load(static_plan(OTHER))
    snapshot = bench.run(5)
    assert (snapshot.plan, snapshot.totals.rollbacks, snapshot.can_roll_back) == (bench.plan, 1, False)
    assert bench.routes("A", "D") == {"ABD": 0.25, "ACD": 0.75}


def test_labels_stay_while_an_ingress_that_is_out_of_touch_still_uses_them(bench):
    bench.disconnect("A")
    bench.load(static_plan(OTHER))
    bench.run(10)
    assert bench.routes("A", "D") == {"ABD": 0.25, "ACD": 0.75}
    bench.connect("A")
    bench.run(5)
    assert bench.routes("A", "D") == {"AEFD": 0.5, "ABCD": 0.5}


def test_a_link_that_is_down_stays_unused_under_a_new_plan(bench):
    bench.set_link("E", "F", up=False)
    bench.load(static_plan(OTHER))
    bench.run(1)
    assert bench.routes("A", "D") == {"ABCD": 1.0}


def test_a_new_capacity_is_named_on_any_of_several_parallel_links():
    old, new = (plan_of(network_of(("AB", first), ("AB", 1)), {"AB": 0.5}) for first in (1, 10))
    assert "A->B from 2 Gbit/s to 11 Gbit/s" in next(plan_differences(old, new, None))
