"""The columns of pmacct's and nfdump's CSV, and the times in them."""

import re
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.formats.text.columns import Batch, Cells, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import choices, column_key, find_columns
from splitwood.formats.text.numbers import Numbers, is_number
from splitwood.formats.text.table import Table, find_table
from splitwood.formats.text.times import Stamps, numeric_stamps, parse_times
from splitwood.formats.traffic.draft import Request
from splitwood.model import Floats

# For each field, the names that pmacct, nfdump and IPFIX give it. An earlier one wins over a later.
_FIELDS = {
    "source": "srcip sa srcaddr srchost ipsrc sourceip sourceaddress sourceipv4address srcnet netsrc",
    "target": "dstip da dstaddr dsthost ipdst destinationip destinationaddress destinationipv4address"
    " dstnet netdst",
    "exporter": "peersrcip peeripsrc ra routerip exporterip exporter sampleraddress",
    "egress": "peerdstip peeripdst nhb bgpnexthop bgpnextip",
    "next_hop": "nh nexthop nextip",
    "rate": "bytes ibyt inbytes byt octets octetdeltacount",
    "bytes_back": "obyt outbytes",
    "sampling": "samplingrate",
    "start": "timestampstart ts firstseen start timestampmin timestamparrival",
    "end": "timestampend te lastseen end timestampmax",
    "duration": "td duration",
    "time": "stampinserted time timestamp",
}
SOURCES, TARGETS = ("source", "exporter"), ("target", "egress", "next_hop")
_ASIDE = re.compile(r"Summary|flows$|No match|--(START|END)")


def find_records(document: Document) -> tuple[Table, dict[str, int]] | None:
    """The table of flow records, and the column of each field."""

    def columns_of(header: list[str]) -> dict[str, int]:
        keys = {column_key(name): at for at, name in reversed(list(enumerate(header[:100])))}
        found = {
            field: keys[name]
            for field, names in _FIELDS.items()
            for name in names.split()[::-1]
            if name in keys
        }
        if getattr(document.options, "sites", None):  # then any source and target are addresses
            chosen = choices(document.options)
            usual = find_columns(tuple(header), ("source", "target", "rate", "time"), chosen)
            named = {
                role: at for role, at in usual.items() if role in dict(chosen) and at not in found.values()
            }
            found = (
                {role: at for role, at in usual.items() if at not in found.values() and role != "rate"}
                | found
                | named
            )
            found |= {
                role: usual[role] for role in ("source", "target") if role in dict(chosen) and role in usual
            }
        return found

    def is_header(cells: list[str]) -> bool:
        found = columns_of(cells)
        return "rate" in found and all(found.keys() & {*side} for side in (SOURCES, TARGETS))

    table = find_table(document, is_header)
    return (table, columns_of(table.header)) if table else None


def is_aside(cells: list[str]) -> bool:
    """Whether this is one of pmacct's markers, or a line of nfdump's summary of six figures."""
    return bool(_ASIDE.match(cells[0])) or (len(cells) == 6 and all(map(is_number, cells)))


def numbers_in(batch: Batch, column: int, what: str) -> Floats:
    """An empty cell is zero."""
    texts, which = labels(batch.cells[column])
    numbers = Numbers("point")
    values = numbers.bare(texts)
    if values is None or not np.isfinite(values).all():
        lines = _first_lines(batch, which)
        values = [
            numbers.number(text.strip() or 0, what, f"line {line}")
            for text, line in zip(texts, lines, strict=True)
        ]
    return np.array(values)[which]


def spans(batch: Batch, columns: Mapping[str, int], request: Request) -> tuple[Stamps, Floats]:
    """The records' starts, and their ends, on the same clock."""
    first = next(field for field in ("start", "time", "end") if field in columns)
    starts = _stamps(batch, columns[first], request)
    if "end" in columns and first != "end":
        ends = _stamps(batch, columns["end"], request).values
        return starts, np.where(ends > 0, ends, starts.values)  # pmacct writes zeros for a flow with no end
    return starts, starts.values + (_durations(batch, columns["duration"]) if "duration" in columns else 0)


def _durations(batch: Batch, column: int) -> Floats:
    return np.clip(numbers_in(batch, column, "the duration in seconds"), 0, 1e9)


def _stamps(batch: Batch, column: int, request: Request) -> Stamps:
    if (stamps := _plain_stamps(batch.cells[column])) is not None:
        return stamps
    texts, which = labels(batch.cells[column])
    texts, lines = [re.sub("^0000-00-00", "1970-01-01", text) for text in texts], _first_lines(batch, which)
    stamps = parse_times(texts, lines, request.options, request.note)
    if stamps is None or not stamps.dated:
        raise InputError(f"expected a date and a time, not {texts[0][:60]!r}", place=f"line {lines[0]}")
    return stamps._replace(values=stamps.values[which])


def _plain_stamps(cells: Cells) -> Stamps | None:
    """ISO 8601 with no zone, or Unix time. Nearly every record has its own stamp, so numpy reads them."""
    first = cells[0].decode(errors="replace")
    try:
        with warnings.catch_warnings(action="error"):  # numpy warns of a zone
            if re.match(r"\d{4}-\d\d-\d\d[ T]", first):
                seconds = cells.astype("datetime64[us]").astype(np.int64) / 1e6
                return Stamps(seconds, local=True) if seconds.min() >= 0 and seconds.max() < 1e10 else None
            values = cells.astype(np.float64)
    except (ValueError, Warning):
        return None
    if not values.any():
        return Stamps(values)
    if not np.isfinite(values).all() or len(first) in (12, 14):  # perhaps 20240301120000
        return None
    stamps = numeric_stamps(np.where(values == 0, values.max(), values))
    return stamps._replace(values=np.where(values == 0, 0, stamps.values)) if stamps.dated else None


def _first_lines(batch: Batch, which: NDArray[np.intp]) -> list[int]:
    lines: list[int] = batch.lines[np.unique(which, return_index=True)[1]].tolist()
    return lines
