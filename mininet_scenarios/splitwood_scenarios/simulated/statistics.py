"""The bodies of a simulated switch's multipart replies, one record at a time."""

import collections
import struct
from collections.abc import Iterator

from splitwood_scenarios import wire
from splitwood_scenarios.simulated.actions import BAD_MULTIPART, Refusal, Verb
from splitwood_scenarios.simulated.tables import Counter, Flow, Switch
from splitwood_scenarios.wire import Part

ALL_GROUPS = 0xFFFFFFFC
_LINK_DOWN, _LIVE = 1, 4
_PORT = struct.Struct("!I4x6s2x16sII24x")
_PORT_STATS = struct.Struct("!I4xQQQQ64xII")
_GROUP_STATS = struct.Struct("!H2xII4xQQII")


def reply_records(switch: Switch, part: int, request: bytes, now: float) -> list[bytes]:
    if part == Part.DESC:
        return [struct.pack("256s256s256s32s256s", b"Splitwood", b"Simulated switch", b"", b"", b"")]
    if part == Part.PORT_DESC:
        return [port_description(switch, number) for number in switch.ports]
    if part == Part.PORT_STATS:
        return list(_port_stats(switch, *struct.unpack_from("!I", request), now=now))
    if part == Part.FLOW:
        table, port, group, cookie, mask = wire.FLOW_FILTER.unpack_from(request)
        match, _ = wire.parse_match(request, wire.FLOW_FILTER.size)
        flows = [flow for flow in switch.flows() if selects(flow, table, match, cookie, mask)]
        return [_flow_stats(flow, now) for flow in flows if sends_to(flow, port, group)]
    if part == Part.GROUP:
        (wanted,) = struct.unpack_from("!I", request)
        return [
            _group_stats(switch, number, now) for number in switch.groups if wanted in (number, ALL_GROUPS)
        ]
    if part == Part.GROUP_DESC:
        return [
            struct.pack("!HBxI", 8 + len(group.encoded), group.type, number) + group.encoded
            for number, group in switch.groups.items()
        ]
    if part == Part.GROUP_FEATURES:
        verbs = sum(1 << verb for verb in Verb if verb >= 0)
        return [struct.pack("!II8I", 0b1111, 0b0111, *[0xFFFFFF00] * 4, *[verbs] * 4)]
    raise Refusal(*BAD_MULTIPART)


def port_description(switch: Switch, number: int) -> bytes:
    mac = b"\x06" + switch.dpid.to_bytes(3) + number.to_bytes(2)
    state = _LIVE if switch.ports[number].up else _LINK_DOWN
    return _PORT.pack(number, mac, f"s{switch.dpid}-eth{number}".encode(), 0, state)


def selects(flow: Flow, table: int, match: wire.Match, cookie: int, mask: int) -> bool:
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


def sends_to(flow: Flow, port: int, group: int) -> bool:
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
    values = (
        *_age(counter, now),
        flow.priority,
        0,
        0,
        0,
        flow.cookie,
        int(counter.packets),
        int(counter.bytes),
    )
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
