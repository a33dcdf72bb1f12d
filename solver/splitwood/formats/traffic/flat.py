"""Matrices with no names, and where the names of their rows come from.

YATES, FIGRET, and Abilene in both its layouts, write one flattened matrix a line, row by row.
"""

import itertools
import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.options import silent
from splitwood.formats.text.archive import natural_key
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import BIT, Unit
from splitwood.formats.text.table import Table, find_table
from splitwood.formats.traffic.draft import RateRows, Request, TrafficDraft

ABILENE_UNIT = Unit("100 bytes per 5 minutes", 8 / 3)
ABILENE_NODES = "ATLAM5 ATLAng CHINng DNVRng HSTNng IPLSng KSCYng LOSAng NYCMng SNVAng STTLng WASHng"
_ABILENE_WIDTHS = (144, 720)  # the measured rate alone, or followed by four estimates
_ABILENE_NUMBER = re.compile(r"\d[.,]\d{7}[eE][-+]\d\d")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]{0,40}\d|\d\.?|\.\d+)([eE][-+]?\d+)?|nan|")
_HOST = re.compile(r"h\d+")
_HOSTS_FOLDERS = ("", "../hosts/", "../../hosts/")  # YATES keeps data/hosts beside data/demands/actual


def is_only(document: Document) -> bool:
    """Rows that could be links are matrices if a capacity or a weight would be a zero of the diagonal."""
    table = _require(document)
    return any("0" in row[2:4] for row in (table.header, *table.preview(3)))


def recognise_abilene(document: Document) -> bool:
    table = recognise(document)
    if table is None or len(table.header) not in _ABILENE_WIDTHS:
        return False
    return len(table.header) == 720 or sum(map(bool, map(_ABILENE_NUMBER.fullmatch, table.header))) > 140


class NodeOrder(NamedTuple):
    """`nodes` is empty if nothing names them."""

    nodes: list[str]
    is_certain: bool

    def fitting(self, size: int, place: str | None, request: Request) -> list[str]:
        """The names of the rows of a matrix that is `size` by `size`."""
        if not (nodes := self.nodes):
            return [str(index) for index in range(size)]
        hosts = sorted(filter(_HOST.fullmatch, nodes), key=natural_key)
        if len(nodes) != size and len(hosts) == size:
            nodes = hosts
        if len(nodes) != size:
            cause = f"the matrix is {size} x {size}, but there are {len(nodes)} nodes; see --node-order"
            raise InputError(cause, place=place)
        text = f"the matrix has no names; its rows are taken as {', '.join(nodes[:3])} and so on"
        request.note(
            text if self.is_certain else Caution(f"{text}, in the network's order (see --node-order)")
        )
        return nodes

    def is_one_matrix(self, square: NDArray[Any], request: Request) -> bool:
        """Whether 4 rows of 4 numbers, say, are one matrix rather than four of 2 by 2."""
        width, size = len(square), math.isqrt(len(square))
        if len(self.nodes) in (width, size) or size * size != width:
            return len(self.nodes) == width or (size * size != width and len(self.nodes) != size + 1)
        # No node sends to itself, so the zeros show where the diagonal is.
        as_one = not np.nan_to_num(square.diagonal()).any()
        as_many = not np.nan_to_num(square[:, :: size + 1]).any()
        is_one = as_one and not as_many
        readings = [f"{width} matrices of {size} x {size}", f"one matrix of {width} x {width}"]
        text = f"the numbers are taken as {readings[is_one]}, not as {readings[not is_one]}"
        advice = "--node-order settles it, and in a text file so does --format matrix or flat"
        request.note(Caution(f"{text}; {advice}") if as_one == as_many else f"{text}, by their zero diagonal")
        return is_one


def node_order(document: Document, request: Request) -> NodeOrder:
    """The order that ``--node-order`` or a YATES hosts file gives, or else the network's."""
    nodes = list(request.network.nodes) if request.network else []
    # Names that count from 0 or 1 are positions themselves, in whatever order the network lists them.
    counts = ([str(start + index) for index in range(len(nodes))] for start in (0, 1))
    counted = next((count for count in counts if set(count) == set(nodes)), None)
    near = (document.sibling(f"{folder}{document.stem}.hosts") for folder in _HOSTS_FOLDERS)
    given = request.options.node_order
    if order := Document.open(given, request.options) if given else next(filter(None, near), None):
        request.note(f"the nodes are in the order of {order.name}")
        with order.blamed():
            return NodeOrder(_listed(order, counted or nodes, request), is_certain=True)
    return NodeOrder(counted or nodes, is_certain=counted is not None)


def _listed(order: Document, nodes: list[str], request: Request) -> list[str]:
    lines = list(order.lines())
    names = [name for _, name in lines]
    if len(set(names)) < len(names):
        line, name = next(entry for index, entry in enumerate(lines) if entry[1] in names[:index])
        raise InputError(f"{name!r} is listed twice", place=f"line {line}")
    if len(names) == len(nodes) and all(
        _HOST.fullmatch(one) and not request.names.find(one) for one in names
    ):
        # The DOT reader folded the hosts into their switches, and put those in the hosts' order.
        switch = dict(zip(sorted(names, key=natural_key), nodes, strict=True))
        return [switch[name] for name in names]
    return [request.names.require(name, f"line {line}") for line, name in lines] if nodes else names


def recognise(document: Document) -> Table | None:
    def is_matrix(cells: list[str]) -> bool:
        sample = cells[:200]
        return len(cells) >= 4 and sum(map(bool, map(_NUMBER.fullmatch, sample))) >= 0.75 * len(sample)

    table = find_table(document, is_matrix)
    return None if table is None or table.header_above() else table


def _require(document: Document) -> Table:
    if table := recognise(document):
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
