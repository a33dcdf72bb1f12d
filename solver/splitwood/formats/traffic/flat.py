"""One flattened matrix a line, row by row, with no names: YATES, FIGRET, and Abilene in both layouts."""

import itertools
import math
import re
from dataclasses import replace

from splitwood.errors import InputError
from splitwood.formats.options import silent
from splitwood.formats.text.document import Document
from splitwood.formats.text.table import Table, find_table
from splitwood.formats.text.units import BIT, Unit
from splitwood.formats.traffic.draft import RateRows, Request, TrafficDraft
from splitwood.formats.traffic.node_order import NodeOrder, node_order

ABILENE_UNIT = Unit("100 bytes per 5 minutes", 8 / 3)
ABILENE_NODES = "ATLAM5 ATLAng CHINng DNVRng HSTNng IPLSng KSCYng LOSAng NYCMng SNVAng STTLng WASHng"
_ABILENE_WIDTHS = (144, 720)  # the measured rate alone, or followed by four estimates
_ABILENE_NUMBER = re.compile(r"\d[.,]\d{7}[eE][-+]\d\d")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]{0,40}\d|\d\.?|\.\d+)([eE][-+]?\d+)?|nan|")


def recognises(document: Document) -> bool:
    return _find(document) is not None


def is_only(document: Document) -> bool:
    """Rows that could be links are matrices if a capacity or a weight would be a zero of the diagonal."""
    table = _require(document)
    return any("0" in row[2:4] for row in (table.header, *table.preview(3)))


def recognises_abilene(document: Document) -> bool:
    table = _find(document)
    if table is None or len(table.header) not in _ABILENE_WIDTHS:
        return False
    return len(table.header) == 720 or sum(map(bool, map(_ABILENE_NUMBER.fullmatch, table.header))) > 140


def _find(document: Document) -> Table | None:
    def is_matrix(cells: list[str]) -> bool:
        sample = cells[:200]
        return len(cells) >= 4 and sum(map(bool, map(_NUMBER.fullmatch, sample))) >= 0.75 * len(sample)

    table = find_table(document, is_matrix)
    return None if table is None or table.header_above() else table


def _require(document: Document) -> Table:
    if table := _find(document):
        return table
    raise InputError("expected the n x n numbers of one matrix on each line", place="line 1")


def read(document: Document, request: Request) -> TrafficDraft:
    table, order = _require(document), node_order(document, request)
    width = len(table.header)
    size = math.isqrt(width)
    is_told = request.options.format is not None and size * size == width and len(order.nodes) != width
    if not is_told and sum(1 for _ in itertools.islice(table.rows(with_header=True), width + 1)) == width:
        labels = [f"column {at + 1}" for at in range(width)]
        numbers = _rows(table, labels, 1, BIT, replace(request, note=silent))
        if order.is_one_matrix(numbers.rates(), request) or size * size != width:
            return read_square(document, request, order)
    if size * size != width:
        count = f"{len(order.nodes) ** 2:,}" if order.nodes else "n x n"
        raise InputError(f"expected the {count} numbers of one matrix, found {width:,}", place=table.place)
    return _series(table, order.fitting(size, table.place, request), 1, request.unit(None), request)


def read_square(document: Document, request: Request, order: NodeOrder | None = None) -> TrafficDraft:
    """One matrix with no names, a line for each source."""
    table, unit = _require(document), request.unit(None)
    nodes = (order or node_order(document, request)).fitting(len(table.header), table.place, request)
    rows = _rows(table, [f"the pair in column {index + 1}" for index in range(len(nodes))], 1, unit, request)
    if len(rows.lines) != len(nodes):
        raise InputError(f"expected {len(nodes)} rows of a square matrix, found {len(rows.lines)}")
    return rows.as_one_matrix(nodes, nodes)


def read_abilene(document: Document, request: Request) -> TrafficDraft:
    table, order = _require(document), node_order(document, request)
    if len(table.header) not in _ABILENE_WIDTHS:
        raise InputError(f"expected 144 or 720 numbers, found {len(table.header):,}", place=table.place)
    nodes = ABILENE_NODES.split()
    if request.options.node_order or (order.nodes and not all(map(request.names.find, nodes))):
        nodes = order.fitting(len(nodes), table.place, request)
    if (stride := len(table.header) // 144) > 1:
        request.note("of each pair's five values, the first is used: the measured one")
    return _series(table, nodes, stride, request.unit(ABILENE_UNIT), request)


def _series(table: Table, nodes: list[str], stride: int, unit: Unit, request: Request) -> TrafficDraft:
    pairs = [(source, target) for source in nodes for target in nodes]
    rows = _rows(table, ["->".join(pair) for pair in pairs], stride, unit, request)
    places = [f"{table.place}, column {stride * index + 1}" for index in range(len(pairs))]
    return TrafficDraft(pairs, places, rows.rates(), rows.line_column(), unit)


def _rows(table: Table, labels: list[str], stride: int, unit: Unit, request: Request) -> RateRows:
    if any(map(str.strip, table.document.head_lines[: table.line - 1])):
        request.note(f"what stands above {table.place} is taken as a title")
    numbers = table.numbers(range(len(table.header)), request.note)
    rows = RateRows(labels, [unit] * len(labels), numbers)
    for line, cells in table.rows(True, request.note):
        rows.add(line, table.fitted(line, cells)[::stride])
    return rows
