"""Names for the rows of a matrix that has none."""

import re

from splitwood.errors import InputError
from splitwood.formats.text.archive import natural_key
from splitwood.formats.text.document import Document
from splitwood.formats.traffic.draft import Request

_HOST = re.compile(r"h\d+")


def listed_nodes(document: Document, request: Request) -> list[str]:
    """The order that ``--node-order`` or a YATES hosts file beside `document` gives, else the network's."""
    nodes = _counted_order(request.network.nodes) if request.network else []
    given = request.options.node_order
    order = Document.open(given) if given else document.sibling(f"{document.stem}.hosts")
    if order is None:
        return nodes
    request.note(f"the nodes are in the order of {order.name}")
    lines = list(order.lines())
    names = [name for _, name in lines]
    if len(set(names)) < len(names):
        line, name = next(entry for index, entry in enumerate(lines) if entry[1] in names[:index])
        raise InputError(f"{name!r} is listed twice", order.name, f"line {line}")
    if (
        len(names) == len(nodes)
        and not any(map(request.names.find, names))
        and all(map(_HOST.fullmatch, names))
    ):
        # The DOT reader folded the hosts into their switches, and put those in the hosts' order.
        switch = dict(zip(sorted(names, key=natural_key), nodes, strict=True))
        return [switch[name] for name in names]
    with order.blamed():
        return [request.names.require(name, f"line {line}") for line, name in lines] if nodes else names


def _counted_order(nodes: tuple[str, ...]) -> list[str]:
    """Names that count from 0 or 1 are positions themselves, in whatever order the network lists them."""
    for start in (0, 1):
        counted = [str(start + index) for index in range(len(nodes))]
        if set(counted) == set(nodes):
            return counted
    return list(nodes)


def hosts_among(nodes: list[str]) -> list[str]:
    return sorted(filter(_HOST.fullmatch, nodes), key=natural_key)
