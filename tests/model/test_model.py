import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitwood.errors import InputError
from splitwood.model import (
    Arc,
    Cut,
    Leaf,
    Network,
    Pair,
    PathTable,
    Row,
    Surge,
    Traffic,
    TrafficSet,
    Tree,
    bucket_counts,
    format_rate,
)
from tests.examples import random_problem, two_users, two_users_plan


@pytest.mark.parametrize("capacity", [0.0, -1.0, float("nan"), float("inf")])
def test_a_capacity_must_be_positive(capacity):
    with pytest.raises(InputError, match="link a->b: capacity must be a positive number"):
        Arc("a", "b", capacity)


def test_an_unknown_node_suggests_the_nearest():
    with pytest.raises(InputError, match="unknown node 'Pariss' \\(did you mean 'Paris'"):
        Network(("Paris", "Rome"), (Arc("Pariss", "Rome", 1.0),))


def test_parallel_links_pair_up_in_order():
    arcs = (
        Arc("a", "b", 1.0),
        Arc("a", "b", 2.0),
        Arc("b", "a", 1.0),
        Arc("b", "a", 2.0),
        Arc("a", "b", 3.0),
    )
    assert Network(("a", "b"), arcs).links == ((0, 2), (1, 3), (4,))


def test_loads_of_the_running_example():
    table, split = two_users().table, np.array([0.75, 0.25, 1.0])
    assert table.loads(split, np.array([8.0, 3.0])).tolist() == [3.0, 5.0, 2.0, 6.0]
    assert table.loads(split, np.array([[8.0, 3.0]])).tolist() == [[3.0, 5.0, 2.0, 6.0]]


def test_an_undirected_link_carries_both_directions():
    network = Network(("a", "b"), (Arc("a", "b", 10.0), Arc("b", "a", 10.0)), undirected=True)
    table = PathTable(network, [Pair("a", "b", ((0,),)), Pair("b", "a", ((1,),))])
    assert table.utilisation(np.ones(2), np.array([3.0, 4.0])).tolist() == [0.7, 0.7]


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        ((), "has no path"),
        (((9,),), "no arc 9"),
        (((2,),), "ends at '2'"),
        (((2, 0),), "does not start at '2'"),
    ],
)
def test_a_broken_path_is_named(paths, cause):
    with pytest.raises(InputError, match=cause):
        PathTable(two_users().network, [Pair("3", "4", paths)])


@pytest.mark.slow
@given(st.integers(0, 1000), st.integers(1, 100))
def test_buckets_add_up_and_miss_by_less_than_one(seed, buckets):
    table = random_problem(seed % 5, paths=3).table
    split = table.normalise(np.random.default_rng(seed).random(len(table.paths)).round(1))
    counts = bucket_counts(table, split, buckets)
    assert (table.pair_sums(counts) == buckets).all()
    assert np.abs(counts - split * buckets).max() < 1
    assert not counts[split == 0].any()


def test_a_rate_on_the_threshold_goes_low():
    plan = two_users_plan()
    assert [plan.region_of([rate, 0.0]) for rate in (0.0, 1e7, 1.0000001e7)] == [0, 0, 1]


def test_sums_and_weights_in_a_walk():
    tree = Tree((Cut((0, 2), 5.0, 1, 2), Leaf(0), Cut((0, 1), 0.0, 3, 4, (1.0, -1.0)), Leaf(1), Leaf(2)))
    for rates, region in [([2, 9, 3], 0), ([3, 4, 3], 1), ([3, 2, 3], 2)]:
        assert tree.region_of(rates) == region
        assert tree.nodes[tree.walk(np.array(rates, dtype=float))[1]] == Leaf(region)


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ((Cut((0,), 1.0, 0, 1), Leaf(0)), "node 0 is reached twice"),
        ((Cut((0,), 1.0, 1, 5), Leaf(0)), "no node 5"),
        ((Cut((7,), 1.0, 1, 2), Leaf(0), Leaf(1)), "pair indices from 0 to 1"),
        ((Leaf(0), Leaf(1)), "never reached"),
        ((Leaf(2),), "no region 2"),
    ],
)
def test_only_a_tree_is_accepted(nodes, cause):
    with pytest.raises(InputError, match=cause):
        dataclasses.replace(two_users_plan(), tree=Tree(nodes))


def test_membership_of_each_kind_of_limit():
    rates = np.array([[1.0, 1.0], [3.0, 1.0], [2.0, 2.0], [2.5, 2.0], [0.0, 0.0]])
    expected = {
        TrafficSet(surge=Surge((1.0, 1.0), (2.0, 2.0), 1.0)): [1, 1, 1, 0, 1],
        TrafficSet(lower=(1.0, 0.0), upper=(2.5, 2.0)): [1, 0, 1, 1, 0],
        TrafficSet(rows=(Row((0, 1), (1.0, -1.0), 0.5),)): [1, 0, 1, 1, 1],
    }
    for traffic_set, inside in expected.items():
        assert traffic_set.within_limits(rates).tolist() == inside


def test_traffic_follows_the_order_of_the_pairs():
    traffic = Traffic((("1", "4"), ("2", "4")), np.array([[5.0, 6.0]]))
    assert traffic.for_pairs(two_users().pairs).tolist() == [[0.0, 5.0]]


def test_rates_read_as_operators_write_them():
    assert [format_rate(rate) for rate in (0, 999_700, 2.5e9)] == ["0 bit/s", "1 Mbit/s", "2.5 Gbit/s"]
