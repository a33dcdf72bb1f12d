"""Where the nodes of a network go in a picture."""

import math

import networkx as nx
import numpy as np

from splitwood.model import Floats, Network

WIDTH, HEIGHT = 520, 380
_MARGIN = np.array([44.0, 26.0])
# Nodes this far apart leave room for their names, even where the picture is shrunk to a phone.
_ROOM_FOR_A_NAME = 72.0
# Beyond this many nodes, the stress layout takes many seconds.
_MOST_FOR_STRESS_LAYOUT = 300


def lay_out(network: Network) -> Floats:
    """Each node's place: by geography where most have one, else by hop distance."""
    points = _by_geography(network)
    points = _by_distance(network) if points is None else points
    return _fit(_spread(_fit(points)))


def _by_geography(network: Network) -> Floats | None:
    """A node with no position goes among its neighbours."""
    known = {node: np.array(place) * [1, -1] for node, place in network.positions.items()}
    known = {node: place for node, place in known.items() if np.isfinite(place).all()}
    if len({tuple(place) for place in known.values()}) < 0.7 * len(network.nodes):
        return None
    graph = nx.Graph((arc.source, arc.target) for arc in network.arcs)
    for _, node in nx.bfs_edges(nx.compose(graph, nx.star_graph([0, *known])), 0):
        if node not in known:
            known[node] = np.mean([known[near] for near in graph[node] if near in known], axis=0)
    middle = np.mean(list(known.values()), axis=0)
    return np.array([known.get(node, middle) for node in network.nodes], dtype=np.float64)


def _by_distance(network: Network) -> Floats:
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(
        (network.node_index[arc.source], network.node_index[arc.target]) for arc in network.arcs
    )
    if len(graph) > _MOST_FOR_STRESS_LAYOUT:
        points = np.array(list(nx.spring_layout(graph, seed=0).values()), dtype=np.float64)
    else:
        hops = nx.floyd_warshall_numpy(graph)
        hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
        apart = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
        starts = [None, *(nx.random_layout(graph, seed=seed) for seed in range(1, min(200 // len(graph), 8)))]
        tries = (np.array(list(nx.kamada_kawai_layout(graph, apart, start).values())) for start in starts)
        points = min(tries, key=lambda tried: _crossings(tried[np.array(graph.edges)]))
    points -= points.mean(axis=0)
    widest_first: Floats = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return widest_first


def _crossings(segments: Floats) -> int:
    """How often two of the first thousand segments cross."""
    starts, ends = (segments[:1000, end] @ [1, 1j] for end in (0, 1))
    sides = [((others - starts[:, None]) * (ends - starts).conj()[:, None]).imag for others in (starts, ends)]
    straddles = sides[0] * sides[1] < -1e-12
    return int((straddles & straddles.T).sum()) // 2


def _fit(points: Floats) -> Floats:
    """Stretch to the picture, but one way no more than twice as much as the other."""
    size = np.array([WIDTH, HEIGHT])
    factors = (size - 2 * _MARGIN) / np.maximum(np.ptp(points, axis=0), 1e-9)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    fitted: Floats = (points - middle) * np.minimum(factors, 2 * factors.min()) + size / 2
    return fitted


def _spread(points: Floats) -> Floats:
    """Push apart nodes that would hide each other, as those of one city do."""
    if len(points) > _MOST_FOR_STRESS_LAYOUT:
        return points
    room = min(_ROOM_FOR_A_NAME, 0.6 * math.sqrt(WIDTH * HEIGHT / len(points)))
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    for _ in range(40):
        apart = points[:, None] - points[None]
        distance = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-9)
        points = points + 0.25 * (apart / distance * np.maximum(room - distance, 0.0)).sum(axis=1)
    return points
