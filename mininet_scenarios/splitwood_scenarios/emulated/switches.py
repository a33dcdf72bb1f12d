"""A private Open vSwitch: its two daemons, the meters that give links their capacity, and its counters."""

import os
import socket
import struct
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from os_ken.ofproto import ofproto_v1_3 as ofp

from splitwood.model import Floats
from splitwood_scenarios import wire
from splitwood_scenarios.emulated.system import run
from splitwood_scenarios.lab import BURST_SECONDS, FRAME_BYTES, LabError
from splitwood_scenarios.wire import Message
from splitwood_scenarios.wiring import Wiring

# Covered by a file system of our own, which vanishes with the namespace.
RUN_FOLDER = "/dev/shm"
SHAPING_COOKIE = 0x5A9E
_FLOWS = wire.FLOW_FILTER.pack(ofp.OFPTT_ALL, ofp.OFPP_ANY, ofp.OFPG_ANY, SHAPING_COOKIE, 0xFFFF)
_METERS = struct.pack("!I4x", ofp.OFPM_ALL)
_REQUESTS = b"".join(
    Message(ofp.OFPT_MULTIPART_REQUEST, 0, wire.MULTIPART.pack(part, 0) + body).pack()
    for part, body in ((ofp.OFPMP_FLOW, _FLOWS + wire.EMPTY_MATCH), (ofp.OFPMP_METER, _METERS))
)
# A meter's id, and the packets that its first band dropped.
_METER_STATS = struct.Struct("!I36xQ")
_TRANSMITTED_BYTES = 8


def start_daemons() -> int:
    """Start the database and the switch daemon in memory that only we see; returns the latter's pid."""
    folder = RUN_FOLDER
    run("mount", "-t", "tmpfs", "tmpfs", folder)
    for name in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[name] = folder
    run("ovsdb-tool", "create", f"{folder}/conf.db")
    _daemon("ovsdb-server", f"{folder}/conf.db", f"--remote=punix:{folder}/db.sock")
    deadline = time.monotonic() + 30
    while not Path(folder, "db.sock").exists():
        if time.monotonic() > deadline:
            raise LabError("ovsdb-server did not start")
        time.sleep(0.01)
    # Flow counters advance once a revalidation. Each packet is a new flow, so caching flows is no use.
    config = "max-revalidator=100 n-revalidator-threads=1 n-handler-threads=1 emc-insert-inv-prob=0"
    settings = [f"other_config:{setting}" for setting in config.split()]
    run("ovs-vsctl", "--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *settings)
    return _daemon("ovs-vswitchd", "--disable-system", "--pidfile")


def shape_links(wiring: Wiring, node: str) -> None:
    """Meter each arc where it arrives at `node`, so that its sender's port counts what was offered.

    The flows that do so mark the packet and hand it back to table 0, where the controller's flows are.
    Each hop has a flow of its own, which carries its number, from 1, in the cookie's upper bits.
    """
    ofctl, bridge = ("ovs-ofctl", "-O", "OpenFlow13"), f"s{wiring.dpid(node)}"
    flows = []
    for index, arc in enumerate(wiring.network.arcs):
        if arc.target == node:
            port, rate = wiring.in_port[index], max(round(arc.capacity / 1000), 1)
            burst = round(max(rate * BURST_SECONDS, 8 * FRAME_BYTES * 8 / 1000))
            meter = f"meter={port},kbps,burst,stats,band=type=drop,rate={rate},burst_size={burst}"
            run(*ofctl, "add-meter", bridge, meter)
            flows.append(_metering_flow(0, port, "priority=65534"))
    for number, hop in enumerate(wiring.hops, 1):
        if wiring.network.arcs[hop.arc].target == node:
            pair = wiring.pairs[hop.pair]
            match = f"priority=65535,ip,eth_src={wiring.mac(pair.source)},nw_dst={wiring.prefix(pair.target)}"
            flows.append(_metering_flow(number, wiring.in_port[hop.arc], match))
    run(*ofctl, "add-flows", bridge, "-", text="".join(flows))


def _metering_flow(number: int, port: int, match: str) -> str:
    actions = f"meter:{port},set_field:1->reg7,resubmit(,0)"
    return f"cookie={number << 16 | SHAPING_COOKIE},{match},in_port={port},reg7=0,actions={actions}\n"


def _daemon(*command: str) -> int:
    quiet = subprocess.DEVNULL
    return subprocess.Popen([*command, "--log-file"], stdin=quiet, stdout=quiet, stderr=quiet).pid


class Counters:
    """Reads the switches' counters without the controller, so that the demo judges it from outside."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        arcs = wiring.network.arcs
        self._ports = [f"s{wiring.dpid(arc.source)}-eth{wiring.out_port[i]}" for i, arc in enumerate(arcs)]
        self._arc_into = {(arc.target, wiring.in_port[i]): i for i, arc in enumerate(arcs)}
        self._channels: dict[str, socket.socket] = {}

    def offered(self) -> Floats:
        """Each arc's bytes, from the counters that Open vSwitch reports as port statistics."""
        rows = dict(line.strip().split(":") for line in Path("/proc/net/dev").read_text().splitlines()[2:])
        return np.array([float(rows[port].split()[_TRANSMITTED_BYTES]) for port in self._ports])

    def shed_and_hopped(self) -> tuple[Floats, Floats]:
        try:
            return self._ask()
        except OSError:
            # A switch hangs up when it is reconfigured, or after a minute of silence.
            for channel in self._channels.values():
                channel.close()
            self._channels.clear()
            return self._ask()

    def _ask(self) -> tuple[Floats, Floats]:
        shed = np.zeros(len(self._ports))
        hopped = np.zeros(len(self._wiring.hops) + 1)
        for node in self._wiring.network.nodes:
            self._channel(node).sendall(_REQUESTS)
        for node, channel in self._channels.items():
            replies = _read_replies(channel)
            for record in wire.records(replies[ofp.OFPMP_METER], length_at=4):
                meter, packets = _METER_STATS.unpack_from(record)
                if (arc := self._arc_into.get((node, meter))) is not None:
                    shed[arc] = packets
            for record in wire.records(replies[ofp.OFPMP_FLOW]):
                *_, cookie, packets, _ = wire.FLOW_STATS.unpack_from(record)
                if cookie >> 16 < len(hopped):
                    hopped[cookie >> 16] = packets
        return shed, hopped[1:]

    def _channel(self, node: str) -> socket.socket:
        if node not in self._channels:
            channel = self._channels[node] = socket.socket(socket.AF_UNIX)
            channel.settimeout(30)
            channel.connect(f"{RUN_FOLDER}/s{self._wiring.dpid(node)}.mgmt")
            channel.sendall(Message(ofp.OFPT_HELLO, 0).pack())
        return self._channels[node]


def _read_replies(channel: socket.socket) -> dict[int, bytes]:
    """The bodies of the replies, of which the meters' comes last."""
    bodies: dict[int, bytes] = defaultdict(bytes)
    buffer = bytearray()
    while data := channel.recv(1 << 18):
        buffer += data
        for message in wire.take_messages(buffer):
            if message.type == ofp.OFPT_MULTIPART_REPLY:
                part, flags = wire.MULTIPART.unpack_from(message.body)
                bodies[part] += message.body[wire.MULTIPART.size :]
                if part == ofp.OFPMP_METER and not flags & ofp.OFPMPF_REPLY_MORE:
                    return bodies
    raise ConnectionError("a switch hung up")
