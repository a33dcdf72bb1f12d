"""One history from a file, folder or archive, and what needs all its times: zones, polls and counts."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError, prefixed
from splitwood.files import NOT_TEXT
from splitwood.formats import registry
from splitwood.formats.options import FilePath, Note, TrafficOptions, silent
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
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size, only_grow

_NOTES_SHOWN = 20
_LEAST_RISING = 6  # intervals in which every count grows, before that suggests running counters
_SHORTEST_POLL = 60.0  # seconds: what is assumed where no pair is measured twice


class _Part(NamedTuple):
    """One file's draft. Its pairs, which would outweigh its rates, are kept as columns of the whole."""

    file: str
    draft: TrafficDraft
    columns: NDArray[np.int32]

    def stamps(self) -> Stamps | None:
        """From the file's content, or else from its name."""
        if self.draft.stamps and self.draft.stamps.dated:
            return self.draft.stamps
        time = time_in_name(self.file) if len(self.draft.rates) == 1 else None
        return None if time is None else Stamps(np.array([time]), local=True)


def read_series(source: FilePath | Document, request: Request) -> TrafficDraft:
    found = iter([source]) if isinstance(source, Document) else documents(source, request.options)
    if not (first := list(itertools.islice(found, 2))):
        raise InputError("holds no file")
    draft = _read_many(itertools.chain(first, found), request) if first[1:] else _read(first[0], request)
    options, note = request.options, request.note
    if draft.stamps and draft.stamps.local:
        draft.stamps = Stamps(settle_clock(draft.stamps.values, zone_of(draft.stamps, options), note))
    if draft.stamps and draft.stamps.dated:
        _join_polls(draft, draft.stamps, options, note)
    if np.any(draft.amounts):
        _counts_to_rates(draft, options, note)
    return draft


def _read(document: Document, request: Request, more: Iterable[Document] = ()) -> TrafficDraft:
    """`more` are further files, for a format that adds them up itself."""
    document = registry.choose_sheet(document, request.note, "traffic")
    with document.blamed():
        format = registry.choose(document, "traffic", request.options.format)
        if format.joins_files:
            draft: TrafficDraft = format.function("read_all")(itertools.chain([document], more), request)
        else:
            draft = format.function("read")(document, request)
        document.warn_of_encoding(request.note)
    draft.format = format.title
    return draft


def _read_many(found: Iterable[Document], request: Request) -> TrafficDraft:
    files = _traffic_files(found, request)
    first = next(files)
    sheet = registry.choose_sheet(first, silent, "traffic")
    if registry.choose(sheet, "traffic", request.options.format).joins_files:
        return _read(first, request, files)
    return _joined(itertools.chain([first], files), request)


def _traffic_files(found: Iterable[Document], request: Request) -> Iterator[Document]:
    """Leaves out a README, a picture or a topology that is kept with the matrices."""
    skipped, count = [], 0
    for document in found:
        try:
            sheet = registry.choose_sheet(document, silent, "traffic")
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


def _joined(files: Iterable[Document], request: Request) -> TrafficDraft:
    """One history of many files. What is said of several of them is said once."""
    heard, said = list[str](), dict[str, list[str]]()
    quiet, parts, intervals = replace(request, note=heard.append), [], 0
    numbers, places = dict[tuple[str, str], int](), list[str]()
    for document in files:
        with document.blamed():
            draft = _read(document, quiet)
            if draft.probabilities is not None:
                raise InputError("profiles with probabilities must all be in one file")
            draft.refuse_repeats()
            for pair, place in zip(draft.pairs, draft.pair_places, strict=True):
                if numbers.setdefault(pair, len(places)) == len(places):
                    places.append(f"{document.base_name}, {place}")
            check_size(intervals := intervals + len(draft.rates), len(places))
        columns = np.array([numbers[pair] for pair in draft.pairs], dtype=np.int32)
        parts.append(_Part(document.name, replace(draft, pairs=[], pair_places=[]), columns))
        while heard:
            said.setdefault(heard.pop(0), []).append(document.base_name)
    for text in sorted(said, key=lambda text: not isinstance(text, Caution))[:_NOTES_SHOWN]:
        request.note(prefixed(f"{listed(said[text], shown=1)}: ", text))
    if len(said) > _NOTES_SHOWN:
        request.note(f"{len(said) - _NOTES_SHOWN:,} more notes on single files are not shown")
    parts, stamps = _in_order(parts, request.options, request.note)
    rates, lines, amounts = (np.zeros((intervals, len(places)), kind) for kind in (float, np.int32, bool))
    whole = replace(parts[0].draft, pairs=[*numbers], pair_places=places, rates=rates, lines=lines, files=[])
    for file, draft, columns in parts:
        cells = slice(len(whole.files), len(whole.files) + len(draft.rates)), columns
        rates[cells], lines[cells], amounts[cells] = draft.rates, draft.lines, draft.amounts
        whole.files += [file] * len(draft.rates)
    formats = " and ".join(dict.fromkeys(part.draft.format for part in parts))
    return replace(whole, stamps=stamps, amounts=amounts, format=f"{formats} ({counted(len(parts), 'file')})")


def _in_order(parts: list[_Part], options: TrafficOptions, note: Note) -> tuple[list[_Part], Stamps | None]:
    parts = sorted(parts, key=lambda part: natural_key(part.file))
    every = [stamps for part in parts if (stamps := part.stamps())]
    times = [stamps.values for stamps in every]
    # Files of one time may hold different pairs, as those of different routers do.
    overlap = np.bincount(np.concatenate([part.columns for part in parts])).max() > 1
    if len(times) < len(parts) or (overlap and all(np.array_equal(times[0], other) for other in times)):
        text = "the files do not each carry their own time, so they are taken in the order of their names"
        note(Caution(text) if 0 < len(times) < len(parts) else text)
        return parts, None
    on_one_clock = len({(stamps.local, stamps.zone) for stamps in every}) == 1
    for index, stamps in enumerate(every):
        if not on_one_clock and stamps.local and (zone := zone_of(stamps, options)):
            times[index] = to_utc(stamps.values, zone)
    order = np.argsort([values[0] for values in times], kind="stable").tolist()
    values = np.concatenate([times[index] for index in order])
    stamps = every[0]._replace(values=values) if on_one_clock else Stamps(values)
    return [parts[index] for index in order], stamps


def _join_polls(draft: TrafficDraft, stamps: Stamps, options: TrafficOptions, note: Note) -> None:
    """Rows with different pairs are one interval if they lie far closer together than a pair's own rows."""
    if (measured := (draft.lines > 0) & ~np.isnan(draft.rates)).all():
        return
    order = np.argsort(stamps.values, kind="stable")
    times, measured = stamps.values[order], measured[order]
    own = np.concatenate([np.diff(times[rows]) for rows in measured.T])
    step = np.quantile(own[own > 0], 0.1, method="lower") if own.any() else options.step or _SHORTEST_POLL
    starts, seen = [0], measured[0]
    for row in range(1, len(times)):
        if times[row] - times[row - 1] >= step / 2 or (seen & measured[row]).any():
            starts.append(row)
        seen = measured[row] | (seen if starts[-1] != row else False)
    if len(starts) == len(times):
        return
    longest = (np.maximum.reduceat(times, starts) - times[starts]).max()
    text = (
        f"{len(times):,} time stamps are taken as {len(starts):,} polls of up to {format_duration(longest)}"
    )
    note(text if longest < step / 4 else Caution(text))
    rates = np.add.reduceat(np.where(measured, draft.rates[order], 0.0), starts)
    lines = np.maximum.reduceat(draft.lines[order], starts)
    rates[(lines > 0) & ~np.logical_or.reduceat(measured, starts)] = np.nan
    if np.ndim(draft.amounts) == 2:
        draft.amounts = np.logical_or.reduceat(np.asarray(draft.amounts)[order], starts)
    draft.keep_intervals(order[starts])
    draft.rates, draft.lines = rates, lines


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
            note(Caution("the steps in time are uneven, so each count lasts until the next (see --step)"))
    if only_grow(draft.rates[np.argsort(times, kind="stable")], _LEAST_RISING):
        note(Caution("the counts only grow, as running counters do; if they are, export their increase"))
    note(f"the counts are divided by the interval of {format_duration(step)} (see --step and --unit)")
    np.divide(draft.rates, lengths[:, None], out=draft.rates, where=draft.amounts)
