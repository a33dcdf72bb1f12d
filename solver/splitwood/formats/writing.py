"""Splitwood's own formats: node-link JSON or a CSV edge list, and wide CSV."""

import gzip
import io
import json
import os
from collections.abc import Iterable, Iterator
from typing import Any

from splitwood.files import csv_text, spreadsheet_text, write_atomically
from splitwood.formats.options import FilePath
from splitwood.formats.text.times import format_time
from splitwood.model import Arc, Network, Traffic

_OPTIONAL = ("delay", "failure_probability", "cost")


def write_network(network: Network, path: FilePath) -> None:
    """Write `network` as node-link JSON, or as an edge list if `path` ends in ``.csv``. Rates are in bit/s.

    A further ``.gz`` compresses the file. `read_network` reads either back.

    >>> import tempfile
    >>> from splitwood.formats import read_network, write_network
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_network(read_network("abilene"), f"{folder}/abilene.csv")
    ...     len(read_network(f"{folder}/abilene.csv").links)
    15
    """
    as_csv = os.fspath(path).lower().removesuffix(".gz").endswith(".csv")
    _write(path, _edge_list(network) if as_csv else [_node_link(network)])


def write_traffic(traffic: Traffic, path: FilePath) -> None:
    """Write wide CSV: a row an interval, and an ``A->B`` column a pair, in bit/s.

    The first column holds the `traffic`'s times (UTC), the probabilities, or else the rows' numbers. A `path`
    that ends in ``.gz`` is compressed. `read_traffic` reads the file back.

    >>> import splitwood.formats, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     splitwood.formats.write_traffic(splitwood.Traffic([("A", "B")], [[5e6]]), f"{folder}/traffic.csv")
    ...     splitwood.read_traffic(f"{folder}/traffic.csv").rates.tolist()
    [[5000000.0]]
    """
    _write(path, _wide(traffic))


def _write(path: FilePath, pieces: Iterable[str]) -> None:
    """A name that ends in ``.gz`` gets a compressed file."""
    buffer = io.BytesIO()
    if os.fspath(path).lower().endswith(".gz"):
        with gzip.GzipFile(fileobj=buffer, mode="wb", compresslevel=4, mtime=0) as packed:
            packed.writelines(map(str.encode, pieces))
    else:
        buffer.writelines(map(str.encode, pieces))
    write_atomically(path, buffer.getvalue())


def _node_link(network: Network) -> str:
    nodes: list[dict[str, Any]] = [{"id": node} for node in network.nodes]
    for node in nodes:
        if node["id"] in network.positions:
            node["longitude"], node["latitude"] = network.positions[node["id"]]
        if node["id"] in network.transit:
            node["transit"] = True
    about = {"name": network.name, **({"undirected": True} if network.undirected else {})}
    parallel = len({(arc.source, arc.target) for arc in network.arcs}) < len(network.arcs)
    head = json.dumps({"directed": True, "multigraph": parallel, "graph": about}, ensure_ascii=False)
    edges = [_fields(arc) for arc in network.arcs]
    return f'{head[:-1]},\n "nodes": {_one_a_line(nodes)},\n "edges": {_one_a_line(edges)}}}\n'


def _one_a_line(items: list[dict[str, Any]]) -> str:
    return "[\n  " + ",\n  ".join(json.dumps(item, ensure_ascii=False) for item in items) + "]"


def _fields(arc: Arc) -> dict[str, Any]:
    names = ("source", "target", "capacity", "weight", *_OPTIONAL)
    fields = {name: getattr(arc, name) for name in names if getattr(arc, name) is not None}
    return fields | ({"risk_groups": arc.risk_groups} if arc.risk_groups else {})


def _edge_list(network: Network) -> Iterator[str]:
    optional = [name for name in _OPTIONAL if any(getattr(arc, name) is not None for arc in network.arcs)]
    columns = ["capacity", "weight", *optional]
    # Rows that are equal in every column would be warned of as repeats.
    texts = {
        "srlg": any(arc.risk_groups for arc in network.arcs),
        "link": len({*network.arcs}) < len(network.arcs),
    }
    yield _csv_row(["source", "target", *columns, "directed", *filter(texts.get, texts)])
    for number, arc in enumerate(network.arcs, 1):
        values = ["" if (value := getattr(arc, name)) is None else _number(value) for name in columns]
        cells = {"srlg": spreadsheet_text(";".join(arc.risk_groups)), "link": str(number)}
        more = [cell for name, cell in cells.items() if texts[name]]
        yield _csv_row([_name(arc.source), _name(arc.target), *values, "true", *more])


def _wide(traffic: Traffic) -> Iterator[str]:
    labels: Iterable[str]
    if traffic.probabilities is not None:
        first, labels = "probability", map(_number, traffic.probabilities.tolist())
    elif traffic.times is not None:
        first, labels = "time", map(format_time, traffic.times.tolist())
    else:
        first, labels = "time", map(str, range(len(traffic.rates)))
    yield _csv_row([first, *(spreadsheet_text(f"{source}->{target}") for source, target in traffic.pairs)])
    for label, rates in zip(labels, traffic.rates, strict=True):
        yield ",".join([label, *map(_number, rates.tolist())]) + "\n"


def _name(node: str) -> str:
    """Escaped, so that it is taken neither for a formula nor for a comment."""
    return "'" + node if node.lstrip("'").startswith("#") else spreadsheet_text(node)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _csv_row(cells: list[str]) -> str:
    return csv_text([cells], "\r\n").removesuffix("\r\n") + "\n"
