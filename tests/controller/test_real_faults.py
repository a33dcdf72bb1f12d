"""Faults that the controller must notice or withstand, on real Open vSwitch. All share one network."""

import contextlib
import dataclasses
import re
import socket
import threading
import time
from ipaddress import ip_address

import dpkt
import pytest

from splitwood.model import TrafficSet
from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.protocol import packets, rules
from tests.controller.plain_network import ROOT, SWITCHES, PlainNetwork, ring_config, ring_plan
from tests.controller.plans import M, pair_on
from tests.controller.running import Controller, until
from tests.controller.test_neighbours import asking

pytestmark = pytest.mark.dataplane
FAR = "198.51.100.7"
COMMAND = re.search(r"```sh\n(ovs-vsctl .*?)```", (ROOT / "docs" / "operating.md").read_text(), re.DOTALL)[1]


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with PlainNetwork(tmp_path_factory.mktemp("net")) as net:
        yield net


@contextlib.contextmanager
def running(net, folder, *flags, plan=None, config=None):
    with Controller(folder, plan or ring_plan(), config or ring_config(), *flags) as controller:
        net.connect(controller.address)
        until(lambda: controller.state["guarantee"]["holds"])
        yield controller


@contextlib.contextmanager
def raw_socket(net, host):
    with net.on(host):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    with raw:
        raw.bind((f"{host}-eth0", 0))
        yield raw


@contextlib.contextmanager
def flooding(net, host, frames):
    """Sends about 10,000 of the `frames` a second, in turn."""

    def send():
        while not stopped.wait(0.005):
            for _ in range(50):
                raw.send(frames[0])
                frames.append(frames.pop(0))

    stopped = threading.Event()
    with raw_socket(net, host) as raw:
        (thread := threading.Thread(target=send)).start()
        try:
            yield
        finally:
            stopped.set()
            thread.join()


def all_flows(net, bridge):
    """With the hidden ones."""
    return net.run(f"ovs-appctl -t $OVS_RUNDIR/ovs-vswitchd.*.ctl bridge/dump-flows {bridge}")


def outage(stream):
    """The seconds of `stream` that were lost, once it arrives steadily again."""

    def is_steady():
        sent, received = stream.sent, stream.received
        time.sleep(0.5)
        return stream.received - received > 0.97 * (stream.sent - sent)

    until(is_steady)
    return stream.stop(patience=0.3) * 8 * 1400 / stream.rate


@pytest.mark.parametrize("estimator", ["ports", "fused"])
def test_when_all_traffic_stops_no_rate_is_invented(net, tmp_path, estimator):
    record = tmp_path / "record.csv"
    with running(net, tmp_path, "--estimator", estimator, "--record", record) as controller:
        seen = []
        for _ in range(3):
            with net.stream("h1", "h4", 9 * M, flows=8), net.stream("h2", "h6", 9 * M, flows=8):
                time.sleep(0.6)
            for _ in range(12):
                seen += [pair["rate"] for pair in controller.call("GET", "estimate")["pairs"]]
                time.sleep(0.05)
    recorded = [float(rate) for line in record.read_text().splitlines()[1:] for rate in line.split(",")[1:]]
    assert 4 * M < max(*filter(None, seen), *recorded) < 18 * M


def test_a_switch_without_a_controller_stays_in_use_until_it_loses_its_flows(net, tmp_path):
    with (
        running(net, tmp_path, "--interval", 1) as controller,
        net.stream("h1", "h3", 2 * M, flows=64) as stream,
    ):
        net.run("ovs-vsctl set-controller s2 tcp:127.0.0.1:1")
        controller.wait_for_log("switch s2 disconnected")
        time.sleep(3)
        assert "is down" not in controller.log
        net.ofctl("del-flows", "s2")
        began = time.monotonic()
        controller.wait_for_log("switch s2 is out of touch, and no probe comes back from it", 2)
        assert time.monotonic() - began < 5
        assert not controller.state["guarantee"]["holds"]
        assert 0 < outage(stream) < 5 / 2


def test_a_dead_edge_port_is_an_alarm_and_traffic_takes_another_exit(net, tmp_path):
    config = ring_config()
    for name, preference in (("s3", 1), ("s5", 0)):
        (edge,) = config["switches"][name]["edges"]
        edge |= {"prefixes": [*edge["prefixes"], "0.0.0.0/0"], "preference": preference}
        net.run(f"ip address replace {FAR}/32 dev lo; ip link set lo up", f"h{name[1]}")
    net.run("ip route replace default dev h1-eth0", "h1")
    with running(net, tmp_path, config=config) as controller:
        assert net.pings("h1", FAR)
        assert {exit["node"] for exit in controller.state["exits"]} == {"s3"}
        threading.Timer(0.5, net.ofctl, ["mod-port", "s3", "1", "down"]).start()
        printed = net.run(f"ping -q -c 75 -i 0.02 -W 1 {FAR}", "h1", check=False)
        assert int(re.search(r"(\d+) received", printed)[1]) > 75 - 25
        assert {exit["node"] for exit in controller.state["exits"]} == {"s5"}
        assert controller.alarms == {"edge-down": "edge port 1 of s3 is down, so nothing reaches 10.0.0.3/32"}
        assert not controller.state["guarantee"]["holds"]
        net.ofctl("mod-port", "s3", "1", "up")
        until(lambda: {exit["node"] for exit in controller.state["exits"]} == {"s3"})
        until(lambda: controller.state["guarantee"]["holds"])
        assert net.pings("h1", FAR)


def test_a_new_site_voids_the_bound_and_light_traffic_outside_the_set_is_no_alarm(net, tmp_path):
    whole = ring_plan()
    region = dataclasses.replace(whole.regions[0], split=whole.regions[0].split[:2], bound=0.33)
    pair = pair_on(whole.network, ["s1", "s4"], ["s1", "s2", "s3", "s4"])
    plan = dataclasses.replace(
        whole, pairs=(pair,), traffic_set=TrafficSet(upper=(2 * M,)), regions=(region,), bound=0.33
    )
    with running(net, tmp_path, plan=plan) as controller:
        with net.stream("h1", "h4", 4 * M, flows=64):
            until(lambda: "traffic is outside the plan's set" in controller.state["guarantee"]["doubts"])
        assert " alarm " not in controller.log
        with net.stream("h5", "h6", 9.2 * M):
            until(
                lambda: "link s5<->s6 is measured above the bound" in controller.state["guarantee"]["doubts"]
            )
            until(
                lambda: any(pair["rate"] > 8 * M for pair in controller.call("GET", "estimate")["unplanned"])
            )


def test_a_scan_and_an_arp_flood_are_named_and_stop_neither_polls_nor_other_hosts(net, tmp_path):
    config = ring_config()
    config["switches"]["s4"]["edges"][0]["prefixes"].append("10.4.0.0/16")
    addresses = [f"10.4.200.{number}" for number in range(1, 13)]
    net.run("\n".join(f"ip address replace {address}/32 dev h4-eth0" for address in addresses), "h4")
    source = ip_address("10.0.0.1")
    requests = (packets.echo_request(source, source + (4 << 16) + number) for number in range(4000))
    scan = [
        packets.frame_to(ROUTER_MAC, rules.IPV4, request, None, "02:aa:00:00:00:01") for request in requests
    ]
    with running(net, tmp_path, config=config) as controller:
        assert "meter:" in net.ofctl("dump-flows", "s6")
        assert net.pings("h2", "10.0.0.4")
        with flooding(net, "h1", scan), flooding(net, "h6", [asking("10.0.0.6", "10.0.0.2")]):
            until(lambda: {alarm["subject"] for alarm in controller.state["alarms"]} >= {"s1:1", "s6:1"})
            before = controller.state["totals"]
            answered = sum(net.pings("h2", address) for address in addresses)
            time.sleep(1)
            after = controller.state["totals"]
        assert answered == len(addresses)
        assert after["polls"] - before["polls"] >= 3
        assert not {"stale", "dead-link"} & controller.alarms.keys()
        assert int(re.search(r"0: packet_count:(\d+)", net.ofctl("meter-stats", "s6"))[1]) > 1000


def test_in_band_control_makes_a_loop_that_is_reported_and_the_manuals_command_ends_it(net, tmp_path):
    with Controller(tmp_path, ring_plan(), ring_config()) as controller, raw_socket(net, "h1") as raw:
        net.connect(controller.address)
        # As a bridge is until somebody says otherwise.
        net.run(
            "\n".join(f"ovs-vsctl remove Bridge {name} other_config disable-in-band" for name in SWITCHES)
        )
        controller.wait_until(ready=True)
        until(lambda: all("NORMAL" in all_flows(net, name) for name in SWITCHES))
        syn = dpkt.tcp.TCP(sport=40000, dport=controller.address[1])
        packet = dpkt.ip.IP(src=bytes([10, 0, 0, 1]), dst=bytes([127, 0, 0, 1]), p=6, data=syn)
        frame = packets.frame_to(ROUTER_MAC, rules.IPV4, bytes(packet), None, "02:aa:00:00:00:01")
        raw.send(frame)
        assert "disable-in-band" in until(lambda: controller.alarms.get("loop"))
        for name in SWITCHES:
            net.run(COMMAND.replace("br0", name).replace("6653", str(controller.address[1])))
            assert "NORMAL" not in all_flows(net, name)
        until(lambda: controller.state["guarantee"]["holds"])
        raw.send(frame)
        time.sleep(2)
        assert ("loop" in controller.alarms, controller.state["peak"] < 0.01) == (False, True)
        assert net.pings("h1", "10.0.0.4")
