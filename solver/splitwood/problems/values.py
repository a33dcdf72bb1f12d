"""Python values as a researcher would write them: arrays, names, lists of nodes and dicts."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from splitwood.errors import InputError
from splitwood.formats.routes import pairs_along
from splitwood.model import Floats, Network, Pair, PathTable, Traffic, TrafficSet
from splitwood.model.plan import split_faults
from splitwood.traffic.sets import hose_set

Ends: TypeAlias = tuple[str, str]


def require(value: Any, kind: Any, wanted: str) -> None:
    """Refuse a `value` that is no `kind`. `wanted` is the start of the message."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted}, not {type(value).__name__}")


def numbers(value: Any, what: str) -> Floats:
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers in rows of one length, not {value!r:.60}") from None


def ends_of(pair: Any) -> Ends:
    """A pair given as ``"A->B"``, as ``("A", "B")`` or as a `Pair`."""
    if isinstance(pair, Pair):
        return pair.source, pair.target
    parts = [part.strip() for part in pair.split("->")] if isinstance(pair, str) else pair
    if not isinstance(parts, Sequence | np.ndarray) or len(parts) != 2:
        raise InputError(f'a pair is written "A->B" or ("A", "B"), not {pair!r:.60}')
    return str(parts[0]), str(parts[1])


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


def traffic_of(network: Network, traffic: Any, ends: Sequence[Ends] | None) -> Traffic:
    """Rates in bit/s, for one interval or for several along the first axis.

    They come as nodes-by-nodes matrices, as a column for each of `ends`, or by pair in a dict or data frame.
    """
    if isinstance(traffic, Traffic):
        return traffic
    if hasattr(traffic, "items"):
        by_pair = {ends_of(pair): numbers(rates, "a pair's rates") for pair, rates in traffic.items()}
        for node in itertools.chain(*by_pair):
            network.require_node(node, "traffic")
        rates = numbers([np.ravel(rates) for rates in by_pair.values()], "the pairs' rates")
        return Traffic(tuple(by_pair), np.atleast_2d(rates.T))
    rates, count = numbers(traffic, "the traffic"), len(network.nodes)
    # Where both readings fit, a square is a matrix if nothing is sent from a node to itself.
    by_column = ends is not None and rates.ndim in (1, 2) and rates.shape[-1] == len(ends)
    if rates.ndim in (2, 3) and rates.shape[-2:] == (count, count) and not (by_column and rates.trace()):
        between = rates.reshape(-1, count, count)[:, ~np.eye(count, dtype=np.bool_)]
        return Traffic(tuple(itertools.permutations(network.nodes, 2)), between)
    if ends is None or not by_column:
        columns = "give pairs or paths" if ends is None else f"one rate for each of the {len(ends):,} pairs"
        raise InputError(
            f"rates of shape {rates.shape} do not fit: use {count} by {count} matrices, or {columns}"
        )
    return Traffic(tuple(ends), np.atleast_2d(rates))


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
    if isinstance(ratios, Mapping):
        by_pair = {ends_of(pair): row for pair, row in ratios.items()}
        for source, target in sorted(by_pair.keys() - {*map(ends_of, table.pairs)}):
            raise InputError(f"the problem has no pair {source}->{target}")
        ratios = [by_pair.get(ends_of(pair), [1.0] * (len(pair.paths) == 1)) for pair in table.pairs]
    ratios = np.asarray(ratios) if hasattr(ratios, "__array__") else ratios
    require(ratios, Sequence | np.ndarray, "ratios must be an array, a list or a dict")
    flat = not (np.ndim(ratios) if isinstance(ratios, np.ndarray) else 1) or not any(map(_is_row, ratios))
    if flat or len(ratios) != len(table.pairs):
        split = numbers(ratios, "the ratios")
    else:
        split = np.concatenate(
            [_row(table.network, *given) for given in zip(table.pairs, ratios, strict=True)]
        )
    if split.shape != (len(table.paths),):
        raise InputError(
            f"ratios of shape {split.shape} do not fit: give one for each of the {len(table.paths):,} paths, "
            f"or a row for each of the {len(table.pairs):,} pairs"
        )
    for fault in split_faults(table, split):
        raise InputError(fault)
    return table.normalise(split)


def _is_row(value: Any) -> bool:
    return isinstance(value, Sequence | Mapping | np.ndarray)


def _row(network: Network, pair: Pair, given: Any) -> Floats:
    place = f"pair {pair.label}"
    if isinstance(given, Mapping):
        known = [network.nodes_along(path) for path in pair.paths]
        by_nodes = {tuple(map(str, np.atleast_1d(path))): ratio for path, ratio in given.items()}
        for nodes in sorted(by_nodes.keys() - set(known)):
            raise InputError(f"has no path {' '.join(nodes)}; give it to load_problem", place=place)
        given = [by_nodes.pop(nodes, 0.0) for nodes in known]
    row, count = numbers(given, f"the ratios of {pair.label}"), len(pair.paths)
    if row.ndim != 1 or len(row) < count or row[count:].any():
        raise InputError(f"needs one ratio for each of its {count} paths", place=place)
    return row[:count]


def failure_names(network: Network, down: Any) -> tuple[str, ...]:
    """Two node names in a tuple are a link; anything else lists failures."""
    require(down, Iterable | None, "down takes names of links or nodes")
    is_link = isinstance(down, tuple) and len(down) == 2 and all(str(n) in network.nodes for n in down)
    listed = [down] if isinstance(down, str) or is_link else down or ()
    return tuple(
        "<->".join(map(str, name)) if isinstance(name, list | tuple) else str(name) for name in listed
    )
