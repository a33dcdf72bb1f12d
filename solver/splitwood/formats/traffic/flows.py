"""Flow records from pmacct or nfdump, streamed into a matrix for each interval."""

from collections.abc import Iterable, Mapping
from datetime import UTC

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.text.columns import Batch, ColumnReader, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.times import Stamps, format_duration, time_in_name, usual_step
from splitwood.formats.text.units import Unit
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.text.zones import FlowClock, parse_zone, to_utc
from splitwood.formats.traffic.draft import Request, TrafficDraft
from splitwood.formats.traffic.flow_records import SOURCES, TARGETS, find_records, is_aside, numbers_in, spans
from splitwood.formats.traffic.flow_totals import FlowTotals
from splitwood.formats.traffic.sites import NO_SITE, Sites
from splitwood.model import Floats, Indices

USUAL_STEP = 300.0  # seconds: how often nfcapd starts a new file

_BYTES = Unit("bytes a record", 8.0)
_LONGEST_FLOW = 100_000  # intervals; a longer flow has a stamp from a clock that was never set
_KEY_BITS = 20  # for each of a key's source, target and exporter


def recognises(document: Document) -> bool:
    return find_records(document) is not None


def read_all(documents: Iterable[Document], request: Request) -> TrafficDraft:
    """A flow may reach into the intervals of other files, so all files are added up together."""
    flows = _Flows(request)
    for document in documents:
        with document.blamed():
            flows.read(document)
    return flows.draft()


class _Flows:
    def __init__(self, request: Request) -> None:
        if not request.options.sites:
            raise InputError("holds flow records; give --sites FILE, which maps their addresses to nodes")
        self._request, self._options = request, request.options
        self._sites = Sites(request.options.sites, request)
        self._zone = parse_zone(self._options.timezone) if self._options.timezone else UTC
        self._clock = FlowClock(self._zone)
        # Records with times of their own, and those that a collector has already added up by interval.
        self._timed, self._binned = FlowTotals(self._options.step or USUAL_STEP), FlowTotals(1.0)
        self._undated_files = 0
        self._exporters: dict[str, int] = {}
        self._exporter_sites: list[int] = []
        self._records, self._all_bytes, self._lost_bytes = 0, 0.0, 0.0
        self._lost: dict[str, None] = {}
        self._notes: dict[str, None] = {}

    def read(self, document: Document) -> None:
        if (found := find_records(document)) is None:
            raise InputError(
                "expected flow records, with a header such as SRC_IP,DST_IP,BYTES", place="line 1"
            )
        table, columns = found
        numbers = table.numbers([], self._request.note)
        texts = [
            at
            for field, at in columns.items()
            if field != "rate" and (field != "duration" or "end" not in columns)
        ]
        reader = ColumnReader(
            table,
            texts,
            columns["rate"],
            numbers,
            1.0,
            lambda cell, line: numbers.number(cell, "the bytes", f"line {line}"),
        )
        time = None if columns.keys() & {"start", "end", "time"} else self._time_of(document)
        for batch in reader.batches(True, lambda text: None, is_aside):
            self._add(batch, columns, time)

    def _time_of(self, document: Document) -> float:
        if (time := time_in_name(document.base_name)) is not None:
            return float(to_utc(np.array([time]), self._zone)[0])
        if not self._options.step:
            raise InputError(
                "neither the records nor the file's name has a time; --step says how long it covers"
            )
        self._notes["with no times, each file is taken as one interval, in the order of their names"] = None
        self._undated_files += 1
        return self._undated_files * self._options.step

    def _add(self, batch: Batch, columns: Mapping[str, int], time: float | None) -> None:
        back = (
            numbers_in(batch, columns["bytes_back"], "the bytes")
            if "bytes_back" in columns
            else 0 * batch.values
        )
        for row in np.flatnonzero(~(batch.values >= 0) | np.isinf(batch.values) | (back < 0))[:1]:
            raise InputError("the bytes must be a number, zero or more", place=f"line {batch.lines[row]}")
        sampling = self._sampling(batch, columns)
        sources, targets = self._ends(batch, columns, SOURCES), self._ends(batch, columns, TARGETS)
        mapped = (sources != NO_SITE) & (targets != NO_SITE)
        self._records += len(mapped)
        self._all_bytes += ((batch.values + back) * sampling).sum()
        self._lost_bytes += ((batch.values + back) * sampling)[~mapped].sum()
        starts, ends = self._spans(batch, columns, time)
        totals = (
            self._timed if columns.keys() & {"start", "end", "duration"} and time is None else self._binned
        )
        exporters = self._exporter_numbers(batch, columns)
        for first, second, counts in ((sources, targets, batch.values), (targets, sources, back)):
            keys, kept = (first << _KEY_BITS | second) << _KEY_BITS | exporters, mapped & (counts > 0)
            totals.add(starts[kept], ends[kept], keys[kept], (8 * counts * sampling)[kept])

    def _sampling(self, batch: Batch, columns: Mapping[str, int]) -> Floats | float:
        if self._options.sampling_rate or "sampling" not in columns:
            rate = self._options.sampling_rate or 1.0
            self._notes[f"the bytes are multiplied by {rate:g} for sampling (see --sampling-rate)"] = None
            return rate
        self._notes["the bytes are multiplied by each record's sampling rate (see --sampling-rate)"] = None
        return np.maximum(numbers_in(batch, columns["sampling"], "the sampling rate"), 1)

    def _ends(self, batch: Batch, columns: Mapping[str, int], fields: tuple[str, ...]) -> Indices:
        """The site of the first of `fields` that has one, or else that of a default route."""
        present = [field for field in fields if field in columns]
        sites, defaults = self._sites.find(batch.cells[columns[present[0]]], batch.lines)
        for field in present[1:]:
            if len(rows := np.flatnonzero(sites == NO_SITE)):
                sites[rows] = self._sites.find(batch.cells[columns[field]][rows], batch.lines[rows])[0]
                if field == "next_hop" and (sites[rows] != NO_SITE).any():
                    cause = (
                        "some targets are those of the IP next hop, which need not be where traffic leaves"
                    )
                    self._notes[Caution(f"{cause}; list their prefixes in --sites")] = None
        sites = np.where(sites == NO_SITE, defaults, sites)
        if len(self._lost) < 5 and (sites == NO_SITE).any():
            self._lost |= dict.fromkeys(labels(batch.cells[columns[present[0]]][sites == NO_SITE]).texts[:5])
        return sites

    def _spans(self, batch: Batch, columns: Mapping[str, int], time: float | None) -> tuple[Floats, Floats]:
        if time is not None:
            return (np.full(len(batch.lines), time),) * 2
        stamps, ends = spans(batch, columns, self._request)
        starts, ends = (
            self._clock.spans(stamps.values, ends)
            if stamps.local and self._options.timezone
            else (stamps.values, ends)
        )
        for row in np.flatnonzero(ends - starts > _LONGEST_FLOW * self._timed.step)[:1]:
            cause = f"the flow lasts {format_duration(ends[row] - starts[row])}; is its start right?"
            raise InputError(cause, place=f"line {batch.lines[row]}")
        return starts, ends

    def _exporter_numbers(self, batch: Batch, columns: Mapping[str, int]) -> Indices:
        """From 1 on; 0 stands for an exporter that the records do not name."""
        if "exporter" not in columns:
            return np.zeros(len(batch.lines), dtype=np.intp)
        texts, which = labels(cells := batch.cells[columns["exporter"]])
        for at, text in enumerate(texts):
            if text not in self._exporters:
                row = np.flatnonzero(which == at)[:1]
                self._exporter_sites += self._sites.find(cells[row], batch.lines[row])[0].tolist()
                self._exporters[text] = len(self._exporter_sites)
        return np.array([self._exporters[text] for text in texts])[which]

    def draft(self) -> TrafficDraft:
        self._report()
        times, keys, bits, step = self._intervals()
        if not self._records:
            raise InputError("holds no flow record")
        if not len(keys):
            unknown = f", which lacks {listed(list(self._lost))}" if self._lost else ""
            raise InputError(f"no traffic has both ends in {self._options.sites}{unknown}")
        by_pair = self._counted_once(keys)
        rates = np.column_stack([bits[:, columns].sum(axis=1) for columns in by_pair.values()]) / step
        records, length = counted(self._records, "flow record"), format_duration(step)
        self._request.note(f"added up {records} in intervals of {length} (see --step)")
        rows, stamps = (
            np.arange(1, len(times) + 1, dtype=np.int32),
            None if self._undated_files else Stamps(times),
        )
        places = [str(self._options.sites)] * len(by_pair)
        return TrafficDraft(list(by_pair), places, rates, rows[:, None], _BYTES, stamps, row_word="interval")

    def _intervals(self) -> tuple[Floats, Indices, Floats, float]:
        """Each interval's start, the keys, their bits, and the intervals' length."""
        times, keys, bits = self._binned.table()
        own_step = usual_step(times) or self._options.step
        if len(keys) and not own_step:
            raise InputError("all records have one time; --step says how long an interval is")
        if own_step and len(keys) and not self._options.step and not len(self._timed.table()[1]):
            return times, keys, bits, own_step
        for time, row in zip(times, bits, strict=True):
            starts = np.full(len(keys), time)
            self._timed.add(starts, starts + (own_step or 0), keys, row)
        return *self._timed.table(), self._timed.step

    def _counted_once(self, keys: Indices) -> dict[tuple[str, str], list[int]]:
        """The columns of each pair. Every router on the way may export a flow, so the source's own count."""
        mask, nodes = (1 << _KEY_BITS) - 1, self._sites.nodes
        seen: dict[tuple[int, int], dict[int, int]] = {}
        for column in np.argsort(keys).tolist():
            key = int(keys[column])
            seen.setdefault((key >> 2 * _KEY_BITS, key >> _KEY_BITS & mask), {})[column] = key & mask
        by_pair = {}
        narrowed: list[str] = []
        doubtful: list[str] = []
        for (source, target), exporters in seen.items():
            own = [
                at
                for at, number in exporters.items()
                if number and self._exporter_sites[number - 1] == source
            ]
            by_pair[nodes[source], nodes[target]] = own or list(exporters)
            if len(exporters) > max(len(own), 1) and source != target:
                (narrowed if own else doubtful).append(f"{nodes[source]}->{nodes[target]}")
        if narrowed:
            self._request.note(
                f"where routers of several sites export a pair, only its source's count: {listed(narrowed)}"
            )
        if doubtful:
            cause = "several routers export these pairs, so traffic may be counted twice"
            self._request.note(Caution(f"{cause}; list the routers in --sites: {listed(doubtful)}"))
        return by_pair

    def _report(self) -> None:
        for text in self._notes:
            self._request.note(text)
        if self._clock.met_repeated_hour:
            cause = "in the hour that the clock repeats, records are told apart by their order"
            self._request.note(Caution(f"{cause}; an export in UTC is exact"))
        share = f"{100 * self._lost_bytes / (self._all_bytes or 1):.3g}% of the bytes map to no site"
        if not self._lost_bytes:
            self._request.note(share)
        elif self._lost_bytes < self._all_bytes:
            text = f"{share} and are left out, such as those of {', '.join(list(self._lost)[:4])}"
            self._request.note(
                text if self._options.skip_unknown else Caution(f"{text} (see --skip-unknown)")
            )
