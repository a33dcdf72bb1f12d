"""ARP and neighbour discovery."""

from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.forwarding import neighbours
from splitwood_controller.core.protocol import events, packets, rules
from tests.controller.fakes import Bench, Fate
from tests.controller.plans import config_of, dual_stack, ladder_plan

HOST = "02:aa:00:00:00:07"


def asking(sender, asked):
    mac, sender, asked = bytes.fromhex(HOST.replace(":", "")), ip_address(sender), ip_address(asked)
    if sender.version == 4:
        arp = bytes.fromhex("0806 0001 0800 0604 0001") + mac + sender.packed + bytes(6) + asked.packed
        return b"\xff" * 6 + mac + arp
    header = bytes.fromhex("86dd 60000000 0018 3a ff") + sender.packed + asked.packed
    return b"\x33" * 6 + mac + header + bytes.fromhex("87000000 00000000") + asked.packed


@pytest.fixture
def bench():
    plan = ladder_plan()
    config = dual_stack(config_of(plan))
    config["switches"]["D"]["edges"][0] |= {"mac": None, "gateways": ["10.4.0.254", "fe80::1"]}
    return Bench(plan, config)


def replies(bench, frame, port=1):
    """What any switch sends after D hands the controller `frame`."""
    for switch in bench.switches.values():
        switch.packets.clear()
    bench.tell(events.PacketReceived(bench.switches["D"].connection, port, frame))
    bench.run(0)
    return [(s.node, port, packets.parse(sent)) for s in bench.switches.values() for port, sent in s.packets]


@pytest.mark.parametrize(
    ("sender", "asked"),
    [
        ("10.4.0.7", "10.4.0.254"),
        ("10.4.0.7", "10.1.0.1"),
        ("fd00:4::7", "fe80::1"),
        ("fd00:4::7", "fd00:2::9"),
    ],
)
def test_gateways_and_remote_hosts_are_answered_for_on_that_port_alone(bench, sender, asked):
    assert replies(bench, asking(sender, asked)) == [("D", 1, (ROUTER_MAC, ip_address(asked), None))]


@pytest.mark.parametrize(
    ("sender", "asked"),
    [("10.4.0.7", "10.4.0.8"), ("10.4.0.7", "192.0.2.1"), ("0.0.0.0", "10.1.0.1"), ("::", "fd00:2::9")],
)
def test_neighbours_strangers_and_duplicate_checks_are_not(bench, sender, asked):
    assert replies(bench, asking(sender, asked)) == []


@pytest.mark.parametrize("address", ["10.4.0.7", "fd00:4::7"])
def test_an_unknown_host_is_asked_for_once_then_learned_and_kept_over_a_restart(bench, address):
    assert {fate.port for fate in bench.fates("A", "D", address)} == {rules.CONTROLLER}
    packed = ip_address(address).packed
    datagram = bytes(12) + (b"\x08\x00" + bytes(16) if len(packed) == 4 else b"\x86\xdd" + bytes(24)) + packed
    ((node, port, question),) = replies(bench, datagram, port=2)
    assert (node, port, question.asks) == ("D", 1, ip_address(address))
    assert replies(bench, datagram, port=2) == []
    replies(bench, asking(address, address))
    bench.restart()
    bench.run(5)
    assert bench.fates("B", "D", address)[Fate(("B", "D"), 1, HOST)] > 0


def test_a_host_cannot_claim_an_address_of_another_edge_or_fill_the_table(bench, monkeypatch):
    monkeypatch.setattr(neighbours, "MAX_HOSTS", 3)
    bench.forget_writes()
    replies(bench, asking("10.1.0.1", "10.4.0.254"))
    assert bench.writes == []
    for host in range(1, 9):
        replies(bench, asking(f"10.4.0.{host}", "10.4.0.254"))
    assert (len(bench.writes), bench.alarms()) == (3, {"too-many-hosts"})


def test_probes_of_another_controller_are_ignored(bench):
    replies(bench, packets.probe(packets.Probe(1, 2, "other")), port=2)
    assert bench.alarms() == set()


FRAMES = [
    asking("10.4.0.7", "10.1.0.1"),
    asking("fd00:4::7", "fe80::1"),
    packets.probe(packets.Probe(1, 2, "s")),
]


@settings(max_examples=200)
@given(st.sampled_from(FRAMES), st.integers(0, 80), st.binary(max_size=4), st.integers(0, 90))
def test_damaged_frames_are_parsed_or_ignored(frame, at, damage, length):
    parsed = packets.parse((frame[:at] + damage + frame[at + len(damage) :])[:length])
    assert parsed is None or length >= 34
