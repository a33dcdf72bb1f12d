"""Flow records from pmacct or nfdump, streamed into a matrix for each interval."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.text import counted
from splitwood.formats.text.columns import Batch, distinct
from splitwood.formats.text.document import Document
from splitwood.formats.text.times import (
    FlowClock,
    Stamps,
    format_duration,
    parse_zone,
    time_in_name,
    to_utc,
    usual_step,
)
from splitwood.formats.text.units import Unit
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.formats.traffic.flow_records import FlowFile, find_records
from splitwood.formats.traffic.sites import NO_SITE, FlowEnds, Sites
from splitwood.model import Floats, Indices

_USUAL_STEP = 300.0  # seconds: how often nfcapd starts a new file
_BYTES = Unit("bytes a record", 8.0)
_LONGEST_FLOW = 100_000  # intervals; a longer flow has a stamp from a clock that was never set
_MOST_PIECES = 1_000_000  # of records cut at the intervals' borders, that are held at one time


def recognises(document: Document) -> bool:
    return find_records(document) is not None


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


class _Flows:
    def __init__(self, request: Request) -> None:
        if not request.options.sites:
            raise InputError("holds flow records; give --sites FILE, which maps their addresses to nodes")
        self._request, self._options, self._note = request, request.options, request.note
        self._ends = FlowEnds(Sites(request.options.sites, request), request.note)
        self._zone = parse_zone(self._options.timezone) if self._options.timezone else UTC
        self._clock = FlowClock(self._zone, request.note)
        # Records with times of their own, and those that a collector has already added up by interval.
        self._timed, self._binned = _Totals(self._options.step or _USUAL_STEP), _Totals(1.0)
        self._undated_files, self._records, self._all_bits, self._lost_bits = 0, 0, 0.0, 0.0

    def read(self, document: Document) -> None:
        file = FlowFile(document, self._request)
        time = None if file.fields.keys() & {"start", "end", "time"} else self._time_of(document)
        is_timed = time is None and file.fields.keys() & {"start", "end", "duration"}
        for batch in file.batches():
            self._records += len(batch.lines)
            starts, ends = self._spans(file, batch) if time is None else np.full((2, len(batch.lines)), time)
            for keys, bits in zip(self._ends.keys(batch, file.fields), self._bits(file, batch), strict=True):
                self._all_bits += bits.sum()
                self._lost_bits += bits[keys == NO_SITE].sum()
                kept = (keys != NO_SITE) & (bits > 0)
                (self._timed if is_timed else self._binned).add(
                    starts[kept], ends[kept], keys[kept], bits[kept]
                )

    def _time_of(self, document: Document) -> float:
        if (time := time_in_name(document.base_name)) is not None:
            return float(to_utc(np.array([time]), self._zone)[0])
        if not self._options.step:
            raise InputError("neither its records nor its name has a time; --step says how long it covers")
        self._note("with no times, each file is taken as one interval, in the order of their names")
        self._undated_files += 1
        return self._undated_files * self._options.step

    def _bits(self, file: FlowFile, batch: Batch) -> Floats:
        """A row for the records' own direction, and one for the reverse, which ``nfdump -b`` counts too."""
        counts = np.array([batch.values, file.numbers(batch, "bytes_back")])
        for row in np.flatnonzero(~((counts >= 0) & (counts < np.inf)).all(axis=0))[:1]:
            raise InputError("the bytes must be a number, zero or more", place=f"line {batch.lines[row]}")
        if (given := self._options.sampling_rate) or "sampling" not in file.fields:
            self._note(f"the records are taken to count 1 packet in {given or 1:g} (see --sampling-rate)")
            return counts * (_BYTES.factor * (given or 1))
        self._note("the bytes are multiplied by each record's sampling rate (see --sampling-rate)")
        counts *= _BYTES.factor * np.maximum(file.numbers(batch, "sampling"), 1)
        return counts

    def _spans(self, file: FlowFile, batch: Batch) -> tuple[Floats, Floats]:
        stamps, ends = file.spans(batch)
        starts = stamps.values
        if stamps.local and self._options.timezone:
            starts, ends = self._clock.spans(starts, ends)
        for row in np.flatnonzero(ends - starts > _LONGEST_FLOW * self._timed.step)[:1]:
            cause = f"the flow lasts {format_duration(ends[row] - starts[row])}; is its start right?"
            raise InputError(cause, place=f"line {batch.lines[row]}")
        return starts, ends

    def draft(self) -> TrafficDraft:
        if not self._records:
            raise InputError("holds no flow record")
        times, keys, bits, step = self._intervals()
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
        by_pair = self._ends.counted_once(keys)
        rates = np.column_stack([bits[:, columns].sum(axis=1) for columns in by_pair.values()]) / step
        rows = np.arange(1, len(times) + 1, dtype=np.int32)[:, None]
        places, stamps = (
            [str(self._options.sites)] * len(by_pair),
            None if self._undated_files else Stamps(times),
        )
        return TrafficDraft(list(by_pair), places, rates, rows, _BYTES, stamps, row_word="interval")

    def _intervals(self) -> tuple[Floats, Indices, Floats, float]:
        """Each interval's start, the keys, their bits, and the intervals' length."""
        times, keys, bits = self._binned.table()
        if len(keys):
            if not (own_step := usual_step(times) or self._options.step):
                raise InputError("all records have one time; --step says how long an interval is")
            if not self._options.step and not len(self._timed.table()[1]):
                return times, keys, bits, own_step
            for time, row in zip(times, bits, strict=True):
                starts = np.full(len(keys), time)
                self._timed.add(starts, starts + own_step, keys, row)
        return *self._timed.table(), self._timed.step


class _Totals:
    """Bits by interval of `step` seconds and by key, in memory that does not grow with the records."""

    def __init__(self, step: float) -> None:
        self.step = step
        self._rows: dict[int, int] = {}
        self._columns: dict[int, int] = {}
        self._bits = np.zeros((1, 1))

    def add(self, starts: Floats, ends: Floats, keys: Indices, bits: Floats) -> None:
        """Each record's `bits` are spread evenly from its start to its end."""
        first = np.floor(starts / self.step).astype(np.intp)
        pieces = np.maximum(np.ceil(ends / self.step).astype(np.intp) - first, 1)
        if pieces.sum() > _MOST_PIECES and len(keys) > 1:
            for half in np.array_split(np.arange(len(keys)), 2):
                self.add(starts[half], ends[half], keys[half], bits[half])
        elif len(keys):
            record = np.repeat(np.arange(len(keys)), pieces)
            intervals = (first - np.cumsum(pieces) + pieces)[record] + np.arange(len(record))
            since = np.maximum(starts[record], intervals * self.step)
            within = np.minimum(ends[record], (intervals + 1) * self.step) - since
            shares = np.divide(
                within, (ends - starts)[record], out=np.ones(len(record)), where=pieces[record] > 1
            )
            cells = _numbered(intervals, self._rows), _numbered(keys, self._columns)[record]
            self._make_room()
            np.add.at(self._bits, cells, bits[record] * shares)

    def _make_room(self) -> None:
        check_size(len(self._rows), len(self._columns))
        needed = (len(self._rows), len(self._columns))
        more = [
            (0, need * 5 // 4 - have if need > have else 0)
            for need, have in zip(needed, self._bits.shape, strict=True)
        ]
        if any(after for _, after in more):
            self._bits = np.pad(self._bits, more)

    def table(self) -> tuple[Floats, Indices, Floats]:
        """The start of each interval in order, each key, and the bits by interval and key."""
        intervals, keys = np.array(list(self._rows)), np.array(list(self._columns), dtype=np.intp)
        order = np.argsort(intervals)
        return intervals[order] * self.step, keys, self._bits[order, : len(keys)]


def _numbered(values: Indices, numbers: dict[int, int]) -> Indices:
    first, which = distinct(values)
    return np.array([numbers.setdefault(value, len(numbers)) for value in values[first].tolist()])[which]
