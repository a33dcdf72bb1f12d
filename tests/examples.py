"""Small problems and plans that many tests share."""

import itertools

import networkx as nx
import numpy as np

from splitwood.model import Arc, Cut, Leaf, Network, Pair, Plan, Problem, Region, TrafficSet, Tree


def two_users(capacity=1e7):
    """The main paper's running example."""
    ends = [("1", "2"), ("2", "4"), ("3", "2"), ("3", "4")]
    network = Network(("1", "2", "3", "4"), tuple(Arc(a, b, capacity) for a, b in ends))
    return Problem(network, (Pair("3", "4", ((3,), (2, 1))), Pair("1", "4", ((0, 1),))))


def two_users_plan():
    """Direct while 3->4 fits its own link, half and half above that. The worst case is 1.5."""
    problem = two_users()
    return Plan(
        problem.network,
        problem.pairs,
        TrafficSet(routable=True),
        Tree((Cut((0,), 1e7, 1, 2), Leaf(0), Leaf(1))),
        (Region(np.array([1.0, 0.0, 1.0]), 1.0), Region(np.array([0.5, 0.5, 1.0]), 1.5)),
        bound=1.5,
        static=Region(np.array([2 / 3, 1 / 3, 1.0]), 4 / 3),
    )


def random_problem(seed, nodes=6, pairs=4, paths=2, scale=1e9):
    """A ring with chords and uneven capacities, with each pair's shortest few paths."""
    rng = np.random.default_rng(seed)
    graph = nx.cycle_graph(nodes)
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(nodes // 2))
    arcs, index = [], {}
    for a, b in graph.edges:
        capacity, weight = float(rng.integers(1, 5)) * scale, float(rng.integers(1, 4))
        for ends in ((a, b), (b, a)):
            index[ends] = len(arcs)
            arcs.append(Arc(f"n{ends[0]}", f"n{ends[1]}", capacity, weight))
    chosen = []
    for a, b in rng.permutation(list(itertools.permutations(range(nodes), 2)))[:pairs].tolist():
        routes = itertools.islice(nx.shortest_simple_paths(graph, a, b), paths)
        chosen.append(
            Pair(f"n{a}", f"n{b}", tuple(tuple(index[hop] for hop in itertools.pairwise(r)) for r in routes))
        )
    return Problem(Network(tuple(f"n{node}" for node in range(nodes)), tuple(arcs)), tuple(chosen))
