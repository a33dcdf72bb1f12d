"""Which pair a flow record belongs to. The file of ``--sites`` maps addresses to nodes by longest prefix."""

import ipaddress
import itertools
import re
import socket
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import FilePath, Note
from splitwood.formats.text import listed
from splitwood.formats.text.columns import Rows, labels, texts_of
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import choices
from splitwood.formats.text.numbers import shorten
from splitwood.formats.text.table import Table, cell_text, find_named, find_table
from splitwood.formats.traffic.draft import Request
from splitwood.model import Floats, Indices

NO_SITE = -1
# The fields of a record that may tell each end, in the order in which they are tried.
SOURCES, TARGETS = ("source", "exporter"), ("target", "egress", "next_hop")

# IPv4 is held as the range of IPv6 that maps it (RFC 4291), so that one table serves both.
_MAPPED = bytes(10) + b"\xff\xff"
_IPV4 = int.from_bytes(_MAPPED + bytes(4))
_LOOKS_LIKE_ADDRESS = re.compile(r"\d+\.\d+\.\d+|[0-9a-fA-F]*:[0-9a-fA-F]*:")
# A source, a target, an exporter, and whether it saw the flow leave.
_KEY_SHAPE = (1 << 20, 1 << 20, 1 << 20, 2)
_LEAVING = ("1", "e", "egress", "o", "out", "output")
_STRAYS_SHOWN = 4


class Sites:
    """`nodes` names the sites. An address has a site, given as its index there, or `NO_SITE`."""

    def __init__(self, path: FilePath, request: Request) -> None:
        file = Document.open(path, request.options)
        document = file.choose_sheet(lambda sheet: bool(_find(sheet)), request.note)
        numbers: dict[str, int] = {}
        # (first address, number of host bits) gives the site. Collectors write zeros for an unknown address.
        blocks = {(_IPV4, 0): NO_SITE, (0, 0): NO_SITE}
        with document.blamed():
            for place, prefix, node in _entries(document, request):
                site = numbers.setdefault(request.names.find(node) or node, len(numbers))
                if blocks.setdefault(_block(prefix, place), site) != site:
                    raise InputError(f"{prefix} is already at another site, or is no address", place=place)
            document.warn_of_encoding(request.note)
        self.nodes = list(numbers)
        self._defaults = np.array([blocks.pop((0, 128), NO_SITE), blocks.pop((_IPV4, 32), NO_SITE)])
        self._starts, self._sites = _ranges(blocks)

    def find(self, cells: Any) -> tuple[Indices, Indices]:
        """The site of each address in a column, and its site under a default route such as 0.0.0.0/0."""
        try:  # plain addresses need no call of Python for each
            texts = [text if ":" in text else "0:0:0:0:0:ffff:" + text for text in texts_of(cells)]
            packed = map(socket.inet_pton, itertools.repeat(socket.AF_INET6), texts)
            addresses = np.frombuffer(b"".join(packed), "S16")
        except (OSError, ValueError):
            texts, which, lines = labels(cells)
            addresses = np.frombuffer(b"".join(map(_packed, texts, lines)), "S16")[which]
        sites = self._sites[np.searchsorted(self._starts, addresses, "right") - 1]
        return sites, self._defaults[(addresses.astype("S12") == _MAPPED).astype(np.intp)]


def _packed(text: str, line: int) -> bytes:
    address = text.partition("/")[0].strip()
    try:
        if ":" in address:
            return socket.inet_pton(socket.AF_INET6, address)
        return _MAPPED + socket.inet_pton(socket.AF_INET, "0.0.0.0" if address in ("", "0") else address)
    except (OSError, ValueError):
        raise InputError(f"expected an IP address, not {shorten(text)}", place=f"line {line}") from None


def _find(document: Document) -> Table | None:
    return find_table(
        document,
        lambda cells: len(cells) > 1 and any(map(_LOOKS_LIKE_ADDRESS.match, cells)) and cells[0][:1] != "#",
    )


def _entries(document: Document, request: Request) -> Iterator[tuple[str, str, str]]:
    """Every address in a row belongs to the row's node, in whatever columns they stand."""
    if (first_row := _find(document)) is None:
        raise InputError("expected rows such as 10.1.0.0/16,Oslo: a prefix or an address, and its node")
    named = find_named(document, ("prefix", "node"), ["node"])
    named = named if named and named.line < first_row.line else None
    columns = named.check_columns(("prefix", "node"), request.note) if named else {}
    only = columns["prefix"] if named and "prefix" in dict(choices(request.options)) else None
    for line, row in (named or first_row).rows(with_header=not named, note=request.note):
        place, cells = f"line {line}", [cell_text(cell) for cell in row]
        addresses = [
            cell for at, cell in enumerate(cells) if _LOOKS_LIKE_ADDRESS.match(cell) and only in (None, at)
        ]
        nodes = [cell for cell in cells if cell and cell not in addresses]
        if named and len(nodes) > 1:
            nodes = list(filter(None, cells[columns["node"] :][:1]))
        if not addresses or len(nodes) != 1:
            cause = f"expected a prefix or an address, and one node (see --columns), not {shorten(cells)}"
            raise InputError(cause, place=place)
        for prefix in re.split(r"[\s,;]+", " ".join(addresses)):
            yield place, prefix, nodes[0]


def _block(prefix: str, place: str) -> tuple[int, int]:
    try:
        block = ipaddress.ip_network(prefix, strict=False)
    except ValueError:
        raise InputError(
            f"expected a prefix such as 10.1.0.0/16, not {shorten(prefix)}", place=place
        ) from None
    first = int(block.network_address) + (_IPV4 if block.version == 4 else 0)
    return first, block.max_prefixlen - block.prefixlen


def _ranges(blocks: dict[tuple[int, int], int]) -> tuple[NDArray[np.bytes_], Indices]:
    """Nested blocks as disjoint ranges: where each starts, and its site."""
    sites = {0: NO_SITE}
    around = [(1 << 129, NO_SITE)]  # the end and the site of each block that holds the current one
    for start, bits in [*sorted(blocks, key=lambda block: (block[0], -block[1])), (1 << 128, 0)]:
        while around[-1][0] <= start:
            end, _ = around.pop()
            sites[end] = around[-1][1]
        sites[start] = blocks.get((start, bits), NO_SITE)
        around.append((start + (1 << bits), sites[start]))
    del sites[1 << 128]
    return np.array([start.to_bytes(16) for start in sites], "S16"), np.array(list(sites.values()))


class FlowEnds:
    """The pair of each record, and which router's records of that pair count.

    `strays` holds a few of the addresses that have no site.
    """

    def __init__(self, sites: Sites, note: Note) -> None:
        self._sites, self._note = sites, note
        self._exporters: dict[str, int] = {}
        self._exporter_sites = [NO_SITE]  # the first stands for an exporter that the records do not name
        self.strays: list[str] = []

    def keys(self, batch: Rows, fields: Mapping[str, int]) -> tuple[Indices, Indices]:
        """Each record's key, and that of its reverse direction. Both are `NO_SITE` if an end has none."""
        sources, targets = (self._ends(batch, fields, side) for side in (SOURCES, TARGETS))
        exporters, lost = self._exporter_numbers(batch, fields), (sources == NO_SITE) | (targets == NO_SITE)
        leaving = np.zeros(len(batch), np.intp)
        if "direction" in fields:
            texts, which, _ = labels(batch[fields["direction"]])
            leaving += np.array([text.strip().lower() in _LEAVING for text in texts], np.intp)[which]
        forward = np.ravel_multi_index((sources, targets, exporters, leaving), _KEY_SHAPE, mode="clip")
        back = np.ravel_multi_index((targets, sources, exporters, leaving), _KEY_SHAPE, mode="clip")
        return np.where(lost, NO_SITE, forward), np.where(lost, NO_SITE, back)

    def _ends(self, batch: Rows, fields: Mapping[str, int], side: tuple[str, ...]) -> Indices:
        """The site of the first field of the `side` that has one, or else that of a default route."""
        first, *others = (field for field in side if field in fields)
        sites, defaults = self._sites.find(batch[fields[first]])
        for field in others:
            if len(rows := np.flatnonzero(sites == NO_SITE)):
                sites[rows] = self._sites.find(batch[fields[field]].iloc[rows])[0]
                if field == "next_hop" and (sites[rows] != NO_SITE).any():
                    cause = (
                        "some targets are those of the IP next hop, which need not be where traffic leaves"
                    )
                    self._note(Caution(f"{cause}; list their prefixes in --sites"))
        sites = np.where(sites == NO_SITE, defaults, sites)
        if len(self.strays) < _STRAYS_SHOWN and (sites == NO_SITE).any():
            more = labels(batch[fields[first]][sites == NO_SITE]).texts
            self.strays = list(dict.fromkeys(self.strays + more))[:_STRAYS_SHOWN]
        return sites

    def _exporter_numbers(self, batch: Rows, fields: Mapping[str, int]) -> Indices:
        if "exporter" not in fields:
            return np.zeros(len(batch), dtype=np.intp)
        texts, which, lines = labels(cells := batch[fields["exporter"]])
        for text, site in zip(texts, self._sites.find(cells.loc[lines])[0].tolist(), strict=True):
            if self._exporters.setdefault(text, len(self._exporter_sites)) == len(self._exporter_sites):
                self._exporter_sites.append(site)
        return np.array([self._exporters[text] for text in texts], np.intp).take(which)

    def counted_once(self, keys: Indices, bits: Floats) -> dict[tuple[str, str], list[int]]:
        """Which of `keys` make up each pair. Each router on its way may export a flow; the first counts."""
        seen: dict[tuple[int, int], dict[int, int]] = {}
        totals = dict(zip(keys.tolist(), bits.tolist(), strict=True))
        for at in np.argsort(keys).tolist():
            source, target, exporter, leaving = map(int, np.unravel_index(keys[at], _KEY_SHAPE))
            if ((other := totals.get(int(keys[at]) ^ 1, -1.0)), leaving) > (bits[at], 1 - leaving):
                text = "where a router reports a pair both entering and leaving, only the larger side counts"
                self._note(text if bits[at] > 0.9 * other else Caution(text))
                continue
            seen.setdefault((source, target), {})[at] = self._exporter_sites[exporter]
        by_pair, nodes = {}, self._sites.nodes
        shared: dict[bool, list[str]] = {}
        for (source, target), sites in seen.items():
            own = [at for at, site in sites.items() if site == source]
            by_pair[nodes[source], nodes[target]] = own or list(sites)
            if len(sites) > max(len(own), 1) and source != target:
                shared.setdefault(bool(own), []).append(f"{nodes[source]}->{nodes[target]}")
        if pairs := shared.get(True):
            self._note(f"where several sites export a pair, only its source's records count: {listed(pairs)}")
        if pairs := shared.get(False):
            cause = "several routers export these pairs, so traffic may be counted twice"
            self._note(Caution(f"{cause}; list the routers in --sites: {listed(pairs)}"))
        return by_pair
