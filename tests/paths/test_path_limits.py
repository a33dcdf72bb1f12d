import numpy as np
import pytest

from splitwood.algorithms.method import PathOptions
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.model import Arc, Network, Pair, Problem
from splitwood.paths.limits import allowed_paths, busiest_paths
from tests.examples import two_users


def parallel(delays, paths):
    arcs = tuple(Arc("a", "b", 1e9, delay=delay) for delay in delays)
    return Problem(Network(("a", "b"), arcs), (Pair("a", "b", tuple((arc,) for arc in paths)),))


def test_a_path_that_equals_the_delay_limit_is_allowed():
    arcs = (Arc("a", "m", 1, delay=0.1), Arc("m", "b", 1, delay=0.2), Arc("a", "b", 1, delay=0.31))
    problem = Problem(Network(("a", "m", "b"), arcs), (Pair("a", "b", ((0, 1), (2,))),))
    assert allowed_paths(problem, PathOptions(max_delay=0.3)).tolist() == [True, False]


def test_stretch_is_over_the_networks_shortest_path():
    assert allowed_paths(parallel([2, 3, 4], [1, 2]), PathOptions(max_stretch=1.5)).tolist() == [True, False]


def test_stretch_goes_by_weight_where_delays_are_missing():
    assert allowed_paths(two_users(), PathOptions(max_stretch=1.9)).tolist() == [True, False, True]


def test_the_busiest_paths_are_kept_of_those_that_meet_the_other_limits():
    problem, split = parallel([1, 2, 3, 9], range(4)), np.array([0.1, 0.15, 0.25, 0.5])
    within, every = allowed_paths(problem, PathOptions(max_delay=5)), allowed_paths(problem, PathOptions())
    assert busiest_paths(problem.table, within, split, 2).tolist() == [False, True, True, False]
    assert busiest_paths(problem.table, every, 0 * split, 1).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (
            {"max_delay": 2.5},
            r"pair a->b: no path meets --max-delay 2.5; its best is 3 ms .*\(2 ms is possible",
        ),
        ({"max_stretch": 1.2}, "pair a->b: no path meets --max-stretch 1.2; its best is 1.5 "),
        ({"max_paths": 0}, "at least 1"),
    ],
)
def test_an_impossible_limit_names_the_pair_and_its_best(limits, message):
    with pytest.raises(InputError, match=message):
        run_method("oblivious", parallel([2, 3, 4], [1, 2]), **limits)


def test_a_delay_limit_needs_delays():
    with pytest.raises(InputError, match="link 1->2: has no delay"):
        allowed_paths(two_users(), PathOptions(max_delay=5))
