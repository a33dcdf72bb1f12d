"""Commands as OpenFlow 1.3 messages.

The framework builds each request, and each distinct field, action and bucket once. The messages that are
sent by the thousand are put together from those parts, which is several times as fast.
"""

import ipaddress
import struct
from functools import lru_cache
from typing import Any

from splitwood_controller.core.protocol import commands, rules
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.protocol.rules import Action, Actions, Bucket, ControllerRole, FlowKey, Role
from splitwood_controller.openflow.framework import ofp, parser, protocol

PROTOCOL = protocol.ProtocolDesc(ofp.OFP_VERSION)
ROLES: dict[ControllerRole, int] = {
    "equal": ofp.OFPCR_ROLE_EQUAL,
    "master": ofp.OFPCR_ROLE_MASTER,
    "slave": ofp.OFPCR_ROLE_SLAVE,
}
# Every label is another MAC, so no cache helps there, and the framework's reading of a MAC is slow.
ETH_DST_HEADER = struct.pack("!I", ofp.OXM_OF_ETH_DST)
# Each action but set-field, with the attribute that holds its value.
ACTIONS = {
    "output": (parser.OFPActionOutput, "port"),
    "group": (parser.OFPActionGroup, "group_id"),
    "dec_nw_ttl": (parser.OFPActionDecNwTtl, None),
    "push_mpls": (parser.OFPActionPushMpls, None),
    "pop_mpls": (parser.OFPActionPopMpls, "ethertype"),
    "push_vlan": (parser.OFPActionPushVlan, None),
    "pop_vlan": (parser.OFPActionPopVlan, None),
}
_WHOLE_COOKIE = (1 << 64) - 1
_CACHED = 1 << 15
_PLAIN_REQUESTS: dict[commands.Message, Any] = {
    Request.BARRIER: parser.OFPBarrierRequest,
    Request.ECHO: parser.OFPEchoRequest,
    Request.COUNT_PORTS: parser.OFPPortStatsRequest,
    Request.LIST_GROUPS: parser.OFPGroupDescStatsRequest,
    Request.LIST_METER_FEATURES: parser.OFPMeterFeaturesStatsRequest,
    Request.LIST_GROUP_FEATURES: parser.OFPGroupFeaturesStatsRequest,
}


def encode(message: commands.Message, xid: int, table: int) -> bytes:
    kind, body = _body(message, table)
    length = ofp.OFP_HEADER_SIZE + len(body)
    return struct.pack(ofp.OFP_HEADER_PACK_STR, ofp.OFP_VERSION, kind, length, xid) + body


def _body(message: commands.Message, table: int) -> tuple[int, bytes]:
    """The message's type, and all that follows its header."""
    match message:
        case commands.SendPacket(port, frame, in_port):
            output = _action(Action("output", port))
            head = struct.pack(ofp.OFP_PACKET_OUT_PACK_STR, ofp.OFP_NO_BUFFER, in_port, len(output))
            return ofp.OFPT_PACKET_OUT, head + output + frame
        case commands.SetGroup(group, buckets, new):
            return _group_mod(ofp.OFPGC_ADD if new else ofp.OFPGC_MODIFY, group, buckets)
        case commands.DeleteGroup(group):
            return _group_mod(ofp.OFPGC_DELETE, group, ())
        case commands.AddFlow(key, flow, meter):
            head = _flow_mod(ofp.OFPFC_ADD, table, key, flow.cookie, 0, ofp.OFPFF_SEND_FLOW_REM)
            head += _serialised(parser.OFPInstructionMeter(meter)) if meter else b""
            return ofp.OFPT_FLOW_MOD, head + _applying(flow.actions)
        case commands.DeleteFlow(key, cookie):
            return ofp.OFPT_FLOW_MOD, _flow_mod(ofp.OFPFC_DELETE_STRICT, table, key, cookie, _WHOLE_COOKIE, 0)
    return _request(message, table)


@lru_cache(_CACHED)
def _request(message: commands.Message, table: int) -> tuple[int, bytes]:
    match message:
        case commands.RequestRole(role, generation):
            number = ROLES[role] if role else ofp.OFPCR_ROLE_NOCHANGE
            built = parser.OFPRoleRequest(PROTOCOL, number, generation)
        case Request.LIST_FLOWS:
            built = parser.OFPFlowStatsRequest(PROTOCOL, table_id=table)
        case Request.COUNT_FLOWS | Request.COUNT_OTHER_FLOWS:
            owner = Role.PLANNED if message is Request.COUNT_FLOWS else Role.UNPLANNED
            cookie, mask = owner.cookie(), rules.ROLE_MASK
            built = parser.OFPFlowStatsRequest(PROTOCOL, table_id=table, cookie=cookie, cookie_mask=mask)
        case commands.AddMeter(meter, rate):
            flags, bands = ofp.OFPMF_PKTPS | ofp.OFPMF_BURST, [parser.OFPMeterBandDrop(rate, rate)]
            built = parser.OFPMeterMod(PROTOCOL, ofp.OFPMC_ADD, flags, meter, bands)
        case commands.CountBuckets(group):
            built = parser.OFPGroupStatsRequest(PROTOCOL, 0, group)
        case _:
            built = _PLAIN_REQUESTS[message](PROTOCOL)
    built.serialize()
    return built.msg_type, bytes(built.buf[ofp.OFP_HEADER_SIZE :])


def _group_mod(command: int, group: int, buckets: rules.Group) -> tuple[int, bytes]:
    head = struct.pack(ofp.OFP_GROUP_MOD_PACK_STR, command, ofp.OFPGT_SELECT, group)
    return ofp.OFPT_GROUP_MOD, head + b"".join(map(_bucket, buckets))


def _flow_mod(command: int, table: int, key: FlowKey, cookie: int, mask: int, flags: int) -> bytes:
    no_timeouts, anywhere = (0, 0), (ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY)
    head = (cookie, mask, table, command, *no_timeouts, key.priority, *anywhere, flags)
    # In the order of their numbers, which puts each field after those that it depends on.
    fields = b"".join(sorted(_field(*field) for field in key.match))
    match = _padded(struct.pack("!HH", ofp.OFPMT_OXM, 4 + len(fields)) + fields)
    return struct.pack(ofp.OFP_FLOW_MOD_PACK_STR0, *head) + match


def _applying(actions: Actions) -> bytes:
    body = b"".join(map(_action, actions))
    return struct.pack(ofp.OFP_INSTRUCTION_ACTIONS_PACK_STR, ofp.OFPIT_APPLY_ACTIONS, 8 + len(body)) + body


@lru_cache(_CACHED)
def _bucket(bucket: Bucket) -> bytes:
    body = b"".join(map(_action, bucket.actions))
    length = ofp.OFP_BUCKET_SIZE + len(body)
    return struct.pack(ofp.OFP_BUCKET_PACK_STR, length, bucket.weight, bucket.watch_port, ofp.OFPG_ANY) + body


@lru_cache(_CACHED)
def _field(name: str, value: Any) -> bytes:
    if name in ("ipv4_dst", "ipv6_dst"):
        prefix = ipaddress.ip_network(value)
        address = str(prefix.network_address)
        value = address if prefix.num_addresses == 1 else (address, str(prefix.netmask))
    elif name == "eth_dst" and "/" in value:
        value = tuple(value.split("/"))
    elif name == "eth_dst":
        return ETH_DST_HEADER + bytes.fromhex(value.replace(":", ""))
    match = _serialised(parser.OFPMatch(**{name: value}))
    return match[4 : int.from_bytes(match[2:4])]


@lru_cache(_CACHED)
def _action(action: Action) -> bytes:
    name, value = action
    if name == "output":
        return _serialised(parser.OFPActionOutput(value, ofp.OFPCML_NO_BUFFER))
    if name in ACTIONS:
        kind, attribute = ACTIONS[name]
        return _serialised(kind(value) if attribute else kind())
    body = _padded(bytes(4) + _field(name, value))
    return struct.pack("!HH", ofp.OFPAT_SET_FIELD, len(body)) + body[4:]


def _serialised(part: Any) -> bytes:
    buffer = bytearray()
    part.serialize(buffer, 0)
    return bytes(buffer)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)
