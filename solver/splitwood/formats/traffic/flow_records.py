"""The columns of pmacct's and nfdump's CSV, and the counts and times in them."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import silent
from splitwood.formats.text.columns import ColumnReader, Rows, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, choices, column_key, find_columns
from splitwood.formats.text.numbers import Numbers, is_number
from splitwood.formats.text.table import Table, find_table
from splitwood.formats.text.times import Stamps, numeric_stamps, parse_times
from splitwood.formats.traffic.draft import Request
from splitwood.model import Floats

# For each field, the names that pmacct, nfdump and IPFIX give it. An earlier one wins over a later.
_FIELDS = {
    "source": "srcip sa srcaddr srchost ipsrc sourceip sourceipv4address srcnet netsrc",
    "target": "dstip da dstaddr dsthost ipdst destinationip destinationipv4address dstnet netdst",
    "exporter": "peersrcip peeripsrc ra routerip exporterip exporter sampleraddress",
    "egress": "peerdstip peeripdst nhb bgpnexthop bgpnextip",
    "next_hop": "nh nexthop nextip",
    "rate": "bytes ibyt inbytes byt octets octetdeltacount",
    "bytes_back": "obyt outbytes",
    "direction": "dir direction flowdirection samplingdirection",
    "port": "srcport sp sourcetransportport",
    "start": "timestampstart ts firstseen start timestampmin timeflowstart timeflowstartns"
    " flowstartmilliseconds flowstartseconds timestamparrival",
    "end": "timestampend te lastseen end timestampmax timeflowend timeflowendns flowendmilliseconds"
    " flowendseconds",
    "duration": "td duration",
    "time": "stampinserted time timestamp",
}
TIMES = ("start", "time", "end")
SOURCES, TARGETS = ("source", "exporter"), ("target", "egress", "next_hop")
_ASIDE = re.compile(r"Summary$|avg_bps$|No match|--(START|END)")
_SUMMARY_FIGURES = 6
_NFDUMP_FORMAT = "csv:%ts,%td,%sa,%da,%byt,%ra,%nhb"
YEAR = 365 * 86_400  # an earlier stamp is that of a clock which was never set


def find_records(document: Document) -> Table | None:
    def is_header(cells: list[str]) -> bool:
        fields = _fields(cells, document).keys()
        return "rate" in fields and all(fields & {*side} for side in (SOURCES, TARGETS))

    table = find_table(document, is_header)
    return table if table and is_header(table.header) else None  # a row of units changes the names


def _fields(header: list[str], document: Document) -> dict[str, int]:
    keys = [column_key(name) for name in header[:100]]
    ranked = ((field, name) for field, names in _FIELDS.items() for name in reversed(names.split()))
    fields = {field: keys.index(name) for field, name in ranked if name in keys}
    fields |= find_columns(tuple(header), ("sampling",), choices(document.options))
    if timed := [at for at, key in enumerate(keys) if re.search("time|stamp|date|seen|received", key)]:
        fields |= {} if fields.keys() & {*TIMES} else {"time": timed[0]}
    if not getattr(document.options, "sites", None):
        return fields
    # With --sites, whatever names a source and a target holds addresses.
    chosen = dict(choices(document.options))
    usual = find_columns(tuple(header), (*ENDS, "rate", "time"), choices(document.options))
    return (
        {end: usual[end] for end in ENDS if end in usual}
        | fields
        | {r: usual[r] for r in chosen if r in usual}
    )


class FlowFile:
    """`fields` gives the column of each field that the records have."""

    def __init__(self, document: Document, request: Request) -> None:
        if (table := find_records(document)) is None:
            raise InputError("expected flow records, headed as in SRC_IP,DST_IP,BYTES", place="line 1")
        self._table, self._request, self.fields = table, request, _fields(table.header, document)
        if table.delimiter == " " and not table.is_regular():
            raise InputError("its columns are padded with spaces; export CSV, as with print_output: csv")
        is_nfdump = {"sa", "firstseen"} & {*map(column_key, table.header)}
        if is_nfdump and request.options.sampling_rate:
            request.note(Caution("nfdump has already scaled the bytes by the sampling rate, if it knew that"))
        if "port" in self.fields and "exporter" not in self.fields:
            advice = f"export with -o '{_NFDUMP_FORMAT}'" if is_nfdump else "export the router's address too"
            request.note(
                Caution(f"no column names the router, so a flow that two see counts twice; {advice}")
            )
        # Counts are whole, so a mark within one parts thousands: a point, if a spreadsheet wrote semicolons.
        self.reader = Numbers(request.options.decimal or ("comma" if table.delimiter == ";" else "point"))

    def batches(self) -> Iterator[Rows]:
        def count(cell: str, line: int) -> float:
            return self.reader.number(cell, "the bytes", f"line {line}")

        unused = ("rate", "port", "duration" if "end" in self.fields else "")
        texts = [at for field, at in self.fields.items() if field not in unused]
        reader = ColumnReader(self._table, texts, self.fields["rate"], self.reader, 1.0, count)
        return reader.batches(True, silent, _is_aside)

    def numbers(self, batch: Rows, field: str) -> Floats:
        """Zero where the cell is empty, or the records lack the `field`."""
        if field not in self.fields:
            return np.zeros(len(batch))
        column = labels(batch[self.fields[field]])
        texts = [text.replace(",", ".") for text in column.texts] if field == "duration" else column.texts
        numbers = Numbers("point") if field == "duration" else self.reader
        if (values := numbers.bare(texts)) is None or not np.isfinite(values).all():
            cells = zip(texts, column.lines, strict=True)
            values = [
                numbers.number(text.strip() or 0, f"the {field}", f"line {line}") for text, line in cells
            ]
        return np.array(values).take(column.which)

    def spans(self, batch: Rows) -> tuple[Stamps, Floats]:
        """The records' starts, and their ends, on the same clock."""
        first = next(field for field in TIMES if field in self.fields)
        starts = self._stamps(batch, first)
        if "end" not in self.fields:
            return starts, starts.values + np.clip(self.numbers(batch, "duration"), 0, 1e9)
        ends = self._stamps(batch, "end").values
        return starts, np.where(
            ends > YEAR, ends, starts.values
        )  # pmacct writes zeros for a flow with no end

    def _stamps(self, batch: Rows, field: str) -> Stamps:
        if stamps := _plain_stamps((cells := batch[self.fields[field]]).to_numpy()):
            return stamps
        column = labels(cells)
        texts = [re.sub("^0000-00-00", "1970-01-01", text) for text in column.texts]
        lines = column.lines
        stamps = parse_times(texts, lines, self._request.options, self._request.note)
        if stamps is None or not stamps.dated:
            raise InputError(f"expected a date and a time, not {texts[0][:60]!r}", place=f"line {lines[0]}")
        return stamps._replace(values=stamps.values[column.which])


def _is_aside(cells: list[str]) -> bool:
    """Whether this is one of pmacct's markers, or a line of nfdump's summary."""
    filled = list(filter(None, cells))
    is_short = len(filled) <= _SUMMARY_FIGURES
    return is_short and (any(map(_ASIDE.match, filled)) or sum(map(_is_figure, filled)) == _SUMMARY_FIGURES)


def _is_figure(cell: str) -> bool:
    return is_number(cell) and cell.count(".") < 2


def _plain_stamps(cells: NDArray[Any]) -> Stamps | None:
    """ISO 8601 with no zone, or Unix time. Nearly every record has its own stamp, so numpy reads them."""
    try:
        with warnings.catch_warnings(action="error"):  # numpy warns of a zone
            if re.match(r"\d{4}-\d\d-\d\d[ T]", cells[0]):
                seconds = cells.astype("datetime64[us]").astype(np.int64) / 1e6
                return Stamps(seconds, local=True) if seconds.min() >= 0 and seconds.max() < 1e10 else None
            values = cells.astype(np.float64)
    except (ValueError, Warning):
        return None
    if not np.isfinite(values).all() or re.fullmatch(r"\d{12}(\d\d)?", cells[0]):  # as in 20240301120000
        return None
    if (is_set := values != 0).any():
        if not (stamps := numeric_stamps(values[is_set])).dated:
            return None
        values[is_set] = stamps.values
    return Stamps(values)
