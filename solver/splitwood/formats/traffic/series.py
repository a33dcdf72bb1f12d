"""One traffic file, or a folder or archive of them joined into one history."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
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
    Stamps,
    time_in_name,
    to_utc,
    zone_of,
)
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.formats.traffic.intervals import settle_intervals
from splitwood.formats.traffic.pairs import refuse_repeats
from splitwood.model import Network

_NOTES_SHOWN = 20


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
        settle_intervals(draft, options, note)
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
    if registry.choose(
        registry.choose_sheet(first, silent, "traffic"), "traffic", request.options.format
    ).joins_files:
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
            refuse_repeats(draft)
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
    rates, lines, amounts = (
        np.zeros((intervals, len(places)), kind) for kind in (np.float64, np.int32, np.bool_)
    )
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
    return [parts[index] for index in order], every[0]._replace(values=values) if on_one_clock else Stamps(
        values
    )
