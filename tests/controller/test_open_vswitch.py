"""The controller against real Open vSwitch, with packets from real hosts. All checks share one network."""

import contextlib
import json
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from splitwood.formats import read_traffic
from splitwood.planfile import plan_to_json, save_plan
from splitwood_controller.config import ROUTER_MAC, config_from, load_config
from splitwood_scenarios.emulated.lab import MininetLab
from splitwood_scenarios.emulated.topology import RELAY_PORT
from splitwood_scenarios.lab import FRAME_BYTES
from splitwood_scenarios.wiring import Wiring
from tests.controller.plain_network import reconfigure
from tests.controller.plans import M, config_of, dual_stack, ladder_plan, static_plan
from tests.controller.running import FRAMEWORKS, Controller, require_framework, until
from tests.scenarios.running import require_mininet

pytestmark = pytest.mark.dataplane
PLAN = ladder_plan()
WIRING = Wiring(PLAN.network, PLAN.pairs)
ARC = {arc.source + arc.target: number for number, arc in enumerate(PLAN.network.arcs)}
LOW, HIGH = [4 * M, M], [12 * M, M]
# A's path turns back at B and passes A again.
OTHER = static_plan({"AEFD": 0.5, "ABACD": 0.5, "BD": 1.0})


class Spoiler:
    """A relay that, while `spoiling`, gives changes to switch A's groups a type that does not exist."""

    def __init__(self, controller):
        self.spoiling, self._controller = False, controller
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = self._listener.getsockname()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._listener.accept()[:1], daemon=True).start()

    def _join(self, switch):
        with switch, contextlib.suppress(OSError), socket.create_connection(self._controller) as controller:
            dpid = []
            for end in (switch, controller):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._copy, args=(switch, controller, dpid), daemon=True).start()
            self._copy(controller, switch, dpid)

    def _copy(self, source, sink, dpid):
        features_reply, group_mod = 6, 15
        with contextlib.suppress(OSError), source.makefile("rb") as stream:
            while len(header := stream.read(8)) == 8:
                message = bytearray(header + stream.read(int.from_bytes(header[2:4]) - 8))
                if message[1] == features_reply:
                    dpid.append(message[15])
                if message[1] == group_mod and self.spoiling and dpid == [WIRING.dpid("A")]:
                    message[10] = 99
                sink.sendall(message)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


@pytest.fixture(scope="module")
def shared_parts(tmp_path_factory):
    require_mininet()
    folder = tmp_path_factory.mktemp("run")
    outputs = ("--record", folder / "record.csv", "--decision-log", folder / "decisions.jsonl")
    with (
        Controller(folder, PLAN, config_of(PLAN), "--hold-down", 0, "--state", "off", *outputs) as controller,
        Spoiler(controller.address) as relay,
        MininetLab(WIRING, relay.address, shape=False) as lab,
    ):
        yield controller, relay, lab


@pytest.fixture
def controller(shared_parts):
    controller = shared_parts[0]
    before = len(controller.log)
    yield controller
    print(controller.log[before:])


@pytest.fixture
def lab(shared_parts):
    return shared_parts[2]


def flowing(controller, lab, rates=LOW, region=0):
    """Starts the traffic, and returns the sample from which to count losses."""
    controller.wait_until(ready=True)
    before = lab.sample()
    lab.set_rates(rates)
    until(lambda: (lab.sample().received > before.received).all())
    controller.wait_until(region=region)
    return before


def lost(lab, since):
    """Stops the traffic, and returns how many packets of each pair never arrived."""
    lab.set_rates([0, 0])
    time.sleep(0.3)
    sample = lab.sample()
    return (sample.sent - since.sent - sample.received + since.received).tolist()


def share(lab, arc, rates):
    """The part of A->D's bytes that cross `arc`, over some 1,500 packets."""
    time.sleep(0.2)
    before = lab.sample()
    time.sleep(1500 * FRAME_BYTES * 8 / rates[0])
    after = lab.sample()
    return (after.offered - before.offered)[ARC[arc]] / ((after.sent - before.sent)[0] * FRAME_BYTES)


def ofctl(lab, node, command, *arguments):
    return lab.run(["ovs-ofctl", "-O", "OpenFlow13", command, f"s{lab.wiring.dpid(node)}", *arguments])


def dial(lab, node, protocol):
    """Have a switch reach the controller over `tcp` or `ssl`, and try again each second."""
    bridge = f"s{lab.wiring.dpid(node)}"
    target = ["set-controller", bridge, f"{protocol}:127.0.0.1:{RELAY_PORT}"]
    lab.run(["ovs-vsctl", *target, "--", "set", "Controller", bridge, "max_backoff=1000"])


def buckets(lab, node):
    return [bucket.strip(",\n") for bucket in ofctl(lab, node, "dump-groups").split("bucket=")[1:]]


def flows(lab, node):
    return sorted(ofctl(lab, node, "dump-flows", "--no-stats").splitlines())


def tables(lab):
    return {node: flows(lab, node) for node in "ABCDEF"}


def reaches(lab, source, address):
    """Whether a TCP connection to a closed port is refused, which takes a packet each way."""
    script = f"import socket; s = socket.socket({10 if ':' in address else 2}); s.settimeout(8); "
    script += f"print(s.connect_ex(({address!r}, 9)))"
    return lab.run([sys.executable, "-ISc", script], host=source).strip() == "111"


def test_regions_change_and_the_controller_restarts_without_losing_a_packet(controller, lab):
    start = flowing(controller, lab)
    before = buckets(lab, "A")
    flowing(controller, lab, HIGH, region=1)
    assert share(lab, "AC", HIGH) == pytest.approx(0.75, abs=0.06)
    assert sum(old != new for old, new in zip(before, buckets(lab, "A"), strict=True)) == 32
    controller.restart()
    until(lambda: controller.state["totals"]["polls"] >= 4)
    totals = controller.wait_until(region=1)["totals"]
    assert (totals["flow_mods"], totals["group_mods"], totals["switch_errors"]) == (0, 0, 0)
    folder = controller.plan_file.parent
    recorded = read_traffic(folder / "record.csv", PLAN.network).for_pairs(PLAN.pairs)
    assert sorted(recorded[:, 0])[-len(recorded) // 4] == pytest.approx(HIGH[0], rel=0.1)
    assert lost(lab, start) == [0, 0]
    decisions = [json.loads(line) for line in (folder / "decisions.jsonl").read_text().splitlines()]
    assert any((entry["from_region"], entry["to_region"]) == (0, 1) for entry in decisions)


def test_link_failures_lose_under_200_ms_of_packets(controller, lab):
    rates = [6 * M, M]
    # A failure beyond the first hop; then one that leaves A->D no path of its own.
    for link in ("BD", "CD"):
        start = flowing(controller, lab, rates)
        lab.set_link(ARC[link], up=False)
        time.sleep(0.5)
        assert lost(lab, start)[0] * FRAME_BYTES * 8 / rates[0] < 0.2
    assert reaches(lab, "D", str(WIRING.address("B")))
    start = flowing(controller, lab, rates)
    for link in ("BD", "CD"):
        lab.set_link(ARC[link], up=True)
    until(lambda: controller.log.count("is up again") == 2)
    assert share(lab, "AB", rates) == pytest.approx(0.75, abs=0.06)
    assert lost(lab, start)[0] == 0
    assert "is dead" not in controller.log


def test_plans_change_without_loss_and_what_is_not_ours_is_left_alone(controller, lab):
    ofctl(lab, "B", "add-group", "group_id=7,type=all,bucket=output:1")
    ofctl(lab, "B", "add-flow", "priority=5,tcp,tp_dst=99,actions=learn(table=3,in_port),group:7")
    start, before = flowing(controller, lab), tables(lab)
    controller.plan_file.write_text("{")
    controller.process.send_signal(signal.SIGHUP)
    controller.wait_for_log("refused")
    save_plan(OTHER, controller.plan_file)
    controller.process.send_signal(signal.SIGHUP)
    controller.wait_for_log("loaded plan.json")
    assert share(lab, "BA", LOW) == pytest.approx(0.5, abs=0.06)
    save_plan(PLAN, controller.plan_file)
    controller.call("POST", "plan/rollback")
    until(lambda: tables(lab) == before)

    limit = ["Flow_Table", f"flow_limit={len(before['E'])}", "overflow_policy=refuse"]
    lab.run(["ovs-vsctl", "--id=@t", "create", *limit, "--", "set", "Bridge", "s5", "flow_tables=0=@t"])
    controller.call("PUT", "plan", plan_to_json(OTHER))
    controller.wait_for_log("switch E refused the new plan")
    assert "OFPFMFC_TABLE_FULL" in controller.log
    until(lambda: tables(lab) == before)
    assert lost(lab, start) == [0, 0]
    assert "group_id=7," in ofctl(lab, "B", "dump-groups")
    lab.run(["ovs-vsctl", "clear", "Bridge", "s5", "flow_tables"])

    lab.run(["ovs-vsctl", "del-controller", "s1"])
    for command in ("del-flows", "del-groups"):
        ofctl(lab, "A", command)
    dial(lab, "A", "tcp")
    until(lambda: flows(lab, "A") == before["A"])
    ofctl(lab, "A", "del-groups")
    until(lambda: flows(lab, "A") == before["A"])
    assert reaches(lab, "A", str(WIRING.address("D")))


def test_a_change_that_a_switch_refuses_is_retried_and_rolled_back(controller, lab, shared_parts):
    start, relay = flowing(controller, lab), shared_parts[1]
    until(lambda: all(switch["synced"] for switch in controller.state["switches"][:2]))
    before, errors = (
        [sorted(buckets(lab, node)) for node in "AB"],
        controller.state["totals"]["switch_errors"],
    )
    relay.spoiling = True
    lab.set_rates(HIGH)
    controller.wait_for_log("switch A refused region 1: back to region 0")
    until(lambda: [sorted(buckets(lab, node)) for node in "AB"] == before)
    relay.spoiling = False
    assert "OFPGMFC_BAD_TYPE" in controller.log
    assert controller.state["totals"]["switch_errors"] == errors + 3
    assert lost(lab, start) == [0, 0]


def test_lldp_finds_a_wrong_config(controller, lab):
    wrong = config_of(PLAN)
    one, other = (link for link in wrong["links"] if link["b"] == "D" and link["a"] in "BF")
    one["b_port"], other["b_port"] = other["b_port"], one["b_port"]
    reconfigure(controller, wrong)
    until(lambda: controller.log.count("it is miscabled") == 2)
    assert reaches(lab, "A", str(WIRING.address("D")))


def test_hosts_find_each_other_over_several_prefixes_of_both_families_with_any_labels(controller, lab):
    config = dual_stack(config_of(PLAN))
    for node in WIRING.hosts:
        number = WIRING.dpid(node)
        config["switches"][node]["edges"][0] |= {"mac": None, "gateways": [f"172.16.{number}.254", "fe80::1"]}
        device = f"dev h{number}-eth0"
        steps = [
            f"neigh flush nud all {device}",
            f"address add 172.16.{number}.1/24 {device}",
            f"route add 172.16.0.0/16 via 172.16.{number}.254",
            f"address add fd00:{number}::1/64 {device} nodad",
            f"route add fd00::/16 via fe80::1 {device}",
        ]
        lab.run(["sh", "-ec", "; ".join(f"ip {step}" for step in steps)], host=node)
    for labels, action in (("mpls", "push_mpls"), ("vlan", "push_vlan"), ("mac", "06:53:57")):
        reconfigure(controller, config | {"labels": labels})
        assert action in ofctl(lab, "A", "dump-groups")
        for source, address in [
            ("A", "10.4.0.1"),
            ("A", "172.16.4.1"),
            ("A", "fd00:4::1"),
            ("B", "fd00:1::1"),
        ]:
            assert reaches(lab, source, address), (labels, source, address)
    assert lost(lab, flowing(controller, lab)) == [0, 0]
    until(lambda: not re.search("vlan|mpls", str(tables(lab))))


def test_flow_counters_give_the_rates_and_a_dry_run_writes_nothing(controller, lab):
    for node in "AB":  # A dry run answers no ARP.
        entry = f"10.4.0.1 lladdr {ROUTER_MAC} dev h{WIRING.dpid(node)}-eth0"
        lab.run(["ip", "neigh", "replace", *entry.split()], host=node)
    installed = buckets(lab, "A")
    controller.restart("--estimator", "flows", "--dry-run")
    flowing(controller, lab, HIGH, region=1)
    rates = pytest.approx(HIGH, rel=0.08)
    until(lambda: [pair["rate"] for pair in controller.call("GET", "estimate")["pairs"]] == rates)
    assert "would move from region 0 to region 1" in controller.log
    assert buckets(lab, "A") == installed
    lab.set_rates([0, 0])


def test_a_config_is_drafted_from_the_cables(controller, lab, tmp_path):
    controller.kill()
    before = flows(lab, "D")
    subprocess.run(controller.command("--draft-config", tmp_path / "draft.toml"), check=True, timeout=60)
    assert flows(lab, "D") == before
    draft, right = load_config(tmp_path / "draft.toml"), config_from(config_of(PLAN))

    def cables(config):
        return {frozenset([(link.a, link.a_port), (link.b, link.b_port)]) for link in config.links}

    assert cables(draft) == cables(right)
    assert {node: [edge.port for edge in switch.edges] for node, switch in draft.switches.items()} == {
        node: [1] * (node in WIRING.hosts) for node in "ABCDEF"
    }


def certificate(folder, name, signer=None):
    files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem", "-subj", f"/CN={name}"]
    signing = ["-CA", folder / f"{signer}.pem", "-CAkey", folder / f"{signer}.key"] if signer else []
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    subprocess.run(["openssl", "req", "-x509", *key, *files, *signing], check=True, capture_output=True)
    return folder / f"{name}.key", folder / f"{name}.pem"


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_tls_admits_only_switches_with_a_signed_certificate(tmp_path, framework):
    """It has a network of its own, as the relay of the shared one reads only plain OpenFlow."""
    require_framework(framework)
    _, authority = certificate(tmp_path, "authority")
    key, pem = certificate(tmp_path, "controller", "authority")
    flags = ("--tls-cert", pem, "--tls-key", key, "--tls-ca", authority, "--framework", framework)
    plan = static_plan({"AB": 1.0}, links="AB")
    with (
        Controller(tmp_path, plan, config_of(plan), *flags) as controller,
        MininetLab(Wiring(plan.network, plan.pairs), controller.address, shape=False) as lab,
    ):
        controller.wait_for_log("TLS failed: wrong version number")

        def dial_as(*signer):
            lab.run(["ovs-vsctl", "set-ssl", *map(str, (*certificate(tmp_path, *signer), authority))])
            for node in "AB":
                dial(lab, node, "ssl")

        dial_as("stranger")
        controller.wait_for_log("TLS failed: self")
        assert "connected from" not in controller.log
        dial_as("switch", "authority")
        controller.wait_until(ready=True)
        lab.run(["ovs-vsctl", "set", "Bridge", "s2", "protocols=OpenFlow10"])
        controller.wait_for_log("it speaks OpenFlow 1.0 but not 1.3")
        assert reaches(lab, "A", "10.2.0.1")
