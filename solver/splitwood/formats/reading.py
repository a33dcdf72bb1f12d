"""Reading a network or traffic: find the format, run its reader, apply the shared rules."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from splitwood.errors import InputError, naming, prefixed, suggestion
from splitwood.formats import registry
from splitwood.formats.networks import builtin, node_link
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.networks.finish import finish, units
from splitwood.formats.options import FilePath, NetworkOptions, Note, TrafficOptions, silent, strictly
from splitwood.formats.text.archive import documents
from splitwood.formats.text.document import Document
from splitwood.formats.traffic.cleaning import clean
from splitwood.formats.traffic.draft import Request
from splitwood.formats.traffic.series import read_series
from splitwood.model import Network, Traffic

Content = TypeVar("Content", Network, Traffic)
_PLAIN_NETWORK, _PLAIN_TRAFFIC = NetworkOptions(), TrafficOptions()


@dataclass(frozen=True)
class Reading(Generic[Content]):
    """What was read, and how. The first of `assumptions` names the format and the unit."""

    content: Content
    format: str
    unit: str
    assumptions: list[str]


def read_network(source: Any, options: NetworkOptions = _PLAIN_NETWORK, note: Note = silent) -> Network:
    """The network in a file, under a built-in name, or in a NetworkX graph.

    `source` is a path, a name such as ``"abilene"`` or ``"topozoo/Renater2010"``, or the graph. A file's
    format is told from its content, and `options` say what it does not settle, such as the unit of its
    capacities. `note` hears each assumption as a line of text. One that changed a number is an
    `errors.Caution`.

    Capacities come out in bit/s and delays in ms. A file that cannot be read raises `InputError`.

    >>> import splitwood
    >>> len(splitwood.read_network("abilene").arcs)
    30
    """
    return _told(examine_network(source, options), source, note)


def read_traffic(
    path: FilePath | Document,
    network: Network | None = None,
    options: TrafficOptions = _PLAIN_TRAFFIC,
    note: Note = silent,
) -> Traffic:
    """The traffic in a file, a folder or an archive, cleaned and in bit/s.

    The files of a folder or archive at `path` form one history. Given a `network`, the pairs take its nodes'
    names, and the rates are checked against its capacities. `options` say what the file does not settle,
    such as its unit or time zone. `note` hears each assumption and repair. One that changed a number is an
    `errors.Caution`.

    >>> import pathlib, splitwood, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "traffic.csv")
    ...     _ = file.write_text("time,Oslo->Bern (Mbps)\\n2024-03-01 12:00,5\\n")
    ...     splitwood.read_traffic(file).rates.tolist()
    [[5000000.0]]
    """
    return _told(examine_traffic(path, network, options), path, note)


def examine_network(source: Any, options: NetworkOptions) -> Reading[Network]:
    notes: list[str] = []
    draft = NetworkDraft(options, strictly(notes.append, options))
    draft.numbers.decimal = options.decimal
    if hasattr(source, "is_directed"):
        node_link.read_graph(source, draft)
        title, network = "NetworkX graph", finish(draft)
    elif not isinstance(source, str | os.PathLike | Document):
        raise InputError(f"expected a file, a built-in name or a NetworkX graph, not {type(source).__name__}")
    elif not isinstance(source, Document) and (name := _built_in_name(source)):
        builtin.read(name, draft)
        title, network = "built-in network", finish(draft)
    else:
        document = source if isinstance(source, Document) else _network_document(source, options)
        draft.name = document.stem
        with document.blamed():
            document = registry.choose_sheet(document, draft.note, "network")
        with document.blamed():
            format = registry.choose(document, "network", options.format)
            format.function("read")(document, draft)
            document.warn_of_encoding(draft.note)
            title, network = format.title, finish(draft)
    unit = " and ".join(dict.fromkeys(unit.name for unit in units(draft).values()))
    return Reading(network, title, unit, [f"read as {title}, capacities in {unit}", *notes])


def examine_traffic(
    path: FilePath | Document, network: Network | None, options: TrafficOptions
) -> Reading[Traffic]:
    notes: list[str] = []
    request = Request(network, options, strictly(notes.append, options))
    if not isinstance(path, str | os.PathLike | Document):
        raise InputError(f"expected a file, a folder or an archive, not {type(path).__name__}")
    name = path.name if isinstance(path, Document) else path
    with naming(name), np.errstate(over="ignore", invalid="ignore"):
        series = read_series(path, request)
        traffic = clean(series, request)
    heading = f"read as {series.format}, rates in {series.unit.name}"
    return Reading(traffic, series.format, series.unit.name, [heading, *notes])


def built_in_pairs(source: object) -> list[tuple[str, str]] | None:
    """The pairs that belong to a built-in network, if `source` names one that has its own."""
    name = _built_in_name(source) if isinstance(source, str | os.PathLike) else None
    return list(builtin.PAIRS[name]) if name in builtin.PAIRS else None


def names_network(source: FilePath) -> bool:
    """Whether `source` is a built-in name, an attempt at one, or a network's folder."""
    return bool(_built_in_name(source) or _usual_file(source)) or _is_bare_name(source)


def _is_bare_name(source: FilePath) -> bool:
    name = os.fspath(source)
    in_collection = name.lower().partition("/")[0] in builtin.COLLECTIONS
    return not os.path.lexists(name) and (in_collection or not ("/" in name or "." in name))


def _usual_file(folder: FilePath) -> str | None:
    files = (os.path.join(folder, name) for name in ("network.json", "weights.intra"))
    return next(filter(os.path.isfile, files), None)


def _built_in_name(source: FilePath) -> str | None:
    """A file of the same name comes before a built-in network; a folder does not."""
    return None if os.path.isfile(source) else builtin.find(os.fspath(source))


def _network_document(path: FilePath, options: NetworkOptions) -> Document:
    name = os.fspath(path)
    if _is_bare_name(name):
        group = name.lower().partition("/")[0]
        known = builtin.members(group) if group in builtin.COLLECTIONS else builtin.BUILT_IN
        cause = f"no such file or built-in network{suggestion(name, known)}"
        raise InputError(f"{cause}; the built-in ones are {', '.join(builtin.BUILT_IN)}", name)
    if usual := _usual_file(name):
        return Document.open(usual, options)
    found = documents(path, options)
    first = next(found, None)
    if first is None or next(found, None):
        raise InputError(f"holds {'several files' if first else 'no file'}; give one network file", name)
    return first


def _told(reading: Reading[Content], source: object, note: Note) -> Content:
    prefix = f"{Path(source).name}: " if isinstance(source, str | os.PathLike) else ""
    for assumption in reading.assumptions:
        note(prefixed(prefix, assumption))
    return reading.content
