"""A running controller, with simulated switches and with peers that are not switches."""

import contextlib
import signal
import socket
import struct

import pytest

from splitwood_scenarios.simulated.lab import SimulatedLab
from splitwood_scenarios.wiring import Wiring
from tests.controller.plans import M, config_of, ladder_plan
from tests.controller.running import Controller, require_framework

pytestmark = pytest.mark.live
PLAN = ladder_plan()


def message(kind, body=b"", version=4):
    return struct.pack("!BBHI", version, kind, 8 + len(body), 1) + body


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
]


@pytest.mark.parametrize(("framework", "stop"), [("os-ken", signal.SIGTERM), ("ryu", signal.SIGINT)])
def test_bad_peers_get_a_log_line_and_the_switches_carry_on(tmp_path, framework, stop):
    require_framework(framework)
    with (
        Controller(tmp_path, PLAN, config_of(PLAN), "--framework", framework, "--hold-down", 0) as controller,
        SimulatedLab(Wiring(PLAN.network, PLAN.pairs), controller.address) as lab,
    ):
        controller.wait_until(ready=True)
        for data, words in PEERS:
            with socket.create_connection(controller.address, timeout=10) as peer:
                peer.sendall(data)
                with contextlib.suppress(ConnectionResetError):
                    while peer.recv(1000):
                        pass
            controller.wait_for_log(words)
        lab.set_rates([12 * M, M])
        assert controller.wait_until(region=1)["ready"]
        controller.process.send_signal(stop)
        assert controller.process.wait(10) == 0
        assert controller.process.stdout.read() == b""
        assert "disconnected" not in controller.log
