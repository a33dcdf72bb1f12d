"""Rocketfuel's ``weights.intra`` and ``latencies.intra``: two routers and a number on each line."""

import re
from collections.abc import Iterator
from pathlib import Path

from splitwood.errors import InputError
from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers, is_number, shorten

_ROUTER = re.compile(r"[^,;]+(,\+[^,;]*)+\d")


def recognise(document: Document) -> bool:
    """By routers named like ``San+Jose,+CA4062``, or by the file's usual name."""
    rows = [line.split() for line in document.head_lines[:200] if line.strip() and not line.startswith("#")]
    name = Path(document.name).name.removesuffix(".gz")
    sources = [row[0] for row in rows if len(row) == 3 and is_number(row[2])]
    if name.endswith(".intra") or (name.startswith(("weights", "latencies")) and len(sources) == len(rows)):
        return True
    return 2 * sum(_ROUTER.fullmatch(source[:200]) is not None for source in sources) > len(rows)


def read(document: Document, draft: NetworkDraft) -> None:
    name = Path(document.name).name.removesuffix(".gz")
    is_latency = "latenc" in name.lower()
    other = document.sibling(re.sub("latenc(ies|y)|weights", "weights" if is_latency else "latencies", name))
    weights, latencies = (other, document) if is_latency else (document, other if "weights" in name else None)
    if weights and latencies:
        draft.note(
            f"weights come from {weights.name}" if is_latency else f"delays (ms) come from {latencies.name}"
        )
    elif is_latency:
        draft.note("with no weights file beside it, every weight is 1")
    if document.path and (number := document.path.resolve().parent.name).isdigit():
        draft.name = f"AS{number}"
    listed = _lines(latencies, "latency") if latencies else ()
    delays = {(source, target): value for source, target, value, _ in listed}
    for source, target, value, place in _lines(weights or document, "weight" if weights else "latency"):
        draft.mention(place, source, target)
        delay = delays.get((source, target), delays.get((target, source)))
        draft.add_link(Link(source, target, place, weight=value if weights else None, delay=delay))
    draft.inverse_weights = weights is not None
    ends = {(link.source, link.target) for link in draft.links}
    draft.settle_directions(True if all(pair[::-1] in ends for pair in ends) else None)


def _lines(document: Document, what: str) -> Iterator[tuple[str, str, float, str]]:
    numbers = Numbers()
    with document.blamed():
        for number, line in document.lines():
            if line.startswith("#"):
                continue
            place, fields = f"line {number}", line.split()
            if len(fields) != 3:
                raise InputError(f"expected two routers and a {what}, not {shorten(line)}", place=place)
            value = numbers.number(fields[2], f"the {what}", place)
            if value < 0 or (value == 0 and what == "weight"):
                raise InputError(f"the {what} must be positive, not {value:g}", place=place)
            yield fields[0], fields[1], value, place
