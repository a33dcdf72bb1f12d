"""A network as a user builds one: Mininet's own `mn` on real Open vSwitch, with none of the demo's set-up.

    with PlainNetwork(tmp_path) as net, Controller(tmp_path, ring_plan(), ring_config()) as controller:
        net.connect(controller.address)
        controller.wait_until(ready=True)
        assert net.ping_all() == 30

It all runs in private namespaces. Within the `with` block the test's own thread is in the switches' network
namespace, so what it starts or connects to, such as a controller or etcd, shares their private loopback.
"""

import contextlib
import itertools
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import networkx as nx
import numpy as np

from splitwood.model import Arc, Network, Plan, Region, TrafficSet, Tree
from splitwood_scenarios.emulated.lab import UNSHARE, search_path
from splitwood_scenarios.emulated.system import deepen_buffers, deepen_port_buffers, network_of
from tests.controller.plans import M, pair_on
from tests.controller.running import until
from tests.scenarios.running import require_mininet

ROOT = Path(__file__).parents[2]
RING = "--custom mininet_scenarios/ring.py --topo ring --controller remote"
USERSPACE = "--switch ovs,datapath=user --host no-offload"
# The ring's cables as `mn` numbers their ports.
CABLES = ("s1:2 s2:2", "s2:3 s3:2", "s3:3 s4:2", "s4:3 s5:2", "s5:3 s6:2", "s6:3 s1:3", "s1:4 s4:4")
SWITCHES = tuple(f"s{number}" for number in range(1, 7))
_DAEMONS = """
ip link set lo up
ovsdb-tool create $OVS_RUNDIR/conf.db
ovsdb-server $OVS_RUNDIR/conf.db --remote=punix:$OVS_RUNDIR/db.sock --detach --pidfile
ovs-vsctl --no-wait init
ovs-vswitchd --disable-system --detach --pidfile --log-file
"""
# `mn` as it is, but for two things that reach beyond its namespaces: its sysctls, and its clean-up's killall.
_MN = """
import runpy, shutil, sys
from splitwood_scenarios.emulated.topology import _provide_distutils
_provide_distutils()
import mininet.clean, mininet.net
mininet.net.Mininet.inited, mininet.clean.cleanup = True, lambda: None
runpy.run_path(shutil.which("mn"), run_name="__main__")
"""


def ring_config(**settings):
    switches = {
        name: {"dpid": number, "edges": [{"port": 1, "prefixes": [f"10.0.0.{number}/32"]}]}
        for number, name in enumerate(SWITCHES, 1)
    }
    ends = (re.split("[: ]", cable) for cable in CABLES)
    links = [{"a": a, "a_port": int(i), "b": b, "b_port": int(j)} for a, i, b, j in ends]
    return {"switches": switches, "links": links, **settings}


def ring_network(capacity=10 * M):
    links = ring_config()["links"]
    ways = (way for link in links for way in ((link["a"], link["b"]), (link["b"], link["a"])))
    return Network(SWITCHES, tuple(Arc(*way, capacity) for way in ways))


def ring_plan(**fields):
    """Every pair, split evenly over its two shortest paths. Its bound is true, and far from tight."""
    network = ring_network()
    graph = nx.DiGraph((arc.source, arc.target) for arc in network.arcs)
    pairs = tuple(
        pair_on(network, *itertools.islice(nx.shortest_simple_paths(graph, *ends), 2))
        for ends in itertools.permutations(SWITCHES, 2)
    )
    region = Region(np.full(2 * len(pairs), 0.5), 1e3)
    return Plan(network, pairs, TrafficSet(upper=(100 * M,) * len(pairs)), Tree(), (region,), 1e3, **fields)


def reconfigure(controller, config):
    """Have a running controller load `config`, and wait until the switches have confirmed it."""
    controller.config_file.write_text(json.dumps(config))
    loads = controller.log.count("switches are programmed")
    controller.process.send_signal(signal.SIGHUP)
    controller.wait_for_log("switches are programmed", loads + 1)


class PlainNetwork:
    """`arguments` are those of `mn`. Host hN has the address 10.0.0.N, and switches dial port 6653."""

    def __init__(self, folder, arguments=f"{RING} {USERSPACE}"):
        self._folder, self._arguments = Path(folder) / "ovs", shlex.split(arguments)
        places = dict.fromkeys(
            ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR", "HOME"), str(self._folder)
        )
        path = os.pathsep.join([str(Path(sys.executable).parent), search_path()])
        self.environment = os.environ | places | {"PATH": path}

    def __enter__(self):
        require_mininet()
        self._folder.mkdir()
        with contextlib.ExitStack() as stack:
            script = f'set -e {_DAEMONS} exec "$@"'
            self._mn = stack.enter_context(
                subprocess.Popen(
                    [*UNSHARE, "sh", "-c", script, "sh", sys.executable, "-uc", _MN, *self._arguments],
                    env=self.environment,
                    cwd=ROOT,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    bufsize=0,
                )
            )
            stack.callback(self._mn.kill)
            self._read_to_prompt()
            self._find_processes()
            stack.enter_context(network_of(self._mn.pid))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        self._stack.close()

    def _read_to_prompt(self):
        text = b""
        while not text.endswith(b"mininet> "):
            text += (more := self._mn.stdout.read(4096))
            assert more, text.decode()
        return text.decode().removesuffix("mininet> ")

    def _find_processes(self):
        """Their ids as we see them, which differ from those that Mininet prints."""

        def children(pid):
            return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()

        (first,) = children(self._mn.pid)
        commands = {int(pid): Path(f"/proc/{pid}/cmdline").read_text() for pid in children(first)}
        named = ((re.search(r"mininet:(\w+)", command), pid) for pid, command in commands.items())
        self._pids = {found[1]: pid for found, pid in named if found}
        (self.switch_pid,) = (pid for pid, command in commands.items() if command.startswith("ovs-vswitchd"))
        # Otherwise a pause of the test's machine would lose packets that the routing did not.
        deepen_port_buffers(self.switch_pid)

    def prompt(self, line):
        """What Mininet's prompt prints in answer to `line`."""
        self._mn.stdin.write(f"{line}\n".encode())
        return self._read_to_prompt()

    def run(self, command, host=None, check=True):
        """The output of a shell command, run beside the switches or on `host`."""
        with self.on(host) if host else contextlib.nullcontext():
            done = subprocess.run(
                ["sh", "-ec", command], env=self.environment, capture_output=True, text=True, timeout=60
            )
        assert not (check and done.returncode), done
        return done.stdout

    def on(self, host):
        """A context in which new sockets and processes belong to `host`."""
        return network_of(self._pids[host])

    def ofctl(self, command, switch, *arguments):
        return self.run(shlex.join(["ovs-ofctl", "-O", "OpenFlow13", command, switch, *arguments]))

    def connect(self, *addresses):
        """Have every switch dial these controllers at once, and again each second. Its flows stay."""
        steps = []
        for bridge in self.run("ovs-vsctl list-br").split():
            if bridge in self._pids:
                names = [f"@{bridge}-{number}" for number in range(len(addresses))]
                for name, (host, port) in zip(names, addresses, strict=True):
                    steps.append(
                        f"--id={name} create Controller 'target=\"tcp:{host}:{port}\"' max_backoff=1000"
                    )
                steps.append(f"set Bridge {bridge} controller={','.join(names)}")
        self.run(f"ovs-vsctl -- {' -- '.join(steps)}")

    def ping_all(self):
        """How many of the pings of Mininet's `pingall` were answered."""
        return int(re.search(r"\((\d+)/\d+ received", self.prompt("pingall 2"))[1])

    def pings(self, host, address, flags=""):
        return " 1 received" in self.run(f"ping -c1 -W2 {flags} {address}", host, check=False)

    def stream(self, source, target, rate, **options):
        return Stream(self, source, target, rate, **options)


class Stream:
    """A steady stream of UDP packets while in its `with` block. `rate`, in bit/s of frames, can be changed.

    Open vSwitch does not hash UDP ports, so each of the `flows` has a source address of its own.
    """

    def __init__(self, network, source, target, rate, flows=1, frame_bytes=1400):
        self.rate, self.sent, self.received = rate, 0, 0
        self._frame_bytes, self._flows, self._stopped = frame_bytes, flows, threading.Event()
        with network.on(target):
            self._sink = socket.socket(type=socket.SOCK_DGRAM)
        with network.on(source):
            self._source = socket.socket(type=socket.SOCK_DGRAM)
        deepen_buffers(self._sink)
        self._sink.bind((f"10.0.0.{target[1:]}", 0))
        self._sink.setblocking(False)
        self._source.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
        self._first_address = 10 << 24 | int(source[1:]) << 16 if flows > 1 else 0
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        try:
            until(lambda: self.received)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        self.stop(patience=0)
        self._sink.close()
        self._source.close()

    def stop(self, patience=3.0):
        """Ends the stream, and returns how many of its packets never arrived within `patience` seconds."""
        if not self._stopped.is_set():
            self._stopped.set()
            self._thread.join()
            deadline = time.monotonic() + patience
            while self._receive() < self.sent and time.monotonic() < deadline:
                time.sleep(0.01)
        return self.sent - self.received

    def _receive(self):
        with contextlib.suppress(BlockingIOError):
            while self._sink.recv(1):
                self.received += 1
        return self.received

    def _send(self):
        headers, ip_pktinfo = 42, 8
        payload, due, last = bytes(self._frame_bytes - headers), 0.0, time.monotonic()
        while not self._stopped.wait(0.002):
            due += (-last + (last := time.monotonic())) * self.rate / (8 * self._frame_bytes)
            while self.sent < due:
                address = (self._first_address + self.sent % self._flows).to_bytes(4)
                origin = (socket.SOL_IP, ip_pktinfo, bytes(4) + address + bytes(4))
                self._source.sendmsg([payload], [origin], 0, self._sink.getsockname())
                self.sent += 1
            self._receive()
