"""TOTEM's traffic matrix XML: ``<src id><dst id>rate</dst></src>``, one matrix a file."""

from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.times import parse_times
from splitwood.formats.text.totem import bandwidth_unit
from splitwood.formats.text.xml_tree import parse_xml
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of


def read(document: Document, request: Request) -> TrafficDraft:
    root = parse_xml(document, "TrafficMatrixFile")
    unit, numbers = request.unit(bandwidth_unit(root)), Numbers(request.options.decimal)
    demands = []
    for sender in root.all("intratm/src"):
        source = sender.required("id")
        for entry in sender.all("dst"):
            rate = read_rate(entry.text, numbers, unit, "the rate", entry.place)
            demands.append((entry.place, source, entry.required("id"), rate))
    draft = matrix_of(demands, unit, request)
    if (date := next(root.all("info/date"), None)) and date.text:
        draft.stamps = parse_times([date.text], [date.line], request.options, request.note)
    for skipped in root.all("intertm"):
        request.note(f"{skipped.place}: <InterTM>, the traffic between domains, is not used")
    return draft
