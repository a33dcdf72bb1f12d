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
