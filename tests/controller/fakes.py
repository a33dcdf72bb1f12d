"""Switches made of dicts, which can say where a packet goes, and a bench that joins them to the core."""

import dataclasses
import functools
import ipaddress
import itertools
import math
import random
from collections import Counter, deque
from typing import NamedTuple

import msgspec
import numpy as np

from splitwood.rerouting.rebalance import Rebalancer
from splitwood.switching.failover import Failover
from splitwood_controller.api import Decision
from splitwood_controller.config import ROUTER_MAC, config_from
from splitwood_controller.control import LoadPlan, SetPin
from splitwood_controller.core.context import Options
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.protocol import commands, events, rules
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.view import snapshot_of
from splitwood_scenarios.wiring import Wiring

PART = 5  # Entries in each part of a multipart reply.
_connections = itertools.count(1)
network = functools.cache(ipaddress.ip_network)
rebalancer_of = functools.lru_cache(4)(lambda plan: Rebalancer(Failover(plan)))


class FakeSwitch:
    """`refuses(message)` may return an error's name; `edit_count` may falsify a port's counters.

    `roles` has the role of each open connection, and `connection` is the one to the bench's own controller.
    """

    def __init__(self, node, dpid, ports):
        self.node, self.dpid = node, dpid
        self.ports = dict.fromkeys(ports, True)
        self.flows, self.groups = {}, {}
        self.received, self.sent, self.matched, self.bucket_bytes = Counter(), Counter(), Counter(), Counter()
        self.dropped, self.port_errors = Counter(), Counter()
        self.connection, self.roles, self.generation = None, {}, None
        self.group_features, self.highest_meter, self.meters, self.metered = {}, 0, {}, {}
        self.leads_to_our_table = self.reports_liveness = True
        self.refuses = lambda message: None
        self.edit_count = lambda count: count
        self.mute = False
        self.inbox = deque()
        self.writes, self.errors, self.packets = [], [], []

    def answer(self, send, now):
        message, head, now = send.message, (send.connection, send.xid), now + 0.123
        if error := self.refuses(message) or self._forbids(send) or self._apply(message):
            self.errors.append(error)
            return [events.Refused(*head, error)]
        match message:
            case Request.BARRIER:
                return [events.Confirmed(*head)]
            case Request.ECHO:
                return [events.Echoed(*head)]
            case commands.RequestRole():
                return self._assign_role(head, message)
            case Request.LIST_GROUP_FEATURES:
                return [events.GroupFeaturesListed(*head, **self.group_features)]
            case Request.LIST_METER_FEATURES:
                return [events.MeterFeaturesListed(*head, self.highest_meter)]
            case Request.LIST_FLOWS:
                return in_parts(events.FlowsListed, head, self.flows.items())
            case Request.LIST_GROUPS:
                return in_parts(events.GroupsListed, head, self.groups.items())
            case Request.COUNT_PORTS:
                counts = (
                    events.PortCount(p, int(self.received[p]), int(self.sent[p]), now) for p in self.ports
                )
                *parts, last = in_parts(events.PortsCounted, head, map(self.edit_count, counts))
                faults = [events.PortFaults(p, self.dropped[p], self.port_errors[p]) for p in self.ports]
                return [*parts, msgspec.structs.replace(last, faults=faults)]
            case Request.COUNT_FLOWS | Request.COUNT_OTHER_FLOWS:
                role = rules.Role.PLANNED if message is Request.COUNT_FLOWS else rules.Role.UNPLANNED
                planned = [(key, flow) for key, flow in self.flows.items() if flow.has_role(role)]
                counts = (events.FlowCount(flow.cookie, int(self.matched[key]), now) for key, flow in planned)
                return in_parts(events.FlowsCounted, head, counts)
            case commands.CountBuckets(group) if group in self.groups:
                counts = [
                    int(self.bucket_bytes[group, slot]) for slot in range(len(self.groups[group] or ()))
                ]
                return [events.BucketsCounted(*head, [(group, counts)])]
        return []

    def _forbids(self, send):
        message = send.message
        if (
            isinstance(message, commands.Write | commands.SendPacket)
            and self.roles[send.connection] == "slave"
        ):
            return "OFPBRC_IS_SLAVE"
        numbered = isinstance(message, commands.RequestRole) and message.role in ("master", "slave")
        return "OFPRRFC_STALE" if numbered and message.generation < (self.generation or 0) else None

    def _assign_role(self, head, request):
        """As Open vSwitch does, it tells a master that is deposed."""
        connection, deposed = head[0], []
        if request.role in ("master", "slave"):
            self.generation = request.generation
        if request.role == "master":
            deposed = [
                other for other, role in self.roles.items() if role == "master" and other != connection
            ]
        self.roles |= dict.fromkeys(deposed, "slave") | {connection: request.role or self.roles[connection]}
        notices = [events.RoleChanged(other, "slave", self.generation) for other in deposed]
        return [events.RoleAssigned(*head, self.roles[connection], self.generation), *notices]

    def close(self, connection):
        self.roles.pop(connection, None)
        self.inbox = deque(send for send in self.inbox if send.connection != connection)
        if connection == self.connection:
            self.connection = None

    def _apply(self, message):
        match message:
            case commands.AddMeter(meter, rate):
                if meter in self.meters:
                    return "OFPMMFC_METER_EXISTS"
                self.meters[meter] = rate
            case commands.AddFlow(key, flow, meter):
                if meter and meter not in self.meters:
                    return "OFPMMFC_UNKNOWN_METER"
                self.metered[key] = meter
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
    if field == "eth_dst" and "/" in value:
        wanted, mask, actual = (int(mac.replace(":", ""), 16) for mac in (*value.split("/"), packet[field]))
        return actual & mask == wanted
    return packet.get(field) == value


class Fate(NamedTuple):
    """`port` is the port by which a packet left the network at `nodes[-1]`; None if it was dropped."""

    nodes: tuple[str, ...]
    port: int | None
    mac: str | None = None
    vlan: int | None = None


class Controller:
    """One core with its connections to a bench's switches. While `frozen`, what it is told waits.

    Its `questions` to the solver are answered at once, as long as it `solves`.
    """

    def __init__(self, bench, options):
        self.bench, self.options = bench, options
        self.engine, self.connections = None, {}
        self.log, self.records, self.questions, self.solves = [], [], [], True
        self.frozen, self._unread = False, deque()

    def kill(self):
        for node, connection in self.connections.items():
            self.bench.switches[node].close(connection)
        self.engine, self.connections, self.frozen = None, {}, False
        self._unread.clear()

    def start(self, connect=True, **arguments):
        """Replace the core with one that knows nothing. `arguments` go to its `Engine`."""
        self.kill()
        self.engine = Engine(self.bench.plan, self.bench.config, self.options, self.bench.now, **arguments)
        for node in self.bench.switches if connect else ():
            self.connect(node)

    def connect(self, node):
        switch = self.bench.switches[node]
        self.connections[node] = connection = next(_connections)
        switch.roles[connection] = "equal"
        if self is self.bench:
            switch.connection = connection
        ports = [events.Port(*port, live=switch.reports_liveness) for port in switch.ports.items()]
        self.tell(events.Connected(connection, switch.dpid, "test", ports))

    def disconnect(self, node):
        connection = self.connections.pop(node)
        self.bench.switches[node].close(connection)
        self.tell(events.Disconnected(connection))

    def tell(self, event):
        if self.frozen:
            self._unread.append(event)
        else:
            self.carry_out(self.engine.handle(event, self.bench.now))

    def wake(self):
        self.frozen = False
        while self._unread:
            self.tell(self._unread.popleft())

    def apply(self, change):
        self.carry_out(self.engine.apply(change, self.bench.now))

    def load(self, plan):
        self.apply(LoadPlan(plan, "new"))

    def pin(self, region):
        self.apply(SetPin(region))

    def carry_out(self, issued):
        nodes = {connection: node for node, connection in self.connections.items()}
        for command in issued:
            if isinstance(command, Decision):
                self.log.append(command)
            elif isinstance(command, commands.Send) and command.connection in nodes:
                self.bench.switches[nodes[command.connection]].inbox.append(command)
            elif isinstance(command, commands.HangUp) and (node := nodes.pop(command.connection, None)):
                self.bench.switches[node].close(self.connections.pop(node))
            elif isinstance(command, commands.Record):
                self.records.append(command)
            elif isinstance(command, commands.Rebalance):
                self.questions.append(command)
        while self.solves and self.questions:
            self.answer(self.questions.pop())

    def answer(self, asked):
        self.tell(events.Rebalanced(asked, rebalancer_of(asked.plan).answer(asked.question)))

    @property
    def snapshot(self):
        return snapshot_of(self.engine)

    def alarms(self):
        return {alarm.code for alarm in self.snapshot.alarms}

    def logged(self, *words):
        return [entry for entry in self.log if all(word in entry.text for word in words)]


class Bench(Controller):
    """A core and fake switches, on a clock that the test moves. Switches answer in a random order.

    `flows[source, target] = n` sends a pair as n equal flows, each hashed to one bucket. `loses(node, port,
    frame)` says whether the cable from that port loses a frame of the controller's, and `black_holes` has the
    (node, port) whose cables lose everything with their carrier up. `passes[node, port]` is the share of the
    traffic that such a cable delivers. The target in `rates` is a node or an address.
    """

    def __init__(self, plan, config=None, seed=0, connect=True, **options):
        super().__init__(self, Options(secret="s", **options))
        self.plan, self.controllers = plan, [self]
        self.config = config_from(config or Wiring(plan.network, plan.pairs).config())
        self.now = 1000.0
        self.rates, self.flows = {}, {}
        self.after_each_write = lambda: None
        self.loses, self.black_holes = lambda node, port, frame: False, set()
        self.cables, self.passes, self._counts = {}, {}, None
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
        self._random = random.Random(seed)
        self.restart(connect)

    def join(self, one, other):
        self.cables |= {one: other, other: one}

    def restart(self, connect=True, **arguments):
        self.forget_writes()
        self.start(connect, **arguments)
        self.run(0)

    def add_controller(self, connect=True, **arguments):
        """Another core on the same switches, with the same options but a secret of its own."""
        other = Controller(self, dataclasses.replace(self.options, secret=f"s{len(self.controllers)}"))
        self.controllers.append(other)
        other.start(connect, **arguments)
        return other

    def ends(self, a, b):
        """The (node, port) at `a` and at `b` of the first cable between them."""
        return next((one, other) for one, other in self.cables.items() if (one[0], other[0]) == (a, b))

    def set_link(self, a, b, up, report=True):
        for node, port in self.ends(a, b):
            self.switches[node].ports[port] = up
        for node, port in self.ends(a, b) if report else ():
            for connection in list(self.switches[node].roles):
                self._deliver(node, events.PortChanged(connection, events.Port(port, up)))

    def set_edge(self, node, up, port=1):
        self.switches[node].ports[port] = up
        for connection in list(self.switches[node].roles):
            self._deliver(node, events.PortChanged(connection, events.Port(port, up)))

    def wipe(self, node):
        """The switch loses its controller and its tables, and keeps its carrier."""
        self.disconnect(node)
        self.switches[node].flows, self.switches[node].groups = {}, {}

    def refresh_counters_every(self, seconds, nodes=None):
        """As some drivers do: a port reports the counts of its last refresh, and the present time."""

        def lagging(switch, count):
            past = [
                entry
                for entry in self._counts
                if entry[0] <= self.now - (self.now + count.port / 7) % seconds
            ]
            time, totals, rates = past[-1] if past else self._counts[0]
            more = max(self.now - (self.now + count.port / 7) % seconds - time, 0)
            received, sent = (int(totals[key] + more * rates[key]) for key in keys(switch, count.port))
            return count._replace(received=received, sent=sent)

        def keys(switch, port):
            return (switch.node, port, "received"), (switch.node, port, "sent")

        self._counts = deque([(self.now, self._port_totals(), Counter())], 200)
        for switch in map(self.switches.get, nodes or self.switches):
            switch.edit_count = functools.partial(lagging, switch)

    def _port_totals(self):
        ways = [(switch, way) for switch in self.switches.values() for way in ("received", "sent")]
        return Counter(
            {(s.node, port, way): total for s, way in ways for port, total in getattr(s, way).items()}
        )

    def run(self, seconds, rates=None):
        """`rates` has one rate for each of the plan's pairs, in bit/s; they stay until changed."""
        if rates is not None:
            self.rates |= {
                (pair.source, pair.target): rate for pair, rate in zip(self.plan.pairs, rates, strict=True)
            }
        end = self.now + seconds
        for _ in range(100_000):
            self._exchange()
            running = [one for one in self.controllers if one.engine and not one.frozen]
            first = min(running, key=lambda one: one.engine.wake_at, default=None)
            wake_at = max(first.engine.wake_at, self.now) if first else math.inf
            self._send_traffic(min(wake_at, end) - self.now)
            self.now = min(wake_at, end)
            if wake_at > end:
                return self.engine and self.snapshot
            first.tell(events.Tick())
        raise AssertionError("the core keeps asking to be woken")

    def _deliver(self, node, event):
        for controller in self.controllers:
            if controller.connections.get(node) == event.connection:
                controller.tell(event)

    def _exchange(self):
        while waiting := [switch for switch in self.switches.values() if switch.inbox and not switch.mute]:
            switch = self._random.choice(waiting)
            send = switch.inbox.popleft()
            answers = switch.answer(send, self.now)
            for event in answers:
                self._deliver(switch.node, event)
            if isinstance(send.message, commands.Write):
                self.after_each_write()
            elif isinstance(send.message, commands.SendPacket) and not answers:
                self._carry(switch, send.message)

    def _carry(self, switch, packet):
        """Takes a frame of the controller's to the next switch, which hands it back."""
        start = (switch.node, packet.port)
        if packet.port == rules.TABLE:
            node, port = switch.node, packet.in_port
        elif start in self.cables and switch.ports[packet.port] and start not in self.black_holes:
            node, port = self.cables[start]
        else:
            return
        far, can_pass = self.switches[node], not self.loses(*start, packet.frame)
        if packet.frame.startswith(bytes.fromhex(rules.MIRROR_MAC.replace(":", ""))):
            can_pass &= rules.PROBE_MIRROR in far.flows and (node, port) not in self.black_holes
            far, (node, port) = switch, start
        if far.leads_to_our_table and not far.mute and can_pass:
            for connection in [connection for connection, role in far.roles.items() if role != "slave"]:
                self._deliver(node, events.PacketReceived(connection, port, packet.frame))

    def _send_traffic(self, seconds):
        before = self._counts and seconds and self._port_totals()
        for (source, target), rate in self.rates.items() if seconds else ():
            flows = self.flows.get((source, target))
            for flow in range(flows) if flows else [None]:
                address = None if target in self.switches else target
                self.fates(source, target, address, rate * seconds / 8 / (flows or 1), flow)
        if isinstance(before, Counter):
            rates = Counter({key: more / seconds for key, more in (self._port_totals() - before).items()})
            self._counts.append((self.now, before, rates))

    @property
    def writes(self):
        return [write for switch in self.switches.values() for write in switch.writes]

    def forget_writes(self):
        for switch in self.switches.values():
            switch.writes.clear()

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

    def fates(self, source, target, address=None, size=0.0, flow=None, **fields):
        """What becomes of the flows from `source`'s hosts to `address`, by default one of `target`'s.

        A numbered `flow` takes one bucket of a group. `fields` replace those of the packet.
        """
        edges = self.config.switches[source].edges
        edge = next((edge for edge in edges if edge.target == target), edges[0])
        address = ipaddress.ip_address(address or self.config.switches[target].edges[0].networks[0][1])
        kind = rules.IPV4 if address.version == 4 else rules.IPV6
        packet = {
            "in_port": edge.port,
            "eth_type": kind,
            "inner": kind,
            "vlan_vid": 0 if edge.vlan is None else edge.vlan | rules.VLAN_PRESENT,
            "eth_dst": ROUTER_MAC,
            "destination": address,
            "flow": flow,
            **fields,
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
        live = [
            (slot, b) for slot, b in enumerate(switch.groups[group]) if switch.ports.get(b.watch_port, True)
        ]
        if live and packet["flow"] is not None:
            hashed = random.Random(f"{nodes[0]} {group} {packet['flow']}")
            live = hashed.choices(live, [bucket.weight for _, bucket in live])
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
            assert packet["eth_type"] == packet["inner"], "a label left the network"
            tag = packet["vlan_vid"] & ~rules.VLAN_PRESENT or None
            assert tag in [e.vlan for e in self.config.switches[switch.node].edges if e.port == port]
            return [(Fate(nodes, port, packet["eth_dst"], tag), 1.0)]
        if (switch.node, port) in self.black_holes:
            return [(Fate(nodes, None), 1.0)]
        node, packet["in_port"] = self.cables[switch.node, port]
        return self._arrive((*nodes, node), packet, size * self.passes.get((switch.node, port), 1))


def close(measured, expected, tolerance=1e-3):
    return np.allclose(measured, expected, rtol=tolerance, atol=tolerance * np.max(np.abs(expected)))
