"""Following a packet through the switches' tables, down every bucket that it could take."""

import collections
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from splitwood_scenarios.simulated.tables import (
    CONTROLLER,
    IN_PORT,
    TABLE,
    Action,
    Bucket,
    Counter,
    Group,
    GroupType,
    Switch,
    Verb,
)
from splitwood_scenarios.wire import VLAN_PRESENT, Field

_MOST_STEPS = 256
_LABEL_BYTES = 4
_MPLS = 0x8847


@dataclass(frozen=True)
class Packet:
    """A packet on its way, and the `share` of its stream that takes this way.

    `covered` holds the headers under each pushed label. `counted` lists each counter passed, with the
    number of arcs crossed before it and the packet's size then; `crossed` each arc, with the size.
    `end` is the (node, port) where it left the switches, or None if they dropped it.
    """

    fields: Mapping[int, int]
    size: int
    share: float = 1.0
    covered: tuple[Mapping[int, int], ...] = ()
    counted: tuple[tuple[Counter, int, int], ...] = ()
    crossed: tuple[tuple[int, int], ...] = ()
    end: tuple[str, int] | None = None

    def count(self, counter: Counter) -> "Packet":
        return replace(self, counted=(*self.counted, (counter, len(self.crossed), self.size)))

    def set(self, field: int, value: int) -> "Packet":
        return replace(self, fields={**self.fields, field: value})


class Forwarding:
    def __init__(self, switches: Mapping[str, Switch]) -> None:
        self._switches = switches

    def arrive(self, node: str, port: int, packet: Packet) -> Iterator[Packet]:
        """Each fate of a packet that enters `node` at `port`."""
        switch = self._switches[node]
        packet = packet.set(Field.IN_PORT, port).set(Field.METADATA, 0).count(switch.ports[port].received)
        return self._look_up(switch, 0, packet)

    def apply(self, switch: Switch, actions: tuple[Action, ...], packet: Packet) -> Iterator[Packet]:
        """Only the first action that sends the packet on is followed: nothing is copied."""
        if len(packet.counted) < _MOST_STEPS:
            for action in actions:
                if action.verb == Verb.OUTPUT:
                    return self._output(switch, action.value, packet)
                if action.verb == Verb.GROUP:
                    return self._group(switch, switch.groups.get(action.value), packet)
                if action.verb == Verb.GOTO_TABLE:
                    return self._look_up(switch, action.value, packet)
                packet = _rewritten(packet, action)
        return iter([packet])

    def _look_up(self, switch: Switch, table: int, packet: Packet) -> Iterator[Packet]:
        flow = switch.lookup(table, packet.fields)
        return self.apply(switch, flow.actions, packet.count(flow.counter)) if flow else iter([packet])

    def _group(self, switch: Switch, group: Group | None, packet: Packet) -> Iterator[Packet]:
        if group is None:
            yield packet
            return
        packet = packet.count(group.counter)
        shares = _bucket_shares(switch, group)
        if not shares:
            yield packet
        for bucket, share in shares.items():
            branch = replace(packet, share=packet.share * share).count(group.bucket_counters[bucket])
            yield from self.apply(switch, bucket.actions, branch)

    def _output(self, switch: Switch, number: int, packet: Packet) -> Iterator[Packet]:
        if number == CONTROLLER:
            return iter([replace(packet, end=(switch.node, CONTROLLER))])
        if number == TABLE:
            return self._look_up(switch, 0, packet)
        # A switch sends a packet back where it came from only when told so by name.
        came_from = packet.fields[Field.IN_PORT]
        port = switch.ports.get(came_from if number == IN_PORT else number)
        if port is None or number == came_from or not port.up:
            return iter([packet])
        packet = packet.count(port.transmitted)
        if port.peer is None:
            return iter([replace(packet, end=(switch.node, came_from if number == IN_PORT else number))])
        if port.arc is not None:
            packet = replace(packet, crossed=(*packet.crossed, (port.arc, packet.size)))
        return self.arrive(*port.peer, packet)


def _bucket_shares(switch: Switch, group: Group) -> dict[Bucket, float]:
    copies = collections.Counter(group.buckets)
    live = [bucket for bucket in copies if switch.is_live(bucket)]
    if group.type != GroupType.SELECT:
        return dict.fromkeys(live[:1], 1.0)
    total = sum(bucket.weight * copies[bucket] for bucket in live)
    return {bucket: bucket.weight * copies[bucket] / total for bucket in live if bucket.weight}


def _rewritten(packet: Packet, action: Action) -> Packet:
    fields = packet.fields
    if action.verb == Verb.SET_FIELD:
        tagged = VLAN_PRESENT if action.field == Field.VLAN_VID else 0
        return packet.set(action.field, action.value | tagged)
    if action.verb in (Verb.PUSH_MPLS, Verb.PUSH_VLAN):
        pushed: dict[int, int] = {Field.VLAN_VID: VLAN_PRESENT}
        if action.verb == Verb.PUSH_MPLS:
            bottom = int(fields[Field.ETH_TYPE] != _MPLS)
            pushed = {Field.ETH_TYPE: _MPLS, Field.MPLS_LABEL: 0, Field.MPLS_BOS: bottom}
        under = {field: fields.get(field, 0) for field in pushed}
        size = packet.size + _LABEL_BYTES
        return replace(packet, fields={**fields, **pushed}, covered=(*packet.covered, under), size=size)
    if action.verb in (Verb.POP_MPLS, Verb.POP_VLAN) and packet.covered:
        size = packet.size - _LABEL_BYTES
        packet = replace(
            packet, fields={**fields, **packet.covered[-1]}, covered=packet.covered[:-1], size=size
        )
        return packet.set(Field.ETH_TYPE, action.value) if action.verb == Verb.POP_MPLS else packet
    return packet
