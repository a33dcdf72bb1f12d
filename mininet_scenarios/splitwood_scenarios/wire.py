"""The parts of the OpenFlow 1.3 wire format that both back ends use."""

import struct
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from os_ken.ofproto import ofproto_v1_3 as ofp

HEADER = struct.Struct("!BBHI")
MULTIPART = struct.Struct("!HH4x")
FLOW_FILTER = struct.Struct("!B3xII4xQQ")
FLOW_STATS = struct.Struct("!HBxIIHHHH4xQQQ")
_FIELDS = {field.oxm_type: field.name for field in ofp.oxm_types}


class Message(NamedTuple):
    type: int
    xid: int
    body: bytes = b""
    version: int = ofp.OFP_VERSION

    def pack(self) -> bytes:
        return HEADER.pack(self.version, self.type, HEADER.size + len(self.body), self.xid) + self.body


class Term(NamedTuple):
    """One field of a match: it holds when the packet's field, under `mask`, is `value`."""

    field: str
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
    """The OXM field at `start`, and where it ends."""
    code, length = divmod(struct.unpack_from("!I", data, start)[0], 1 << 8)
    size = length // 2 if code & 1 else length
    end = start + 4 + length
    value = int.from_bytes(data[start + 4 : start + 4 + size])
    mask = int.from_bytes(data[end - size : end]) if code & 1 else (1 << 8 * size) - 1
    return Term(_FIELDS.get(code >> 1, str(code >> 1)), value & mask, mask), end


def parse_match(data: bytes, start: int) -> tuple[Match, int]:
    """The match at `start`, and where its padding ends."""
    (length,) = struct.unpack_from("!2xH", data, start)
    terms, at = [], start + 4
    while at < start + length:
        term, at = parse_term(data, at)
        terms.append(term)
    return frozenset(terms), start + (length + 7) // 8 * 8
