"""One traffic file, or a folder or archive of them joined into one history."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.formats import registry
from splitwood.formats.options import FilePath, Note, TrafficOptions
from splitwood.formats.text.archive import documents, natural_key
from splitwood.formats.text.document import EMPTY, NOT_TEXT, Document
from splitwood.formats.text.times import Stamps, time_in_name
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.formats.traffic.pairs import refuse_repeats
from splitwood.model import Floats, Network

_NOTES_SHOWN = 20


class _Part(NamedTuple):
    """One file's draft. Its pairs, which would outweigh its rates, are kept as columns of the whole."""

    file: str
    draft: TrafficDraft
    columns: NDArray[np.int32]

    def times(self) -> Floats | None:
        """From the file's content, or else from its name."""
        if self.draft.stamps and self.draft.stamps.dated:
            return self.draft.stamps.values
        time = time_in_name(Path(self.file).name) if len(self.draft.rates) == 1 else None
        return None if time is None else np.array([time])


def read_series(
    source: FilePath | Document, network: Network | None, options: TrafficOptions, note: Note
) -> TrafficDraft:
    found = iter([source]) if isinstance(source, Document) else documents(source)
    first = list(itertools.islice(found, 2))
    if not first:
        raise InputError("holds no file")
    with np.errstate(over="ignore", invalid="ignore"):
        if len(first) == 1:
            return _read(first[0], Request(network, options, note))
        series = _Series(network, options)
        series.read(itertools.chain(first, found), note)
        return series.joined(note)


def _read(document: Document, request: Request) -> TrafficDraft:
    with document.blamed():
        format = registry.choose(document, "traffic", request.options.format)
        draft: TrafficDraft = format.function("read")(document, request)
    draft.format = format.title
    return draft


class _Series:
    def __init__(self, network: Network | None, options: TrafficOptions) -> None:
        self._heard: list[str] = []
        self._request = Request(network, options, self._heard.append)
        self._parts: list[_Part] = []
        self._columns: dict[tuple[str, str], int] = {}
        self._places: list[str] = []
        self._intervals = 0

    def read(self, files: Iterable[Document], note: Note) -> None:
        skipped = []
        said: dict[str, list[str]] = {}
        for document in files:
            if self._is_companion(document):
                skipped.append(Path(document.name).name)
                continue
            with document.blamed():
                self._add(document.name, _read(document, self._request))
            for text in self._heard:
                said.setdefault(text, []).append(Path(document.name).name)
            self._heard.clear()
        if not self._parts:
            raise InputError(f"holds no traffic file, only {listed(skipped)}")
        if skipped:
            note(f"left out {counted(len(skipped), 'file')} with no traffic: {listed(skipped)}")
        for text, names in itertools.islice(said.items(), _NOTES_SHOWN):
            note(f"{listed(names, shown=1)}: {text}")
        if len(said) > _NOTES_SHOWN:
            note(f"{len(said) - _NOTES_SHOWN:,} more notes on single files are not shown")

    def _is_companion(self, document: Document) -> bool:
        """Whether this is a README, a picture or a topology that is kept with the matrices."""
        try:
            return not self._request.options.format and registry.detect(document, "traffic") is None
        except InputError as error:
            if error.cause in (EMPTY, NOT_TEXT):
                return True
            raise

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
        parts, stamps = _in_order(self._parts, note)
        rates = np.zeros((self._intervals, len(self._columns)))
        lines = np.zeros(rates.shape, dtype=np.int32)
        files: list[str] = []
        for file, draft, columns in parts:
            rows = slice(len(files), len(files) + len(draft.rates))
            rates[rows, columns], lines[rows, columns] = draft.rates, draft.lines
            files += [file] * len(draft.rates)
        whole = TrafficDraft(list(self._columns), self._places, rates, lines, parts[0].draft.unit, stamps)
        formats = " and ".join(dict.fromkeys(part.draft.format for part in parts))
        return replace(whole, files=files, format=f"{formats} ({counted(len(parts), 'file')})")


def _in_order(parts: list[_Part], note: Note) -> tuple[list[_Part], Stamps | None]:
    parts = sorted(parts, key=lambda part: natural_key(part.file))
    times = [values for part in parts if (values := part.times()) is not None]
    if len(times) < len(parts) or (
        len(times) > 1 and all(np.array_equal(times[0], other) for other in times)
    ):
        note("the files do not each carry their own time, so they are taken in the order of their names")
        return parts, None
    order = np.argsort([values[0] for values in times], kind="stable").tolist()
    return [parts[index] for index in order], Stamps(np.concatenate([times[index] for index in order]))
