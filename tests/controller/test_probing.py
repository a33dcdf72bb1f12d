"""What the controller finds out by probes and by the state of ports."""

import random

import pytest

from splitwood_controller.config import config_from
from splitwood_controller.core.protocol import events
from tests.controller.fakes import Bench
from tests.controller.plans import M, config_of, static_plan

PLAN = static_plan({"ABD": 0.5, "ACD": 0.5}, links="AB BD AC CD")
BOTH, AROUND = {"ABD": 0.5, "ACD": 0.5}, {"ACD": 1.0}


@pytest.fixture
def bench():
    bench = Bench(PLAN)
    bench.run(0.51)  # A round of probes has just passed, so what fails now is found the latest.
    return bench


def alarm(bench, code):
    (text,) = (alarm.text for alarm in bench.snapshot.alarms if alarm.code == code)
    return text


@pytest.mark.parametrize(
    ("ends", "words"), [((0, 1), "crosses it"), ((0,), "from B to D"), ((1,), "from D to B")]
)
def test_a_link_that_loses_everything_is_out_of_use_within_5_s_and_returns(bench, ends, words):
    bench.black_holes = {bench.ends("B", "D")[end] for end in ends}
    bench.run(4.2)
    assert bench.routes("A", "D") == AROUND
    assert alarm(bench, "dead-link").startswith("link B<->D is dead")
    assert alarm(bench, "dead-link").endswith(words)
    bench.black_holes = set()
    bench.run(3.1)
    assert (bench.routes("A", "D"), bench.alarms()) == (BOTH, set())


def test_a_dead_link_is_found_after_a_restart_and_kept_over_a_new_config(bench):
    bench.black_holes = set(bench.ends("B", "D"))
    bench.restart()
    bench.run(3)
    bench.after_each_write = bench.assert_all_reachable
    bench.carry_out(bench.engine.reconfigure(bench.config, bench.now))
    bench.run(1)
    assert bench.routes("A", "D") == AROUND
    assert "dead-link" in bench.alarms()


def test_a_port_that_is_not_live_is_out_of_use_at_once(bench):
    (_, port), connection = bench.ends("B", "D")[0], bench.switches["B"].connection
    bench.tell(events.PortChanged(connection, events.Port(port, up=True, live=False)))
    bench.run(0)
    assert bench.routes("A", "D") == AROUND
    bench.run(0.3)
    assert alarm(bench, "dead-link").endswith(f"port {port} of B is not live")


def test_a_switch_that_never_calls_a_port_live_keeps_its_links(bench):
    bench.disconnect("B")
    switch = bench.switches["B"]
    switch.reports_liveness = False
    bench.connect("B")
    bench.run(2)
    assert (bench.routes("A", "D"), bench.alarms()) == (BOTH, set())


def test_a_link_that_loses_most_probes_is_not_dead(bench):
    chance, lossy = random.Random(0), bench.ends("B", "D")[0]
    bench.loses = lambda node, port, frame: (node, port) == lossy and chance.random() < 0.9
    bench.run(30)
    assert not any(entry.kind in ("alarm", "link") for entry in bench.log)


def test_a_full_link_is_not_dead_even_if_it_loses_every_probe(bench):
    bench.run(3, [20 * M])
    bench.loses = lambda node, port, frame: (node, port) == bench.ends("B", "D")[0]
    bench.run(6)
    assert not bench.logged("is down")


def test_a_link_that_drops_some_packets_and_delivers_others_is_not_dead(bench):
    (node, port), _ = bench.ends("B", "D")
    bench.loses = lambda *lost: lost[:2] == (node, port)
    for _ in range(12):
        bench.switches[node].dropped[port] += 100
        bench.run(0.5, [M])
    assert not bench.logged("is down")


def test_a_full_link_that_dies_is_found_as_quickly_as_any(bench):
    bench.run(3.98, [20 * M])
    bench.black_holes = set(bench.ends("B", "D"))
    bench.run(4.2)
    assert bench.routes("A", "D") == AROUND


@pytest.mark.parametrize("paused", ["controller", "switch"])
def test_a_pause_is_not_a_dead_link(bench, paused):
    bench.run(1.98)
    bench.switches["D"].mute = True
    bench.run(0.5)
    bench.frozen = paused == "controller"
    bench.run(8)
    bench.wake()
    bench.run(0.1)
    bench.switches["D"].mute = False
    bench.run(5)
    assert not bench.logged("is down")


@pytest.mark.parametrize(("labels", "fits"), [("mac", True), ("vlan", True), ("mpls", False)])
def test_labels_that_do_not_fit_raise_an_alarm_until_they_do(labels, fits):
    bench = Bench(PLAN, config_of(PLAN, labels=labels))
    bench.loses = lambda node, port, frame: len(frame) > 1514 + 4 * (frame[12:14] == b"\x81\x00")
    bench.run(3)
    assert bench.alarms() == (set() if fits else {"mtu"})
    assert fits or "4 links, such as A<->B: mpls labels need an MTU of 1504" in alarm(bench, "mtu")
    assert bench.routes("A", "D") == BOTH
    bench.loses = lambda node, port, frame: False
    bench.run(2)
    assert bench.alarms() == set()


def test_the_alarm_about_labels_ends_with_a_config_whose_labels_fit():
    bench = Bench(PLAN, config_of(PLAN, labels="mpls"))
    bench.loses = lambda node, port, frame: len(frame) > 1514
    bench.run(3)
    assert bench.alarms() == {"mtu"}
    bench.carry_out(bench.engine.reconfigure(config_from(config_of(PLAN)), bench.now))
    bench.run(3)
    assert bench.alarms() == set()


def test_a_table_that_nothing_leads_to_raises_an_alarm_and_no_link_is_blamed():
    bench = Bench(PLAN, config_of(PLAN, table=1))
    assert bench.run(1).ready
    bench.switches["B"].leads_to_our_table = False
    assert not bench.run(6).ready
    assert "nothing leads to table 1 of switch B" in alarm(bench, "table-unreached")
    bench.switches["B"].leads_to_our_table = True
    assert bench.run(2).ready
    assert (bench.alarms(), bench.logged("is down")) == (set(), [])


def test_where_no_probe_ever_comes_back_no_link_is_blamed():
    bench = Bench(PLAN)
    bench.loses = lambda node, port, frame: True
    bench.run(6)
    assert (bench.routes("A", "D"), bench.alarms()) == (BOTH, set())


def test_two_controllers_without_roles_notice_each_other_and_a_successor_does_not(bench):
    bench.restart()
    bench.run(3)
    assert bench.alarms() == set()
    other = bench.add_controller()
    bench.run(5)
    assert bench.alarms() == other.alarms() == {"second-controller"}
