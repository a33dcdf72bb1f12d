"""A running controller, with simulated switches and with peers that are not switches."""

import contextlib
import json
import os
import pty
import signal
import socket
import struct
import subprocess

import pytest

from splitwood_scenarios.simulated.lab import SimulatedLab
from splitwood_scenarios.wiring import Wiring
from tests.controller.plans import M, config_of, ladder_plan
from tests.controller.running import FRAMEWORKS, Controller, require_framework, until

pytestmark = pytest.mark.slow
PLAN = ladder_plan()


def message(kind, body=b"", version=4, xid=1):
    return struct.pack("!BBHI", version, kind, 8 + len(body), xid) + body


def handshake(dpid):
    return (
        message(0)
        + message(6, struct.pack("!QIBB2xII", dpid, 0, 1, 0, 0, 0))
        + message(19, struct.pack("!HH4x", 13, 0))
    )


PEERS = [
    (b"GET / HTTP/1.1\r\n\r\n", "it sent garbage, not OpenFlow"),
    (b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc", "it speaks TLS"),
    (message(0, version=1), "it speaks OpenFlow 1.0 but not 1.3"),
    (message(0, struct.pack("!HHI", 1, 8, 1 << 6), version=6), "it speaks OpenFlow 1.5 but not 1.3"),
    (message(0, bytes(8)) + message(6, b"short"), "a malformed message of type 6"),
    (message(0) + message(19, struct.pack("!HH4x", 1, 0) + bytes(64)), "a malformed message of type 19"),
    (handshake(0xBAD), "0000000000000bad is not in the config"),
    (handshake(1), "a second switch with A's datapath id"),
    (handshake(0xBAD) + message(19, b"\0\4", xid=1 << 31), "a malformed message of type 19: "),
]


@pytest.fixture(scope="module", params=FRAMEWORKS)
def running(request, tmp_path_factory):
    require_framework(request.param)
    flags = ("--framework", request.param, "--hold-down", 0)
    with (
        Controller(tmp_path_factory.mktemp("run"), PLAN, config_of(PLAN), *flags) as controller,
        SimulatedLab(Wiring(PLAN.network, PLAN.pairs), controller.address) as lab,
    ):
        controller.wait_until(ready=True)
        yield controller, lab


def send_as_peer(controller, data):
    """Returns once the controller has hung up."""
    with socket.create_connection(controller.address, timeout=60) as peer:
        peer.sendall(data)
        with contextlib.suppress(ConnectionResetError):
            while peer.recv(1000):
                pass


@pytest.mark.parametrize(("data", "words"), PEERS, ids=[words for _, words in PEERS])
def test_a_bad_peer_is_hung_up_on_with_a_line_in_the_log(running, data, words):
    controller, _ = running
    send_as_peer(controller, data)
    controller.wait_for_log(words)


def test_the_switches_carry_on_after_bad_peers(running):
    controller, lab = running
    for data, _ in PEERS:
        send_as_peer(controller, data)
    lab.set_rates([12 * M, M])
    assert controller.wait_until(region=1)["ready"]
    assert "disconnected" not in controller.log


@pytest.mark.parametrize(("framework", "stop"), [("os-ken", signal.SIGTERM), ("ryu", signal.SIGINT)])
def test_a_signal_stops_it_quietly(tmp_path, framework, stop):
    require_framework(framework)
    with (
        Controller(tmp_path, PLAN, config_of(PLAN), "--framework", framework) as controller,
        SimulatedLab(Wiring(PLAN.network, PLAN.pairs), controller.address),
    ):
        controller.wait_until(ready=True)
        controller.process.send_signal(stop)
        assert (controller.process.wait(60), controller.process.stdout.read()) == (0, b"")
        assert "disconnected" not in controller.log


@pytest.mark.parametrize("kind", [1, 4, 6, 7, 8, 11, 13])
def test_a_list_that_is_cut_short_anywhere_raises_no_error(running, kind):
    controller, _ = running
    reply = struct.pack("!HH4x", kind, 0) + struct.pack("!H", 56) + bytes(54)
    for length in (0, 1, 2, 3, 7, 9, 15, 30):
        for start in (handshake(0xBAD), handshake(0xBAD)[:-16]):
            send_as_peer(controller, start + message(19, reply[:length], xid=1 << 31) + b"garbage!")
    assert "Traceback" not in controller.log
    assert controller.state["ready"]


@pytest.mark.parametrize("on_terminal", [False, True])
def test_a_token_is_printed_only_to_a_terminal_and_ctl_gives_the_link(tmp_path, cli, on_terminal):
    controller, (reader, terminal) = Controller(tmp_path, PLAN, config_of(PLAN)), pty.openpty()
    flags = ("--config", controller.config_file, "--http", 0, "--no-verify", "--state", tmp_path / "state")
    with subprocess.Popen(
        controller.command(*flags),
        stdout=subprocess.PIPE,
        stderr=terminal if on_terminal else subprocess.PIPE,
    ) as process:
        url, token_file = json.loads(process.stdout.readline())["http"], tmp_path / "state" / "token"
        link = cli("ctl", "link", "--url", url, "--token-file", token_file).out
        process.terminate()
        log = os.read(reader, 1 << 16) if on_terminal else process.stderr.read()
    for descriptor in (reader, terminal):
        os.close(descriptor)
    assert link == f"{url}#token={token_file.read_text()}"
    assert (token_file.read_bytes().strip() in log) == on_terminal


def test_an_address_that_is_not_there_yet_ends_it_with_a_status_that_the_unit_restarts(tmp_path):
    controller = Controller(tmp_path, PLAN, config_of(PLAN))
    flags = ("--config", controller.config_file, "--no-verify", "--listen", "192.0.2.1:6653")
    done = subprocess.run(controller.command(*flags), capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("cannot listen for switches on 192.0.2.1:6653")) == (75, 1)


def test_ctl_lists_the_fullest_links_the_largest_pairs_and_one_pairs_paths(running, cli):
    controller, lab = running

    def ctl(*words):
        return cli("ctl", "--url", controller.announced["http"], *words)

    lab.set_rates([4 * M, M])
    until(
        lambda: ctl("pairs", "A->D", "--json").json["paths"][0]["measured"] == pytest.approx(0.75, abs=0.01)
    )
    until(lambda: ctl("pairs", "--json").json["pairs"][0]["rate"] == pytest.approx(4 * M, rel=0.01))
    assert [row.split()[0] for row in ctl("links", "--top", 2).out.splitlines()[2:]] == ["B->D", "A->B"]
    assert [row.split()[0] for row in ctl("pairs").out.splitlines()[2:]] == ["A->D", "B->D"]
    assert ctl("pairs", "A->D").out.splitlines()[3].split() == ["A", ">", "B", ">", "D", "75%", "75%"]
    ctl("pairs", "A-D").assert_refused("did you mean 'A->D'")
