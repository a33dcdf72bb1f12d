"""The controller against real Open vSwitch, with packets from real hosts."""

import contextlib
import copy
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
from splitwood_controller.config import config_from, load_config
from splitwood_scenarios.emulated import MininetLab
from splitwood_scenarios.lab import FRAME_BYTES
from splitwood_scenarios.wiring import Wiring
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


@contextlib.contextmanager
def network(folder, *flags, config=None, shape=False, via=None):
    require_mininet()
    with contextlib.ExitStack() as stack:
        controller = stack.enter_context(
            Controller(folder, PLAN, config or config_of(PLAN), "--hold-down", 0, *flags)
        )
        address = stack.enter_context(via(controller.address)).address if via else controller.address
        yield controller, stack.enter_context(MininetLab(WIRING, address, shape=shape))


def flowing(controller, lab, rates=LOW, region=0):
    controller.wait_until(ready=True)
    lab.set_rates(rates)
    until(lambda: lab.sample().received.all())
    controller.wait_until(region=region)


def lost(lab):
    """Stops the traffic, and returns how many packets of each pair never arrived."""
    lab.set_rates([0, 0])
    time.sleep(0.5)
    sample = lab.sample()
    assert sample.sent.all()
    return (sample.sent - sample.received).tolist()


def share(lab, arc, rates):
    """The part of A->D's bytes that cross `arc`, over some 1,500 packets."""
    time.sleep(0.2)
    before = lab.sample()
    time.sleep(1500 * FRAME_BYTES * 8 / rates[0])
    after = lab.sample()
    return (after.offered - before.offered)[ARC[arc]] / ((after.sent - before.sent)[0] * FRAME_BYTES)


def buckets(lab, node):
    return lab.ofctl(node, "dump-groups").split("bucket=")[1:]


def flows(lab, node):
    return sorted(lab.ofctl(node, "dump-flows", "--no-stats").splitlines())


def reaches(lab, source, address):
    """Whether a TCP connection to a closed port is refused, which takes a packet each way."""
    script = f"import socket; s = socket.socket({10 if ':' in address else 2}); s.settimeout(8); "
    script += f"print(s.connect_ex(({address!r}, 9)))"
    return lab.run([sys.executable, "-ISc", script], host=source).strip() == "111"


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_regions_change_and_the_controller_restarts_without_losing_a_packet(tmp_path, framework):
    require_framework(framework)
    outputs = ("--record", tmp_path / "record.csv", "--decision-log", tmp_path / "decisions.jsonl")
    with network(tmp_path, "--framework", framework, *outputs) as (controller, lab):
        assert controller.announced["framework"].startswith(framework)
        flowing(controller, lab)
        before = buckets(lab, "A")
        flowing(controller, lab, HIGH, region=1)
        assert share(lab, "AC", HIGH) == pytest.approx(0.75, abs=0.06)
        assert (
            sum(
                old.strip(",\n") != new.strip(",\n")
                for old, new in zip(before, buckets(lab, "A"), strict=True)
            )
            == 32
        )
        controller.restart()
        time.sleep(1.5)
        totals = controller.wait_until(region=1)["totals"]
        assert (totals["flow_mods"], totals["group_mods"], totals["switch_errors"]) == (0, 0, 0)
        assert lost(lab) == [0, 0]
    decisions = [json.loads(line) for line in (tmp_path / "decisions.jsonl").read_text().splitlines()]
    assert any((entry["from_region"], entry["to_region"]) == (0, 1) for entry in decisions)
    recorded = read_traffic(tmp_path / "record.csv", PLAN.network).for_pairs(PLAN.pairs)
    assert sorted(recorded[:, 0])[-len(recorded) // 4] == pytest.approx(HIGH[0], rel=0.1)


def test_flow_counters_give_the_rates_and_a_dry_run_writes_nothing(tmp_path):
    with network(tmp_path, "--estimator", "flows") as (controller, lab):
        flowing(controller, lab, HIGH, region=1)
        for flags in ((), ("--estimator", "fused", "--dry-run")):
            if flags:
                controller.restart(*flags)
            time.sleep(2.5)
            until(
                lambda: (
                    [p["rate"] for p in controller.call("GET", "estimate")["pairs"]]
                    == pytest.approx(HIGH, rel=0.08)
                )
            )
        installed = buckets(lab, "A")
        flowing(controller, lab)
        assert "would move from region 1 to region 0" in controller.log
        assert buckets(lab, "A") == installed


def test_link_failures_lose_under_200_ms_of_packets(tmp_path):
    rates = [6 * M, M]
    with network(tmp_path) as (controller, lab):
        lost_before = 0
        # A failure beyond the first hop; then one that leaves A->D no path of its own.
        for link in ("BD", "CD"):
            flowing(controller, lab, rates)
            lab.cut(ARC[link])
            time.sleep(1)
            lost_now = lost(lab)[0]
            assert (lost_now - lost_before) * FRAME_BYTES * 8 / rates[0] < 0.2
            lost_before = lost_now
        assert reaches(lab, "D", str(WIRING.address("B")))
        lab.set_rates(rates)
        for link in ("BD", "CD"):
            lab.restore(ARC[link])
        until(lambda: controller.log.count("is up again") == 2)
        assert share(lab, "AB", rates) == pytest.approx(0.75, abs=0.06)
        assert lost(lab)[0] == lost_before


def test_plans_change_without_loss_and_what_is_not_ours_is_left_alone(tmp_path):
    with network(tmp_path, shape=True) as (controller, lab):
        lab.ofctl("B", "add-group", "group_id=7,type=all,bucket=output:1")
        lab.ofctl("B", "add-flow", "priority=5,tcp,tp_dst=99,actions=learn(table=3,in_port),group:7")
        flowing(controller, lab)
        tables = {node: flows(lab, node) for node in "ABCDEF"}
        controller.plan_file.write_text("{")
        controller.process.send_signal(signal.SIGHUP)
        controller.wait_for_log("refused a new plan")
        save_plan(OTHER, controller.plan_file)
        controller.process.send_signal(signal.SIGHUP)
        controller.wait_for_log("loaded plan.json")
        assert share(lab, "BA", LOW) == pytest.approx(0.5, abs=0.06)
        controller.call("POST", "plan/rollback")
        until(lambda: {node: flows(lab, node) for node in "ABCDEF"} == tables)

        limit = ["Flow_Table", f"flow_limit={len(tables['E'])}", "overflow_policy=refuse"]
        lab.run(["ovs-vsctl", "--id=@t", "create", *limit, "--", "set", "Bridge", "s5", "flow_tables=0=@t"])
        controller.call("PUT", "plan", plan_to_json(OTHER))
        controller.wait_for_log("switch E refused the new plan")
        assert "OFPFMFC_TABLE_FULL" in controller.log
        until(lambda: {node: flows(lab, node) for node in "ABCDEF"} == tables)
        assert lost(lab) == [0, 0]
        assert "group_id=7," in lab.ofctl("B", "dump-groups")

        lab.wipe("A")
        until(lambda: flows(lab, "A") == tables["A"])
        lab.ofctl("A", "del-groups")
        until(lambda: flows(lab, "A") == tables["A"])
        assert reaches(lab, "A", str(WIRING.address("D")))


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
                ends, dpid = (self._listener.accept()[0], socket.create_connection(self._controller)), []
                for way in (ends, ends[::-1]):
                    threading.Thread(target=self._copy, args=(*way, dpid), daemon=True).start()

    def _copy(self, source, sink, dpid):
        features_reply, group_mod = 6, 15
        with contextlib.suppress(OSError), source, source.makefile("rb") as stream:
            while len(header := stream.read(8)) == 8:
                message = bytearray(header + stream.read(int.from_bytes(header[2:4]) - 8))
                if message[1] == features_reply:
                    dpid.append(message[15])
                if message[1] == group_mod and self.spoiling and dpid == [WIRING.dpid("A")]:
                    message[10] = 99
                sink.sendall(message)


def test_a_change_that_a_switch_refuses_is_retried_and_rolled_back(tmp_path):
    relays = []
    with network(tmp_path, via=lambda address: relays.append(Spoiler(address)) or relays[0]) as (
        controller,
        lab,
    ):
        flowing(controller, lab)
        time.sleep(0.5)
        before = [sorted(bucket.strip(",\n") for bucket in buckets(lab, node)) for node in "AB"]
        relays[0].spoiling = True
        lab.set_rates(HIGH)
        controller.wait_for_log("switch A refused region 1: back to region 0")
        until(
            lambda: [sorted(bucket.strip(",\n") for bucket in buckets(lab, node)) for node in "AB"] == before
        )
        assert "OFPGMFC_BAD_TYPE" in controller.log
        assert controller.state["totals"]["switch_errors"] == 3
        assert lost(lab) == [0, 0]


@pytest.mark.parametrize("labels", ["mpls", "vlan"])
def test_hosts_find_each_other_over_several_prefixes_of_both_families(tmp_path, labels):
    config = dual_stack(config_of(PLAN, labels=labels))
    for node in WIRING.hosts:
        number = WIRING.dpid(node)
        config["switches"][node]["edges"][0] |= {"mac": None, "gateways": [f"172.16.{number}.254", "fe80::1"]}
    with network(tmp_path, config=config) as (controller, lab):
        for node in WIRING.hosts:
            number = WIRING.dpid(node)
            device = f"dev h{number}-eth0"
            steps = [
                f"neigh flush nud all {device}",
                f"address add 172.16.{number}.1/24 {device}",
                f"route add 172.16.0.0/16 via 172.16.{number}.254",
                f"address add fd00:{number}::1/64 {device} nodad",
                f"route add fd00::/16 via fe80::1 {device}",
            ]
            for step in steps:
                lab.run(["ip", *step.split()], host=node)
        controller.wait_until(ready=True)
        for source, address in [
            ("A", "10.4.0.1"),
            ("A", "172.16.4.1"),
            ("A", "fd00:4::1"),
            ("B", "fd00:1::1"),
        ]:
            assert reaches(lab, source, address), (source, address)
        flowing(controller, lab)
        assert lost(lab) == [0, 0]
        controller.restart("--pin", controller.state["region"])
        time.sleep(2.3)
        assert controller.state["totals"]["flow_mods"] == 0
        assert re.search("push_" + labels, lab.ofctl("A", "dump-groups"))


def test_lldp_finds_a_wrong_config_and_drafts_the_right_one(tmp_path):
    wrong = copy.deepcopy(config_of(PLAN))
    one, other = (link for link in wrong["links"] if link["b"] == "D" and link["a"] in "BF")
    one["b_port"], other["b_port"] = other["b_port"], one["b_port"]
    with network(tmp_path, config=wrong) as (controller, lab):
        until(lambda: controller.log.count("it is miscabled") == 2)
        assert reaches(lab, "A", str(WIRING.address("D")))
        controller.kill()
        tables = flows(lab, "D")
        subprocess.run(controller.command("--draft-config", tmp_path / "draft.toml"), check=True, timeout=60)
        assert flows(lab, "D") == tables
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
    require_framework(framework)
    _, authority = certificate(tmp_path, "authority")
    key, pem = certificate(tmp_path, "controller", "authority")
    flags = ("--tls-cert", pem, "--tls-key", key, "--tls-ca", authority, "--framework", framework)
    with network(tmp_path, *flags) as (controller, lab):
        controller.wait_for_log("TLS failed: wrong version number")
        lab.run(["ovs-vsctl", "set-ssl", *map(str, (*certificate(tmp_path, "stranger"), authority))])
        for node in "ABCDEF":
            lab.set_controller(node, "ssl")
        controller.wait_for_log("TLS failed: self")
        assert "connected from" not in controller.log
        lab.run(
            ["ovs-vsctl", "set-ssl", *map(str, (*certificate(tmp_path, "switch", "authority"), authority))]
        )
        controller.wait_until(ready=True)
        assert reaches(lab, "A", str(WIRING.address("D")))
        lab.run(["ovs-vsctl", "set", "Bridge", "s5", "protocols=OpenFlow10"])
        controller.wait_for_log("it speaks OpenFlow 1.0 but not 1.3")
        assert reaches(lab, "A", str(WIRING.address("D")))
