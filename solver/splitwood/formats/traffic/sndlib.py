"""The demands of an SNDlib file."""

from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.sndlib import parse
from splitwood.formats.text.times import time_in_name
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of


def read(document: Document, request: Request) -> TrafficDraft:
    instance, numbers = parse(document), Numbers(request.options.decimal)
    unit = request.unit(None if request.options.unit else instance.unit())
    demands = []
    for place, source, target, routing_unit, value in instance.demands:
        size = numbers.number(routing_unit, "the routing unit", place)
        demands.append((place, source, target, size * read_rate(value, numbers, unit, "the demand", place)))
    for skipped, place in instance.skipped.items():
        request.note(f"{place}: not used: {skipped}")
    return matrix_of(demands, unit, request, time_in_name(instance.meta.get("time", "")))
