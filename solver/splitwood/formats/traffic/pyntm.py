"""The demands of a pyNTM model."""

from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.pyntm import read_tables
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of


def read(document: Document, request: Request) -> TrafficDraft:
    unit, numbers = request.unit(None), Numbers(request.options.decimal)
    demands = (
        (place, row["source"], row["target"], read_rate(row["rate"], numbers, unit, "the demand", place))
        for place, row in read_tables(document).get("DEMANDS_TABLE", [])
    )
    return matrix_of(demands, unit, request)
