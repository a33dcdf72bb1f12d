"""Surveys of made-up networks, and what `splitwood discover` refuses."""

import tomllib
from collections import deque
from ipaddress import ip_address, ip_network

import dpkt
import pytest

from splitwood_controller.config import config_from
from splitwood_controller.core.protocol import commands, events, packets, rules
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.discovery.census import Census
from splitwood_controller.discovery.findings import Findings, as_toml, names_by_bridge, names_by_plan
from splitwood_controller.discovery.survey import Survey
from tests.controller.plans import network_of

EDGE, HOST_MAC = 9, "02:aa:00:00:00:07"


def arp(sender, asked=None, vlan=None):
    message = dpkt.arp.ARP(op=1 if asked else 2, sha=bytes.fromhex(HOST_MAC.replace(":", "")))
    message.spa, message.tpa = ip_address(sender).packed, ip_address(asked or 0).packed
    return packets.frame_to("ff:ff:ff:ff:ff:ff", rules.ARP, bytes(message), vlan, HOST_MAC)


def answer_of(host, gateway, frame):
    packet = host and packets.parse(frame)
    if isinstance(packet, packets.Datagram):
        return gateway and arp(host, gateway, packet.vlan)
    return packet and str(packet.asks) == host and arp(host, vlan=packet.vlan)


def surveyed(cables, bridges=None, census=None, hosts=None, gateways=None, chatter=(), late=()):
    """A survey of switches 1, 2, ..., where the cable "12" joins port 2 of switch 1 to port 1 of switch 2.

    `hosts` and `gateways` have the address of each switch's host and of its gateway. `chatter` has frames
    that hosts send unasked, and the switches in `late` connect after 8 s.
    """
    ends = {(int(a), int(b)) for cable in cables.split() for a, b in (cable, cable[::-1])}
    dpids, hosts, gateways = sorted({dpid for dpid, _ in ends}), hosts or {}, gateways or {}
    survey, now = Survey("s", 0.0, 0 if census else len(dpids), census), 0.0
    flows, news = set(), deque()

    def connect(dpid):
        ports = [events.Port(far, True, speed=10**9) for near, far in ends if near == dpid]
        local = [events.Port(rules.LOCAL, False, bridges[dpid - 1])] if bridges else []
        news.append(events.Connected(dpid, dpid, "x", [events.Port(EDGE, True), *ports, *local]))

    def react(dpid, xid, message):
        match message:
            case commands.AddFlow() | commands.DeleteFlow():
                flows.symmetric_difference_update({(dpid, message.key)})
            case Request.BARRIER:
                yield events.Confirmed(dpid, xid)
            case Request.ECHO:
                yield events.Echoed(dpid, xid)
            case Request.LIST_FLOWS:
                yield events.FlowsListed(dpid, xid, [])
            case commands.SendPacket(port, frame) if port != EDGE:
                yield events.PacketReceived(port, dpid, frame)
            case commands.SendPacket(_, frame) if answer := answer_of(
                hosts.get(dpid), gateways.get(dpid), frame
            ):
                yield events.PacketReceived(dpid, EDGE, answer)

    waiting = dict.fromkeys(dpids, 0.0) | dict.fromkeys(late, 8.0)
    chatter = [events.PacketReceived(dpid, EDGE, frame) for dpid, frame in chatter]
    while not survey.finished:
        now = survey.wake_at
        for dpid in [dpid for dpid, due in waiting.items() if due <= now]:
            connect(dpid)
            del waiting[dpid]
        news.extend([*chatter, events.Tick()])
        while news:
            for sent in survey.handle(news.popleft(), now):
                if isinstance(sent, commands.Send):
                    news.extend(react(sent.connection, sent.xid, sent.message))
    assert flows == set()
    return survey


def discovered(cables, subnets=(), **network):
    census = Census([ip_network(subnet) for subnet in subnets])
    survey = surveyed(cables, census=census, **network)
    findings = Findings(survey, census, names_by_bridge(survey))
    config = config_from(tomllib.loads(as_toml(findings.config(), list(findings.assumptions()))))
    return findings, {name: switch.edges for name, switch in config.switches.items()}


def test_a_large_subnet_is_asked_from_its_start_and_a_late_switch_is_waited_for():
    hosts = {1: "10.0.0.1", 3: "10.0.7.3"}
    findings, edges = discovered("12 23", ["10.0.0.0/8"], bridges=["s1", 'b"2', "s3"], hosts=hosts, late=[3])
    assert {name: [edge.prefixes for edge in found] for name, found in edges.items()} == {
        "s1": [("10.0.0.1/32",)],
        'b"2': [],
        "s3": [("10.0.7.3/32",)],
    }
    network, assumed = findings.network(), "\n".join(findings.assumptions())
    assert (len(network.arcs), set(network.capacities), network.transit) == (4, {1e9}, {'b"2'})
    for words in ("1 Gbit/s, as its ports advertise", 'no host and no cable: b"2:9', "first 1024 addresses"):
        assert words in assumed


def test_hosts_with_subnets_of_their_own_get_those_and_their_gateways():
    hosts, gateways = {1: "10.1.0.1", 2: "10.2.0.1"}, {1: "10.1.0.254", 2: "10.2.0.254"}
    _, edges = discovered("12", ["10.1.0.0/24", "10.2.0.0/24"], hosts=hosts, gateways=gateways)
    assert [(edge.prefixes, edge.gateways) for (edge,) in edges.values()] == [
        (("10.1.0.0/24",), ("10.1.0.254",)),
        (("10.2.0.0/24",), ("10.2.0.254",)),
    ]


def test_one_hosts_question_leads_to_the_other_and_to_their_tag():
    hosts, chatter = {1: "10.0.0.1", 2: "10.0.0.2"}, [(1, arp("10.0.0.1", "10.0.0.2", vlan=7))]
    _, edges = discovered("12", bridges=["br0", "br0"], hosts=hosts, chatter=chatter)
    assert {name: (edge.prefixes, edge.vlan, edge.gateways) for name, (edge,) in edges.items()} == {
        "dpid-1": (("10.0.0.1/32",), 7, ()),
        "dpid-2": (("10.0.0.2/32",), 7, ()),
    }


@pytest.mark.parametrize(
    ("cables", "bridges", "links", "names", "words"),
    [
        ("12 23", ["C", "A", "B"], "AB AC", "CAB", "bridges' names"),
        ("12 23", None, "AB BC", "ABC", "order of their datapath ids"),
        ("76 65 54 43 32 51", None, "AB BC CD DE EF CG", "GFEDCBA", "fits the plan in one way"),
        ("12 23", None, "AB AC", None, "a guess"),
        ("12 23 13", None, "AB BC CD", ["dpid-1", "dpid-2", "dpid-3"], "name the switches by hand"),
    ],
)
def test_a_draft_names_the_switches_and_says_how_surely(cables, bridges, links, names, words):
    survey = surveyed(cables, bridges)
    found, verdict = names_by_plan(survey, network_of(links))
    assert words in verdict
    assert names is None or [found[dpid] for dpid in sorted(found)] == list(names)
    document = Findings(survey, Census(()), found).config(with_empty_edges=True)
    draft = config_from(tomllib.loads(as_toml(document, [verdict])))
    assert len(draft.links) == len(cables.split())
    assert all([edge.port for edge in switch.edges] == [EDGE] for switch in draft.switches.values())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--subnet", "10.0.0/24"], "--subnet: expected a prefix"),
        (["--capacity", "fast"], "--capacity: expected a number"),
        (["--capacity", "0"], "--capacity: must be positive"),
        (["--wait", "nan"], "--wait"),
        (["--listen", "nowhere"], "--listen"),
        (["--config", "network.json"], "both the network and the config"),
        (["--config", "kept.toml"], "kept.toml: exists"),
        (["--config", "absent/net.toml"], "does not exist"),
    ],
)
def test_bad_flags_are_refused_before_any_switch_is_touched(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.toml").write_text("mine")
    cli("discover", "-o", "network.json", "--config", "net.toml", *flags).assert_refused(words)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_many_subnets_are_asked_on_all_ports_at_once_with_progress_and_few_lines():
    subnets, hosts = [f"10.{n}.0.0/21" for n in range(1, 9)], {n: f"10.{n}.0.200" for n in range(1, 9)}
    census = Census([ip_network(subnet) for subnet in subnets])
    survey = surveyed("12 23 34 45 56 67 78", census=census, hosts=hosts)
    lines = [entry.text for entry in survey._context.log.recent]
    assert survey._context.clock.now < 11
    assert len(lines) < 7
    assert "found 8 switches and 7 links, with 8 hosts; 34% of the addresses asked" in lines
    assumed = list(Findings(survey, census, names_by_bridge(survey)).assumptions())
    assert sum("first 1024 addresses" in line for line in assumed) == 1
