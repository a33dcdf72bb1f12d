"""Path rules such as ``disjoint:2``, by name."""

import re
from collections.abc import Sequence

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.graph.arcs import Graph
from splitwood.model import Network, Pair
from splitwood.paths import disjoint, focus, mix, shortest

# Each takes the graph, the pairs' node indices and K, and gives each pair's paths.
RULES = {
    "disjoint": disjoint.by_links,
    "node-disjoint": disjoint.by_nodes,
    "shortest": shortest.select,
    "mix": mix.select,
    "focus": focus.select,
}
MAX_PATHS = 1000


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
