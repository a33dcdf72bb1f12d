"""A switch's replies as events.

Packets, and lists of ports, flows and groups, are cut into parts here, and the framework parses each
distinct part once. Left to itself it loses a whole reply to one vendor action in somebody else's flow,
and parses each equal bucket anew.
"""

import ipaddress
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from splitwood_controller.core.protocol import events, rules
from splitwood_controller.core.protocol.rules import Action, Actions, Flow, FlowKey
from splitwood_controller.openflow.encode import ACTIONS, ETH_DST_HEADER, ROLES
from splitwood_controller.openflow.framework import ofp, parser

_FLOW = struct.Struct("!HBxIIHHHH4xQQQ")
_GROUP = struct.Struct("!HBxI")
_BUCKET = struct.Struct("!HHII4x")
_GROUP_COUNTS = struct.Struct("!H2xI32x")
_PORT_COUNTS = struct.Struct("!I20xQQQQQQ32xII")
_PACKET_IN = struct.Struct("!14xBB8x")
_ROLE = struct.Struct("!I4xQ")
_ONF_ROLE_STATUS = (0x4F4E4600, 1911)
_ROLE_NAMES = {number: name for name, number in ROLES.items()}
_UNSUPPORTED_32, _UNSUPPORTED_64 = (1 << 32) - 1, (1 << 64) - 1
_UNREADABLE = (Action("unreadable"),)
_ACTIONS = {kind.cls_action_type: (name, attribute) for name, (kind, attribute) in ACTIONS.items()}


def list_reply(connection: int, xid: int, data: bytes, counting_flows: bool) -> events.Reply:
    """The event for a multipart reply about ports, flows or groups. Raises ValueError if it is malformed."""
    kind, flags = struct.unpack_from("!HH", data, ofp.OFP_HEADER_SIZE)
    more, body = bool(flags & ofp.OFPMPF_REPLY_MORE), data[ofp.OFP_MULTIPART_REPLY_SIZE :]
    if kind == ofp.OFPMP_PORT_STATS:
        return _ports_counted(connection, xid, body, more)
    if kind == ofp.OFPMP_GROUP_DESC:
        return events.GroupsListed(connection, xid, list(map(_group, _entries(body, _GROUP.size))), more)
    if kind == ofp.OFPMP_GROUP:
        counts = list(map(_bucket_counts, _entries(body, _GROUP_COUNTS.size)))
        return events.BucketsCounted(connection, xid, counts, more)
    entries = _entries(body, _FLOW.size + 8)
    if counting_flows:
        return events.FlowsCounted(connection, xid, list(map(_flow_count, entries)), more)
    return events.FlowsListed(connection, xid, list(map(_flow, entries)), more)


def packet_in(connection: int, data: bytes, table: int) -> events.PacketReceived:
    """Raises ValueError if the message is malformed."""
    match = _match_at(data, _PACKET_IN.size)
    start = _PACKET_IN.size + len(match) + 2
    if len(data) < start:
        raise ValueError("its match has an impossible length")
    reason, its_table = _PACKET_IN.unpack_from(data)
    in_port = int(dict(_match(match)).get("in_port", 0))
    return events.PacketReceived(
        connection, in_port, data[start:], reason == ofp.OFPR_INVALID_TTL, its_table == table
    )


def port(description: Any) -> events.Port:
    down = description.state & ofp.OFPPS_LINK_DOWN or description.config & ofp.OFPPC_PORT_DOWN
    name, live = description.name.decode(errors="replace"), bool(description.state & ofp.OFPPS_LIVE)
    return events.Port(description.port_no, not down, name, live, 1000 * description.curr_speed)


def reply(connection: int, xid: int, message: Any) -> events.Reply:
    """The event for a reply that the framework has parsed."""
    match message.msg_type:
        case ofp.OFPT_BARRIER_REPLY:
            return events.Confirmed(connection, xid)
        case ofp.OFPT_ECHO_REPLY:
            return events.Echoed(connection, xid)
        case ofp.OFPT_ROLE_REPLY:
            return events.RoleAssigned(connection, xid, *_role(message.role, message.generation_id))
        case ofp.OFPT_MULTIPART_REPLY if message.type == ofp.OFPMP_METER_FEATURES:
            fit = (one for one in message.body if one.capabilities & ofp.OFPMF_PKTPS and one.max_bands)
            highest = min(sum(one.max_meter for one in fit), ofp.OFPM_MAX)
            return events.MeterFeaturesListed(connection, xid, highest)
        case ofp.OFPT_MULTIPART_REPLY:
            select = bool(message.body.types & 1 << ofp.OFPGT_SELECT)
            weights = bool(message.body.capabilities & ofp.OFPGFC_SELECT_WEIGHT)
            liveness = bool(message.body.capabilities & ofp.OFPGFC_SELECT_LIVENESS)
            return events.GroupFeaturesListed(connection, xid, select, weights, liveness)
    return events.Refused(connection, xid, _error_text(message))


def role_status(connection: int, message: Any) -> events.RoleChanged | None:
    """The event in an experimenter message, if that is the ONF's role status for OpenFlow 1.3."""
    if (message.experimenter, message.exp_type) != _ONF_ROLE_STATUS or len(message.data) < _ROLE.size:
        return None
    return events.RoleChanged(connection, *_role(*_ROLE.unpack_from(message.data)))


def _role(role: int, generation: int) -> tuple[rules.ControllerRole, int | None]:
    return _ROLE_NAMES.get(role, "equal"), _count(generation)


def _error_text(message: Any) -> str:
    if message.type == ofp.OFPET_EXPERIMENTER:
        return "a vendor's error"
    name: str = ofp.ofp_error_code_to_str(message.type, message.code)
    return name.partition("(")[0] if name.startswith("OFP") else f"type {message.type}, code {message.code}"


def flow_key(priority: int, match: Any) -> FlowKey:
    return FlowKey(priority, tuple(sorted((name, _field(name, value)) for name, value in match.items())))


def _entries(body: bytes, least: int, length_at: int = 0) -> Iterator[bytes]:
    offset = 0
    while offset < len(body):
        length = int.from_bytes(body[offset + length_at : offset + length_at + 2])
        if not least <= length <= len(body) - offset:
            raise ValueError("an entry has an impossible length")
        yield body[offset : offset + length]
        offset += length


def _count(value: int) -> int | None:
    return None if value == _UNSUPPORTED_64 else value


def _age(seconds: int, nanoseconds: int) -> float | None:
    """Switches that keep no duration send all ones, or zero."""
    if seconds == _UNSUPPORTED_32 or seconds == nanoseconds == 0:
        return None
    return seconds + (nanoseconds * 1e-9 if nanoseconds < 10**9 else 0.0)


def _ports_counted(connection: int, xid: int, body: bytes, more: bool) -> events.PortsCounted:
    if len(body) % _PORT_COUNTS.size:
        raise ValueError("an entry has an impossible length")
    counts, faults = [], []
    for number, received, sent, *lost, seconds, nanoseconds in _PORT_COUNTS.iter_unpack(body):
        counts.append(events.PortCount(number, _count(received), _count(sent), _age(seconds, nanoseconds)))
        faults.append(events.PortFaults(number, _both_ways(*lost[:2]), _both_ways(*lost[2:])))
    return events.PortsCounted(connection, xid, counts, more, faults)


def _both_ways(received: int, sent: int) -> int | None:
    if received == _UNSUPPORTED_64:
        return _count(sent)
    return received + (_count(sent) or 0)


def _flow_count(entry: bytes) -> events.FlowCount:
    _, _, seconds, nanoseconds, _, _, _, _, cookie, _, matched = _FLOW.unpack_from(entry)
    return events.FlowCount(cookie, _count(matched), _age(seconds, nanoseconds))


def _flow(entry: bytes) -> tuple[FlowKey, Flow]:
    _, _, _, _, priority, _, _, _, cookie, _, _ = _FLOW.unpack_from(entry)
    end = _FLOW.size + len(_match_at(entry, _FLOW.size))
    key, ours = FlowKey(priority, _match(entry[_FLOW.size : end])), cookie & rules.OWNER_MASK == rules.OWNER
    instructions = list(_entries(entry[end:], 8, length_at=2)) if ours else []
    instructions = [one for one in instructions if int.from_bytes(one[:2]) != ofp.OFPIT_METER]
    if [int.from_bytes(one[:2]) for one in instructions] == [ofp.OFPIT_APPLY_ACTIONS]:
        return key, Flow(cookie, _actions(instructions[0][8:]))
    return key, Flow(cookie, () if ours and not instructions else _UNREADABLE)


def _match_at(data: bytes, start: int) -> bytes:
    """With its padding."""
    length = int.from_bytes(data[start + 2 : start + 4])
    return data[start : start + length + -length % 8]


@lru_cache(1 << 12)
def _match(data: bytes) -> tuple[tuple[str, int | str], ...]:
    terms, offset, end = [], 4, min(len(data), int.from_bytes(data[2:4]))
    while offset + 4 <= end:
        start, offset = offset, offset + 4 + data[offset + 3]
        terms.append(_term(data[start:offset]))
    return tuple(sorted(terms, key=lambda term: term[0]))


@lru_cache(1 << 12)
def _term(data: bytes) -> tuple[str, int | str]:
    """One field, of a match or of an action that sets it."""
    if data.startswith(ETH_DST_HEADER):
        return "eth_dst", data[4:].hex(":")
    try:
        match = parser.OFPMatch.parser(struct.pack("!HH", ofp.OFPMT_OXM, 4 + len(data)) + data, 0)
        ((name, value),) = match.items()
        return name, _field(name, value)
    except Exception:  # The framework raises all sorts on fields that it does not know.
        return "unreadable", data.hex()


def _field(name: str, value: Any) -> int | str:
    if name in ("ipv4_dst", "ipv6_dst"):
        address, mask = map(ipaddress.ip_address, value) if isinstance(value, tuple) else (value, None)
        if mask is None:
            return str(ipaddress.ip_network(address))
        bits = f"{int(mask):0{mask.max_prefixlen}b}".rstrip("0")
        return f"{address}/{mask if '0' in bits else len(bits)}"
    if isinstance(value, tuple):
        return "/".join(map(str, value))
    return value if isinstance(value, int | str) else str(value)


@lru_cache(1 << 12)
def _actions(data: bytes) -> Actions:
    return tuple(map(_action, _entries(data, 8, length_at=2)))


def _action(data: bytes) -> Action:
    kind = int.from_bytes(data[:2])
    if kind in _ACTIONS:
        name, attribute = _ACTIONS[kind]
        return Action(name, getattr(parser.OFPAction.parser(data, 0), attribute) if attribute else 0)
    if kind == ofp.OFPAT_SET_FIELD and int.from_bytes(data[4:6]) == ofp.OFPXMC_OPENFLOW_BASIC:
        return Action(*_term(data[4 : 8 + data[7]]))
    return Action("unreadable", data.hex())


@lru_cache(1 << 10)
def _group(entry: bytes) -> tuple[int, rules.Group | None]:
    _, kind, group = _GROUP.unpack_from(entry)
    if kind != ofp.OFPGT_SELECT:
        return group, None
    return group, tuple(map(_bucket, _entries(entry[_GROUP.size :], _BUCKET.size)))


@lru_cache(1 << 12)
def _bucket(data: bytes) -> rules.Bucket:
    _, weight, watch_port, watch_group = _BUCKET.unpack_from(data)
    actions = _actions(data[_BUCKET.size :]) if watch_group == ofp.OFPG_ANY else _UNREADABLE
    return rules.bucket(weight, watch_port, actions)


def _bucket_counts(entry: bytes) -> tuple[int, list[int | None]]:
    _, group = _GROUP_COUNTS.unpack_from(entry)
    return group, [_count(matched) for _, matched in struct.iter_unpack("!QQ", entry[_GROUP_COUNTS.size :])]
