"""Python values as a researcher would write them: arrays, names, lists of nodes and dicts."""

import functools
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from splitwood.errors import InputError
from splitwood.formats.options import Note, TrafficOptions, silent
from splitwood.formats.reading import read_traffic
from splitwood.formats.routes import pairs_along
from splitwood.formats.text.archive import natural_key
from splitwood.formats.text.document import Document
from splitwood.model import Floats, Network, Pair, PathTable, Traffic, TrafficSet
from splitwood.model.labels import Ends, by_pair, ends_of, in_order, names_pair
from splitwood.model.plan import split_faults
from splitwood.model.values import numbers
from splitwood.traffic.sets import hose_set


def require(value: Any, kind: Any, wanted: str) -> None:
    """Refuse a `value` that is no `kind`. `wanted` is the start of the message."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted}, not {type(value).__name__}")


def pairs_of(network: Network, paths: Any) -> tuple[Pair, ...]:
    """Paths as `Pair` values, as lists of nodes, or as a dict from each pair to such lists."""
    require(paths, Iterable, "paths takes a rule, a file, or a list of paths")
    if isinstance(paths, Mapping):
        listed = [path for own in paths.values() for path in (own if isinstance(own, Iterable) else [own])]
    else:
        listed = list(paths)
    if all(isinstance(path, Pair) for path in listed):
        return tuple(listed)
    for path in listed:
        if isinstance(path, str) or not isinstance(path, Sequence | np.ndarray):
            raise InputError(f'a path is a list of nodes, such as ["A", "B", "C"], not {path!r:.60}')
    pairs = pairs_along(network, ((f"path {n}", [*map(str, path)]) for n, path in enumerate(listed, 1)))
    if isinstance(paths, Mapping) and {*map(ends_of, paths)} != {*map(ends_of, pairs)}:
        raise InputError("each pair's paths must lead from its source to its target", place="paths")
    return pairs


def traffic_of(
    network: Network,
    traffic: Any,
    ends: Sequence[Ends] | None = None,
    options: TrafficOptions | None = None,
    note: Note = silent,
) -> Traffic:
    """Rates in bit/s from a file, or for one interval or for several along the first axis.

    They come as nodes-by-nodes matrices, as a column for each of `ends`, or by pair in a dict or data frame.
    """
    require(options, TrafficOptions | None, "traffic_options must be a TrafficOptions")
    traffic = _by_name(traffic)
    if isinstance(traffic, Mapping) and any(hasattr(rates, "to_frame") for rates in traffic.values()):
        import pandas

        traffic = pandas.DataFrame(traffic).sort_index()
    traffic = _of_frame(network, traffic) if hasattr(traffic, "iterrows") else traffic
    if isinstance(traffic, str | os.PathLike | Document):
        return read_traffic(traffic, network, options or TrafficOptions(), note)
    if isinstance(traffic, Traffic):
        return traffic
    if isinstance(traffic, list | tuple) and any(hasattr(part, "items") for part in traffic):
        first, *others = (traffic_of(network, part, ends, options, note) for part in traffic)
        columns = (in_order(dict(zip(part.pairs, part.rates.T, strict=True)), first.pairs) for part in others)
        return Traffic(first.pairs, np.vstack([first.rates, *map(np.transpose, columns)]))
    if isinstance(traffic := by_pair(traffic), dict):
        for node in itertools.chain(*traffic):
            network.require_node(node, "traffic")
        rates = numbers([np.ravel(rates) for rates in traffic.values()], "the pairs' rates")
        return Traffic(tuple(traffic), np.atleast_2d(rates.T))
    rates, count = numbers(traffic, "the traffic"), len(network.nodes)
    # Where both readings fit, a square is a matrix if nothing is sent from a node to itself.
    by_column = ends is not None and rates.ndim in (1, 2) and rates.shape[-1] == len(ends)
    if rates.ndim in (2, 3) and rates.shape[-2:] == (count, count) and not (by_column and rates.trace()):
        between = rates.reshape(-1, count, count)[:, ~np.eye(count, dtype=np.bool_)]
        return Traffic(tuple(itertools.permutations(network.nodes, 2)), between)
    if ends is None or not by_column:
        advice = "give pairs or paths" if ends is None else f"one rate for each of the {len(ends):,} pairs"
        raise InputError(
            f"rates of shape {rates.shape} do not fit: use {count} by {count} matrices, or {advice}"
        )
    return Traffic(tuple(ends), np.atleast_2d(rates))


def _by_name(given: Any) -> Any:
    """A list of series that are each named after a pair, as a dict."""
    names = [getattr(part, "name", None) for part in given] if isinstance(given, list | tuple) else []
    if not any(map(names_pair, names)):
        return given
    return by_pair(SimpleNamespace(items=lambda: zip(names, given, strict=True)))


def _of_frame(network: Network, frame: Any) -> Any:
    """A data frame as rates by pair or by position, or as its CSV if it has times or other named columns."""
    rows, columns = ([*map(str, axis)] for axis in frame.axes)
    is_numbered = set(columns) == {*map(str, range(len(columns)))}
    nodes = set(network.nodes)
    if {*rows} == {*columns} == nodes if is_numbered else {*rows, *columns} <= nodes:
        cells = frame.set_axis(rows).set_axis(columns, axis=1).stack(future_stack=True)
        return cells[[source != target for source, target in cells.index]]
    is_timed = hasattr(frame.index, "year") or any(isinstance(name, str) for name in frame.index.names)
    if all(map(names_pair, frame.index)) and len(frame) and not hasattr(frame.index[0][0], "year"):
        return frame if not is_numbered else frame.sort_index(axis=1)
    if is_numbered and not hasattr(frame.index, "year"):
        return frame.sort_index(axis=1).to_numpy()
    if all(map(names_pair, frame.columns)) and not is_timed and frame.index.dtype.kind in "iu":
        return frame
    named = frame.set_axis(["->".join(ends_of(name)) if names_pair(name) else name for name in frame], axis=1)
    keeps_index = is_timed or frame.index.dtype.kind not in "iu"
    titles = [name or "time" for name in frame.index.names]
    text = named.to_csv(index=keeps_index, index_label=titles if keeps_index else None)
    return Document("the data frame", text.encode())


def hose_of(table: PathTable, limits: Mapping[Any, Any]) -> TrafficSet:
    """For each node the most that it sends and receives: one number, or (ingress, egress).

    ``{"ingress": {node: rate}, "egress": {node: rate}}`` says the same.
    """
    network, sides = table.network, ("ingress", "egress")
    if limits.keys() == set(sides) and all(isinstance(side, Mapping) for side in limits.values()):
        given = {(str(node), side): rate for side in sides for node, rate in limits[side].items()}
    else:
        given = {}
        for node, rates in limits.items():
            if (both := numbers(rates, f"the limit of {node}")).shape not in ((), (2,)):
                raise InputError("takes one rate, or (ingress, egress)", place=f"hose, node {node}")
            given |= dict(zip(((str(node), side) for side in sides), np.broadcast_to(both, 2), strict=True))
    for (node, _), rate in given.items():
        network.require_node(node, "hose")
        if numbers(rate, f"the limit of {node}").ndim or not 0 <= float(rate) < np.inf:
            raise InputError(f"a limit is a rate, zero or more, not {rate}", place=f"hose, node {node}")
    for node, side in sorted({(network.nodes[n], sides[s]) for n, s in table.hose_groups} - given.keys()):
        raise InputError(f"node {node!r} has pairs, but no {side} limit", place="hose")
    return hose_set(table, lambda node, side: given[network.nodes[node], sides[side]])


def split_of(table: PathTable, ratios: Any) -> Floats:
    """One ratio a path, from a flat vector, from one row a pair, or from a dict by pair.

    A row may be padded with zeros. In a dict, a pair with only one path can be left out.
    """
    ratios = _by_name(ratios)
    if hasattr(ratios, "items"):
        single = {ends_of(pair): [1.0] for pair in table.pairs if len(pair.paths) == 1}
        ratios = in_order(ratios, table.pairs, single)
    ratios = np.asarray(ratios) if hasattr(ratios, "__array__") else ratios
    require(ratios, Sequence | np.ndarray, "ratios must be an array, a list or a dict")
    flat = not (np.ndim(ratios) if isinstance(ratios, np.ndarray) else 1) or not any(map(_is_row, ratios))
    if flat or len(ratios) != len(table.pairs):
        split = numbers(ratios, "the ratios")
    else:
        split = np.concatenate([*map(functools.partial(_row, table.network), table.pairs, ratios)])
    if split.shape != (len(table.paths),):
        raise InputError(
            f"ratios of shape {split.shape} do not fit: give one for each of the {len(table.paths):,} paths, "
            f"or a row for each of the {len(table.pairs):,} pairs"
        )
    for fault in split_faults(table, split):
        raise InputError(fault)
    return table.normalise(split)


def _is_row(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) or hasattr(value, "items")


def _row(network: Network, pair: Pair, given: Any) -> Floats:
    place = f"pair {pair.label}"
    labels = list(given.keys()) if hasattr(given, "keys") else []
    if isinstance(given, Mapping) or any(isinstance(label, tuple) for label in labels):
        known = [network.nodes_along(path) for path in pair.paths]
        by_nodes = {tuple(map(str, np.atleast_1d(path))): ratio for path, ratio in given.items()}
        for nodes in sorted(by_nodes.keys() - set(known)):
            raise InputError(f"has no path {' '.join(nodes)}; give it to load_problem", place=place)
        given = [by_nodes.pop(nodes, 0.0) for nodes in known]
    elif labels and all(str(label)[-1:].isdigit() for label in labels):  # as in 0, 1 or path0, path1
        given = [given[label] for label in sorted(labels, key=lambda label: natural_key(str(label)))]
    row, count = numbers(given, f"the ratios of {pair.label}"), len(pair.paths)
    if row.ndim != 1 or len(row) < count or row[count:].any():
        raise InputError(f"needs one ratio for each of its {count} paths", place=place)
    return row[:count]


def failure_names(network: Network, down: Any) -> tuple[str, ...]:
    """Two node names in a tuple are a link; anything else lists failures."""
    require(down, Iterable | None, "down takes names of links or nodes")
    is_link = isinstance(down, tuple) and len(down) == 2 and all(str(n) in network.nodes for n in down)
    listed = [down] if isinstance(down, str) or is_link else down or ()
    return tuple("<->".join(map(str, one)) if isinstance(one, list | tuple) else str(one) for one in listed)
