"""REPETITA's ``.graph`` and ``.demands``. Rates are in kbit/s, and nodes go by their position.

Both are made of sections: a line ``NAME count``, a line of column names, then that many rows.
"""

from collections.abc import Mapping

from splitwood.errors import InputError
from splitwood.formats.networks.draft import Link, NetworkDraft, place_node
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import KILOBIT, Numbers, shorten
from splitwood.formats.traffic.draft import Request, TrafficDraft, matrix_of, read_rate
from splitwood.formats.traffic.flat import node_order

_GRAPH = {"NODES": "label x y", "EDGES": "label src dest weight bw delay"}
_LONGEST_IN_MILLISECONDS = 500


def read_links(document: Document, draft: NetworkDraft) -> None:
    sections, numbers = _read_sections(document, _GRAPH), draft.numbers
    draft.unit = KILOBIT
    for index, (place, (label, *position)) in enumerate(sections["NODES"]):
        draft.add_node(str(index), place, label)
        place_node(draft, str(index), position)
    edges = sections["EDGES"]
    delays = [numbers.number(fields[5], "the delay", place) for place, fields in edges]
    # The maps made from Rocketfuel have no positions, and kept its milliseconds.
    located = any(any(position) for position in draft.positions.values())
    in_microseconds = located or max(delays, default=0) > _LONGEST_IN_MILLISECONDS
    draft.note(f"delays are taken as {'microseconds' if in_microseconds else 'milliseconds'}")
    for (place, (_, source, target, weight, bandwidth, _)), delay in zip(edges, delays, strict=True):
        link = Link(source, target, place, delay=delay / 1000 if in_microseconds else delay)
        link.capacity = numbers.rate(bandwidth, "the bandwidth", place)
        link.weight = numbers.number(weight, "the weight", place)
        draft.add_link(link)


def read_demands(document: Document, request: Request) -> TrafficDraft:
    rows = _read_sections(document, {"DEMANDS": "label src dest bw"})["DEMANDS"]
    unit, numbers = request.unit(KILOBIT), Numbers(request.options.decimal)
    nodes = node_order(document, request).nodes

    def node(text: str, place: str) -> str:
        if not (text.isdecimal() and len(text) < 10 and (not nodes or int(text) < len(nodes))):
            highest = f" from 0 to {len(nodes) - 1}" if nodes else ""
            raise InputError(f"expected a node's number{highest}, not {shorten(text)}", place=place)
        return nodes[int(text)] if nodes else text

    demands = (
        (place, node(source, place), node(target, place), read_rate(rate, numbers, unit, "the demand", place))
        for place, (_, source, target, rate) in rows
    )
    return matrix_of(demands, unit, request)


def _read_sections(document: Document, layout: Mapping[str, str]) -> dict[str, list[tuple[str, list[str]]]]:
    """For each section of `layout` (its name and its columns), the rows with their places."""
    sections: dict[str, list[tuple[str, list[str]]]] = {}
    promised: dict[str, tuple[str, str]] = {}
    name = ""
    for number, line in document.lines():
        place, fields = f"line {number}", line.split()
        if len(fields) == 2 and fields[0].upper() in layout.keys() - sections.keys():
            name = fields[0].upper()
            sections[name], promised[name] = [], (fields[1], place)
        elif name and not line.startswith("#") and (sections[name] or fields[0].lower() != "label"):
            if len(fields) != len(layout[name].split()):
                raise InputError(f"expected {layout[name]!r}, not {shorten(line)}", place=place)
            sections[name].append((place, fields))
    for name in layout:
        if name not in sections:
            raise InputError(f"expected a line '{name} count' and the rows that follow it")
        count, place = promised[name]
        if count != str(len(sections[name])):
            raise InputError(
                f"expected {count[:20]} rows of {name}, found {len(sections[name])}", place=place
            )
    return sections
