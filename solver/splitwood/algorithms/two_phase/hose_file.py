"""Reading each node's hose limits from a CSV or JSON file."""

import json
import math
from collections.abc import Callable, Iterator

import numpy as np

from splitwood.algorithms.two_phase.hose import Hose
from splitwood.errors import InputError, suggestion
from splitwood.formats.options import PLAIN, FileOptions
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import NodeNames
from splitwood.formats.text.numbers import Numbers, shorten
from splitwood.formats.text.records import read_records
from splitwood.model import Network

_FIELDS = ("ingress", "egress", "capacity")
_Entry = tuple[str, str, dict[str, float]]  # place, node, rates
_Note = Callable[[str], None]


def read_hose(path: str, network: Network, note: _Note, options: FileOptions = PLAIN) -> Hose:
    """Limits in bit/s, or with a unit. Where only one of `ingress` and `egress` is given, it serves as both.

    CSV has a `node` column. JSON maps each node to an object, or to one rate for both limits.
    """
    document, names = Document.open(path, options), NodeNames(network)
    limits: dict[str, tuple[float, float, float]] = {}
    with document.blamed():
        is_json = document.head.lstrip().startswith(("{", "["))
        for place, name, rates in _json_entries(document) if is_json else _csv_entries(document, note):
            if (node := names.require(name, place)) in limits:
                raise InputError(f"node {node!r} is listed twice", place=place)
            limits[node] = _limits(rates, place)
        if not limits:
            raise InputError("lists no node")
    if missing := [node for node in network.nodes if node not in limits]:
        named = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")
        note(f"{path} gives no limits for {named}, so no traffic starts or ends there")
    return Hose(*np.array([limits.get(node, (0.0, 0.0, math.inf)) for node in network.nodes]).T)


def _json_entries(document: Document) -> Iterator[_Entry]:
    if not isinstance(document.json()[0], dict):
        raise InputError('expected an object such as {"A": {"ingress": 1e9, "egress": 2e9}}')
    # Objects stay tuples of items, so that a repeated node is seen.
    for node, values in json.loads(document.text(), object_pairs_hook=tuple):
        place, fields = (
            f"node {shorten(node)}",
            values if isinstance(values, tuple) else [("ingress", values)],
        )
        for name, _ in fields:
            if name not in _FIELDS:
                raise InputError(f"unknown field {shorten(name)}{suggestion(name, _FIELDS)}", place=place)
        given = [(name, value) for name, value in fields if value is not None]
        yield place, node, {name: Numbers().rate(value, name, place).value for name, value in given}


def _csv_entries(document: Document, note: _Note) -> Iterator[_Entry]:
    if (records := read_records(document, ("node", *_FIELDS), ("node",), note)) is None:
        raise InputError("expected the header node,ingress,egress")
    for record in records:
        rates = {name: rate for name in _FIELDS if (rate := record.rate(name)) is not None}
        yield record.place, record.text("node"), rates


def _limits(rates: dict[str, float], place: str) -> tuple[float, float, float]:
    for name, rate in rates.items():
        if rate < 0:
            raise InputError(f"{name} must be zero or more, not {rate:g}", place=place)
    either = rates.get("ingress", rates.get("egress"))
    if either is None:
        raise InputError("needs an ingress or an egress limit", place=place)
    if rates.get("capacity") == 0:
        raise InputError("capacity must be above zero; leave it out for no limit", place=place)
    return either, rates.get("egress", either), rates.get("capacity", math.inf)
