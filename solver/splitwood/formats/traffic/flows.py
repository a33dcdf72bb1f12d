"""Flow records from pmacct or nfdump, streamed into a matrix for each interval."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.text import counted, listed
from splitwood.formats.text.columns import Rows, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.times import (
    FlowClock,
    Stamps,
    format_duration,
    format_time,
    parse_zone,
    time_in_name,
    to_utc,
    usual_step,
)
from splitwood.formats.text.units import Unit
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size, sampling_factors
from splitwood.formats.traffic.flow_records import TIMES, YEAR, FlowFile, find_records
from splitwood.formats.traffic.sites import NO_SITE, FlowEnds, Sites
from splitwood.model import Floats, Indices

_USUAL_STEP = 300.0  # seconds: how often nfcapd starts a new file
_BYTES = Unit("bytes a record", 8.0)
_DAY, _SMALL_SHARE = 86_400, 0.1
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
        self._files, self._mistimed = 0, list[str]()

    def read(self, document: Document) -> None:
        file = FlowFile(document, self._request)
        time = None if file.fields.keys() & {*TIMES} else self._time_of(document)
        if self._undated_files not in (0, files := self._files + 1):
            raise InputError(
                "only some of the files have a time, in their records or names; remove the others"
            )
        self._files = files
        totals = (
            self._timed
            if time is None and file.fields.keys() & {"start", "end", "duration"}
            else self._binned
        )
        for batch in file.batches():
            self._records += len(batch)
            if time is None:
                batch, starts, ends = self._spans(file, batch, document.base_name)
            else:
                starts, ends = np.full((2, len(batch)), time)
            for keys, bits in zip(self._ends.keys(batch, file.fields), self._bits(file, batch), strict=True):
                self._all_bits += bits.sum()
                self._lost_bits += bits[keys == NO_SITE].sum()
                kept = (keys != NO_SITE) & (bits > 0)
                totals.add(starts[kept], ends[kept], keys[kept], bits[kept])

    def _time_of(self, document: Document) -> float:
        if (time := time_in_name(document.name)) is not None:
            return float(to_utc(np.array([time]), self._zone)[0])
        if not self._options.step:
            raise InputError("neither its records nor its name has a time; --step says how long it covers")
        self._note("with no times, each file is taken as one interval, in the order of their names")
        self._undated_files += 1
        return self._undated_files * self._options.step

    def _bits(self, file: FlowFile, batch: Rows) -> Floats:
        """A row for the records' own direction, and one for the reverse, which ``nfdump -b`` counts too."""
        counts = np.array([batch[file.fields["rate"]], file.numbers(batch, "bytes_back")])
        for line in batch.index[~((counts >= 0) & (counts < np.inf)).all(axis=0)][:1]:
            raise InputError("the bytes must be a number, zero or more", place=f"line {line}")
        if counts[1].any():
            routers = (
                labels(batch[file.fields["exporter"]]).which
                if "exporter" in file.fields
                else np.zeros(len(batch), np.intp)
            )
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

    def _spans(self, file: FlowFile, batch: Rows, name: str) -> tuple[Rows, Floats, Floats]:
        """The records whose times fit those of the others, with their starts and ends."""
        stamps, ends = file.spans(batch)
        starts, lengths = stamps.values, np.abs(ends - stamps.values)
        middle = np.quantile(ends, 0.5, method="higher")
        usual = max(
            np.quantile(np.abs(ends - middle), 0.75, method="lower"),
            np.quantile(lengths, 0.5, method="lower"),
        )
        wrong = (
            (lengths > max(_DAY, 10 * usual))
            | (starts < YEAR)
            | (np.abs(ends - middle) > max(YEAR, 10 * usual))
        )
        self._mistimed += [
            f"{name}, line {line}: the flow lasts {format_duration(length)} from {format_time(start)}"
            for line, start, length in zip(batch.index[wrong], starts[wrong], lengths[wrong], strict=True)
        ]
        starts, ends = starts[~wrong], ends[~wrong]
        if stamps.local and self._options.timezone and len(starts):
            starts, ends = self._clock.spans(starts, ends)
        return batch[~wrong], starts, ends

    def draft(self) -> TrafficDraft:
        if not self._records:
            raise InputError("holds no flow record")
        if len(mistimed := self._mistimed) > min(max(1, _SMALL_SHARE * self._records), self._records - 1):
            cause = "did the exporter give no times, or is its clock wrong?"
            raise InputError(
                f"{len(mistimed):,} of {self._records:,} records are mistimed ({mistimed[0]}); {cause}"
            )
        if mistimed:
            self._note(
                Caution(
                    f"left out {counted(len(mistimed), 'record')} with an impossible time: {listed(mistimed)}"
                )
            )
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
        by_pair = self._ends.counted_once(keys, bits.sum(axis=0))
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
            if not self._options.step and not self._timed.sums:
                return times, keys, bits, own_step
            rows, columns = bits.nonzero()
            self._timed.add(times[rows], times[rows] + own_step, keys[columns], bits[rows, columns])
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
