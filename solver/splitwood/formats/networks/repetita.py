"""REPETITA's ``.graph``: nodes by position, one line an arc, bandwidth in kbit/s."""

from splitwood.formats.networks.attributes import place_node
from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.text.counted_sections import read_sections
from splitwood.formats.text.document import Document
from splitwood.formats.text.units import KILOBIT

_LAYOUT = {"NODES": "label x y", "EDGES": "label src dest weight bw delay"}
_LONGEST_IN_MILLISECONDS = 500


def read(document: Document, draft: NetworkDraft) -> None:
    sections, numbers = read_sections(document, _LAYOUT), draft.numbers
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
