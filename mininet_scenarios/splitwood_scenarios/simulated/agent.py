"""The OpenFlow side of the simulated switches: a message in, messages out."""

import collections
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from os_ken.ofproto import ether
from os_ken.ofproto import ofproto_v1_3 as ofp

from splitwood_scenarios import wire
from splitwood_scenarios.simulated import tables
from splitwood_scenarios.simulated.fabric import Fabric, Packet, apply
from splitwood_scenarios.simulated.tables import GOTO_TABLE, Action, Counter, Flow, Group, Refusal, Switch
from splitwood_scenarios.wire import Message

_FLOW_MOD = struct.Struct("!QQBB4xH4xIIH2x")
_GROUP_MOD = struct.Struct("!HBxI")
_PACKET_OUT = struct.Struct("!4xIH6x")
_ROLE = struct.Struct("!I4xQ")
_NO_GENERATION = (1 << 64) - 1
_TABLES = 254
_UNANSWERED = (ofp.OFPT_HELLO, ofp.OFPT_ERROR, ofp.OFPT_ECHO_REPLY, ofp.OFPT_SET_CONFIG, ofp.OFPT_SET_ASYNC)
_CAPABILITIES = ofp.OFPC_FLOW_STATS | ofp.OFPC_PORT_STATS | ofp.OFPC_GROUP_STATS
_LONGEST_BODY = 0xFFFF - wire.HEADER.size - wire.MULTIPART.size
_PORT = struct.Struct("!I4x6s2x16sII24x")
_PORT_STATS = struct.Struct("!I4xQQQQ64xII")
_GROUP_STATS = struct.Struct("!H2xII4xQQII")


class Agent:
    """Answers for every switch of `fabric`, through `send(node, message)`."""

    def __init__(self, fabric: Fabric, send: Callable[[str, Message], None]) -> None:
        self._fabric = fabric
        self._send = send
        self._roles = dict.fromkeys(fabric.switches, ofp.OFPCR_ROLE_EQUAL)
        self._generations: dict[str, int] = {}

    def receive(self, node: str, message: Message) -> None:
        try:
            self._handle(self._fabric.switches[node], message)
        except (Refusal, struct.error) as error:
            cause = error.args if isinstance(error, Refusal) else (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_LEN)
            body = struct.pack("!HH", *cause) + message.pack()[:64]
            self._send(node, Message(ofp.OFPT_ERROR, message.xid, body))

    def set_link(self, arc: int, up: bool) -> None:
        for node, number in self._fabric.wiring.cable(arc):
            switch = self._fabric.switches[node]
            switch.ports[number].up = up
            body = struct.pack("!B7x", ofp.OFPPR_MODIFY) + _port_description(switch, number)
            self._send(node, Message(ofp.OFPT_PORT_STATUS, 0, body))
        self._fabric.reroute()

    def _handle(self, switch: Switch, message: Message) -> None:
        kind, xid, body, version = message
        if kind == ofp.OFPT_HELLO:
            self._roles[switch.node] = ofp.OFPCR_ROLE_EQUAL
        if kind in _UNANSWERED:
            return
        if version != ofp.OFP_VERSION:
            raise Refusal(ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_VERSION)
        answers: dict[int, bytes] = {
            ofp.OFPT_ECHO_REQUEST: body,
            ofp.OFPT_FEATURES_REQUEST: struct.pack("!QIBB2xI4x", switch.dpid, 0, _TABLES, 0, _CAPABILITIES),
            ofp.OFPT_GET_CONFIG_REQUEST: struct.pack("!HH", 0, 0xFFFF),
            ofp.OFPT_BARRIER_REQUEST: b"",
        }
        if kind == ofp.OFPT_ROLE_REQUEST:
            answers[kind] = self._assign_role(switch.node, *_ROLE.unpack_from(body))
        if kind in answers:
            self._send(switch.node, Message(kind + 1, xid, answers[kind]))
        elif kind == ofp.OFPT_MULTIPART_REQUEST:
            self._multipart(switch, xid, body)
        elif self._roles[switch.node] == ofp.OFPCR_ROLE_SLAVE:
            raise Refusal(ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE)
        elif kind == ofp.OFPT_FLOW_MOD:
            self._flow_mod(switch, body)
        elif kind == ofp.OFPT_GROUP_MOD:
            self._group_mod(switch, body)
        elif kind == ofp.OFPT_PACKET_OUT:
            self._packet_out(switch, body)
        else:
            raise Refusal(ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_TYPE)

    def _assign_role(self, node: str, role: int, generation: int) -> bytes:
        """A switch has one connection at a time here, but its generation id outlasts each."""
        if role in (ofp.OFPCR_ROLE_MASTER, ofp.OFPCR_ROLE_SLAVE):
            if generation < self._generations.get(node, 0):
                raise Refusal(ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE)
            self._generations[node] = generation
        if role != ofp.OFPCR_ROLE_NOCHANGE:
            self._roles[node] = role
        return _ROLE.pack(self._roles[node], self._generations.get(node, _NO_GENERATION))

    def _multipart(self, switch: Switch, xid: int, body: bytes) -> None:
        part, _ = wire.MULTIPART.unpack_from(body)
        pieces = [bytearray()]
        for record in _reply_records(switch, part, body[wire.MULTIPART.size :], self._fabric.now):
            if len(pieces[-1]) + len(record) > _LONGEST_BODY:
                pieces.append(bytearray())
            pieces[-1] += record
        for piece in pieces:
            head = wire.MULTIPART.pack(part, 0 if piece is pieces[-1] else ofp.OFPMPF_REPLY_MORE)
            self._send(switch.node, Message(ofp.OFPT_MULTIPART_REPLY, xid, head + piece))

    def _flow_mod(self, switch: Switch, body: bytes) -> None:
        cookie, mask, table, command, priority, port, group, flags = _FLOW_MOD.unpack_from(body)
        match, end = wire.parse_match(body, _FLOW_MOD.size)
        steps = tables.parse_instructions(body[end:])
        if command not in (ofp.OFPFC_ADD, ofp.OFPFC_DELETE, ofp.OFPFC_DELETE_STRICT):
            raise Refusal(ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_BAD_COMMAND)
        if any(step.verb == GOTO_TABLE and step.value <= table for step in steps):
            raise Refusal(ofp.OFPET_BAD_INSTRUCTION, ofp.OFPBIC_BAD_TABLE_ID)
        _require_groups(switch, steps)
        self._fabric.reroute()
        encoded = body[_FLOW_MOD.size :]
        if command == ofp.OFPFC_ADD:
            alike, counter = switch.alike(table, match), Counter(self._fabric.now)
            if priority in alike and not flags & ofp.OFPFF_RESET_COUNTS:
                counter = replace(alike[priority].counter, since=self._fabric.now)
            alike[priority] = Flow(table, priority, cookie, match, steps, encoded, counter)
            return
        for flow in _selected(switch, table, port, group, cookie, mask, match):
            if command == ofp.OFPFC_DELETE or (flow.priority, flow.match) == (priority, match):
                del switch.alike(flow.table, flow.match)[flow.priority]

    def _group_mod(self, switch: Switch, body: bytes) -> None:
        command, kind, number = _GROUP_MOD.unpack_from(body)
        if command == ofp.OFPGC_DELETE:
            for doomed in list(switch.groups) if number == ofp.OFPG_ALL else [number]:
                _delete_group(switch, doomed)
            self._fabric.reroute()
            return
        if command not in (ofp.OFPGC_ADD, ofp.OFPGC_MODIFY):
            raise Refusal(ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_BAD_COMMAND)
        if kind != ofp.OFPGT_SELECT:
            raise Refusal(ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_BAD_TYPE)
        if (number in switch.groups) == (command == ofp.OFPGC_ADD):
            code = ofp.OFPGMFC_GROUP_EXISTS if command == ofp.OFPGC_ADD else ofp.OFPGMFC_UNKNOWN_GROUP
            raise Refusal(ofp.OFPET_GROUP_MOD_FAILED, code)
        encoded, now = body[_GROUP_MOD.size :], self._fabric.now
        buckets = tuple(map(tables.parse_bucket, wire.records(encoded)))
        counters = {bucket: Counter(now) for bucket in dict.fromkeys(buckets)}
        _require_groups(switch, (action for bucket in counters for action in bucket.actions))
        if number in switch.groups:
            self._fabric.reroute(through=switch.groups[number].counter)
        switch.groups[number] = Group(buckets, encoded, Counter(now), counters)

    def _packet_out(self, switch: Switch, body: bytes) -> None:
        """Enough for link discovery: a frame that reaches the controller again does so unchanged."""
        in_port, length = _PACKET_OUT.unpack_from(body)
        frame = body[_PACKET_OUT.size + length :]
        target, source, eth_type = map(int.from_bytes, (frame[:6], frame[6:12], frame[12:14]))
        fields = {"in_port": in_port, "vlan_vid": 0}
        if eth_type == ether.ETH_TYPE_8021Q:
            tag, eth_type = struct.unpack_from("!HH", frame, 14)
            fields["vlan_vid"] = tag & 0xFFF | ofp.OFPVID_PRESENT
        fields |= {"eth_dst": target, "eth_src": source, "eth_type": eth_type}
        for action in tables.parse_actions(body[_PACKET_OUT.size : _PACKET_OUT.size + length]):
            for fate in apply(switch, (action,), Packet(fields, len(frame))):
                if fate.end and fate.end[1] == ofp.OFPP_CONTROLLER:
                    head = struct.pack("!IHBBq", ofp.OFP_NO_BUFFER, len(frame), ofp.OFPR_ACTION, 0, -1)
                    match = struct.pack("!HHHBBI6x", 1, 12, 0x8000, 0, 4, fate.fields["in_port"])
                    self._send(fate.end[0], Message(ofp.OFPT_PACKET_IN, 0, head + match + frame))


def _require_groups(switch: Switch, steps: Iterable[Action]) -> None:
    if any(step.verb == ofp.OFPAT_GROUP and step.value not in switch.groups for step in steps):
        raise Refusal(ofp.OFPET_BAD_ACTION, ofp.OFPBAC_BAD_OUT_GROUP)


def _delete_group(switch: Switch, number: int) -> None:
    """The flows that send to a group go with it."""
    switch.groups.pop(number, None)
    for flow in switch.flows():
        if Action(ofp.OFPAT_GROUP, number) in flow.actions:
            del switch.alike(flow.table, flow.match)[flow.priority]


def _reply_records(switch: Switch, part: int, request: bytes, now: float) -> list[bytes]:
    """The body of a multipart reply, one record at a time."""
    if part == ofp.OFPMP_DESC:
        return [struct.pack("256s256s256s32s256s", b"Splitwood", b"Simulated switch", b"", b"", b"")]
    if part == ofp.OFPMP_PORT_DESC:
        return [_port_description(switch, number) for number in switch.ports]
    if part == ofp.OFPMP_PORT_STATS:
        (wanted,) = struct.unpack_from("!I", request)
        return [_port_stats(switch, port, now) for port in switch.ports if wanted in (port, ofp.OFPP_ANY)]
    if part == ofp.OFPMP_FLOW:
        table, port, group, cookie, mask = wire.FLOW_FILTER.unpack_from(request)
        match, _ = wire.parse_match(request, wire.FLOW_FILTER.size)
        return [_flow_stats(flow, now) for flow in _selected(switch, table, port, group, cookie, mask, match)]
    if part == ofp.OFPMP_GROUP:
        (wanted,) = struct.unpack_from("!I", request)
        return [_group_stats(switch, id_, now) for id_ in switch.groups if wanted in (id_, ofp.OFPG_ALL)]
    if part == ofp.OFPMP_GROUP_DESC:
        return [
            struct.pack("!HBxI", 8 + len(group.encoded), ofp.OFPGT_SELECT, number) + group.encoded
            for number, group in switch.groups.items()
        ]
    if part == ofp.OFPMP_GROUP_FEATURES:
        verbs = sum(1 << verb for verb in tables.VERBS)
        return [struct.pack("!II8I", 1 << ofp.OFPGT_SELECT, 0b0111, *[0xFFFFFF00] * 4, *[verbs] * 4)]
    raise Refusal(ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_MULTIPART)


def _port_description(switch: Switch, number: int) -> bytes:
    mac = b"\x06" + switch.dpid.to_bytes(3) + number.to_bytes(2)
    state = ofp.OFPPS_LIVE if switch.ports[number].up else ofp.OFPPS_LINK_DOWN
    return _PORT.pack(number, mac, f"s{switch.dpid}-eth{number}".encode(), 0, state)


def _selected(
    switch: Switch, table: int, port: int, group: int, cookie: int, mask: int, match: wire.Match
) -> Iterator[Flow]:
    """The flows that a request means if it is not strict. Their matches must be at least as narrow."""
    asked = (Action(ofp.OFPAT_OUTPUT, port), Action(ofp.OFPAT_GROUP, group))
    targets = {action for action in asked if action.value != ofp.OFPP_ANY}
    for flow in switch.flows():
        fits = table in (flow.table, ofp.OFPTT_ALL) and not (flow.cookie ^ cookie) & mask
        if fits and targets.issubset(flow.actions) and all(_implies(flow.match, term) for term in match):
            yield flow


def _implies(match: wire.Match, term: wire.Term) -> bool:
    return any((own.field, own.value & term.mask, own.mask & term.mask) == term for own in match)


def _age(counter: Counter, now: float) -> tuple[int, int]:
    return divmod(int((now - counter.since) * 1e9), 10**9)


def _port_stats(switch: Switch, number: int, now: float) -> bytes:
    inward, outward = switch.ports[number].received, switch.ports[number].transmitted
    totals = (inward.packets, outward.packets, inward.bytes, outward.bytes)
    return _PORT_STATS.pack(number, *map(int, totals), *_age(inward, now))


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
