"""ARP, neighbour discovery and ICMP."""

from collections import Counter
from ipaddress import ip_address

import dpkt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.forwarding import gateway
from splitwood_controller.core.protocol import events, packets, rules
from splitwood_controller.core.topology.meters import PORT_BUDGET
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


def ping(source, destination):
    return packets.forwarded(
        packets.echo_request(ip_address(source), ip_address(destination)), ROUTER_MAC, None
    ).replace(bytes.fromhex("025357000001") * 2, bytes.fromhex("025357000001 02aa00000007"))


def sent_to_hosts(bench):
    sent = [(s.node, port, frame) for s in bench.switches.values() for port, frame in s.packets if port == 1]
    for switch in bench.switches.values():
        switch.packets.clear()
    return [(node, port, packets.parse(frame)) for node, port, frame in sent]


def replies(bench, frame, port=1, expired=False):
    """What any switch sends to hosts after D hands the controller `frame`."""
    bench.tell(events.PacketReceived(bench.switches["D"].connection, port, frame, expired))
    bench.run(0)
    return sent_to_hosts(bench)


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
    assert replies(bench, asking(sender, asked)) == [("D", 1, (ROUTER_MAC, ip_address(asked), None, None))]


@pytest.mark.parametrize(
    ("sender", "asked"),
    [("10.4.0.7", "10.4.0.8"), ("10.4.0.7", "192.0.2.1"), ("0.0.0.0", "10.1.0.1"), ("::", "fd00:2::9")],
)
def test_neighbours_strangers_and_duplicate_checks_are_not(bench, sender, asked):
    assert replies(bench, asking(sender, asked)) == []


@pytest.mark.parametrize("address", ["10.4.0.7", "fd00:4::7"])
def test_an_unknown_host_gets_the_packets_that_waited_and_is_kept_over_a_restart(bench, address):
    assert {fate.port for fate in bench.fates("A", "D", address)} == {rules.CONTROLLER}
    datagram = ping(address.replace("4", "1"), address)
    ((node, port, question),) = replies(bench, datagram, port=2)
    assert (node, port, question.asks) == ("D", 1, ip_address(address))
    assert replies(bench, datagram, port=2) == []
    delivered = replies(bench, asking(address, address)) + replies(bench, datagram, port=2)
    assert [packet.packet for _, _, packet in delivered] == [packets.parse(datagram).packet] * 3
    bench.restart()
    bench.run(5)
    assert bench.fates("B", "D", address)[Fate(("B", "D"), 1, HOST)] > 0


def test_a_host_cannot_claim_an_address_of_another_edge_or_fill_the_table(bench, monkeypatch):
    monkeypatch.setattr(gateway, "MAX_HOSTS", 3)
    bench.forget_writes()
    replies(bench, asking("10.1.0.1", "10.4.0.254"))
    assert bench.writes == []
    for host in range(1, 9):
        replies(bench, asking(f"10.4.0.{host}", "10.4.0.254"))
    assert (len({dict(write.key.match)["ipv4_dst"] for write in bench.writes}), bench.alarms()) == (
        3,
        {"too-many-hosts"},
    )


def test_an_absent_host_is_asked_for_three_times_and_its_packet_dropped(bench):
    questions = replies(bench, ping("10.1.0.1", "10.4.0.7"), port=2)
    bench.run(5)
    assert len(questions + sent_to_hosts(bench)) == 3
    assert replies(bench, asking("10.4.0.7", "10.4.0.7")) == []


def test_the_hosts_of_a_switch_that_restarts_empty_are_learned_afresh(bench):
    replies(bench, asking("10.4.0.7", "10.4.0.7"))
    bench.disconnect("D")
    bench.switches["D"].flows.clear()
    bench.connect("D")
    bench.run(0)
    assert {fate.port for fate in bench.fates("A", "D", "10.4.0.7")} == {rules.CONTROLLER}


def test_a_tag_that_the_edge_does_not_have_is_pointed_out(bench):
    frame = asking("10.4.0.7", "10.4.0.254")
    assert replies(bench, frame[:12] + bytes.fromhex("8100 0064") + frame[12:]) == []
    assert bench.logged("10.4.0.7 sends frames tagged 100 to port 1 of D")


@pytest.mark.parametrize(
    ("source", "gateway", "port", "node"),
    [("10.4.0.7", "10.4.0.254", 1, "D"), ("fe80::7", "fe80::1", 1, "D"), ("10.1.0.1", "10.4.0.254", 2, "A")],
)
def test_a_gateway_answers_ping_from_near_and_far(bench, source, gateway, port, node):
    ((at, _, reply),) = replies(bench, ping(source, gateway), port)
    assert (at, str(reply.source), str(reply.destination), reply.echo) == (node, gateway, source, None)


def test_an_expired_ttl_is_reported_at_a_limited_rate_and_never_for_an_error(bench):
    frame = ping("10.4.0.7", "10.1.0.1")
    reports = [reply for _ in range(50) for _, _, reply in replies(bench, frame, expired=True)]
    report = dpkt.ip.IP(reports[0].packet)
    assert (len(reports), str(reports[0].source)) == (gateway.ERRORS_A_SECOND, "10.4.0.254")
    assert (report.data.type, bytes(report.data.data)[4:]) == (11, packets.parse(frame).packet)
    bench.run(1)
    assert replies(bench, frame[:14] + reports[0].packet, expired=True) == []
    assert len(replies(bench, frame, expired=True)) == 1


FRAMES = [
    asking("10.4.0.7", "10.1.0.1"),
    asking("fd00:4::7", "fe80::1"),
    ping("10.4.0.7", "10.4.0.254"),
    ping("fd00:4::7", "fe80::1"),
    packets.probe_frame(packets.Probe(1, 2, "s")),
]


@settings(max_examples=200)
@given(st.sampled_from(FRAMES), st.integers(0, 80), st.binary(max_size=4), st.integers(0, 90))
def test_damaged_frames_are_parsed_or_ignored(frame, at, damage, length):
    damaged = (frame[:at] + damage + frame[at + len(damage) :])[:length]
    parsed = packets.parse_probe(damaged) or packets.parse(damaged)
    assert parsed is None or length >= 34


def hand_over(bench, node, port, frame):
    bench.tell(events.PacketReceived(bench.switches[node].connection, port, frame))


def test_one_hosts_scan_does_not_keep_another_from_a_new_host(bench):
    port = bench.ends("D", "B")[0][1]
    for number in range(2000):
        hand_over(bench, "D", port, ping("10.1.0.1", str(ip_address("10.4.1.0") + number)))
    hand_over(bench, "D", port, ping("10.2.0.1", "10.4.0.7"))
    bench.run(0)
    asked = [str(packet.asks) for _, _, packet in sent_to_hosts(bench)]
    assert (len(asked), asked[-1]) == (257, "10.4.0.7")
    assert [(alarm.code, alarm.subject) for alarm in bench.snapshot.alarms] == [("flood", "A:1")]


def test_an_arp_flood_uses_up_only_its_own_ports_budget(bench):
    for _ in range(2000):
        hand_over(bench, "A", 1, asking("10.1.0.1", "10.2.0.1"))
    hand_over(bench, "B", 1, asking("10.2.0.1", "10.1.0.1"))
    bench.run(0)
    assert Counter(node for node, _, _ in sent_to_hosts(bench)) == {"A": PORT_BUDGET, "B": 1}
    assert bench.logged("port 1 of A sends the controller over 500 packets a second")
    assert bench.run(12).alarms == ()


def test_a_silent_host_is_asked_for_and_forgotten_unless_it_answers(bench):
    for host in ("10.4.0.7", "10.4.0.8"):
        hand_over(bench, "D", 1, asking(host, host))
    bench.run(gateway.HOST_AGE + 6)
    assert {str(packet.asks) for _, _, packet in sent_to_hosts(bench)} == {"10.4.0.7", "10.4.0.8"}
    hand_over(bench, "D", 1, asking("10.4.0.7", "10.4.0.7"))
    bench.run(20)
    ports = [{fate.port for fate in bench.fates("A", "D", host)} for host in ("10.4.0.7", "10.4.0.8")]
    assert (ports, bench.alarms()) == ([{1}, {rules.CONTROLLER}], set())
