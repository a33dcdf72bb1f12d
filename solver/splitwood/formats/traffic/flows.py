"""Flow records from pmacct or nfdump, streamed into a matrix for each interval."""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import silent
from splitwood.formats.text import counted, listed, times
from splitwood.formats.text.columns import ColumnReader, Rows, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, choices, column_key, find_columns
from splitwood.formats.text.numbers import Numbers, Unit, is_number
from splitwood.formats.text.table import Table, find_table
from splitwood.formats.text.times import Stamps, format_duration, lower_median
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size, sampling_factors
from splitwood.formats.traffic.sites import NO_SITE, SOURCES, TARGETS, FlowEnds, Sites
from splitwood.model import Floats, Indices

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
_TIMES = ("start", "time", "end")
_ASIDE = re.compile(r"Summary$|avg_bps$|No match|--(START|END)")
_SUMMARY_FIGURES = 6
_NFDUMP_FORMAT = "csv:%ts,%td,%sa,%da,%byt,%ra,%nhb"
_YEAR = 365 * 86_400  # an earlier stamp is that of a clock which was never set
_CLOCK_HINT = "did the exporter give no times, or is its clock wrong?"
_USUAL_STEP = 300.0  # seconds: how often nfcapd starts a new file
_BYTES = Unit("bytes a record", 8.0)
_DAY, _SMALL_SHARE = 86_400, 0.1
_MOST_MALFORMED = 100  # each costs a pass over its batch
_MOST_PIECES = 1_000_000  # of records cut at the intervals' borders, that are held at one time


def read_all(documents: Iterable[Document], request: Request) -> TrafficDraft:
    """A flow may reach into the intervals of other files, so all files are added up together."""
    notes: dict[str, None] = {}  # every batch would say the same
    flows = _Flows(replace(request, note=notes.setdefault))
    for document in documents:
        with document.blamed():
            flows.read(document)
    draft = flows.draft()
    for text in notes:
        request.note(text)
    return draft


def recognise(document: Document) -> Table | None:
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
        fields |= {} if fields.keys() & {*_TIMES} else {"time": timed[0]}
    if not getattr(document.options, "sites", None):
        return fields
    # With --sites, whatever names a source and a target holds addresses.
    chosen = dict(choices(document.options))
    usual = find_columns(tuple(header), (*ENDS, "rate", "time"), choices(document.options))
    ends = {end: usual[end] for end in ENDS if end in usual}
    return ends | fields | {role: usual[role] for role in chosen if role in usual}


class _FlowFile:
    """`fields` gives the column of each field that the records have."""

    def __init__(self, document: Document, request: Request) -> None:
        if (table := recognise(document)) is None:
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

    def batches(self, spare: Callable[[], contextlib.AbstractContextManager[None]]) -> Iterator[Rows]:
        def count(cell: str, line: int) -> float:
            return self.reader.number(cell, "the bytes", f"line {line}")

        unused = ("rate", "port", "duration" if "end" in self.fields else "")
        texts = [at for field, at in self.fields.items() if field not in unused]
        varied = [self.fields[field] for field in (*ENDS, *_TIMES) if field in self.fields]
        reader = ColumnReader(self._table, texts, self.fields["rate"], self.reader, 1.0, count, varied, spare)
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
        first = next(field for field in _TIMES if field in self.fields)
        starts = self._stamps(batch, first)
        if "end" not in self.fields:
            return starts, starts.values + np.clip(self.numbers(batch, "duration"), 0, 1e9)
        ends = self._stamps(batch, "end").values
        # pmacct writes zeros for a flow with no end.
        return starts, np.where(ends > _YEAR, ends, starts.values)

    def _stamps(self, batch: Rows, field: str) -> Stamps:
        if stamps := _plain_stamps((cells := batch[self.fields[field]]).to_numpy()):
            return stamps
        column = labels(cells)
        texts = [re.sub("^0000-00-00", "1970-01-01", text) for text in column.texts]
        lines = column.lines
        stamps = times.parse_times(texts, lines, self._request.options, self._request.note)
        if stamps is None or not stamps.dated:
            raise InputError(f"expected a date and a time, not {texts[0][:60]!r}", place=f"line {lines[0]}")
        return stamps._replace(values=stamps.values[column.which])


def _line_of(error: InputError) -> int | None:
    """The line of the record at fault, unless the error is not that of one record."""
    return int(found[1]) if (found := re.fullmatch(r"line (\d+)", error.place or "")) else None


def _is_aside(cells: list[str]) -> bool:
    """Whether this is one of pmacct's markers, or a line of nfdump's summary."""
    filled = list(filter(None, cells))
    figures = (is_number(cell) and cell.count(".") < 2 for cell in filled)
    is_short = len(filled) <= _SUMMARY_FIGURES
    return is_short and (any(map(_ASIDE.match, filled)) or sum(figures) == _SUMMARY_FIGURES)


def _plain_stamps(cells: NDArray[Any]) -> Stamps | None:
    """ISO 8601 with no zone, or Unix time. Nearly every record has its own stamp, so numpy reads them."""
    try:
        with warnings.catch_warnings(action="error"):  # numpy warns of a zone
            if re.match(rb"\d{4}-\d\d-\d\d[ T]", (cells := cells.astype("S", copy=False))[0]):
                seconds = cells.astype("datetime64[us]").astype(np.int64) / 1e6
                return Stamps(seconds, local=True) if seconds.min() >= 0 and seconds.max() < 1e10 else None
            values = cells.astype(np.float64)
    except (ValueError, Warning):
        return None
    if not np.isfinite(values).all() or re.fullmatch(rb"\d{12}(\d\d)?", cells[0]):  # as in 20240301120000
        return None
    if (is_set := values != 0).any():
        if not (stamps := times.numeric_stamps(values[is_set])).dated:
            return None
        values[is_set] = stamps.values
    return Stamps(values)


class _Flows:
    def __init__(self, request: Request) -> None:
        if not request.options.sites:
            raise InputError("holds flow records; give --sites FILE, which maps their addresses to nodes")
        self._request, self._options, self._note = request, request.options, request.note
        self._ends = FlowEnds(Sites(request.options.sites, request), request.note)
        self._zone = times.parse_zone(self._options.timezone) if self._options.timezone else UTC
        self._clock = times.FlowClock(self._zone, request.note)
        # Records with times of their own, and those that a collector has already added up by interval.
        self._timed, self._binned = _Totals(self._options.step or _USUAL_STEP), _Totals(1.0)
        self._undated_files, self._records, self._all_bits, self._lost_bits = 0, 0, 0.0, 0.0
        self._files, self._malformed, self._mistimed, self._left_out = 0, 0, 0, list[InputError]()

    def read(self, document: Document) -> None:
        file = _FlowFile(document, self._request)
        time = None if file.fields.keys() & {*_TIMES} else self._time_of(document)
        if self._undated_files not in (0, files := self._files + 1):
            raise InputError(
                "only some of the files have a time, in their records or names; remove the others"
            )
        self._files = files
        has_spans = time is None and file.fields.keys() & {"start", "end", "duration"}
        totals = self._timed if has_spans else self._binned
        for batch in file.batches(lambda: self._sparing(document)):
            # The parsers are those of all tables, and stop at the first bad cell. So they start again.
            while len(batch):
                with self._sparing(document):
                    self._add(file, batch, time, totals, document.name)
                    break
                batch = batch.drop(_line_of(self._left_out[-1]))

    @contextlib.contextmanager
    def _sparing(self, document: Document) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if _line_of(error) is None:
                raise
            self._left_out.append(error.in_file(document.name))
            self._malformed += 1
            if self._malformed > _MOST_MALFORMED:
                raise self._refusal(f"over {_MOST_MALFORMED}") from None

    def _refusal(self, count: str) -> InputError:
        first = self._left_out[0]
        return InputError(f"{first.cause} (faulty records: {count})", first.file, first.place)

    def _add(self, file: _FlowFile, batch: Rows, time: float | None, totals: "_Totals", name: str) -> None:
        directions = zip(self._ends.keys(batch, file.fields), self._bits(file, batch), strict=True)
        fits, starts, ends = np.ones(len(batch), bool), *np.full((2, len(batch)), time or 0.0)
        if time is None:
            fits, starts, ends = self._spans(file, batch, name)
        self._records += int(fits.sum())
        for keys, bits in ((keys[fits], bits[fits]) for keys, bits in directions):
            self._all_bits += bits.sum()
            self._lost_bits += bits[keys == NO_SITE].sum()
            kept = (keys != NO_SITE) & (bits > 0)
            totals.add(starts[kept], ends[kept], keys[kept], bits[kept])

    def _time_of(self, document: Document) -> float:
        if (time := times.time_in_name(document.name)) is not None:
            return float(times.to_utc(np.array([time]), self._zone)[0])
        if not self._options.step:
            raise InputError("neither its records nor its name has a time; --step says how long it covers")
        self._note("with no times, each file is taken as one interval, in the order of their names")
        self._undated_files += 1
        return self._undated_files * self._options.step

    def _bits(self, file: _FlowFile, batch: Rows) -> Floats:
        """A row for the records' own direction, and one for the reverse, which ``nfdump -b`` counts too."""
        counts = np.array([batch[file.fields["rate"]], file.numbers(batch, "bytes_back")])
        for line in batch.index[~((counts >= 0) & (counts < np.inf)).all(axis=0)][:1]:
            raise InputError("the bytes must be a number, zero or more", place=f"line {line}")
        if counts[1].any():
            exporter = file.fields.get("exporter")
            routers = np.zeros(len(batch), np.intp) if exporter is None else labels(batch[exporter]).which
            alike = np.bincount(routers, counts[1] * np.isclose(counts[0], counts[1], _SMALL_SHARE))
            if (echoes := alike > (1 - _SMALL_SHARE) * np.bincount(routers, counts[1])).any():
                self._note(
                    Caution("a router's out bytes repeat its in bytes, so are not taken as reverse traffic")
                )
                counts[1, echoes[routers]] = 0
        if "sampling" in file.fields:
            counts *= sampling_factors(labels(batch[file.fields["sampling"]]), file.reader, self._request)
        else:
            counts *= (given := self._options.sampling_rate or 1)
            self._note(f"the records are taken to count 1 packet in {given:g} (see --sampling-rate)")
        return counts * _BYTES.factor

    def _spans(self, file: _FlowFile, batch: Rows, name: str) -> tuple[Any, Floats, Floats]:
        """Which records' times fit those of the others, and their starts and ends."""
        stamps, ends = file.spans(batch)
        starts, lengths = stamps.values, np.abs(ends - stamps.values)
        distances = np.abs(ends - np.quantile(ends, 0.5, method="higher"))
        usual = max(np.quantile(distances, 0.75, method="lower"), lower_median(lengths))
        wrong = (lengths > max(_DAY, 10 * usual)) | (starts < _YEAR) | (distances > max(_YEAR, 10 * usual))
        self._mistimed += int(wrong.sum())
        for at in np.flatnonzero(wrong)[:4]:  # no more are named, and a whole file may be mistimed
            cause = f"the flow lasts {format_duration(lengths[at])} from {times.format_time(starts[at])}"
            self._left_out.append(InputError(f"{cause}; {_CLOCK_HINT}", name, f"line {batch.index[at]}"))
        starts, ends = starts[~wrong], ends[~wrong]
        if stamps.local and self._options.timezone and len(starts):
            starts, ends = self._clock.spans(starts, ends)
        return ~wrong, starts, ends

    def draft(self) -> TrafficDraft:
        if faulty := self._malformed + self._mistimed:
            if not self._records or faulty > max(1, _SMALL_SHARE * (self._records + faulty)):
                raise self._refusal(f"{faulty:,} of {self._records + faulty:,}")
            named = listed([*map(str, self._left_out)], faulty)
            self._note(Caution(f"left out {counted(faulty, 'record')}: {named}"))
        if not self._records:
            raise InputError("holds no flow record")
        starts, keys, bits, step = self._intervals()
        strays = f", such as {', '.join(self._ends.strays)}" if self._ends.strays else ""
        if not len(keys):
            raise InputError(
                f"no traffic has both ends in {self._options.sites}, which lacks addresses{strays}"
            )
        records = counted(self._records, "flow record")
        self._note(f"added up {records} in intervals of {format_duration(step)} (see --step)")
        share = f"{100 * self._lost_bits / self._all_bits:.3g}% of the bytes map to no site{strays}"
        is_accepted = self._options.skip_unknown or not self._lost_bits
        self._note(share if is_accepted else Caution(f"{share}, and are left out (see --skip-unknown)"))
        by_pair = self._ends.counted_once(keys, bits.sum(axis=0))
        rates = np.column_stack([bits[:, columns].sum(axis=1) for columns in by_pair.values()]) / step
        rows = np.arange(1, len(starts) + 1, dtype=np.int32)[:, None]
        places = [str(self._options.sites)] * len(by_pair)
        stamps = None if self._undated_files else Stamps(starts)
        return TrafficDraft(list(by_pair), places, rates, rows, _BYTES, stamps, row_word="interval")

    def _intervals(self) -> tuple[Floats, Indices, Floats, float]:
        """Each interval's start, the keys, their bits, and the intervals' length."""
        starts, keys, bits = self._binned.table()
        if len(keys):
            if not (own_step := times.usual_step(starts) or self._options.step):
                raise InputError("all records have one time; --step says how long an interval is")
            if not self._options.step and not self._timed.sums:
                return starts, keys, bits, own_step
            rows, columns = bits.nonzero()
            self._timed.add(starts[rows], starts[rows] + own_step, keys[columns], bits[rows, columns])
        return *self._timed.table(), self._timed.step


class _Totals:
    """Bits by interval of `step` seconds and by key, added up batch by batch."""

    def __init__(self, step: float) -> None:
        self.step, self.sums = step, list[Any]()

    def add(self, starts: Floats, ends: Floats, keys: Indices, bits: Floats) -> None:
        """Each record's `bits` are spread evenly from its start to its end."""
        import pandas

        first = np.floor(starts / self.step).astype(np.intp)
        pieces = np.maximum(np.ceil(ends / self.step).astype(np.intp) - first, 1)
        check_size(int(pieces.max(initial=0)), 1)
        parts = np.array_split(np.arange(len(keys)), 1 + pieces.sum() // _MOST_PIECES)
        for part in filter(len, parts):
            record, counts = np.repeat(part, pieces[part]), pieces[part]
            intervals = first[record] + np.arange(len(record)) - np.repeat(np.cumsum(counts) - counts, counts)
            since = np.maximum(starts[record], intervals * self.step)
            within = np.minimum(ends[record], (intervals + 1) * self.step) - since
            shares = np.divide(
                within, (ends - starts)[record], out=np.ones(len(record)), where=pieces[record] > 1
            )
            self.sums.append(pandas.Series(bits[record] * shares).groupby([intervals, keys[record]]).sum())

    def table(self) -> tuple[Floats, Indices, Floats]:
        """The start of each interval in order, each key, and the bits by interval and key."""
        import pandas

        if not self.sums:
            return np.empty(0), np.empty(0, np.intp), np.empty((0, 0))
        sums = pandas.concat(self.sums).groupby(level=[0, 1]).sum()
        check_size(*sums.index.levshape)
        bits = sums.unstack(fill_value=0.0)
        return bits.index.to_numpy() * self.step, bits.columns.to_numpy(), bits.to_numpy()
