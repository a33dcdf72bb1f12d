"""REPETITA's ``.demands``: one matrix in kbit/s, with nodes by their position in the ``.graph``."""

from splitwood.errors import InputError
from splitwood.formats.text.counted_sections import read_sections
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers, shorten
from splitwood.formats.text.units import KILOBIT
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of
from splitwood.formats.traffic.node_order import node_order


def read(document: Document, request: Request) -> TrafficDraft:
    rows = read_sections(document, {"DEMANDS": "label src dest bw"})["DEMANDS"]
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
