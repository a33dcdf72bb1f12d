"""The main job on a plain Mininet network, with none of the demo's set-up. All checks share one network."""

import contextlib
import json
import re
import shlex
import signal
import socket
import subprocess
import threading
import time
from types import SimpleNamespace

import pytest

from splitwood.planfile import plan_to_json
from splitwood_controller.config import config_from, load_config
from splitwood_controller.core.topology.probing import PROBE_INTERVAL
from tests.controller.plain_network import (
    ROOT,
    SWITCHES,
    USERSPACE,
    PlainNetwork,
    reconfigure,
    ring_config,
    ring_plan,
)
from tests.controller.plans import M
from tests.controller.running import Controller, require_framework, until

pytestmark = pytest.mark.dataplane
PAGE = (ROOT / "docs" / "own-network.md").read_text()
MN, *COMMANDS = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines()
MONITOR = ROOT / "tests" / "controller" / "monitor_app.py"
FULL_SIZE = "-s 1472 -M do"


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    assert USERSPACE in PAGE
    with PlainNetwork(tmp_path_factory.mktemp("net"), f"{MN.removeprefix('sudo mn')} {USERSPACE}") as net:
        yield net


@contextlib.contextmanager
def running(net, folder, config, *flags):
    with Controller(folder, ring_plan(), config, *flags) as controller:
        net.connect(controller.address)
        controller.wait_until(ready=True)
        yield controller


def tables(net):
    return [sorted(net.ofctl("dump-flows", switch, "--no-stats").splitlines()) for switch in SWITCHES]


def tcp_carries(net, source, target, size=300_000):
    with net.on(target):
        server = socket.create_server(("", 0))
    with (
        server,
        net.on(source),
        socket.create_connection((f"10.0.0.{target[1]}", server.getsockname()[1]), 10) as client,
    ):
        threading.Thread(target=client.sendall, args=(bytes(size),), daemon=True).start()
        with server.accept()[0] as peer, peer.makefile("rb") as stream:
            peer.settimeout(10)
            return len(stream.read(size)) == size


def sent_on(net, switch, port):
    return int(re.search(r"tx pkts=(\d+)", net.ofctl("dump-ports", switch, str(port)))[1])


@pytest.fixture(scope="class")
def discovered(net, tmp_path_factory):
    """The folder in which the page's first command ran, what it printed, and the tables before and after."""
    folder = tmp_path_factory.mktemp("page")
    net.connect(("127.0.0.1", 6653))
    before = tables(net)
    printed = net.run(f"cd {folder}; exec {COMMANDS[0]}")
    return SimpleNamespace(folder=folder, printed=printed, before=before, after=tables(net))


@pytest.fixture(scope="class")
def page_log(net, discovered):
    """Runs the page's other commands, with its app. Yields a function that reads the controller's log."""
    folder = discovered.folder
    solve, run = (f"cd {folder}; exec {command}" for command in COMMANDS[1:])
    net.run(solve)
    (folder / "monitor.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    log = folder / "log"
    with (
        log.open("w") as stream,
        subprocess.Popen(
            f"{run} --app monitor.py", shell=True, env=net.environment, stderr=stream
        ) as process,
    ):
        try:
            until(lambda: "6 switches are programmed" in log.read_text() or process.poll())
            yield log.read_text
        finally:
            process.terminate()
            print(log.read_text())
    assert not re.search("is dead|do not cross|Traceback", log.read_text())


@pytest.fixture(scope="class")
def answers(net, page_log):
    """What Mininet's prompt prints for each of the page's lines."""
    printed = [net.prompt(line) for line in re.findall("mininet> (.*)", PAGE)]
    until(lambda: "is up again" in page_log())
    return printed


class TestThePagesCommands:
    def test_discover_prints_what_the_page_shows(self, discovered):
        assert discovered.printed == re.search(r"```text\n(found.*?)```", PAGE, re.DOTALL)[1]

    def test_discover_leaves_the_tables_as_they_were(self, discovered):
        assert discovered.after == discovered.before

    def test_discover_finds_each_host_at_its_port(self, discovered):
        found, right = load_config(discovered.folder / "net.toml"), config_from(ring_config())
        assert {name: switch.edges for name, switch in found.switches.items()} == {
            name: switch.edges for name, switch in right.switches.items()
        }

    def test_every_host_answers_and_so_does_a_full_size_ping(self, answers):
        assert "(30/30 received)" in answers[0]
        assert " 1 received" in answers[1]

    def test_pings_go_on_while_a_link_is_down(self, answers):
        assert "icmp_seq=3" in answers[3]

    @pytest.mark.usefixtures("answers")
    def test_tcp_is_carried(self, net):
        assert tcp_carries(net, "h2", "h5")

    @pytest.mark.usefixtures("answers")
    def test_the_pages_app_sees_the_link_change(self, page_log):
        assert "Monitor: port s1-eth4 changed" in page_log()


def test_labels_that_do_not_fit_are_reported_and_the_move_from_them_loses_nothing(net, tmp_path):
    with running(net, tmp_path, ring_config(labels="mpls")) as controller:
        assert "mpls labels need an MTU of 1504" in until(lambda: controller.alarms.get("mtu"))
        assert not net.pings("h2", "10.0.0.5", f"{FULL_SIZE} -W0.3")
        with net.stream("h2", "h5", 2 * M, flows=64) as stream:
            controller.config_file.write_text(json.dumps(ring_config()))
            controller.kill()
            controller.restart()
            until(lambda: "mpls" not in str(tables(net)))
            assert stream.stop() == 0
        assert net.pings("h2", "10.0.0.5", FULL_SIZE)
        assert controller.alarms == {}


@pytest.fixture(scope="class")
def controller(net, tmp_path_factory):
    with running(net, tmp_path_factory.mktemp("run"), ring_config(), "--app", MONITOR) as controller:
        yield controller
        print(controller.log)


@pytest.fixture(scope="class")
def _with_gateways(net, controller):
    """h1 has gateways of both families, and h4 is the way to everywhere else."""
    config = ring_config()
    edges = {name: switch["edges"] for name, switch in config["switches"].items()}
    edges["s1"][0] |= {"prefixes": ["10.0.0.1/32", "10.1.0.0/24", "10.2.0.0/24", "fd00:1::/64"]}
    edges["s1"][0] |= {"gateways": ["10.1.0.254", "10.2.0.254", "fe80::1"]}
    edges["s4"][0]["prefixes"] += ["0.0.0.0/0", "::/0"]
    edges["s4"][0]["mac"] = net.run("ip -br link show h4-eth0", "h4").split()[2]
    reconfigure(controller, config)
    net.run(
        """ip address add 10.1.0.1/24 dev h1-eth0; ip address add fd00:1::1/64 dev h1-eth0 nodad
        ip route add 10.2.0.0/24 via 10.1.0.254; ip route add default via fe80::1 dev h1-eth0""",
        "h1",
    )


class TestWithOneController:
    def test_a_users_app_gets_its_events_and_its_errors_are_not_taken_for_ours(self, controller):
        for words in (
            "switch 6 at 127.0.0.1 holds my flow",
            "as Open vSwitch",
            "was refused",
            "a packet came in",
        ):
            controller.wait_for_log(words)
        assert (controller.state["totals"]["switch_errors"], controller.alarms) == (0, {})

    def test_an_overloaded_link_and_a_pause_are_not_taken_for_a_dead_link(self, net, controller):
        net.run("tc qdisc replace dev s1-eth4 root tbf rate 2mbit burst 4k limit 20k")
        with net.stream("h1", "h4", 10 * M, flows=64) as stream:
            # Nothing may happen, so there is nothing to wait for: each part lasts for one round of probes.
            time.sleep(PROBE_INTERVAL)
            for number in (signal.SIGSTOP, signal.SIGCONT):
                controller.process.send_signal(number)
                time.sleep(PROBE_INTERVAL)
            assert stream.sent - stream.received > stream.sent / 5
        net.run("tc qdisc delete dev s1-eth4 root")
        assert "is down" not in controller.log

    def test_links_that_drop_everything_either_way_or_one_way_are_taken_out_of_use(self, net, controller):
        ports = ("s1-eth4", "s4-eth4")
        net.run("\n".join(f"tc qdisc replace dev {port} root pfifo limit 0" for port in ports))
        net.ofctl("add-flow", "s2", "cookie=7,priority=30000,in_port=3,actions=drop")
        controller.wait_for_log("is dead with its carrier up", 2)
        until(lambda: "dead-link" in controller.alarms)
        assert "link s2<->s3 is dead with its carrier up: no probe crosses it from s3 to s2" in controller.log
        controller.wait_until_in_sync()
        assert net.ping_all() == 30
        net.run("\n".join(f"tc qdisc delete dev {port} root" for port in ports))
        net.ofctl("del-flows", "s2", "cookie=7/-1")
        controller.wait_for_log("is up again", 2)

    def test_a_port_that_bfd_finds_dead_is_out_of_use_at_once(self, net, controller):
        net.run("ovs-vsctl set Interface s5-eth3 bfd:enable=true")  # The far end never answers.
        controller.wait_for_log("link s5<->s6 is dead with its carrier up: port 3 of s5 is not live")
        assert net.pings("h6", "10.0.0.5")
        net.run("ovs-vsctl clear Interface s5-eth3 bfd")
        controller.wait_for_log("link s5<->s6 is up again")

    def test_groups_that_another_program_changes_are_put_back(self, net, controller):
        for switch, group in (
            ("s2", "group_id=0x53570005,type=select"),
            ("s5", "group_id=0x53570002,type=all"),
        ):
            net.ofctl("mod-group", switch, group)
        controller.wait_for_log("something else changed groups of ours", 2)
        until(lambda: net.pings("h2", "10.0.0.5", "-W0.2"))

    @pytest.mark.usefixtures("_with_gateways")
    def test_two_hosts_on_one_cable_are_routed_between_their_prefixes(self, net):
        other = """ip link add other link h1-eth0 type macvlan mode bridge
            unshare --net sh -ec 'until ip link set other up; do sleep 0.02; done
            ip address add 10.2.0.1/24 dev other; ip route add default via 10.2.0.254
            ping -c1 -W3 10.1.0.1' &
            until [ "$(readlink /proc/$!/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do :; done
            ip link set other netns $!; wait $!"""
        assert "ttl=63" in net.run(other, "h1")

    @pytest.mark.usefixtures("_with_gateways")
    @pytest.mark.parametrize(
        ("host", "gateway"), [("h1", "10.1.0.254"), ("h1", "fe80::1%h1-eth0"), ("h3", "10.1.0.254")]
    )
    def test_a_gateway_answers_ping(self, net, host, gateway):
        assert net.pings(host, gateway)

    @pytest.mark.usefixtures("_with_gateways")
    def test_the_whole_network_is_one_hop(self, net):
        assert net.pings("h1", "10.0.0.4", "-t2")

    @pytest.mark.usefixtures("_with_gateways")
    @pytest.mark.parametrize(
        ("host", "target", "words"),
        [
            ("h1", "10.0.0.4 -I 10.1.0.1", "From 10.1.0.254 icmp_seq=1 Time to live exceeded"),
            ("h1", "fd00:4::1", "Time exceeded"),
            ("h3", "10.0.0.4", "From 192.0.0.8"),
        ],
    )
    def test_an_expired_ttl_is_reported(self, net, host, target, words):
        assert words in net.run(f"ping -c1 -W2 -t1 {target}", host, check=False)

    @pytest.mark.usefixtures("_with_gateways")
    def test_a_default_route_takes_no_broadcast_or_multicast(self, net):
        with (
            net.on("h4"),
            socket.socket(type=socket.SOCK_DGRAM) as sink,
            net.on("h3"),
            socket.socket(type=socket.SOCK_DGRAM) as source,
        ):
            sink.bind(("", 9000))
            sink.settimeout(5)
            source.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            source.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"h3-eth0")
            for address in ("255.255.255.255", "10.255.255.255", "224.0.0.1", "10.0.0.4"):
                source.sendto(address.encode(), (address, 9000))
            assert sink.recv(100) == b"10.0.0.4"

    def test_a_tagged_edge_port_carries_full_size_packets(self, net, controller):
        """An access switch between h6 and s6 adds the tag, as not every kernel can on the host."""
        config = ring_config()
        config["switches"]["s6"]["edges"] = [{"port": 9, "vlan": 100, "prefixes": ["10.0.0.6/32"]}]
        net.run(
            """ovs-vsctl del-port s6 s6-eth1 -- add-br access -- set Bridge access datapath_type=netdev \
            -- add-port access s6-eth1 tag=100 \
            -- add-port access up -- set Interface up type=patch options:peer=down \
            -- add-port s6 down -- set Interface down type=patch options:peer=up ofport_request=9"""
        )
        reconfigure(controller, config)
        until(lambda: net.pings("h3", "10.0.0.6", f"{FULL_SIZE} -W0.2"))
        assert tcp_carries(net, "h6", "h2")
        assert "push_vlan" in net.ofctl("dump-flows", "s6")
        net.run("ovs-vsctl del-br access -- add-port s6 s6-eth1 -- set Interface s6-eth1 ofport_request=1")

    @pytest.mark.parametrize("buckets", [2, 64, 256])
    def test_the_bucket_counts_that_get_no_warning_split_as_planned(self, net, controller, buckets):
        controller.call("PUT", "plan", plan_to_json(ring_plan(buckets=buckets)))
        until(lambda: net.ofctl("dump-groups", "s1").count("bucket=") == 5 * buckets)
        before = sent_on(net, "s1", 4)
        with net.stream("h1", "h4", 4 * M, flows=1 << 16, frame_bytes=100) as stream:
            until(lambda: stream.sent > 2500)
        assert (sent_on(net, "s1", 4) - before) / stream.sent == pytest.approx(0.5, abs=0.04)
        assert "unevenly" not in controller.log


def test_on_ryu_a_table_that_nothing_leads_to_is_reported_until_something_does(net, tmp_path):
    require_framework("ryu")
    net.run("\n".join(f"ovs-ofctl -O OpenFlow13 del-flows {switch}" for switch in SWITCHES))
    flags = ("--framework", "ryu", "--app", MONITOR)
    with Controller(tmp_path, ring_plan(), ring_config(table=1), *flags) as controller:
        net.connect(controller.address)
        assert "nothing leads to table 1" in until(lambda: controller.alarms.get("table-unreached"))
        assert not controller.state["ready"]
        net.run(
            "\n".join(
                shlex.join(["ovs-ofctl", "-O", "OpenFlow13", "add-flow", s, "actions=goto_table:1"])
                for s in SWITCHES
            )
        )
        controller.wait_until(ready=True, alarms=[])
        assert net.pings("h2", "10.0.0.5", FULL_SIZE)
        assert "holds my flow" in controller.log
