"""Names for the rows of a matrix that has none."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.text.archive import natural_key
from splitwood.formats.text.document import Document
from splitwood.formats.traffic.draft import Request

_HOST = re.compile(r"h\d+")
_HOSTS_FOLDERS = ("", "../hosts/", "../../hosts/")  # YATES keeps data/hosts beside data/demands/actual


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
