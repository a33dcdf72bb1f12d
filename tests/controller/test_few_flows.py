"""Estimating pairs that consist of a few flows, on real Open vSwitch in a plain Mininet network."""

import contextlib
import socket
import threading
import time

import pytest

from tests.controller.plain_network import PlainNetwork, ring_config, ring_plan
from tests.controller.plans import M
from tests.controller.running import Controller, until

pytestmark = pytest.mark.dataplane

SURGE = 4 * M
BACKGROUND = {("h2", "h5"): 0.6 * M, ("h1", "h4"): 0.4 * M, ("h6", "h3"): 0.5 * M, ("h4", "h2"): 0.3 * M}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """The network, with a controller for each estimator: one steers, and the other watches."""
    folder = tmp_path_factory.mktemp("few-flows")
    with (
        PlainNetwork(folder) as net,
        Controller(folder / "ports", ring_plan(), ring_config()) as ports,
        Controller(
            folder / "fused", ring_plan(), ring_config(), "--estimator", "fused", "--dry-run"
        ) as fused,
    ):
        net.connect(ports.address, fused.address)
        ports.wait_until(ready=True)
        net.ping_all()
        yield net, (ports, fused)


@contextlib.contextmanager
def tcp_stream(net, source, target, rate, flows):
    """`flows` connections that take turns, and together send `rate` in bit/s of frames."""
    payload, frame_bits, stopped = bytes(1400), 8 * (1400 + 66), threading.Event()

    def send():
        began, sent = time.monotonic(), 0
        while not stopped.wait(0.002):
            while sent < (time.monotonic() - began) * rate / frame_bits:
                sender, receiver = connections[sent % flows]
                sender.sendall(payload)
                with contextlib.suppress(BlockingIOError):
                    receiver.recv(1 << 16, socket.MSG_DONTWAIT)
                sent += 1

    with contextlib.ExitStack() as stack:
        with net.on(target):
            server = stack.enter_context(socket.create_server((f"10.0.0.{target[1:]}", 0), backlog=flows))
        with net.on(source):
            senders = [
                stack.enter_context(socket.create_connection(server.getsockname())) for _ in range(flows)
            ]
        connections = [(sender, stack.enter_context(server.accept()[0])) for sender in senders]
        for sender in senders:
            sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=send)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stopped.set)
        yield


def wait_for_estimates(controllers, source, target, rate, within=0.1):
    """Until two polls in a row, of every controller, put the pair `within` this share of `rate`."""
    close = [set() for _ in controllers]

    def settled():
        for controller, polls in zip(controllers, close, strict=True):
            estimate = controller.call("GET", "estimate")
            ends = (f"s{source[1:]}", f"s{target[1:]}")
            (found,) = (
                pair["rate"] for pair in estimate["pairs"] if (pair["source"], pair["target"]) == ends
            )
            if found == pytest.approx(rate, rel=within):
                polls.add(estimate["time"])
            else:
                polls.clear()
        return all(len(polls) >= 2 for polls in close)

    until(settled)


@pytest.fixture(scope="class", params=[{}, BACKGROUND], ids=["alone", "above other traffic"])
def _background(request, running):
    with contextlib.ExitStack() as stack:
        for ends, rate in request.param.items():
            stack.enter_context(running[0].stream(*ends, rate))
            # Port counters tell pairs apart by when they change, so these begin one by one.
            wait_for_estimates(running[1], *ends, rate, within=0.25)
        yield


@pytest.mark.usefixtures("_background")
class TestWhateverItsFlows:
    # Each case has a pair of its own, so that the estimate of the one before cannot pass for it.
    @pytest.mark.parametrize(
        ("protocol", "flows", "source", "target"),
        [
            *[("udp", 1, "h1", "h3"), ("udp", 4, "h5", "h2"), ("udp", 64, "h3", "h6")],
            *[("tcp", 1, "h2", "h4"), ("tcp", 4, "h6", "h5"), ("tcp", 64, "h4", "h1")],
        ],
    )
    def test_a_pair_is_estimated_within_a_tenth(self, running, protocol, flows, source, target):
        net, controllers = running
        stream = PlainNetwork.stream if protocol == "udp" else tcp_stream
        with stream(net, source, target, SURGE, flows=flows):
            wait_for_estimates(controllers, source, target, SURGE)


def test_one_flow_that_no_split_can_carry_is_named(running):
    net, (controller, _) = running
    with net.stream("h1", "h3", 14 * M):
        controller.wait_for_log("so no split can help")
    assert "one flow of s1->s3 sends 1" in controller.log
