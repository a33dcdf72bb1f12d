"""Links and switches that fail, and a controller that restarts."""

import copy
import dataclasses

import pytest

from splitwood_controller.config import config_from
from splitwood_controller.core import dataplane
from splitwood_controller.core.forwarding import pipeline
from splitwood_controller.core.protocol import commands, events, rules
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.protocol.rules import LABEL_KINDS, Action, Flow, FlowKey
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, dual_stack, ladder_plan, static_plan

LOW = {"ABD": 0.75, "ACD": 0.25}


@pytest.fixture
def bench():
    bench = Bench(ladder_plan())
    bench.run(5, [4 * M, M])
    bench.forget_writes()
    return bench


def tables(bench):
    return {node: (dict(switch.flows), dict(switch.groups)) for node, switch in bench.switches.items()}


def test_the_first_hop_fails_over_without_the_controller(bench):
    bench.set_link("A", "B", up=False, report=False)
    assert bench.routes("A", "D") == {"ACD": 1.0}


def test_a_failure_rescales_onto_the_surviving_paths_in_proportion():
    bench = Bench(static_plan({"ABD": 0.5, "ACD": 0.375, "AEFD": 0.125}))
    bench.set_link("B", "D", up=False)
    first, second = bench.switches["A"].inbox
    assert [type(first.message), second.message] == [commands.SetGroup, Request.BARRIER]
    assert bench.run(0).failed_arcs == {2, 3}
    assert bench.routes("A", "D") == {"ACD": 0.75, "AEFD": 0.25}
    bench.assert_all_reachable()


def test_survivors_that_had_no_share_split_equally():
    bench = Bench(static_plan({"ABD": 1.0, "ACD": 0.0, "AEFD": 0.0}))
    bench.set_link("B", "D", up=False)
    bench.run(0)
    assert bench.routes("A", "D") == {"ACD": 0.5, "AEFD": 0.5}


def test_a_repair_path_serves_until_the_links_return(bench):
    before = {node: flows for node, (flows, _) in tables(bench).items()}
    bench.set_link("B", "D", up=False)
    bench.set_link("C", "D", up=False)
    snapshot = bench.run(0)
    assert (bench.routes("A", "D"), bench.routes("B", "D")) == ({"AEFD": 1.0}, {"BAEFD": 1.0})
    assert [repair.nodes for repair in snapshot.repairs] == [tuple("AEFD"), tuple("BAEFD")]
    assert bench.run(3).estimate == pytest.approx([4 * M, M], rel=0.01)
    bench.after_each_write = bench.assert_all_reachable
    bench.set_link("B", "D", up=True)
    bench.set_link("C", "D", up=True)
    assert bench.run(5).repairs == ()
    assert bench.routes("A", "D") == LOW
    assert {node: flows for node, (flows, _) in tables(bench).items()} == before


def test_a_partition_raises_an_alarm_and_heals(bench):
    for node in "BCF":
        bench.set_link(node, "D", up=False)
    bench.run(5)
    assert "no-route" in bench.alarms()
    assert bench.routes("A", "B") == {"AB": 1.0}
    bench.set_link("F", "D", up=True)
    bench.run(2)
    bench.assert_all_reachable()
    assert "no-route" not in bench.alarms()


def test_a_flapping_link_stays_out_of_use(bench):
    for step in range(20):
        bench.set_link("B", "D", up=bool(step % 2))
        bench.run(0.3)
        assert bench.routes("A", "D") == {"ACD": 1.0}
    assert len(bench.logged("link B<->D is down:")) == 1
    bench.run(1)
    assert bench.routes("A", "D") == LOW


@pytest.mark.parametrize("rate", [4 * M, 12 * M])
@pytest.mark.parametrize("label_kind", ["mpls", "vlan"])
def test_a_restart_writes_nothing_when_nothing_differs(rate, label_kind):
    plan = ladder_plan()
    bench = Bench(plan, dual_stack(config_of(plan, labels=label_kind)))
    region = bench.run(5, [rate, M]).region
    bench.restart()
    assert bench.snapshot.region == region
    assert bench.run(10).ready
    assert bench.writes == []


def test_reordering_the_config_changes_nothing_on_the_switches(bench):
    config = config_of(bench.plan)
    config["switches"] = dict(reversed(config["switches"].items()))
    bench.config = config_from(config)
    bench.restart()
    bench.run(5)
    assert bench.writes == []


def test_datapath_ids_that_end_alike_get_groups_of_their_own():
    plan = static_plan({"AB": 1.0, "AC": 1.0})
    config = config_of(plan)
    config["switches"]["C"]["dpid"] = 1 << 32 | config["switches"]["B"]["dpid"]
    Bench(plan, config).assert_all_reachable()


def test_a_restart_changes_only_what_differs(bench):
    lost = next(key for key, flow in bench.switches["C"].flows.items() if flow.has_role(rules.Role.TRANSIT))
    flow = bench.switches["C"].flows.pop(lost)
    bench.restart()
    bench.run(5)
    assert bench.writes == [commands.AddFlow(lost, flow)]


def test_a_restart_waits_for_a_switch_that_is_slow_to_dial(bench):
    bench.restart(connect=False)
    for node in "ABDEF":
        bench.connect(node)
    assert not bench.run(8).ready
    bench.connect("C")
    assert bench.run(5).ready
    assert bench.writes == []


def test_a_restart_keeps_labels_that_collided(monkeypatch):
    """With two labels a link, which route has which depends on the order in which they came."""
    monkeypatch.setitem(LABEL_KINDS, "mac", dataclasses.replace(LABEL_KINDS["mac"], numbers=range(4)))
    monkeypatch.setattr(pipeline, "tag_of", lambda text, digest=pipeline.tag_of: digest(text) & ~3)
    bench = Bench(static_plan({"ABCD": 1.0}))
    bench.plan = static_plan({"ABD": 0.5, "ABCD": 0.5})
    bench.load(bench.plan)
    bench.run(5)
    bench.restart()
    bench.run(5)
    assert bench.writes == []


def test_a_controller_that_was_held_up_blames_no_switch(bench):
    bench.now += 1
    bench.tell(events.Tick())
    bench.now += 60
    bench.tell(events.Tick())
    assert not any(entry.kind == "alarm" for entry in bench.log)


def test_switches_are_filled_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(dataplane, "MAX_IN_FLIGHT", 100)
    plan = ladder_plan()
    config = config_of(plan)
    config["switches"]["D"]["edges"][0]["prefixes"] += [f"172.16.{n}.0/24" for n in range(120)]
    config["switches"]["B"]["edges"][0]["prefixes"] += [f"172.17.{n}.0/24" for n in range(120)]
    bench, queued = Bench(plan, config, connect=False), []
    bench.after_each_write = lambda: queued.append(sum(len(s.inbox) for s in bench.switches.values()))
    for node in bench.switches:
        bench.connect(node)
    assert bench.run(0).ready
    assert max(queued) < len(bench.writes) / 2


def test_a_switch_that_restarts_empty_is_refilled(bench):
    before = tables(bench)["B"][0]
    bench.disconnect("B")
    bench.switches["B"].flows, bench.switches["B"].groups = {}, {}
    bench.run(1)
    bench.connect("B")
    bench.run(3)
    assert tables(bench)["B"][0] == before
    assert (bench.routes("A", "D"), bench.alarms()) == (LOW, set())
    assert not bench.switches["B"].errors


def test_flows_that_something_else_removes_are_put_back(bench):
    switch = bench.switches["A"]
    removed, switch.flows, switch.groups = switch.flows, {}, {}
    for key in removed:
        bench.tell(events.FlowRemoved(switch.connection, key))
    bench.run(0)
    assert (bench.routes("A", "D"), bench.alarms()) == (LOW, {"tampered"})


def test_flows_and_groups_of_others_are_never_touched(bench):
    theirs = Flow(7, (Action("output", 1),))
    in_our_place = next(key for key, f in bench.switches["C"].flows.items() if f.has_role(rules.Role.TRANSIT))
    flows = {FlowKey.of(5, eth_type=0x1234): theirs, in_our_place: theirs}
    groups = {9: (rules.bucket(1, 1, ()),), bench.config.first_group + 1: None}
    bench.switches["C"].flows |= flows
    bench.switches["C"].groups |= groups
    bench.restart()
    assert "conflict" in bench.alarms()
    bench.load(static_plan({"ACD": 1.0, "DCA": 1.0}))
    bench.run(10)
    assert flows.items() <= bench.switches["C"].flows.items()
    assert groups.items() <= bench.switches["C"].groups.items()


def test_unknown_and_duplicate_datapath_ids_are_hung_up_on(bench):
    for connection, dpid in ((90, 0xBAD), (91, 1), (92, 0xBAD)):
        issued = bench.engine.handle(events.Connected(connection, dpid, "x", []), bench.now)
        assert commands.HangUp(connection) in issued
        bench.carry_out(issued)
        bench.tell(events.Disconnected(connection))
    assert len(bench.logged("0000000000000bad is not in the config")) == 1
    assert bench.logged("second switch with A's datapath id")
    assert bench.run(2, [12 * M, M]).region == 1
    bench.run(70)
    assert bench.alarms() == set()


def test_an_edge_port_that_the_switch_lacks_is_reported(bench):
    del bench.switches["A"].ports[1]
    bench.rates.clear()
    bench.restart()
    assert bench.logged("edge port 1 of A is missing")


def test_strangers_cannot_pile_up_alarms(bench):
    for dpid in range(100, 1100):
        bench.tell(events.Connected(dpid, dpid, "x", []))
    assert len(bench.snapshot.alarms) == 64
    assert bench.snapshot.totals.rejected_connections == 1000


def test_the_others_start_without_a_switch_that_never_comes():
    bench = Bench(ladder_plan(), connect=False)
    for node in "ABDEF":
        bench.connect(node)
    assert not bench.run(5).ready
    assert bench.routes("A", "D") == {"ABD": 1.0}
    bench.connect("C")
    assert bench.run(1).ready
    assert bench.routes("A", "D") == LOW


def broken_from_the_start(node, refuses):
    bench = Bench(ladder_plan(), connect=False)
    bench.switches[node].refuses = refuses
    for name in bench.switches:
        bench.connect(name)
    bench.run(3, [4 * M, M])
    return bench


@pytest.mark.slow
def test_a_switch_without_groups_uses_single_paths_and_the_others_carry_on():

    def about_groups(message):
        return isinstance(message, commands.SetGroup) or message is Request.LIST_GROUPS

    bench = broken_from_the_start("A", lambda message: about_groups(message) and "OFPBRC_BAD_TYPE")
    assert bench.routes("A", "D") == {"ABD": 1.0}
    assert bench.routes("B", "D") == {"BD": 0.75, "BCD": 0.25}
    assert bench.logged("switch A takes no group")
    bench.after_each_write = bench.assert_all_reachable
    bench.run(70)
    bench.switches["A"].refuses = lambda message: None
    bench.run(35)
    assert bench.routes("A", "D") == LOW


@pytest.mark.slow
def test_paths_avoid_a_switch_whose_table_is_full():
    bench = broken_from_the_start("C", lambda m: isinstance(m, commands.AddFlow) and "OFPFMFC_TABLE_FULL")
    assert (bench.routes("A", "D"), bench.routes("B", "D")) == ({"ABD": 1.0}, {"BD": 1.0})
    assert bench.logged("switch C refused", "OFPFMFC_TABLE_FULL", "3 times")
    bench.after_each_write = bench.assert_all_reachable
    bench.run(70)
    bench.switches["C"].refuses = lambda message: None
    bench.run(35)
    assert bench.routes("A", "D") == LOW


def test_a_switch_without_our_table_is_dropped():
    bench = broken_from_the_start("E", lambda m: m is Request.LIST_FLOWS and "OFPBRC_BAD_TABLE_ID")
    assert bench.logged("switch E cannot list table 0")
    bench.run(3)
    assert bench.routes("A", "D") == LOW


def test_swapped_cables_are_reported_and_avoided(bench):
    right = copy.copy(bench.cables)
    one, other = (next(end for end, far in right.items() if (end[0], far[0]) == ("D", node)) for node in "BF")
    bench.join(one, right[other])
    bench.join(other, right[one])
    bench.run(11)
    assert bench.logged("leads to port", "but the config says port")
    assert bench.routes("A", "D") == {"ACD": 1.0}
    bench.cables = right
    bench.run(12)
    assert (bench.routes("A", "D"), bench.alarms()) == (LOW, set())
