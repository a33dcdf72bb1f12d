from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.graph.arcs import Graph
from splitwood.graph.decomposition import paths_of_flow
from splitwood.model import Arc, Network
from splitwood.paths import select_paths
from splitwood.problems import load_problem
from tests.examples import random_problem


def network_of(*routes):
    links = dict.fromkeys(hop for route in routes for hop in pairwise(route))
    arcs = tuple(Arc(*ends, 1e9) for link in links for ends in (link, link[::-1]))
    return Network(tuple(dict.fromkeys("".join(routes))), arcs)


def routes(network, rule):
    (pair,) = select_paths(network, [("s", "t")], rule)
    return ["s" + "".join(network.arcs[arc].target for arc in path) for path in pair.paths]


def test_mix_puts_a_disjoint_path_before_a_shorter_one():
    network = network_of("sat", "sabt", "scdeft")
    assert routes(network, "mix:2") == ["sat", "scdeft"]
    assert routes(network, "mix:9") == ["sat", "scdeft", "sabt"]


def test_mix_passes_over_a_disjoint_path_four_hops_longer():
    assert routes(network_of("sat", "sabt", "scdefgt"), "mix:2") == ["sat", "sabt"]


@pytest.mark.parametrize("rule", ["mix", "focus"])
def test_paths_are_distinct_loop_free_and_no_more_than_asked(rule):
    problem = load_problem(random_problem(0, 8).network, paths=f"{rule}:3")
    assert problem.table.counts.max() == 3
    for pair in problem.pairs:
        assert len(set(pair.paths)) == len(pair.paths)
        for path in pair.paths:
            assert len({pair.source, *(problem.network.arcs[arc].target for arc in path)}) == len(path) + 1


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["mix:2", "focus:2"])
def test_a_tree_grows_on_them(cli, rule):
    arguments = "solve", "nsfnet", "--pairs", "random:4", "--paths", rule, "--json", "--regions"
    assert cli(*arguments, 4).json["bound"] <= cli(*arguments, 1).json["bound"] + 1e-9


def test_focus_comes_close_to_all_paths():
    problem = load_problem(replace(random_problem(1, 9).network, undirected=True), paths="focus:20")
    on_paths, on_arcs = (run_method(m, problem).figures["oblivious_ratio"] for m in ("more", "arc-oblivious"))
    assert on_arcs - 1e-6 <= on_paths <= 1.02 * on_arcs


def test_focus_refuses_a_large_network_at_once():
    with pytest.raises(InputError, match="too large a problem for focus:2; use --paths mix:2"):
        load_problem(random_problem(0, 120).network, pairs="all", paths="focus:2")


def test_decomposition_leaves_out_flow_that_circles():
    network = network_of("sat", "st", "abca")
    flows = {"sa": 0.25, "at": 0.25, "st": 0.75, "ab": 2, "bc": 2, "ca": 2}
    flow = np.array([flows.get(arc.source + arc.target, 0.0) for arc in network.arcs])
    assert paths_of_flow(Graph(network), flow, 0, {2: 1.0}) == {2: {(4,): 0.75, (0, 2): 0.25}}
