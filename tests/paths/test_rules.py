import itertools
from collections import Counter

import networkx as nx
import pytest

from splitwood.errors import InputError
from splitwood.model import Arc, Network, PathTable
from splitwood.paths import select_paths
from tests.examples import random_problem, two_users


def every_path(network, source, target):
    graph = nx.MultiDiGraph((arc.source, arc.target, index, {}) for index, arc in enumerate(network.arcs))
    return [tuple(key for *_, key in path) for path in nx.all_simple_edge_paths(graph, source, target)]


def length(network, path):
    return sum(network.arcs[arc].weight for arc in path)


@pytest.mark.parametrize("seed", range(8))
def test_shortest_paths_match_an_enumeration(seed):
    network = random_problem(seed, nodes=7).network
    for pair in select_paths(network, list(itertools.permutations(network.nodes[:4], 2)), "shortest:5"):
        lengths = sorted(length(network, path) for path in every_path(network, pair.source, pair.target))
        assert [length(network, path) for path in pair.paths] == lengths[:5]
        assert len(set(pair.paths)) == len(pair.paths)


@pytest.mark.parametrize("seed", range(8))
def test_disjoint_paths_share_least_then_are_shortest(seed):
    def cost(paths):
        return sum(uses - 1 for uses in Counter(sum(paths, ())).values()), length(network, sum(paths, ()))

    ring = random_problem(seed, nodes=7).network
    network = Network((*ring.nodes, "spur"), (*ring.arcs, Arc("spur", "n0", 1.0)))
    pairs = select_paths(network, [("spur", "n3"), ("n1", "n5"), ("n2", "n3")], "disjoint:2")
    for pair in PathTable(network, pairs).pairs:
        couples = itertools.combinations(every_path(network, pair.source, pair.target), 2)
        assert cost(pair.paths) == min(map(cost, couples))


@pytest.mark.parametrize("seed", range(8))
def test_node_disjoint_paths_share_the_fewest_nodes_then_links(seed):
    def cost(paths):
        arcs = sum(paths, ())
        nodes = [network.arcs[arc].source for arc in arcs]
        return len(nodes) - len(set(nodes)), len(arcs) - len(set(arcs)), length(network, arcs)

    # Two rings that meet in one node, so that some pairs must share it.
    ring = random_problem(seed, nodes=6).network
    loop = [Arc(a, b, 1.0) for hop in ("n0 x", "x y", "y n0") for a, b in (hop.split(), hop.split()[::-1])]
    network = Network((*ring.nodes, "x", "y"), (*ring.arcs, *loop))
    for pair in select_paths(network, list(itertools.permutations(network.nodes[2:], 2)), "node-disjoint:2"):
        couples = itertools.combinations(every_path(network, pair.source, pair.target), 2)
        assert cost(pair.paths) == min(map(cost, couples))


def test_link_disjoint_paths_may_share_a_node_that_node_disjoint_ones_avoid():
    weights = {"sm": 1, "mt": 1, "sa": 1, "am": 1, "mb": 1, "bt": 1, "st": 9}
    network = Network(tuple("sambt"), tuple(Arc(a, b, 1.0, weight) for (a, b), weight in weights.items()))
    assert (6,) not in select_paths(network, [("s", "t")], "disjoint:2")[0].paths
    assert select_paths(network, [("s", "t")], "node-disjoint:2")[0].paths == ((0, 1), (6,))


def test_the_shortest_path_does_not_block_a_disjoint_pair():
    weights = {"sa": 1, "ab": 1, "bt": 1, "sb": 5, "at": 5}
    network = Network(tuple("sabt"), tuple(Arc(a, b, 1.0, weight) for (a, b), weight in weights.items()))
    assert set(select_paths(network, [("s", "t")])[0].paths) == {(0, 4), (3, 2)}


@pytest.mark.parametrize("rule", ["disjoint:3", "shortest:3"])
def test_parallel_links_are_separate_paths(rule):
    network = Network(("a", "b"), (Arc("a", "b", 1.0), Arc("a", "b", 1.0)))
    assert select_paths(network, [("a", "b")], rule)[0].paths == ((0,), (1,))


@pytest.mark.parametrize(
    ("ends", "rule", "cause"),
    [
        (("4", "1"), "disjoint:2", "pair 4->1: no path leads from '4' to '1'"),
        (("1", "9"), "disjoint:2", "unknown node '9'"),
        (("1", "4"), "shortest:0", "needs a count from 1"),
        (("1", "4"), "disjiont:2", "did you mean 'disjoint'"),
    ],
)
def test_refusals(ends, rule, cause):
    with pytest.raises(InputError, match=cause):
        select_paths(two_users().network, [ends], rule)
