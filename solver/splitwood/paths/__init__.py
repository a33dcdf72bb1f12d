"""Choosing the paths over which each pair may be split, by rules such as ``disjoint:2``."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.graph.arcs import Graph
from splitwood.model import Indices, Network, Pair, Path
from splitwood.paths.disjoint import by_links, by_nodes
from splitwood.paths.shortest import mixed_paths, shortest_paths

MAX_PATHS = 1000


def _focus_paths(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    """Up to K paths from an optimal oblivious routing that prefers to stay near shortest paths."""
    # The other rules need no LP solver, which takes a while to load.
    from splitwood.algorithms.oblivious.more.arc_flows import focus_pairs
    from splitwood.algorithms.oblivious.more.ratio_program import TooLargeError

    try:
        return (pair.paths for pair in focus_pairs(graph.network, graph.named(ends), count))
    except TooLargeError:
        raise InputError(
            f"{len(ends):,} pairs on {graph.arc_count:,} arcs are too large a problem for focus:{count}; "
            f"use --paths mix:{count} or fewer --pairs"
        ) from None


# Each takes the graph, the pairs' node indices and K, and gives each pair's paths.
RULES = {
    "disjoint": by_links,
    "node-disjoint": by_nodes,
    "shortest": shortest_paths,
    "mix": mixed_paths,
    "focus": _focus_paths,
}


def is_rule(text: str) -> bool:
    """Whether `text` has the shape of a rule rather than of a file name."""
    return text in RULES or re.fullmatch(r"[A-Za-z][A-Za-z-]+:[^/\\]*", text) is not None


def select_paths(
    network: Network, ends: Sequence[tuple[str, str]], rule: str = "disjoint:2"
) -> tuple[Pair, ...]:
    """Each (source, target) of `ends` with up to K paths, chosen by `rule`."""
    name, _, count = rule.partition(":")
    if name not in RULES:
        choices = ", ".join(f"{known}:K" for known in RULES)
        raise InputError(f"unknown path rule {name!r}{suggestion(name, RULES)}; choose from {choices}")
    if not (re.fullmatch(r"[0-9]{1,4}", count) and 1 <= int(count) <= MAX_PATHS):
        raise InputError(f"the path rule {rule!r} needs a count from 1 to {MAX_PATHS}, as in {name}:2")
    graph = Graph(network)
    for source, target in ends:
        place = f"pair {source}->{target}"
        if network.require_node(source, place) == network.require_node(target, place):
            raise InputError("source and target are the same node", place=place)
        if not graph.joins(source, target):
            raise InputError(f"no path leads from {source!r} to {target!r}", place=place)
    nodes = np.array([[network.node_index[node] for node in pair] for pair in ends], dtype=np.intp)
    found = RULES[name](graph, nodes, int(count)) if ends else ()
    return tuple(Pair(*pair, paths) for pair, paths in zip(ends, found, strict=True))
