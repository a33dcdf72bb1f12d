"""All switches and links, with each pair's traffic flowing through them as a fluid. No sockets, no clock."""

import collections
import socket
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from os_ken.ofproto import ether
from os_ken.ofproto import ofproto_v1_3 as ofp

from splitwood.model import Floats
from splitwood_scenarios.lab import BURST_SECONDS, FRAME_BYTES, Sample
from splitwood_scenarios.simulated.tables import GOTO_TABLE, Action, Counter, Group, Port, Switch
from splitwood_scenarios.wiring import HOST_PORT, Wiring

_MOST_STEPS = 256
_LABEL_BYTES = 4
_SETTLING_ROUNDS = 6


@dataclass(frozen=True)
class Packet:
    """A packet on its way, and the `share` of its stream that takes this way.

    `covered` holds the headers under each pushed label. `counted` lists each counter passed, with the
    number of arcs crossed before it and the packet's size then; `crossed` each arc, with the size.
    `end` is the (node, port) where it left the switches, or None if they dropped it.
    """

    fields: Mapping[str, int]
    size: int
    share: float = 1.0
    covered: tuple[Mapping[str, int], ...] = ()
    counted: tuple[tuple[Counter, int, int], ...] = ()
    crossed: tuple[tuple[int, int], ...] = ()
    end: tuple[str, int] | None = None

    def count(self, counter: Counter) -> "Packet":
        return replace(self, counted=(*self.counted, (counter, len(self.crossed), self.size)))

    def set(self, field: str, value: int) -> "Packet":
        return replace(self, fields={**self.fields, field: value})


def arrive(switch: Switch, port: int, packet: Packet) -> Iterator[Packet]:
    """Each fate of a packet that enters `switch` at `port`, down every bucket that it could take."""
    return _look_up(switch, 0, packet.set("in_port", port).count(switch.ports[port].received))


def apply(switch: Switch, actions: tuple[Action, ...], packet: Packet) -> Iterator[Packet]:
    """Only the first action that sends the packet on is followed: nothing is copied."""
    if len(packet.counted) < _MOST_STEPS:
        for action in actions:
            if action.verb == ofp.OFPAT_OUTPUT:
                return _output(switch, action.value, packet)
            if action.verb == ofp.OFPAT_GROUP and action.value in switch.groups:
                return _group(switch, switch.groups[action.value], packet)
            if action.verb == GOTO_TABLE:
                return _look_up(switch, action.value, packet)
            packet = _rewritten(packet, action)
    return iter([packet])


def _look_up(switch: Switch, table: int, packet: Packet) -> Iterator[Packet]:
    flow = switch.lookup(table, packet.fields)
    return apply(switch, flow.actions, packet.count(flow.counter)) if flow else iter([packet])


def _group(switch: Switch, group: Group, packet: Packet) -> Iterator[Packet]:
    packet, copies = packet.count(group.counter), collections.Counter(group.buckets)
    weights = {bucket: bucket.weight * copies[bucket] for bucket in copies if switch.is_live(bucket)}
    if not (total := sum(weights.values())):
        yield packet
    for bucket in filter(weights.get, weights):
        branch = replace(packet, share=packet.share * (weights[bucket] / total))
        yield from apply(switch, bucket.actions, branch.count(group.bucket_counters[bucket]))


def _output(switch: Switch, number: int, packet: Packet) -> Iterator[Packet]:
    if number == ofp.OFPP_CONTROLLER:
        return iter([replace(packet, end=(switch.node, number))])
    if number == ofp.OFPP_TABLE:
        return _look_up(switch, 0, packet)
    # A switch sends a packet back where it came from only when told so by name.
    came_from = packet.fields["in_port"]
    port = switch.ports.get(leaves_by := came_from if number == ofp.OFPP_IN_PORT else number)
    if port is None or number == came_from or not port.up:
        return iter([packet])
    packet = packet.count(port.transmitted)
    if port.peer is None:
        return iter([replace(packet, end=(switch.node, leaves_by))])
    if port.arc is not None:
        packet = replace(packet, crossed=(*packet.crossed, (port.arc, packet.size)))
    return arrive(*port.peer, packet)


def _rewritten(packet: Packet, action: Action) -> Packet:
    fields = packet.fields
    if action.verb == ofp.OFPAT_SET_FIELD:
        tagged = ofp.OFPVID_PRESENT if action.field == "vlan_vid" else 0
        return packet.set(action.field, action.value | tagged)
    if action.verb in (ofp.OFPAT_PUSH_MPLS, ofp.OFPAT_PUSH_VLAN):
        pushed = {"vlan_vid": ofp.OFPVID_PRESENT}
        if action.verb == ofp.OFPAT_PUSH_MPLS:
            bottom = int(fields["eth_type"] != ether.ETH_TYPE_MPLS)
            pushed = {"eth_type": ether.ETH_TYPE_MPLS, "mpls_label": 0, "mpls_bos": bottom}
        under = {field: fields.get(field, 0) for field in pushed}
        size = packet.size + _LABEL_BYTES
        return replace(packet, fields={**fields, **pushed}, covered=(*packet.covered, under), size=size)
    if action.verb in (ofp.OFPAT_POP_MPLS, ofp.OFPAT_POP_VLAN) and packet.covered:
        size, fields = packet.size - _LABEL_BYTES, {**fields, **packet.covered[-1]}
        packet = replace(packet, fields=fields, covered=packet.covered[:-1], size=size)
        return packet.set("eth_type", action.value) if action.verb == ofp.OFPAT_POP_MPLS else packet
    return packet


class _Ways:
    """Every way that traffic takes now, as arrays: one row a way, one column an arc along it."""

    def __init__(self, wiring: Wiring, fates: Sequence[Sequence[Packet]]) -> None:
        ways = [(index, packet) for index, packets in enumerate(fates) for packet in packets]
        longest = max(len(packet.crossed) for _, packet in ways)
        self.pair = np.array([index for index, _ in ways])
        self.share = np.array([packet.share for _, packet in ways])
        self.delivered = np.array([_is_delivered(wiring, index, packet) for index, packet in ways])
        # Short ways are padded with an arc that does not exist and drops nothing.
        self.arcs = np.full((len(ways), longest), len(wiring.network.arcs))
        self.sizes = np.zeros((len(ways), longest))
        # Hops are numbered from 1 here, and an arc off the pair's paths is 0.
        self.hops = np.zeros((len(ways), longest), dtype=np.intp)
        numbers = {hop[:2]: number for number, hop in enumerate(wiring.hops, 1)}
        slots: dict[Counter, int] = {}
        counts = []
        for row, (pair, packet) in enumerate(ways):
            for column, (arc, size) in enumerate(packet.crossed):
                self.arcs[row, column], self.sizes[row, column] = arc, size
                self.hops[row, column] = numbers.get((pair, arc), 0)
            counts += [
                (slots.setdefault(c, len(slots)), row, stage, size) for c, stage, size in packet.counted
            ]
        self.counters = list(slots)
        self.count_slot, self.count_way, self.count_stage, self.count_size = np.array(counts).T
        # The packets that passed each stage of each way in the latest step of time.
        self.passed = np.zeros((len(ways), longest + 1))

    def post(self) -> None:
        packets = self.passed[self.count_way, self.count_stage]
        totals = (
            np.bincount(self.count_slot, weights).tolist() for weights in (packets, packets * self.count_size)
        )
        for counter, count, size in zip(self.counters, *totals, strict=True):
            counter.packets += count
            counter.bytes += size


class Fabric:
    """Call `advance` before reading a counter or changing a table, and `reroute` after a change."""

    def __init__(self, wiring: Wiring, now: float, *, shape: bool = True) -> None:
        self.wiring = wiring
        self.now = now
        self.switches = _cabled(wiring, now)
        pairs = len(wiring.pairs)
        self._packet_rates, self._sent, self._received = np.zeros(pairs), np.zeros(pairs), np.zeros(pairs)
        self._byte_rates = wiring.network.capacities / 8 if shape else None
        self._tokens = wiring.network.capacities / 8 * BURST_SECONDS
        self._shed = np.zeros(len(wiring.network.arcs))
        self._hopped = np.zeros(len(wiring.hops))
        self._fates: dict[int, list[Packet]] = {}
        self._users: dict[Counter, set[int]] = {}
        self._ways: _Ways | None = None

    def set_rates(self, rates: Sequence[float] | Floats) -> None:
        self._packet_rates = np.array(rates, dtype=np.float64) / (8 * FRAME_BYTES)

    def reroute(self, through: Counter | None = None) -> None:
        """Forget the ways of the pairs that pass the counter `through`, or of all pairs."""
        self._ways = None
        for pair in list(self._fates) if through is None else self._users.get(through, ()):
            self._fates.pop(pair, None)

    def advance(self, now: float) -> None:
        seconds, self.now = now - self.now, now
        if seconds <= 0 or not self._packet_rates.any():
            return
        ways = self._ways = self._ways or self._trace()
        ways.passed[:] = (self._packet_rates[ways.pair] * ways.share * seconds)[:, None]
        if self._byte_rates is not None:
            self._enforce_capacity(ways, self._byte_rates, seconds)
        self._sent += self._packet_rates * seconds
        self._received += np.bincount(ways.pair, ways.passed[:, -1] * ways.delivered, len(self._sent))
        self._hopped += np.bincount(ways.hops.ravel(), ways.passed[:, :-1].ravel(), len(self._hopped) + 1)[1:]
        ways.post()

    def sample(self) -> Sample:
        ports = map(self.wiring.cable, range(len(self._shed)))
        offered = np.array([self.switches[node].ports[port].transmitted.bytes for (node, port), _ in ports])
        sent, received, shed = self._sent.copy(), self._received.copy(), self._shed.copy()
        return Sample(self.now, sent, received, np.zeros(len(sent)), offered, shed, self._hopped.copy())

    def _enforce_capacity(self, ways: _Ways, byte_rates: Floats, seconds: float) -> None:
        """Each arc is a token bucket. What it drops relieves later arcs, so settle by repetition."""

        def by_arc(values: Floats) -> Floats:
            return np.bincount(ways.arcs.ravel(), values.ravel(), len(allowed) + 1)[:-1].astype(np.float64)

        allowed = self._tokens + byte_rates * seconds
        for _ in range(_SETTLING_ROUNDS):
            offered = by_arc(ways.passed[:, :-1] * ways.sizes)
            kept = np.append(allowed / np.maximum(offered, allowed), 1.0)
            ways.passed[:, 1:] = ways.passed[:, :1] * np.cumprod(kept[ways.arcs], axis=1)
            if kept.min() == 1:
                break
        self._shed += by_arc(-np.diff(ways.passed, axis=1))
        self._tokens = np.clip(allowed - offered, 0, byte_rates * BURST_SECONDS)

    def _trace(self) -> _Ways:
        for index, pair in enumerate(self.wiring.pairs):
            if index not in self._fates:
                packet = _test_packet(self.wiring, pair.source, pair.target)
                self._fates[index] = list(arrive(self.switches[pair.source], HOST_PORT, packet))
        self._users = defaultdict(set)
        for index, fates in self._fates.items():
            for counter in {counter for fate in fates for counter, _, _ in fate.counted}:
                self._users[counter].add(index)
        return _Ways(self.wiring, [self._fates[index] for index in range(len(self.wiring.pairs))])


def _cabled(wiring: Wiring, now: float) -> dict[str, Switch]:
    switches = {node: Switch(node, wiring.dpid(node), {}) for node in wiring.network.nodes}
    for node in wiring.hosts:
        switches[node].ports[HOST_PORT] = Port(Counter(now), Counter(now))
    for arc in range(len(wiring.network.arcs)):
        near, far = wiring.cable(arc)
        for (node, port), (other, its_port) in ((near, far), (far, near)):
            peer = (switches[other], its_port)
            switches[node].ports.setdefault(port, Port(Counter(now), Counter(now), peer))
        switches[near[0]].ports[near[1]].arc = arc
    return switches


def _test_packet(wiring: Wiring, source: str, target: str) -> Packet:
    fields = {
        "eth_src": _number(wiring.mac(source)),
        "eth_dst": _number(wiring.mac(target)),
        "eth_type": ether.ETH_TYPE_IP,
        "vlan_vid": 0,
        "ip_proto": socket.IPPROTO_UDP,
        "ipv4_src": int(wiring.address(source)),
        "ipv4_dst": int(wiring.address(target)),
    }
    return Packet(fields, FRAME_BYTES)


def _is_delivered(wiring: Wiring, pair: int, packet: Packet) -> bool:
    """A host takes only bare packets that are addressed to it."""
    target = wiring.pairs[pair].target
    addressed = packet.fields["eth_dst"] == _number(wiring.mac(target))
    return packet.end == (target, HOST_PORT) and addressed and not packet.covered


def _number(mac: str) -> int:
    return int(mac.replace(":", ""), 16)
