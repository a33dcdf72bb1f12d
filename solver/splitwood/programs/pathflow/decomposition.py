"""From flows on arcs to flows on paths."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from splitwood.model import Floats, Indices, Path
from splitwood.programs.pathflow.demands import Graph

_NOISE = 1e-9


def decompose(tails: Indices, heads: Indices, flows: Floats, source: int, sink: int) -> dict[Path, float]:
    """Loop-free paths that carry `flows` from `source` to `sink`; flow that only circles is dropped.

    This is Algorithm PFC of Banner and Orda: follow arcs with flow to the sink, take off the least
    flow met, and repeat. Whole flows give whole path flows.
    """
    left = {int(arc): float(flows[arc]) for arc in np.flatnonzero(flows > _NOISE)}
    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in left:
        leaving[int(tails[arc])].append(arc)

    def take(arcs: Sequence[int]) -> float:
        amount = min(left[arc] for arc in arcs)
        for arc in arcs:
            left[arc] -= amount
            if left[arc] <= _NOISE:
                leaving[int(tails[arc])].remove(arc)
        return amount

    paths: dict[Path, float] = {}
    # Flow may circle through the sink and back to the source, so only the net flow is due.
    due = float(flows[tails == source].sum() - flows[heads == source].sum())
    while leaving[source] and due > _NOISE:
        walk: list[int] = []
        node, reached = source, {source: 0}
        while node != sink and leaving[node]:
            walk.append(max(leaving[node], key=left.__getitem__))
            node = int(heads[walk[-1]])
            if node in reached:
                take(walk[reached[node] :])
                break
            reached[node] = len(walk)
        else:
            # A walk that ends short of the sink followed the solver's noise.
            amount = take(walk if node == sink else walk[-1:])
            if node == sink:
                paths[tuple(walk)] = paths.get(tuple(walk), 0.0) + min(amount, due)
                due -= amount
    return paths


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
