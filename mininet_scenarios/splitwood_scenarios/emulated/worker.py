"""The first process inside the namespaces: builds the network, then answers `MininetLab`."""

import contextlib
import operator
import os
import resource
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path

from splitwood_scenarios.emulated import relay, switches, topology
from splitwood_scenarios.emulated.senders import Senders, Transfer
from splitwood_scenarios.emulated.switches import Counters
from splitwood_scenarios.emulated.system import deepen_port_buffers, on_host, run
from splitwood_scenarios.lab import Address, Sample
from splitwood_scenarios.wiring import Wiring


class Worker:
    """`outside` is a descriptor of the network namespace in which the controller is reached.

    A request names a method of the worker, or of its `senders`, `transfer` or `prompting`.
    """

    def __init__(self, outside: int) -> None:
        self._outside = outside
        self.prompting = threading.Event()

    def build(self, wiring: Wiring, controllers: list[Address], shape: bool) -> None:
        self._wiring = wiring
        _prepare_namespace()
        relay_ports = [topology.RELAY_PORT + number for number in range(len(controllers))]
        for port, controller in zip(relay_ports, controllers, strict=True):
            self._start_relay(port, controller)
        daemon = switches.start_daemons()
        self._net = topology.build(wiring)
        deepen_port_buffers(daemon)
        # Giving a switch its first controller empties its tables, so shaping comes second.
        topology.connect([self._bridge(node) for node in wiring.network.nodes], relay_ports)
        for node in wiring.network.nodes if shape else ():
            switches.shape_links(wiring, node)
        self._pids = {node: self._net[f"h{wiring.dpid(node)}"].pid for node in wiring.hosts}
        self.senders = Senders(wiring, self._pids)
        self._counters = Counters(wiring)

    def sample(self) -> Sample:
        shed, hopped = self._counters.shed_and_hopped()
        senders = self.senders
        sent, received, skipped = senders.sent.copy(), senders.received.copy(), senders.skipped.copy()
        return Sample(time.monotonic(), sent, received, skipped, self._counters.offered(), shed, hopped)

    def set_link(self, arc: int, up: bool) -> None:
        state = "up" if up else "down"
        lines = [
            f"link set {self._bridge(node)}-eth{port} {state}\n" for node, port in self._wiring.cable(arc)
        ]
        run("ip", "-batch", "-", text="".join(lines))

    def start_tcp(self, pair: int, flows: int, rate: float, seconds: float) -> None:
        self.transfer = Transfer(self._wiring, self._pids, pair, flows, rate, seconds)

    def prompt_is_open(self, interrupt: bool) -> bool:
        if interrupt and self.prompting.is_set():
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        return self.prompting.is_set()

    def keep_prompt(self) -> None:
        """The main thread's job, since only it hears signals."""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        while self.prompting.wait():
            try:
                topology.converse(self._net)
            finally:
                self.prompting.clear()

    def run(self, command: list[str], host: str | None) -> str:
        return run(*([] if host is None else on_host(self._pids[host])), *command)

    def _bridge(self, node: str) -> str:
        return f"s{self._wiring.dpid(node)}"

    def _start_relay(self, port: int, controller: Address) -> None:
        with socket.create_server(("127.0.0.1", port), backlog=1024) as listener:
            enter = ["nsenter", f"--net=/proc/self/fd/{self._outside}"]
            script = [sys.executable, "-IS", relay.__file__, str(listener.fileno()), *map(str, controller)]
            passed = (listener.fileno(), self._outside)
            subprocess.Popen([*enter, *script], pass_fds=passed, stdin=subprocess.DEVNULL)


def _prepare_namespace() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 16384), most))
    run("ip", "link", "set", "lo", "up")
    # Switches and senders stand for hardware, which does not wait for other programs.
    with contextlib.suppress(OSError):
        os.nice(-10)
        # Linux shares the processor among sessions first, and ours is a new one.
        Path("/proc/self/autogroup").write_text("-10")
    # Switch ports must not speak for themselves. This setting is the namespace's own.
    with contextlib.suppress(OSError):
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


def _end_with(connection: Connection) -> None:
    """End at once when the other side closes, even in the middle of a request."""
    hang_up = select.poll()
    hang_up.register(connection.fileno(), select.POLLHUP)
    hang_up.poll()
    os._exit(0)


def serve(connection: Connection, worker: Worker) -> None:
    with contextlib.suppress(EOFError, OSError):
        while True:
            name, arguments = connection.recv()
            try:
                connection.send((None, operator.attrgetter(name)(worker)(*arguments)))
            except (Exception, SystemExit) as error:
                connection.send((str(error) or repr(error), None))
    os._exit(0)


if __name__ == "__main__":
    channel, outside = map(int, sys.argv[1:])
    for descriptor in (channel, outside):
        os.set_inheritable(descriptor, False)
    connection, worker = Connection(channel), Worker(outside)
    threading.Thread(target=serve, args=(connection, worker), daemon=True).start()
    threading.Thread(target=_end_with, args=(connection,), daemon=True).start()
    worker.keep_prompt()
