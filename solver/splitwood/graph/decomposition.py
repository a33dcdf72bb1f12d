"""From flows on arcs to flows on paths."""

import heapq
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from splitwood.graph.arcs import Graph
from splitwood.model import Floats, Indices, Path

# A path that carries less than this share of its demand is the LP solver's noise.
_NOISE = 1e-7


def decompose(
    tails: Indices, heads: Indices, flows: Floats, root: int, demands: Mapping[int, float]
) -> dict[int, dict[Path, float]]:
    """Loop-free paths, with their flows, from `root` to each node of `demands`.

    The widest path is taken first, which keeps the paths few. Flow that only circles is left out, and whole
    flows give whole path flows.
    """
    left = {int(arc): float(flows[arc]) for arc in np.flatnonzero(flows > 0)}
    leaving: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for arc in left:
        leaving[int(tails[arc])].append((arc, int(heads[arc])))
    routes: dict[int, dict[Path, float]] = {}
    for node, demand in demands.items():
        routes[node], missing = {}, demand
        while missing > _NOISE * demand:
            path, width = _widest(leaving, left, root, node, missing)
            if width <= _NOISE * demand:
                break
            for arc in path:
                left[arc] -= width
            routes[node][path] = width
            missing -= width
    return routes


def paths_of_flow(
    graph: Graph, flows: Floats, root: int, demands: Mapping[int, float]
) -> dict[int, dict[Path, float]]:
    """`decompose` on a network, where a demand too small to show in `flows` gets a path of fewest hops."""
    routes = decompose(graph.tails, graph.heads, flows, root, demands)
    for node in (node for node, paths in routes.items() if not paths):
        tree = graph.trees(np.ones(graph.arc_count), np.array([root]))
        routes[node] = {tree.paths(np.array([0]), np.array([node]))[0]: demands[node]}
    return routes


def _widest(
    leaving: Mapping[int, list[tuple[int, int]]], room: dict[int, float], root: int, target: int, most: float
) -> tuple[Path, float]:
    waiting: list[tuple[float, int, int, Path]] = [(-most, 0, root, ())]
    settled = set()
    while waiting:
        minus_width, hops, node, path = heapq.heappop(waiting)
        if node == target:
            return path, -minus_width
        if node not in settled:
            settled.add(node)
            for arc, head in leaving.get(node, ()):
                if head not in settled and room[arc] > 0:
                    heapq.heappush(waiting, (max(minus_width, -room[arc]), hops + 1, head, (*path, arc)))
    return (), 0.0


def without_loops(graph: Graph, walk: Path) -> Path:
    """`walk` with everything between two visits to one node cut out."""
    nodes, path = [int(graph.tails[walk[0]])], list[int]()
    for arc in walk:
        if (head := int(graph.heads[arc])) in nodes:
            kept = nodes.index(head)
            del nodes[kept + 1 :], path[kept:]
        else:
            nodes.append(head)
            path.append(arc)
    return tuple(path)


def loop_free(graph: Graph, shares: dict[Path, float]) -> dict[Path, float]:
    """One pair's shares, with each walk's share moved to its loop-free path."""
    merged: dict[Path, float] = defaultdict(float)
    for walk, share in shares.items():
        merged[without_loops(graph, walk)] += share
    return dict(merged)
