"""Commands as OpenFlow 1.3 messages."""

import ipaddress
from functools import lru_cache
from typing import Any

from splitwood_controller.core.protocol import commands, rules
from splitwood_controller.core.protocol.rules import Action, Actions, Bucket, ControllerRole, FlowKey, Role
from splitwood_controller.openflow import framework

ofp = framework.module("ofproto.ofproto_v1_3")
parser = framework.module("ofproto.ofproto_v1_3_parser")
PROTOCOL = framework.module("ofproto.ofproto_protocol").ProtocolDesc(ofp.OFP_VERSION)
_VLAN = 0x8100
_CACHED = 1 << 15
ROLES: dict[ControllerRole, int] = {
    "equal": ofp.OFPCR_ROLE_EQUAL,
    "master": ofp.OFPCR_ROLE_MASTER,
    "slave": ofp.OFPCR_ROLE_SLAVE,
}
_PLAIN_REQUESTS = {
    commands.Barrier: parser.OFPBarrierRequest,
    commands.Echo: parser.OFPEchoRequest,
    commands.ListGroups: parser.OFPGroupDescStatsRequest,
    commands.ListGroupFeatures: parser.OFPGroupFeaturesStatsRequest,
}


class _Serialised:
    """Stands in for a part of a message that the framework has serialised once already.

    Serialising 64 buckets afresh takes longer than the switch takes to install them.
    """

    __slots__ = ("data", "len")

    def __init__(self, part: Any) -> None:
        buffer = bytearray()
        part.serialize(buffer, 0)
        self.data, self.len = bytes(buffer), len(buffer)

    def serialize(self, buffer: bytearray, offset: int) -> int:
        buffer.extend(bytes(max(0, offset - len(buffer))))
        buffer[offset : offset + self.len] = self.data
        return self.len


def encode(message: commands.Message, xid: int, table: int) -> bytes:
    built = _build(message, table)
    built.set_xid(xid)
    built.serialize()
    data: bytearray = built.buf
    if isinstance(message, commands.SetGroup):
        data += b"".join(map(_bucket, message.buckets))
        data[2:4] = len(data).to_bytes(2)
    return bytes(data)


def _build(message: commands.Message, table: int) -> Any:
    match message:
        case commands.SetGroup(group, _, new):
            return parser.OFPGroupMod(
                PROTOCOL, ofp.OFPGC_ADD if new else ofp.OFPGC_MODIFY, ofp.OFPGT_SELECT, group
            )
        case commands.DeleteGroup(group):
            return parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_DELETE, ofp.OFPGT_SELECT, group)
        case commands.AddFlow(key, flow):
            built = _flow_mod(key, table, ofp.OFPFC_ADD, cookie=flow.cookie, flags=ofp.OFPFF_SEND_FLOW_REM)
            built.instructions = [_applying(flow.actions)]
            return built
        case commands.DeleteFlow(key, cookie):
            return _flow_mod(key, table, ofp.OFPFC_DELETE_STRICT, cookie=cookie, cookie_mask=(1 << 64) - 1)
        case commands.SendPacket(port, frame, in_port):
            output = [_action(Action("output", port))]
            return parser.OFPPacketOut(PROTOCOL, ofp.OFP_NO_BUFFER, in_port, output, frame)
        case commands.RequestRole(role, generation):
            return parser.OFPRoleRequest(
                PROTOCOL, ROLES[role] if role else ofp.OFPCR_ROLE_NOCHANGE, generation
            )
        case commands.ListFlows():
            return parser.OFPFlowStatsRequest(PROTOCOL, table_id=table)
        case commands.CountPorts():
            return parser.OFPPortStatsRequest(PROTOCOL, 0, ofp.OFPP_ANY)
        case commands.CountFlows():
            cookie, mask = Role.PLANNED.cookie(), rules.ROLE_MASK
            return parser.OFPFlowStatsRequest(PROTOCOL, table_id=table, cookie=cookie, cookie_mask=mask)
        case commands.CountBuckets(group):
            return parser.OFPGroupStatsRequest(PROTOCOL, 0, group)
    return _PLAIN_REQUESTS[type(message)](PROTOCOL)


def _flow_mod(key: FlowKey, table: int, command: int, **fields: int) -> Any:
    anywhere = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
    built = parser.OFPFlowMod(
        PROTOCOL, table_id=table, command=command, priority=key.priority, **anywhere, **fields
    )
    built.match = _match(key.match)
    return built


@lru_cache(_CACHED)
def _match(fields: tuple[tuple[str, int | str], ...]) -> _Serialised:
    values: dict[str, Any] = dict(fields)
    for name in values.keys() & {"ipv4_dst", "ipv6_dst"}:
        prefix = ipaddress.ip_network(values[name])
        address = str(prefix.network_address)
        values[name] = address if prefix.num_addresses == 1 else (address, str(prefix.netmask))
    if "/" in values.get("eth_dst", ""):
        values["eth_dst"] = tuple(values["eth_dst"].split("/"))
    return _Serialised(parser.OFPMatch(**values))


@lru_cache(_CACHED)
def _applying(actions: Actions) -> _Serialised:
    instruction = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [])
    instruction.actions = list(map(_action, actions))
    return _Serialised(instruction)


@lru_cache(_CACHED)
def _bucket(bucket: Bucket) -> bytes:
    actions = list(map(_action, bucket.actions))
    return _Serialised(parser.OFPBucket(bucket.weight, bucket.watch_port, ofp.OFPG_ANY, actions)).data


@lru_cache(_CACHED)
def _action(action: Action) -> _Serialised:
    name, value = action
    makers = {
        "output": lambda: parser.OFPActionOutput(value, ofp.OFPCML_NO_BUFFER),
        "group": lambda: parser.OFPActionGroup(value),
        "dec_nw_ttl": parser.OFPActionDecNwTtl,
        "push_mpls": lambda: parser.OFPActionPushMpls(rules.MPLS),
        "pop_mpls": lambda: parser.OFPActionPopMpls(value),
        "push_vlan": lambda: parser.OFPActionPushVlan(_VLAN),
        "pop_vlan": parser.OFPActionPopVlan,
    }
    return _Serialised(makers[name]() if name in makers else parser.OFPActionSetField(**{name: value}))
