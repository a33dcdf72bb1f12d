"""The OpenFlow side of the simulated switches: a message in, messages out."""

import collections
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from splitwood_scenarios import wire
from splitwood_scenarios.simulated import tables
from splitwood_scenarios.simulated.fabric import Fabric, Packet
from splitwood_scenarios.simulated.tables import (
    Action,
    Counter,
    Flow,
    Group,
    GroupType,
    Refusal,
    Switch,
    Verb,
)
from splitwood_scenarios.wire import Field, Message, Part, Type

_FLOW_MOD = struct.Struct("!QQBB4xH4xIIH2x")
_GROUP_MOD = struct.Struct("!HBxI")
_PACKET_OUT = struct.Struct("!4xIH6x")
_ADD, _MODIFY, _MODIFY_STRICT, _DELETE, _DELETE_STRICT = range(5)
_GROUP_ADD, _GROUP_MODIFY, _GROUP_DELETE = range(3)
_ROLE = struct.Struct("!I4xQ")
_NO_CHANGE, _EQUAL, _MASTER, _SLAVE = range(4)
_NO_GENERATION = (1 << 64) - 1
_RESET_COUNTS = 4
_TABLES = 254
_VLAN = 0x8100
_FLOW_PORT_AND_GROUP_STATS = 0b1101
_PORT_MODIFIED, _BY_ACTION = 2, 1
_LONGEST_BODY = 0xFFFF - wire.HEADER.size - wire.MULTIPART.size
_ALL_GROUPS = 0xFFFFFFFC
_LINK_DOWN, _LIVE = 1, 4
_PORT = struct.Struct("!I4x6s2x16sII24x")
_PORT_STATS = struct.Struct("!I4xQQQQ64xII")
_GROUP_STATS = struct.Struct("!H2xII4xQQII")


class Agent:
    """Answers for every switch of `fabric`, through `send(node, message)`."""

    def __init__(self, fabric: Fabric, send: Callable[[str, Message], None]) -> None:
        self._fabric = fabric
        self._send = send
        self._roles: dict[str, int] = {}
        self._generations: dict[str, int] = {}

    def receive(self, node: str, message: Message) -> None:
        try:
            self._handle(self._fabric.switches[node], message)
        except (Refusal, struct.error) as error:
            cause = error.args if isinstance(error, Refusal) else tables.BAD_LENGTH
            self._send(
                node, Message(Type.ERROR, message.xid, struct.pack("!HH", *cause) + message.pack()[:64])
            )

    def set_link(self, arc: int, up: bool) -> None:
        for node, number in self._fabric.wiring.cable(arc):
            switch = self._fabric.switches[node]
            switch.ports[number].up = up
            body = struct.pack("!B7x", _PORT_MODIFIED) + _port_description(switch, number)
            self._send(node, Message(Type.PORT_STATUS, 0, body))
        self._fabric.reroute()

    def _handle(self, switch: Switch, message: Message) -> None:
        kind, xid, body, version = message
        if kind == Type.HELLO:
            self._roles[switch.node] = _EQUAL
        if kind in (Type.HELLO, Type.ERROR, Type.ECHO_REPLY, Type.SET_CONFIG, Type.SET_ASYNC):
            return
        if version != wire.VERSION:
            raise Refusal(*tables.BAD_VERSION)
        answers: dict[int, bytes] = {
            Type.ECHO_REQUEST: body,
            Type.FEATURES_REQUEST: struct.pack(
                "!QIBB2xI4x", switch.dpid, 0, _TABLES, 0, _FLOW_PORT_AND_GROUP_STATS
            ),
            Type.GET_CONFIG_REQUEST: struct.pack("!HH", 0, 0xFFFF),
            Type.BARRIER_REQUEST: b"",
        }
        if kind == Type.ROLE_REQUEST:
            answers[kind] = self._assign_role(switch.node, *_ROLE.unpack_from(body))
        if kind in answers:
            self._send(switch.node, Message(kind + 1, xid, answers[kind]))
        elif kind == Type.MULTIPART_REQUEST:
            self._multipart(switch, xid, body)
        elif self._roles.get(switch.node) == _SLAVE:
            raise Refusal(*tables.IS_SLAVE)
        elif kind == Type.FLOW_MOD:
            self._flow_mod(switch, body)
        elif kind == Type.GROUP_MOD:
            self._group_mod(switch, body)
        elif kind == Type.PACKET_OUT:
            self._packet_out(switch, body)
        else:
            raise Refusal(*tables.BAD_TYPE)

    def _assign_role(self, node: str, role: int, generation: int) -> bytes:
        """A switch has one connection at a time here, but its generation id outlasts each."""
        if role in (_MASTER, _SLAVE):
            if generation < self._generations.get(node, 0):
                raise Refusal(*tables.STALE_GENERATION)
            self._generations[node] = generation
        if role != _NO_CHANGE:
            self._roles[node] = role
        return _ROLE.pack(self._roles.get(node, _EQUAL), self._generations.get(node, _NO_GENERATION))

    def _multipart(self, switch: Switch, xid: int, body: bytes) -> None:
        part, _ = wire.MULTIPART.unpack_from(body)
        pieces = [bytearray()]
        for record in _reply_records(switch, part, body[wire.MULTIPART.size :], self._fabric.now):
            if len(pieces[-1]) + len(record) > _LONGEST_BODY:
                pieces.append(bytearray())
            pieces[-1] += record
        for piece in pieces:
            head = wire.MULTIPART.pack(part, 0 if piece is pieces[-1] else wire.REPLY_MORE)
            self._send(switch.node, Message(Type.MULTIPART_REPLY, xid, head + piece))

    def _flow_mod(self, switch: Switch, body: bytes) -> None:
        cookie, mask, table, command, priority, port, group, flags = _FLOW_MOD.unpack_from(body)
        match, end = wire.parse_match(body, _FLOW_MOD.size)
        steps = tables.parse_instructions(body[end:])
        if command > _DELETE_STRICT:
            raise Refusal(*tables.BAD_FLOW_COMMAND)
        if any(step.verb == Verb.GOTO_TABLE and step.value <= table for step in steps):
            raise Refusal(*tables.BAD_TABLE)
        _require_groups(switch, steps)
        self._fabric.reroute()
        encoded = body[_FLOW_MOD.size :]
        if command == _ADD:
            alike, counter = switch.alike(table, match), Counter(self._fabric.now)
            if priority in alike and not flags & _RESET_COUNTS:
                counter = replace(alike[priority].counter, since=self._fabric.now)
            alike[priority] = Flow(table, priority, cookie, match, steps, encoded, counter)
            return
        is_strict = command in (_MODIFY_STRICT, _DELETE_STRICT)
        for flow in [flow for flow in switch.flows() if _selects(flow, table, match, cookie, mask)]:
            if is_strict and (flow.priority, flow.match) != (priority, match):
                continue
            if command in (_MODIFY, _MODIFY_STRICT):
                _, match_end = wire.parse_match(flow.encoded, 0)
                flow.actions, flow.encoded = steps, flow.encoded[:match_end] + body[end:]
            elif _sends_to(flow, port, group):
                del switch.alike(flow.table, flow.match)[flow.priority]

    def _group_mod(self, switch: Switch, body: bytes) -> None:
        command, kind, number = _GROUP_MOD.unpack_from(body)
        if command == _GROUP_DELETE:
            for doomed in list(switch.groups) if number == _ALL_GROUPS else [number]:
                _delete_group(switch, doomed)
            self._fabric.reroute()
            return
        if command not in (_GROUP_ADD, _GROUP_MODIFY):
            raise Refusal(*tables.BAD_GROUP_COMMAND)
        if kind > max(GroupType):
            raise Refusal(*tables.BAD_GROUP_TYPE)
        if (number in switch.groups) == (command == _GROUP_ADD):
            raise Refusal(*(tables.GROUP_EXISTS if command == _GROUP_ADD else tables.UNKNOWN_GROUP))
        encoded, now = body[_GROUP_MOD.size :], self._fabric.now
        buckets = tables.parse_buckets(encoded)
        counters = {bucket: Counter(now) for bucket in dict.fromkeys(buckets)}
        for bucket in counters:
            _require_groups(switch, bucket.actions)
            if bucket.watch_group == number:
                raise Refusal(*tables.GROUP_LOOP)
        if number in switch.groups:
            self._fabric.reroute(through=switch.groups[number].counter)
        switch.groups[number] = Group(kind, buckets, encoded, Counter(now), counters)

    def _packet_out(self, switch: Switch, body: bytes) -> None:
        """Enough for link discovery: a frame that reaches the controller again does so unchanged."""
        in_port, length = _PACKET_OUT.unpack_from(body)
        frame = body[_PACKET_OUT.size + length :]
        target, source, eth_type = map(int.from_bytes, (frame[:6], frame[6:12], frame[12:14]))
        fields: dict[int, int] = {Field.IN_PORT: in_port, Field.VLAN_VID: 0}
        if eth_type == _VLAN:
            tag, eth_type = struct.unpack_from("!HH", frame, 14)
            fields[Field.VLAN_VID] = tag & 0xFFF | wire.VLAN_PRESENT
        fields |= {Field.ETH_DST: target, Field.ETH_SRC: source, Field.ETH_TYPE: eth_type}
        for action in tables.parse_actions(body[_PACKET_OUT.size : _PACKET_OUT.size + length]):
            for fate in self._fabric.forwarding.apply(switch, (action,), Packet(fields, len(frame))):
                if fate.end and fate.end[1] == tables.CONTROLLER:
                    head = struct.pack("!IHBBq", wire.ANY, len(frame), _BY_ACTION, 0, -1)
                    match = struct.pack("!HHHBBI6x", 1, 12, 0x8000, 0, 4, fate.fields[Field.IN_PORT])
                    self._send(fate.end[0], Message(Type.PACKET_IN, 0, head + match + frame))


def _require_groups(switch: Switch, steps: Iterable[Action]) -> None:
    if any(step.verb == Verb.GROUP and step.value not in switch.groups for step in steps):
        raise Refusal(*tables.BAD_OUT_GROUP)


def _delete_group(switch: Switch, number: int) -> None:
    """The flows that send to a group go with it."""
    switch.groups.pop(number, None)
    for flow in list(switch.flows()):
        if _sends_to(flow, wire.ANY, number):
            del switch.alike(flow.table, flow.match)[flow.priority]


def _reply_records(switch: Switch, part: int, request: bytes, now: float) -> list[bytes]:
    """The body of a multipart reply, one record at a time."""
    if part == Part.DESC:
        return [struct.pack("256s256s256s32s256s", b"Splitwood", b"Simulated switch", b"", b"", b"")]
    if part == Part.PORT_DESC:
        return [_port_description(switch, number) for number in switch.ports]
    if part == Part.PORT_STATS:
        return list(_port_stats(switch, *struct.unpack_from("!I", request), now=now))
    if part == Part.FLOW:
        table, port, group, cookie, mask = wire.FLOW_FILTER.unpack_from(request)
        match, _ = wire.parse_match(request, wire.FLOW_FILTER.size)
        flows = [flow for flow in switch.flows() if _selects(flow, table, match, cookie, mask)]
        return [_flow_stats(flow, now) for flow in flows if _sends_to(flow, port, group)]
    if part == Part.GROUP:
        (wanted,) = struct.unpack_from("!I", request)
        return [
            _group_stats(switch, number, now) for number in switch.groups if wanted in (number, _ALL_GROUPS)
        ]
    if part == Part.GROUP_DESC:
        return [
            struct.pack("!HBxI", 8 + len(group.encoded), group.type, number) + group.encoded
            for number, group in switch.groups.items()
        ]
    if part == Part.GROUP_FEATURES:
        verbs = sum(1 << verb for verb in Verb if verb >= 0)
        return [struct.pack("!II8I", 0b1111, 0b0111, *[0xFFFFFF00] * 4, *[verbs] * 4)]
    raise Refusal(*tables.BAD_MULTIPART)


def _port_description(switch: Switch, number: int) -> bytes:
    mac = b"\x06" + switch.dpid.to_bytes(3) + number.to_bytes(2)
    state = _LIVE if switch.ports[number].up else _LINK_DOWN
    return _PORT.pack(number, mac, f"s{switch.dpid}-eth{number}".encode(), 0, state)


def _selects(flow: Flow, table: int, match: wire.Match, cookie: int, mask: int) -> bool:
    """Whether a request that is not strict means `flow`, whose match must be at least as narrow."""
    if table not in (flow.table, wire.ALL_TABLES) or (flow.cookie ^ cookie) & mask:
        return False
    return all(
        any(
            own.field == t.field and own.mask & t.mask == t.mask and own.value & t.mask == t.value
            for own in flow.match
        )
        for t in match
    )


def _sends_to(flow: Flow, port: int, group: int) -> bool:
    targets = {(action.verb, action.value) for action in flow.actions}
    wanted = ((Verb.OUTPUT, port), (Verb.GROUP, group))
    return all(target[1] == wire.ANY or target in targets for target in wanted)


def _age(counter: Counter, now: float) -> tuple[int, int]:
    return divmod(int((now - counter.since) * 1e9), 10**9)


def _port_stats(switch: Switch, wanted: int, *, now: float) -> Iterator[bytes]:
    for number, port in switch.ports.items():
        if wanted in (number, wire.ANY):
            inward, outward = port.received, port.transmitted
            totals = (inward.packets, outward.packets, inward.bytes, outward.bytes)
            yield _PORT_STATS.pack(number, *map(int, totals), *_age(inward, now))


def _flow_stats(flow: Flow, now: float) -> bytes:
    length, counter = wire.FLOW_STATS.size + len(flow.encoded), flow.counter
    no_timeouts_or_flags, totals = (0, 0, 0), (int(counter.packets), int(counter.bytes))
    values = (*_age(counter, now), flow.priority, *no_timeouts_or_flags, flow.cookie, *totals)
    return wire.FLOW_STATS.pack(length, flow.table, *values) + flow.encoded


def _group_stats(switch: Switch, number: int, now: float) -> bytes:
    group = switch.groups[number]
    copies = collections.Counter(group.buckets)
    parts = {
        bucket: struct.pack("!QQ", int(counter.packets / copies[bucket]), int(counter.bytes / copies[bucket]))
        for bucket, counter in group.bucket_counters.items()
    }
    buckets = b"".join(parts[bucket] for bucket in group.buckets)
    totals = (int(group.counter.packets), int(group.counter.bytes), *_age(group.counter, now))
    return _GROUP_STATS.pack(_GROUP_STATS.size + len(buckets), number, 0, *totals) + buckets
