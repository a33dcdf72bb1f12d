"""Switches made of dicts, which can say where a packet goes, and a bench that joins them to the core."""

import functools
import ipaddress
import itertools
import random
from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from splitwood_controller.api import Decision
from splitwood_controller.config import config_from
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.options import Options
from splitwood_controller.core.protocol import commands, events, rules
from splitwood_controller.core.view import snapshot_of
from splitwood_scenarios.wiring import Wiring

PART = 5  # Entries in each part of a multipart reply.
network = functools.cache(ipaddress.ip_network)


class FakeSwitch:
    """`refuses(message)` may return an error's name; `edit_count` may falsify a port's counters."""

    def __init__(self, node, dpid, ports):
        self.node, self.dpid = node, dpid
        self.ports = dict.fromkeys(ports, True)
        self.flows, self.groups = {}, {}
        self.received, self.sent, self.matched, self.bucket_bytes = Counter(), Counter(), Counter(), Counter()
        self.connection = None
        self.refuses = lambda message: None
        self.edit_count = lambda count: count
        self.mute = False
        self.inbox = deque()
        self.writes, self.errors, self.packets = [], [], []

    def answer(self, send, now):
        message, head, now = send.message, (self.connection, send.xid), now + 0.123
        if error := self.refuses(message) or self._apply(message):
            self.errors.append(error)
            return [events.Refused(*head, error)]
        match message:
            case commands.Barrier():
                return [events.Confirmed(*head)]
            case commands.ListFlows():
                return in_parts(events.FlowsListed, head, self.flows.items())
            case commands.ListGroups():
                return in_parts(events.GroupsListed, head, self.groups.items())
            case commands.CountPorts():
                counts = (
                    events.PortCount(p, int(self.received[p]), int(self.sent[p]), now) for p in self.ports
                )
                return in_parts(events.PortsCounted, head, map(self.edit_count, counts))
            case commands.CountFlows():
                planned = [
                    (key, flow) for key, flow in self.flows.items() if flow.has_role(rules.Role.PLANNED)
                ]
                counts = (events.FlowCount(flow.cookie, int(self.matched[key]), now) for key, flow in planned)
                return in_parts(events.FlowsCounted, head, counts)
            case commands.CountBuckets(group) if group in self.groups:
                counts = [int(self.bucket_bytes[group, slot]) for slot in range(len(self.groups[group]))]
                return [events.BucketsCounted(*head, [(group, counts)])]
        return []

    def _apply(self, message):
        match message:
            case commands.AddFlow(key, flow):
                if any(name == "group" and value not in self.groups for name, value in flow.actions):
                    return "OFPBAC_BAD_OUT_GROUP"
                self.flows[key] = flow
            case commands.DeleteFlow(key, cookie):
                if key in self.flows and self.flows[key].cookie == cookie:
                    del self.flows[key]
            case commands.SetGroup(group, buckets, new):
                if new == (group in self.groups):
                    return "OFPGMFC_GROUP_EXISTS" if new else "OFPGMFC_UNKNOWN_GROUP"
                self.groups[group] = buckets
            case commands.DeleteGroup(group):
                self.groups.pop(group, None)
                self.flows = {k: f for k, f in self.flows.items() if ("group", group) not in f.actions}
            case commands.SendPacket(port, frame):
                self.packets.append((port, frame))
        if isinstance(message, commands.Write):
            self.writes.append(message)
        return None

    def look_up(self, packet):
        matching = [key for key in self.flows if all(matches(packet, *field) for field in key.match)]
        return max(matching, key=lambda key: key.priority, default=None)


def in_parts(kind, head, entries):
    entries = list(entries)
    starts = range(0, max(len(entries), 1), PART)
    return [kind(*head, entries[start : start + PART], start + PART < len(entries)) for start in starts]


def matches(packet, field, value):
    if field in ("ipv4_dst", "ipv6_dst"):
        return packet["destination"] in network(value)
    return packet.get(field) == value


class Fate(NamedTuple):
    """`port` is the port by which a packet left the network at `nodes[-1]`; None if it was dropped."""

    nodes: tuple[str, ...]
    port: int | None
    mac: str | None = None


class Bench:
    """The core and fake switches, on a clock that the test moves. Switches answer in a random order."""

    def __init__(self, plan, config=None, seed=0, connect=True, **options):
        self.plan, self.options = plan, Options(secret="s", **options)
        self.config = config_from(config or Wiring(plan.network, plan.pairs).config())
        self.now, self.log, self.records = 1000.0, [], []
        self.rates = {}
        self.after_each_write = lambda: None
        self.cables = {}
        for link in self.config.links:
            self.join((link.a, link.a_port), (link.b, link.b_port))
        self.switches = {
            node: FakeSwitch(
                node,
                switch.datapath_id,
                [*(e.port for e in switch.edges), *(p for n, p in self.cables if n == node)],
            )
            for node, switch in self.config.switches.items()
        }
        self._random, self._connections = random.Random(seed), itertools.count(1)
        self.restart(connect)

    def join(self, one, other):
        self.cables |= {one: other, other: one}

    def restart(self, connect=True):
        """Replace the controller with one that knows nothing."""
        self.engine = Engine(self.plan, self.config, self.options, self.now)
        for switch in self.switches.values():
            switch.connection = None
            switch.inbox.clear()
            switch.writes.clear()
        for node in self.switches if connect else ():
            self.connect(node)
        self.run(0)

    def connect(self, node):
        switch = self.switches[node]
        switch.connection = next(self._connections)
        ports = [events.Port(*port) for port in switch.ports.items()]
        self.tell(events.Connected(switch.connection, switch.dpid, "test", ports))

    def disconnect(self, node):
        self.tell(events.Disconnected(self.switches[node].connection))

    def set_link(self, a, b, up, report=True):
        ends = next((one, other) for one, other in self.cables.items() if (one[0], other[0]) == (a, b))
        for node, port in ends:
            self.switches[node].ports[port] = up
        for node, port in ends if report else ():
            self.tell(events.PortChanged(self.switches[node].connection, events.Port(port, up)))

    def tell(self, event):
        self.carry_out(self.engine.handle(event, self.now))

    def load(self, plan):
        self.carry_out(self.engine.load_plan(plan, "new", self.now))

    def pin(self, region):
        self.carry_out(self.engine.pin(region, self.now))

    def carry_out(self, issued):
        by_connection = {switch.connection: switch for switch in self.switches.values()}
        for command in issued:
            if isinstance(command, Decision):
                self.log.append(command)
            elif isinstance(command, commands.Record):
                self.records.append(command)
            elif switch := by_connection.get(command.connection):
                if isinstance(command, commands.HangUp):
                    switch.connection = None
                    switch.inbox.clear()
                else:
                    switch.inbox.append(command)

    def run(self, seconds, rates=None):
        """`rates` has one rate for each of the plan's pairs, in bit/s; they stay until changed."""
        if rates is not None:
            self.rates |= {
                (pair.source, pair.target): rate for pair, rate in zip(self.plan.pairs, rates, strict=True)
            }
        end = self.now + seconds
        for _ in range(100_000):
            self._exchange()
            wake_at = max(self.engine.wake_at, self.now)
            self._send_traffic(min(wake_at, end) - self.now)
            self.now = min(wake_at, end)
            if wake_at > end:
                return self.snapshot
            self.tell(events.Tick())
        raise AssertionError("the core keeps asking to be woken")

    def _exchange(self):
        while waiting := [switch for switch in self.switches.values() if switch.inbox and not switch.mute]:
            switch = self._random.choice(waiting)
            send = switch.inbox.popleft()
            for event in switch.answer(send, self.now):
                self.tell(event)
            if isinstance(send.message, commands.Write):
                self.after_each_write()
            elif isinstance(send.message, commands.SendPacket):
                node, port = self.cables.get((switch.node, send.message.port), (None, None))
                if node and self.switches[node].connection:
                    self.tell(events.PacketReceived(self.switches[node].connection, port, send.message.frame))

    def _send_traffic(self, seconds):
        for (source, target), rate in self.rates.items() if seconds else ():
            self.fates(source, target, size=rate * seconds / 8)

    @property
    def snapshot(self):
        return snapshot_of(self.engine)

    @property
    def writes(self):
        return [write for switch in self.switches.values() for write in switch.writes]

    def forget_writes(self):
        for switch in self.switches.values():
            switch.writes.clear()

    def alarms(self):
        return {alarm.code for alarm in self.snapshot.alarms}

    def logged(self, *words):
        return [entry for entry in self.log if all(word in entry.text for word in words)]

    def routes(self, source, target, address=None):
        """The share of the pair's flows on each sequence of nodes; fails if any is not delivered."""
        fates = self.fates(source, target, address)
        ports = [edge.port for edge in self.config.switches[target].edges]
        assert all(fate.nodes[-1] == target and fate.port in ports for fate in fates), fates
        return {"".join(fate.nodes): share for fate, share in fates.items()}

    def assert_all_reachable(self):
        hosts = [node for node, switch in self.config.switches.items() if switch.edges]
        for source, target in itertools.permutations(hosts, 2):
            self.routes(source, target)

    def fates(self, source, target, address=None, size=0.0):
        """What becomes of the flows from `source`'s hosts to `address`, by default one of `target`'s."""
        edges = self.config.switches[source].edges
        edge = next((edge for edge in edges if edge.target == target), edges[0])
        address = ipaddress.ip_address(address or self.config.switches[target].edges[0].networks[0][1])
        kind = rules.IPV4 if address.version == 4 else rules.IPV6
        packet = {
            "in_port": edge.port,
            "eth_type": kind,
            "inner": kind,
            "vlan_vid": 0,
            "destination": address,
        }
        fates = Counter()
        for fate, share in self._arrive((source,), packet, size):
            fates[fate] += share
        return fates

    def _arrive(self, nodes, packet, size):
        assert len(nodes) < 64, "a loop"
        switch = self.switches[nodes[-1]]
        switch.received[packet["in_port"]] += size
        if (key := switch.look_up(packet)) is None:
            return [(Fate(nodes, None), 1.0)]
        switch.matched[key] += size
        return self._act(nodes, dict(packet), switch.flows[key].actions, size)

    def _act(self, nodes, packet, actions, size):
        for name, value in actions:
            if name == "group":
                return self._select(nodes, packet, value, size)
            if name == "output":
                return self._output(nodes, packet, value, size)
            if name == "pop_mpls":
                assert (packet["eth_type"], packet["inner"]) == (rules.MPLS, value)
            packet |= {
                "push_mpls": {"eth_type": rules.MPLS},
                "pop_mpls": {"eth_type": value, "mpls_label": None},
                "pop_vlan": {"vlan_vid": 0},
            }.get(name, {name: value})
        return [(Fate(nodes, None), 1.0)]

    def _select(self, nodes, packet, group, size):
        switch = self.switches[nodes[-1]]
        live = [(slot, b) for slot, b in enumerate(switch.groups[group]) if switch.ports[b.watch_port]]
        total, weights = sum(bucket.weight for _, bucket in live), Counter()
        for slot, bucket in live:
            weights[bucket.actions] += bucket.weight / total
            switch.bucket_bytes[group, slot] += size * bucket.weight / total
        return [
            (fate, share * part)
            for actions, part in weights.items()
            for fate, share in self._act(nodes, dict(packet), actions, size * part)
        ] or [(Fate(nodes, None), 1.0)]

    def _output(self, nodes, packet, port, size):
        switch = self.switches[nodes[-1]]
        if port == rules.CONTROLLER:
            return [(Fate(nodes, port), 1.0)]
        if port == packet["in_port"]:
            return [(Fate(nodes, None), 1.0)]
        port = packet["in_port"] if port == rules.IN_PORT else port
        if not switch.ports[port]:
            return [(Fate(nodes, None), 1.0)]
        switch.sent[port] += size
        if (switch.node, port) not in self.cables:
            assert (packet["eth_type"], packet["vlan_vid"]) == (packet["inner"], 0), (
                "a label left the network"
            )
            return [(Fate(nodes, port, packet.get("eth_dst")), 1.0)]
        node, packet["in_port"] = self.cables[switch.node, port]
        return self._arrive((*nodes, node), packet, size)


def close(measured, expected, tolerance=1e-3):
    return np.allclose(measured, expected, rtol=tolerance, atol=tolerance * np.max(np.abs(expected)))
