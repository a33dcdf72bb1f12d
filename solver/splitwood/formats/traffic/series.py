"""One traffic file, or a folder or archive of them joined into one history."""

import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from splitwood.errors import InputError
from splitwood.formats import registry
from splitwood.formats.options import FilePath, Note, TrafficOptions
from splitwood.formats.text.archive import documents, natural_key
from splitwood.formats.text.document import Document
from splitwood.formats.text.times import Stamps, time_in_name
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.model import Network


def read_series(
    source: FilePath | Document, network: Network | None, options: TrafficOptions, note: Note
) -> TrafficDraft:
    found = iter([source]) if isinstance(source, Document) else documents(source)
    first = list(itertools.islice(found, 2))
    if not first:
        raise InputError("holds no file")
    request = Request(network, options, note)
    with np.errstate(over="ignore", invalid="ignore"):
        if len(first) == 1:
            return _read(first[0], request)
        return _joined(_read_each(itertools.chain(first, found), request), note)


def _read(document: Document, request: Request) -> TrafficDraft:
    with document.blamed():
        format = registry.choose(document, "traffic", request.options.format)
        draft: TrafficDraft = format.function("read")(document, request)
    draft.format = draft.format or format.title
    return draft


def _read_each(files: Iterable[Document], request: Request) -> list[TrafficDraft]:
    note, drafts, skipped, size = request.note, [], [], 0
    heard: list[str] = []
    said: dict[str, list[str]] = {}
    request.note = heard.append
    for document in files:
        name = Path(document.name).name
        if not registry.holds_traffic(document, request.options.format):
            skipped.append(name)
            continue
        draft = _read(document, request)
        draft.files = [document.name] * len(draft.rates)
        if drafts and draft.pairs == drafts[-1].pairs:  # shared, as they outweigh the rates
            draft.pairs, draft.pair_places = drafts[-1].pairs, []
        drafts.append(draft)
        check_size(1, size := size + draft.rates.size)
        for text in heard:
            said.setdefault(text, []).append(name)
        heard.clear()
    if not drafts:
        raise InputError(f"holds no traffic file, only {listed(skipped)}")
    if skipped:
        note(f"left out {counted(len(skipped), 'file')} with no traffic: {listed(skipped)}")
    for text, names in itertools.islice(said.items(), 20):
        note(f"{listed(names, shown=1)}: {text}")
    if len(said) > 20:
        note(f"{len(said) - 20:,} more notes on single files are not shown")
    return drafts


def _joined(drafts: list[TrafficDraft], note: Note) -> TrafficDraft:
    places: dict[tuple[str, str], str] = {}
    for draft in drafts:
        if draft.probabilities is not None:
            raise InputError("profiles with probabilities must all be in one file", draft.files[0])
        if len(set(draft.pairs)) < len(draft.pairs):
            raise InputError("lists a pair twice", draft.files[0])
        for pair, place in zip(draft.pairs, draft.pair_places, strict=False):
            if pair not in places:
                places[pair] = f"{Path(draft.files[0]).name}, {place}"
    drafts.sort(key=lambda draft: natural_key(draft.files[0]))
    stamps = _stamps(drafts)
    if stamps is None:
        note("the files carry no times, so they are taken in the order of their names")
    else:
        drafts = [drafts[index] for index in np.argsort([values[0] for values in stamps], kind="stable")]
        stamps.sort(key=lambda values: values[0])
    files = [file for draft in drafts for file in draft.files]
    check_size(len(files), len(places))
    column = {pair: index for index, pair in enumerate(places)}
    rates = np.zeros((len(files), len(places)))
    lines = np.zeros(rates.shape, dtype=np.int32)
    start = 0
    for draft in drafts:
        cells = slice(start, start := start + len(draft.rates)), [column[pair] for pair in draft.pairs]
        rates[cells], lines[cells] = draft.rates, draft.lines
    times = Stamps(np.concatenate(stamps)) if stamps else None
    title = (
        f"{' and '.join(dict.fromkeys(draft.format for draft in drafts))} ({counted(len(drafts), 'file')})"
    )
    return TrafficDraft(
        list(places), list(places.values()), rates, lines, drafts[0].unit, times, None, files, title
    )


def _stamps(drafts: list[TrafficDraft]) -> list[list[float]] | None:
    """Each file's times, from its content or else its name. None unless every file has them."""
    stamps = []
    for draft in drafts:
        if draft.stamps and draft.stamps.dated:
            stamps.append(draft.stamps.values.tolist())
        elif len(draft.rates) == 1 and (time := time_in_name(Path(draft.files[0]).name)) is not None:
            stamps.append([time])
        else:
            return None
    return None if len(stamps) > 1 and all(values == stamps[0] for values in stamps) else stamps
