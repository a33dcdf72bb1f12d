"""Reading each node's hose limits from a CSV or JSON file."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from splitwood.algorithms.two_phase.hose import Hose
from splitwood.errors import InputError, suggestion
from splitwood.model import Network

_FIELDS = ("ingress", "egress", "capacity")
_Entry = tuple[str, str, dict[str, Any]]  # place, node, values


def read_hose(path: str, network: Network, note: Callable[[str], None]) -> Hose:
    """Limits in bit/s. Where only one of `ingress` and `egress` is given, it serves as both.

    CSV has a `node` column. JSON maps each node to an object, or to one number for both limits.
    """
    try:
        text = _read_text(path)
        limits = np.array([[0.0, 0.0, np.inf]] * len(network.nodes))
        seen: set[str] = set()
        for place, node, values in _json_entries(text) if text.lstrip()[:1] in "{[" else _csv_entries(text):
            if node in seen:
                raise InputError(f"node {node!r} is listed twice", place=place)
            seen.add(node)
            limits[network.require_node(node, place)] = _limits(values, place)
    except InputError as error:
        raise error.in_file(path) from None
    if not seen:
        raise InputError("lists no node", path)
    if missing := [node for node in network.nodes if node not in seen]:
        named = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")
        note(f"{path} gives no limits for {named}, so no traffic starts or ends there")
    return Hose(*limits.T)


def _read_text(path: str) -> str:
    try:
        data = Path(path).read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text") from None
    if not text.strip():
        raise InputError("is empty")
    return text


def _json_entries(text: str) -> Iterator[_Entry]:
    try:
        # Objects stay tuples of items, so that a repeated node is seen.
        nodes = json.loads(text, object_pairs_hook=tuple)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", place=f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError("is not valid JSON") from None
    if not isinstance(nodes, tuple):
        raise InputError('expected an object such as {"A": {"ingress": 1e9, "egress": 2e9}}')
    for node, values in nodes:
        yield f"node {node!r}", node, dict(values) if isinstance(values, tuple) else {"ingress": values}


def _csv_entries(text: str) -> Iterator[_Entry]:
    first = text.lstrip().splitlines()[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first.count), strict=True)
    header: list[str] = []
    try:
        for row in reader:
            place, cells = f"line {reader.line_num}", [cell.strip() for cell in row]
            if not any(cells):
                continue
            if not header:
                header = [cell.lower() for cell in cells]
                if "node" not in header or len(set(header)) < len(header):
                    raise InputError("expected the header node,ingress,egress", place=place)
                continue
            if len(cells) != len(header):
                raise InputError(f"has {len(cells)} values for {len(header)} columns", place=place)
            values = dict(zip(header, cells, strict=True))
            yield place, values.pop("node"), {name: cell for name, cell in values.items() if cell}
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}", place=f"line {reader.line_num}") from None


def _limits(values: dict[str, Any], place: str) -> tuple[float, float, float]:
    numbers = {}
    for name, value in values.items():
        if name not in _FIELDS:
            raise InputError(f"unknown field {name!r}{suggestion(name, _FIELDS)}", place=place)
        try:
            numbers[name] = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            numbers[name] = math.nan
        if not 0 <= numbers[name] < math.inf:
            raise InputError(f"{name} must be a rate in bit/s, zero or more, not {value!r:.40}", place=place)
    either = numbers.get("ingress", numbers.get("egress"))
    if either is None:
        raise InputError("needs an ingress or an egress limit", place=place)
    if numbers.get("capacity") == 0:
        raise InputError("capacity must be above zero; leave it out for no limit", place=place)
    return either, numbers.get("egress", either), numbers.get("capacity", math.inf)
