"""The parts of the OpenFlow 1.3 wire format that both back ends use."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple, TypeAlias

VERSION = 4
HEADER = struct.Struct("!BBHI")
MULTIPART = struct.Struct("!HH4x")
FLOW_FILTER = struct.Struct("!B3xII4xQQ")
FLOW_STATS = struct.Struct("!HBxIIHHHH4xQQQ")
REPLY_MORE = 1
ANY = 0xFFFFFFFF
ALL_TABLES = 0xFF
VLAN_PRESENT = 0x1000
_BASIC_CLASS = 0x8000


class Type(IntEnum):
    HELLO = 0
    ERROR = 1
    ECHO_REQUEST = 2
    ECHO_REPLY = 3
    FEATURES_REQUEST = 5
    GET_CONFIG_REQUEST = 7
    SET_CONFIG = 9
    PACKET_IN = 10
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    ROLE_REQUEST = 24
    SET_ASYNC = 28


class Part(IntEnum):
    DESC = 0
    FLOW = 1
    PORT_STATS = 4
    GROUP = 6
    GROUP_DESC = 7
    GROUP_FEATURES = 8
    METER = 9
    PORT_DESC = 13


class Field(IntEnum):
    IN_PORT = 0
    METADATA = 2
    ETH_DST = 3
    ETH_SRC = 4
    ETH_TYPE = 5
    VLAN_VID = 6
    IP_PROTO = 10
    IPV4_SRC = 11
    IPV4_DST = 12
    MPLS_LABEL = 34
    MPLS_BOS = 36


class Message(NamedTuple):
    type: int
    xid: int
    body: bytes = b""
    version: int = VERSION

    def pack(self) -> bytes:
        return HEADER.pack(self.version, self.type, HEADER.size + len(self.body), self.xid) + self.body


class Term(NamedTuple):
    """One field of a match: it holds when the packet's field, under `mask`, is `value`."""

    field: int
    value: int
    mask: int


Match: TypeAlias = frozenset[Term]
EMPTY_MATCH = struct.pack("!HH4x", 1, 4)


def take_messages(buffer: bytearray) -> Iterator[Message]:
    """Remove the whole messages from the front of `buffer`."""
    while len(buffer) >= HEADER.size:
        version, kind, length, xid = HEADER.unpack_from(buffer)
        if length < HEADER.size:
            raise ConnectionError("the peer does not speak OpenFlow")
        if len(buffer) < length:
            return
        body = bytes(buffer[HEADER.size : length])
        del buffer[:length]
        yield Message(kind, xid, body, version)


def records(data: bytes, length_at: int = 0) -> Iterator[bytes]:
    """Split back-to-back records, each with its own 16-bit length `length_at` bytes in."""
    start = 0
    while start < len(data):
        (length,) = struct.unpack_from("!H", data, start + length_at)
        if not 4 <= length <= len(data) - start:
            raise struct.error("bad length")
        yield data[start : start + length]
        start += length


def parse_term(data: bytes, start: int) -> tuple[Term, int]:
    """The OXM field at `start`, and where it ends. Fields of other classes get numbers above ours."""
    group, code, length = struct.unpack_from("!HBB", data, start)
    size = length // 2 if code & 1 else length
    end = start + 4 + length
    value = int.from_bytes(data[start + 4 : start + 4 + size])
    mask = int.from_bytes(data[end - size : end]) if code & 1 else (1 << 8 * size) - 1
    field = code >> 1 if group == _BASIC_CLASS else (group + 1) << 8 | code >> 1
    return Term(field, value & mask, mask), end


def parse_match(data: bytes, start: int) -> tuple[Match, int]:
    """The match at `start`, and where its padding ends."""
    (length,) = struct.unpack_from("!2xH", data, start)
    terms, at = [], start + 4
    while at < start + length:
        term, at = parse_term(data, at)
        terms.append(term)
    return frozenset(terms), start + (length + 7) // 8 * 8
