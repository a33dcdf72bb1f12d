"""One traffic file, or a folder or archive of them joined into one history."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.files import NOT_TEXT
from splitwood.formats import registry
from splitwood.formats.options import FilePath, Note, TrafficOptions, prefixed, silent
from splitwood.formats.text import counted, listed
from splitwood.formats.text.archive import documents, natural_key
from splitwood.formats.text.document import EMPTY, OLD_WORKBOOK, Document
from splitwood.formats.text.times import (
    GAP,
    Stamps,
    format_duration,
    settle_clock,
    time_in_name,
    to_utc,
    usual_step,
    zone_of,
)
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.formats.traffic.pairs import refuse_repeats
from splitwood.model import Network

_NOTES_SHOWN = 20
_LEAST_RISING = 6  # intervals in which every count grows, before that suggests running counters


class _Part(NamedTuple):
    """One file's draft. Its pairs, which would outweigh its rates, are kept as columns of the whole."""

    file: str
    draft: TrafficDraft
    columns: NDArray[np.int32]

    def stamps(self) -> Stamps | None:
        """From the file's content, or else from its name."""
        if self.draft.stamps and self.draft.stamps.dated:
            return self.draft.stamps
        time = time_in_name(Path(self.file).name) if len(self.draft.rates) == 1 else None
        return None if time is None else Stamps(np.array([time]), local=True)


def read_series(
    source: FilePath | Document, network: Network | None, options: TrafficOptions, note: Note
) -> TrafficDraft:
    found = iter([source]) if isinstance(source, Document) else documents(source, options)
    first = list(itertools.islice(found, 2))
    if not first:
        raise InputError("holds no file")
    request = Request(network, options, note)
    with np.errstate(over="ignore", invalid="ignore"):
        draft = (
            _read(first[0], request)
            if len(first) == 1
            else _read_many(itertools.chain(first, found), request)
        )
        _settle_intervals(draft, options, note)
    return draft


def _read(document: Document, request: Request, more: Iterable[Document] = ()) -> TrafficDraft:
    """`more` are further files, for a format that adds them up itself."""
    document = registry.choose_sheet(document, "traffic", request.note)
    with document.blamed():
        format = registry.choose(document, "traffic", request.options.format)
        if format.joins_files:
            draft: TrafficDraft = format.function("read_all")(itertools.chain([document], more), request)
        else:
            draft = format.function("read")(document, request)
    draft.format = format.title
    return draft


def _read_many(found: Iterable[Document], request: Request) -> TrafficDraft:
    files = _traffic_files(found, request)
    first = next(files)
    if registry.choose(
        registry.choose_sheet(first, "traffic", silent), "traffic", request.options.format
    ).joins_files:
        return _read(first, request, files)
    series = _Series(request.network, request.options)
    series.read(itertools.chain([first], files), request.note)
    return series.joined(request.note)


def _traffic_files(found: Iterable[Document], request: Request) -> Iterator[Document]:
    """Leaves out a README, a picture or a topology that is kept with the matrices."""
    skipped, count = [], 0
    for document in found:
        try:
            sheet = registry.choose_sheet(document, "traffic", silent)
            is_traffic = bool(request.options.format or registry.detect(sheet, "traffic"))
        except InputError as error:
            if error.cause not in (EMPTY, NOT_TEXT, OLD_WORKBOOK):
                raise
            is_traffic = False
        if is_traffic:
            count += 1
            yield document
        else:
            skipped.append(document.base_name)
    if not count:
        raise InputError(f"holds no traffic file, only {listed(skipped)}")
    if skipped:
        request.note(f"left out {counted(len(skipped), 'file')} with no traffic: {listed(skipped)}")


class _Series:
    def __init__(self, network: Network | None, options: TrafficOptions) -> None:
        self._heard: list[str] = []
        self._request = Request(network, options, self._heard.append)
        self._parts: list[_Part] = []
        self._columns: dict[tuple[str, str], int] = {}
        self._places: list[str] = []
        self._intervals = 0

    def read(self, files: Iterable[Document], note: Note) -> None:
        said: dict[str, list[str]] = {}
        for document in files:
            with document.blamed():
                self._add(document.name, _read(document, self._request))
            for text in self._heard:
                said.setdefault(text, []).append(document.base_name)
            self._heard.clear()
        for text in sorted(said, key=lambda text: not isinstance(text, Caution))[:_NOTES_SHOWN]:
            note(prefixed(f"{listed(said[text], shown=1)}: ", text))
        if len(said) > _NOTES_SHOWN:
            note(f"{len(said) - _NOTES_SHOWN:,} more notes on single files are not shown")

    def _add(self, file: str, draft: TrafficDraft) -> None:
        if draft.probabilities is not None:
            raise InputError("profiles with probabilities must all be in one file")
        refuse_repeats(draft)
        for pair, place in zip(draft.pairs, draft.pair_places, strict=True):
            if pair not in self._columns:
                self._columns[pair] = len(self._columns)
                self._places.append(f"{Path(file).name}, {place}")
        self._intervals += len(draft.rates)
        check_size(self._intervals, len(self._columns))
        columns = np.array([self._columns[pair] for pair in draft.pairs], dtype=np.int32)
        self._parts.append(_Part(file, replace(draft, pairs=[], pair_places=[]), columns))

    def joined(self, note: Note) -> TrafficDraft:
        parts, stamps = _in_order(self._parts, self._request.options, note)
        rates = np.zeros((self._intervals, len(self._columns)))
        lines = np.zeros(rates.shape, dtype=np.int32)
        amounts = np.zeros(
            rates.shape if any(np.any(part.draft.amounts) for part in parts) else 0, dtype=np.bool_
        )
        files: list[str] = []
        for file, draft, columns in parts:
            rows = slice(len(files), len(files) + len(draft.rates))
            rates[rows, columns], lines[rows, columns] = draft.rates, draft.lines
            if amounts.size:
                amounts[rows, columns] = draft.amounts
            files += [file] * len(draft.rates)
        whole = TrafficDraft(list(self._columns), self._places, rates, lines, parts[0].draft.unit, stamps)
        formats = " and ".join(dict.fromkeys(part.draft.format for part in parts))
        about = f"{formats} ({counted(len(parts), 'file')})"
        return replace(
            whole,
            files=files,
            format=about,
            row_word=parts[0].draft.row_word,
            amounts=amounts if amounts.size else False,
        )


def _in_order(parts: list[_Part], options: TrafficOptions, note: Note) -> tuple[list[_Part], Stamps | None]:
    parts = sorted(parts, key=lambda part: natural_key(part.file))
    every = [stamps for part in parts if (stamps := part.stamps())]
    times = [stamps.values for stamps in every]
    if len(times) < len(parts) or (
        len(times) > 1 and all(np.array_equal(times[0], other) for other in times)
    ):
        note("the files do not each carry their own time, so they are taken in the order of their names")
        return parts, None
    on_one_clock = len({(stamps.local, stamps.zone) for stamps in every}) == 1
    for index, stamps in enumerate(every):
        if not on_one_clock and stamps.local and (zone := zone_of(stamps, options)):
            times[index] = to_utc(stamps.values, zone)
    order = np.argsort([values[0] for values in times], kind="stable").tolist()
    values = np.concatenate([times[index] for index in order])
    return [parts[index] for index in order], every[0]._replace(values=values) if on_one_clock else Stamps(
        values
    )


def _settle_intervals(draft: TrafficDraft, options: TrafficOptions, note: Note) -> None:
    """What needs the whole history's times: their zone, and the rates of counts in each interval."""
    if draft.stamps and draft.stamps.local:
        draft.stamps = Stamps(settle_clock(draft.stamps.values, zone_of(draft.stamps, options), note))
    if np.any(draft.amounts):
        _counts_to_rates(draft, options, note)


def _counts_to_rates(draft: TrafficDraft, options: TrafficOptions, note: Note) -> None:
    times = draft.stamps.values if draft.stamps and draft.stamps.dated else np.zeros(len(draft.rates))
    if not (step := options.step or usual_step(times)):
        cause = "holds counts of bytes or bits, and no two times to tell how long an interval is"
        raise InputError(f"{cause}; give --step, or --unit B/s if they are rates")
    lengths = np.full(len(times), step)
    if not options.step:  # an interval lasts until the next, unless some are missing between them
        distinct, which = np.unique(times, return_inverse=True)
        steps = np.append(np.diff(distinct), step)
        lengths = np.where(steps > GAP * step, step, steps)[which]
        if steps.min() < step / GAP:
            note(
                Caution(
                    "the steps in time are uneven, so each count is taken to last until the next (see --step)"
                )
            )
    counts = draft.rates[np.argsort(times, kind="stable")]
    if (
        len(counts) >= _LEAST_RISING
        and (np.diff(counts, axis=0) >= 0).all()
        and (counts[-1] > counts[0]).all()
    ):
        note(Caution("the counts only grow, as running counters do; if they are, export their increase"))
    note(f"the counts are divided by the interval of {format_duration(step)} (see --step and --unit)")
    np.divide(draft.rates, lengths[:, None], out=draft.rates, where=draft.amounts)
