"""The hosts' traffic, in their own network stacks: open-loop UDP that is counted, and TCP from iperf3."""

import contextlib
import json
import select
import shutil
import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence

import numpy as np

from splitwood.model import Indices
from splitwood_scenarios.emulated.switches import RUN_FOLDER
from splitwood_scenarios.emulated.system import deepen_buffers, network_of, on_host
from splitwood_scenarios.lab import BURST_SECONDS, FRAME_BYTES, LabError, TcpResult
from splitwood_scenarios.wiring import Wiring

_TICK_SECONDS = 0.004
_FIRST_PORT = 10000
_UDP_BYTES = FRAME_BYTES - 14 - 20
# One full segment a write, so that each flow is paced smoothly.
_WRITE_BYTES = 1448


class _Stream:
    """One pair's packets. Each has the next source address of the prefix, as switches hash on that."""

    def __init__(self, wiring: Wiring, index: int, sender: socket.socket) -> None:
        pair = wiring.pairs[index]
        prefix, target = wiring.prefix(pair.source), wiring.address(pair.target)
        self._sender = sender
        self._target = (str(target), 0)
        self._first, self._count = int(prefix[2]), min(prefix.num_addresses - 3, wiring.flows or 1 << 32)
        self._turn = 0
        port = _FIRST_PORT + wiring.dpid(pair.source)
        # The kernel fills in the IP header's length and checksum.
        header = struct.pack(
            "!B7xBB6x4sHHH2x", 0x45, 64, socket.IPPROTO_UDP, target.packed, port, port, _UDP_BYTES
        )
        self._packet = bytearray(header.ljust(20 + _UDP_BYTES, b"\0"))

    def send(self) -> bool:
        """Whether the host took the packet."""
        self._turn = (self._turn + 1) % self._count
        struct.pack_into("!I", self._packet, 12, self._first + self._turn)
        try:
            self._sender.sendto(self._packet, self._target)
        except OSError:
            return False
        return True


def interleaved(due: Indices, random: np.random.Generator) -> Indices:
    """Each pair's index, `due` times, in random order. A full link would favour a pair that always led."""
    return random.permutation(np.repeat(np.arange(len(due)), due))


class Senders:
    """Sends every pair's traffic from one thread. `pids` names a process on each node's host."""

    def __init__(self, wiring: Wiring, pids: Mapping[str, int]) -> None:
        count = len(wiring.pairs)
        self.sent, self.received, self.skipped = np.zeros(count), np.zeros(count), np.zeros(count)
        self._packet_rates = np.zeros(count)
        self._receivers: dict[int, tuple[int, socket.socket]] = {}
        self._readable = select.epoll()
        senders = {}
        for node, pid in pids.items():
            with network_of(pid):
                senders[node] = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW)
                deepen_buffers(senders[node])
                for index, pair in enumerate(wiring.pairs):
                    if pair.target == node:
                        self._listen(index, _FIRST_PORT + wiring.dpid(pair.source))
        self._streams = [_Stream(wiring, i, senders[pair.source]) for i, pair in enumerate(wiring.pairs)]
        threading.Thread(target=self._run, daemon=True).start()

    def set_rates(self, rates: Sequence[float]) -> None:
        self._packet_rates = np.array(rates) / (8 * FRAME_BYTES)

    def _listen(self, pair: int, port: int) -> None:
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        deepen_buffers(receiver)
        receiver.bind(("", port))
        self._receivers[receiver.fileno()] = (pair, receiver)
        self._readable.register(receiver, select.EPOLLIN)

    def _run(self) -> None:
        owed, random = np.zeros(len(self._streams)), np.random.default_rng(0)
        last = time.monotonic()
        while True:
            time.sleep(_TICK_SECONDS)
            now, rates = time.monotonic(), self._packet_rates
            # Catching up on a long pause would be a burst that the programme does not have.
            made_up = min(now - last, BURST_SECONDS / 2)
            self.skipped += rates * (now - last - made_up)
            owed += rates * made_up
            last = now
            due = owed.astype(np.intp)
            owed -= due
            order = interleaved(due, random)
            taken = [self._streams[index].send() for index in order.tolist()]
            done = np.bincount(order, taken, len(due))
            self.sent += done
            self.skipped += due - done
            self._receive()

    def _receive(self) -> None:
        for descriptor, _ in self._readable.poll(0):
            pair, receiver = self._receivers[descriptor]
            packets = 0
            with contextlib.suppress(BlockingIOError):
                while receiver.recv(1):
                    packets += 1
            self.received[pair] += packets


class Transfer:
    """TCP connections from one host to another. `pids` names a process on each node's host."""

    def __init__(
        self, wiring: Wiring, pids: Mapping[str, int], pair: int, flows: int, rate: float, seconds: float
    ) -> None:
        ends = wiring.pairs[pair]
        client, server, address = pids[ends.source], pids[ends.target], str(wiring.address(ends.target))
        if not shutil.which("iperf3"):
            raise LabError("TCP traffic needs iperf3 (apt-get install iperf3)")
        listen = [*on_host(server), "iperf3", "--server", "--one-off", "--interval=0", "--forceflush"]
        self._server = subprocess.Popen(listen, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        assert self._server.stdout
        self._server.stdout.readline()
        self._output = tempfile.TemporaryFile(dir=RUN_FOLDER)  # noqa: SIM115
        shape = {"parallel": flows, "bitrate": max(round(rate / flows), 1), "length": _WRITE_BYTES}
        shape |= {"time": max(round(seconds), 1), "connect-timeout": 5000}
        send = [*on_host(client), "iperf3", "--client", address, "--json", "--interval", "0.5"]
        send += [f"--{name}={value}" for name, value in shape.items()]
        self._client = subprocess.Popen(send, stdin=subprocess.DEVNULL, stdout=self._output)

    def finish(self) -> TcpResult:
        try:
            self._client.wait(timeout=30)
        finally:
            for process in (self._client, self._server):
                process.kill()
                process.wait()
        with self._output:
            self._output.seek(0)
            result = json.load(self._output)
        if "error" in result:
            raise LabError(f"iperf3: {result['error']}")
        sums = [interval["sum"] for interval in result["intervals"]]
        retransmissions = tuple((part["start"], part["end"], part["retransmits"]) for part in sums)
        return TcpResult(result["end"]["sum_received"]["bits_per_second"], retransmissions)
