"""The controller against real Open vSwitch, with packets from real hosts. All checks share one network."""

import contextlib
import copy
import json
import math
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
# The hosts send this many times the plan's rates, so that enough packets for a share are soon counted.
SCALE = 3
CONFIG = config_of(PLAN, scale=SCALE)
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
        Controller(folder, PLAN, CONFIG, "--hold-down", 0, "--state", "off", *outputs) as controller,
        Spoiler(controller.address) as relay,
        MininetLab(WIRING, relay.address, shape=False) as lab,
    ):
        yield controller, relay, lab


@pytest.fixture
def controller(shared_parts):
    controller = shared_parts[0]
    before = len(controller.log)
    yield controller
    shared_parts[1].spoiling = False
    print(controller.log[before:])


@pytest.fixture
def lab(shared_parts):
    return shared_parts[2]


def estimated(controller):
    return [pair["rate"] for pair in controller.call("GET", "estimate")["pairs"]]


def flowing(controller, lab, rates=LOW, region=0):
    """Starts the traffic, and returns the sample from which to count losses."""
    controller.wait_until(ready=True)
    before = lab.sample()
    lab.set_rates([SCALE * rate for rate in rates])
    until(lambda: (lab.sample().received > before.received).all())
    # The poll in which traffic stops or starts can read anything, and lead to another region.
    until(lambda: estimated(controller)[0] == pytest.approx(rates[0], rel=0.1))
    controller.wait_until(region=region)
    controller.wait_until_in_sync()
    return before


def lost(lab, since, allowed=(0, 0)):
    """Stops the traffic, and returns how many packets of each pair, beyond those `allowed`, never arrived."""
    lab.set_rates([0, 0])
    deadline, last = time.monotonic() + 3, since
    while True:
        time.sleep(0.02)
        before, last = last, lab.sample()
        missing = (last.sent - since.sent - last.received + since.received - allowed).clip(min=0)
        if (last.sent == before.sent).all() and (not missing.any() or time.monotonic() > deadline):
            return missing.tolist()


def after_packets(lab, count, counter="sent"):
    """Returns the samples from before and after A->D has sent, or received, `count` more packets."""
    before = lab.sample()
    until(lambda: getattr(lab.sample(), counter)[0] - getattr(before, counter)[0] >= count)
    return before, lab.sample()


def share(controller, lab, arc):
    """The part of A->D's bytes that cross `arc`, over some 1,500 packets."""
    controller.wait_until_in_sync()
    before, after = after_packets(lab, 1500)
    return (after.offered - before.offered)[ARC[arc]] / ((after.sent - before.sent)[0] * FRAME_BYTES)


def ofctl(lab, node, command, *arguments):
    return lab.run(["ovs-ofctl", "-O", "OpenFlow13", command, f"s{lab.wiring.dpid(node)}", *arguments])


def dial(lab, node, protocol):
    """Have a switch reach the controller over `tcp` or `ssl`, and try again each second."""
    bridge = f"s{lab.wiring.dpid(node)}"
    target = ["set-controller", bridge, f"{protocol}:127.0.0.1:{RELAY_PORT}"]
    lab.run(["ovs-vsctl", *target, "--", "set", "Controller", bridge, "max_backoff=1000"])


def buckets(lab, node):
    """Those of the switch's one SELECT group. It may have another program's group too."""
    (group,) = (line for line in ofctl(lab, node, "dump-groups").splitlines() if "type=select" in line)
    return group.split(",bucket=")[1:]


def flows(lab, node):
    return sorted(ofctl(lab, node, "dump-flows", "--no-stats").splitlines())


def tables(lab):
    return {node: flows(lab, node) for node in "ABCDEF"}


def reaches(lab, source, address):
    """Whether a TCP connection to a closed port is refused, which takes a packet each way."""
    script = f"import socket; s = socket.socket({10 if ':' in address else 2}); s.settimeout(8); "
    script += f"print(s.connect_ex(({address!r}, 9)))"
    return lab.run([sys.executable, "-ISc", script], host=source).strip() == "111"


def test_a_change_of_region_moves_only_the_buckets_that_it_must_and_loses_nothing(controller, lab):
    start = flowing(controller, lab)
    before = buckets(lab, "A")
    flowing(controller, lab, HIGH, region=1)
    assert share(controller, lab, "AC") == pytest.approx(0.75, abs=0.06)
    assert sum(old != new for old, new in zip(before, buckets(lab, "A"), strict=True)) == 32
    assert lost(lab, start) == [0, 0]


def test_a_surge_enters_the_record_and_the_decision_log(controller, lab):
    record, log = map(controller.plan_file.with_name, ("record.csv", "decisions.jsonl"))
    flowing(controller, lab)
    earlier = len(log.read_text().splitlines())
    flowing(controller, lab, HIGH, region=1)

    def recorded():
        return sorted(read_traffic(record, PLAN.network).for_pairs(PLAN.pairs)[-3:, 0])[1]

    # Flow counters give the mean of the last two seconds.
    until(lambda: recorded() == pytest.approx(HIGH[0], rel=0.1))
    decisions = map(json.loads, log.read_text().splitlines()[earlier:])
    assert (0, 1) in [(entry["from_region"], entry["to_region"]) for entry in decisions]


def test_a_restart_after_sigkill_writes_nothing_and_loses_nothing(controller, lab):
    start = flowing(controller, lab, HIGH, region=1)
    controller.kill()
    controller.restart()
    until(lambda: controller.state["totals"]["polls"] >= 4)
    totals = controller.wait_until(region=1)["totals"]
    assert (totals["flow_mods"], totals["group_mods"], totals["switch_errors"]) == (0, 0, 0)
    assert lost(lab, start) == [0, 0]


@pytest.fixture
def usual_tables(controller, lab):
    """The flows of all switches, with one of another program's, which must stay as it is."""
    controller.wait_until(ready=True)
    if "group_id=7," not in ofctl(lab, "B", "dump-groups"):
        ofctl(lab, "B", "add-group", "group_id=7,type=all,bucket=output:1")
        ofctl(lab, "B", "add-flow", "priority=5,tcp,tp_dst=99,actions=learn(table=3,in_port),group:7")
    return tables(lab)


def test_a_plan_is_loaded_and_rolled_back_without_loss_or_trace(controller, lab, usual_tables):
    start = flowing(controller, lab, [7 * M, M])
    save_plan(OTHER, controller.plan_file)
    controller.process.send_signal(signal.SIGHUP)
    controller.wait_for_log("loaded plan.json")
    assert share(controller, lab, "BA") == pytest.approx(0.5, abs=0.06)
    save_plan(PLAN, controller.plan_file)
    controller.call("POST", "plan/rollback")
    until(lambda: tables(lab) == usual_tables)
    assert lost(lab, start) == [0, 0]
    assert "group_id=7," in ofctl(lab, "B", "dump-groups")


def test_a_damaged_plan_file_is_refused_without_loss(controller, lab):
    start = flowing(controller, lab)
    controller.plan_file.write_text("{")
    controller.process.send_signal(signal.SIGHUP)
    controller.wait_for_log("the last reload was refused")
    save_plan(PLAN, controller.plan_file)
    assert lost(lab, start) == [0, 0]


def test_a_plan_that_a_switch_has_no_room_for_is_withdrawn_without_loss(controller, lab, usual_tables):
    start = flowing(controller, lab)
    limit = ["Flow_Table", f"flow_limit={len(usual_tables['E'])}", "overflow_policy=refuse"]
    lab.run(["ovs-vsctl", "--id=@t", "create", *limit, "--", "set", "Bridge", "s5", "flow_tables=0=@t"])
    controller.call("PUT", "plan", plan_to_json(OTHER))
    controller.wait_for_log("switch E refused the new plan")
    lab.run(["ovs-vsctl", "clear", "Bridge", "s5", "flow_tables"])
    assert "OFPFMFC_TABLE_FULL" in controller.log
    until(lambda: tables(lab) == usual_tables)
    assert lost(lab, start) == [0, 0]
    # Otherwise the tests that follow would find E left alone for half a minute.
    lab.run(["ovs-appctl", "bridge/reconnect", "s5"])
    controller.wait_until_in_sync()


@pytest.mark.parametrize("restarts", [True, False], ids=["restarted", "groups deleted"])
def test_a_switch_that_loses_its_tables_gets_them_back(controller, lab, usual_tables, restarts):
    if restarts:
        lab.run(["ovs-vsctl", "del-controller", "s1"])
        ofctl(lab, "A", "del-flows")
    ofctl(lab, "A", "del-groups")
    if restarts:
        dial(lab, "A", "tcp")
    until(lambda: flows(lab, "A") == usual_tables["A"])
    assert reaches(lab, "A", str(WIRING.address("D")))


def test_link_failures_lose_under_200_ms_of_packets_and_their_repair_loses_none(controller, lab):
    rates = [6 * M, M]
    packets = 0.2 * SCALE * rates[0] / (8 * FRAME_BYTES)
    # A failure beyond the first hop; then one that leaves A->D no path of its own.
    for link in ("BD", "CD"):
        start = flowing(controller, lab, rates)
        lab.set_link(ARC[link], up=False)
        after_packets(lab, 2 * packets, "received")
        assert lost(lab, start, allowed=(packets, math.inf)) == [0, 0]
    assert reaches(lab, "D", str(WIRING.address("B")))
    start = flowing(controller, lab, rates)
    for link in ("BD", "CD"):
        lab.set_link(ARC[link], up=True)
    controller.wait_for_log("is up again", 2)
    assert share(controller, lab, "AB") == pytest.approx(0.75, abs=0.06)
    assert lost(lab, start, allowed=(0, math.inf)) == [0, 0]
    assert "is dead" not in controller.log


def test_a_change_that_a_switch_refuses_is_retried_and_rolled_back(controller, lab, shared_parts):
    start, relay = flowing(controller, lab), shared_parts[1]
    before, errors = (
        [sorted(buckets(lab, node)) for node in "AB"],
        controller.state["totals"]["switch_errors"],
    )
    relay.spoiling = True
    lab.set_rates([SCALE * rate for rate in HIGH])
    controller.wait_for_log("switch A refused region 1: back to region 0")
    until(lambda: [sorted(buckets(lab, node)) for node in "AB"] == before)
    assert "OFPGMFC_BAD_TYPE" in controller.log
    assert controller.state["totals"]["switch_errors"] == errors + 3
    assert lost(lab, start) == [0, 0]


def test_lldp_finds_a_wrong_config(controller, lab):
    wrong = copy.deepcopy(CONFIG)
    one, other = (link for link in wrong["links"] if link["b"] == "D" and link["a"] in "BF")
    one["b_port"], other["b_port"] = other["b_port"], one["b_port"]
    reconfigure(controller, wrong)
    controller.wait_for_log("it is miscabled", 2)
    assert reaches(lab, "A", str(WIRING.address("D")))


@pytest.fixture(scope="module")
def dual_stack_config(shared_parts):
    """The hosts get more addresses, of both families, and must find their neighbours themselves."""
    config = dual_stack(copy.deepcopy(CONFIG))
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
        shared_parts[2].run(["sh", "-ec", "; ".join(f"ip {step}" for step in steps)], host=node)
    return config


@pytest.mark.parametrize(
    ("labels", "action"), [("mpls", "push_mpls"), ("vlan", "push_vlan"), ("mac", "06:53:57")]
)
def test_hosts_find_each_other_over_several_prefixes_of_both_families(
    controller, lab, dual_stack_config, labels, action
):
    reconfigure(controller, dual_stack_config | {"labels": labels})
    assert action in ofctl(lab, "A", "dump-groups")
    for source, address in [("A", "10.4.0.1"), ("A", "172.16.4.1"), ("A", "fd00:4::1"), ("B", "fd00:1::1")]:
        assert reaches(lab, source, address), (source, address)


def test_the_labels_of_an_earlier_config_are_removed_without_loss(controller, lab, dual_stack_config):
    reconfigure(controller, dual_stack_config | {"labels": "vlan"})
    reconfigure(controller, dual_stack_config)
    assert reaches(lab, "A", "10.4.0.1")
    assert reaches(lab, "B", "10.4.0.1")
    start = flowing(controller, lab)
    until(lambda: not re.search("vlan|mpls", str(tables(lab))))
    assert lost(lab, start) == [0, 0]


def test_flow_counters_give_the_rates_and_a_dry_run_writes_nothing(controller, lab):
    for node in "AB":  # A dry run answers no ARP.
        entry = f"10.4.0.1 lladdr {ROUTER_MAC} dev h{WIRING.dpid(node)}-eth0"
        lab.run(["ip", "neigh", "replace", *entry.split()], host=node)
    controller.wait_until(region=0)
    controller.wait_until_in_sync()
    installed = buckets(lab, "A")
    controller.restart("--estimator", "flows", "--dry-run")
    flowing(controller, lab, HIGH, region=1)
    until(lambda: estimated(controller) == pytest.approx(HIGH, rel=0.08))
    assert "would move from region 0 to region 1" in controller.log
    assert buckets(lab, "A") == installed
    lab.set_rates([0, 0])


def test_a_config_is_drafted_from_the_cables(controller, lab, tmp_path):
    controller.stop()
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
