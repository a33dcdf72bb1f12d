import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitwood.algorithms.oblivious.tunnels import route_on_links
from splitwood.algorithms.oblivious.two_phase import Options
from splitwood.algorithms.oblivious.two_phase.hose import Hose
from splitwood.algorithms.oblivious.two_phase.solve import maximise_throughput
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.verify import verify
from splitwood.formats import NetworkOptions
from splitwood.graph.arcs import Graph
from splitwood.model import Arc, Network, Traffic, TrafficSet
from splitwood.problems import load_problem
from splitwood.running.monitor import Monitor
from tests.examples import random_problem, two_users


def hose_problem(network):
    return load_problem(network, method="two-phase")


def mesh(count, capacity=1e9):
    nodes = tuple(map(str, range(count)))
    return Network(nodes, tuple(Arc(a, b, capacity) for a, b in itertools.permutations(nodes, 2)))


def random_hose(seed, nodes, routers=False):
    random = np.random.default_rng(seed)
    limits = random.integers(0, 5, (2, nodes)) * 1e9
    limits[0, 0] = limits[1, 1] = 1e9
    capacity = np.where(routers & (random.random(nodes) < 0.7), random.uniform(2e9, 9e9, nodes), np.inf)
    return Hose(*limits, capacity)


def throughput(network, hose, **options):
    return maximise_throughput(Graph(network), hose, Options(**options), Monitor())[0]


@pytest.mark.parametrize(
    ("number", "best", "equal_over_best"),
    [(1221, 0.01720, 0.7756), (1239, 0.06827, 0.3978), (1755, 0.04062, 0.6137), (3967, 0.02565, 0.8908)],
)
def test_rocketfuel_maps_match_the_paper(shared, number, best, equal_over_best):
    file = shared / f"data/rocketfuel/{number}/weights.intra"
    problem = load_problem(file, method="two-phase", network_options=NetworkOptions(pops=True))
    figures = run_method("two-phase", problem).figures
    equal = throughput(problem.network, Hose.around(problem, print), equal_split=True)
    assert figures["throughput"] == pytest.approx(best, abs=0.6e-5)
    assert equal / figures["throughput"] == pytest.approx(equal_over_best, abs=0.5e-4)
    assert figures["efficiency"] == pytest.approx(1)


def test_a_full_mesh_needs_links_of_two_nth_of_the_limit():
    # Valiant's result. Each node's limit is its 4 links, so the throughput is 5 / (2 * 4).
    figures = run_method("two-phase", hose_problem(mesh(5)), equal_split=True).figures
    assert figures["throughput"] == pytest.approx(5 / 8)
    assert figures["shares"] == dict.fromkeys("01234", pytest.approx(0.2))


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(4, 8), st.sampled_from([0.05, 0.2, 1.0]), *[st.booleans()] * 3)
def test_the_programs_agree_and_the_scheme_is_within_epsilon(
    seed, nodes, epsilon, equal, routers, undirected
):
    network = replace(random_problem(seed, nodes).network, undirected=undirected)
    hose = random_hose(seed, nodes, routers)
    best = throughput(network, hose, equal_split=equal)
    assert throughput(network, hose, equal_split=equal, formulation="link") == pytest.approx(best, rel=1e-6)
    assert (
        best / (1 + epsilon)
        <= throughput(network, hose, equal_split=equal, epsilon=epsilon)
        <= best * 1.000001
    )


@pytest.mark.parametrize("seed", range(3))
def test_node_capacities_equal_the_papers_split_graph(seed):
    network, hose = random_problem(seed).network, random_hose(seed, 6)
    capacity = np.random.default_rng(seed).uniform(5e8, 2e9, 6)
    routers = tuple(f"router {node}" for node in network.nodes)
    uplinks = [
        Arc(*ends, limit)
        for node, router, limit in zip(network.nodes, routers, capacity, strict=True)
        for ends in ((node, router), (router, node))
    ]
    graph = Graph(Network(routers + network.nodes, (*network.arcs, *uplinks)))
    on_routers = Hose(np.pad(hose.ingress, (0, 6)), np.pad(hose.egress, (0, 6)), np.full(12, np.inf))
    patterns = on_routers.patterns(np.arange(6), graph.unit)
    expected = route_on_links(graph, patterns).throughput(graph, patterns)
    assert throughput(network, replace(hose, capacity=capacity)) == pytest.approx(expected)
    assert expected < throughput(network, hose)


@pytest.mark.parametrize("options", [{}, {"equal_split": True}, {"epsilon": 0.2}, {"formulation": "link"}])
def test_the_plan_keeps_its_promise_and_passes_the_intermediate_nodes(options):
    plan = run_method("two-phase", hose_problem(random_problem(3, 7).network), **options)
    assert verify(plan).ok
    assert plan.bound <= (1 + 1e-6) / plan.figures["throughput"]
    assert 0 < plan.figures["efficiency"] <= 1
    assert sum(plan.figures["shares"].values()) == pytest.approx(1)
    for pair, ratios in zip(plan.pairs, plan.table.by_pair(plan.regions[0].split), strict=True):
        visits = [{pair.source, *(plan.network.arcs[arc].target for arc in path)} for path in pair.paths]
        for node, share in plan.figures["shares"].items():
            assert ratios @ [node in nodes for nodes in visits] >= share - 1e-6


@pytest.mark.parametrize("scale", [1.0, 1e12])
def test_the_units_do_not_matter(scale):
    found = run_method("two-phase", hose_problem(random_problem(1, scale=scale).network)).figures
    usual = run_method("two-phase", hose_problem(random_problem(1).network)).figures
    assert found["throughput"] == pytest.approx(usual["throughput"])


def test_limits_come_from_measured_traffic():
    traffic = Traffic((("0", "1"), ("0", "2")), np.array([[3e8, 0], [1e8, 1e8]]))
    hose = Hose.around(load_problem(mesh(3), method="two-phase", traffic=traffic), print)
    assert (hose.ingress.tolist(), hose.egress.tolist()) == ([3e8, 0, 0], [0, 3e8, 1e8])


def test_another_set_is_wrapped_in_a_hose():
    notes = []
    hose = Hose.around(two_users(), notes.append)
    assert hose.ingress == pytest.approx([1e7, 0, 2e7, 0])
    assert hose.egress == pytest.approx([0, 0, 0, 2e7])
    assert "no hose" in notes[0]
    assert verify(run_method("two-phase", two_users())).ok
    box = TrafficSet(upper=(1e6, 2e6))
    assert run_method("two-phase", replace(two_users(), traffic_set=box)).traffic_set == box


def test_a_network_in_two_parts_is_refused():
    arcs = (Arc("a", "b", 1), Arc("b", "a", 1), Arc("c", "d", 1), Arc("d", "c", 1))
    with pytest.raises(InputError, match="every source can reach"):
        run_method("two-phase", hose_problem(Network(tuple("abcd"), arcs)))


@pytest.mark.slow
def test_a_plan_too_large_for_memory_is_refused():
    nodes = tuple(map(str, range(130)))
    arcs = tuple(Arc(*ends, 1e9) for a, b in itertools.pairwise(nodes) for ends in ((a, b), (b, a)))
    problem = load_problem(Network(nodes, arcs), method="two-phase", pairs="all")
    with pytest.raises(InputError, match="too large for memory"):
        run_method("two-phase", problem, equal_split=True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--epsilon", "0"], "--epsilon must be from"),
        (["--epsilon", "-0.1"], "--epsilon must be from"),
        (["--epsilon", "1.5"], "--epsilon must be from"),
        (["--epsilon", "nan"], "--epsilon must be a number"),
        (["--epsilon", "0.1", "--formulation", "link"], "does not apply"),
        (["--node-capacity", "0"], "--node-capacity"),
        (["--node-capacity", "fast"], "--node-capacity"),
    ],
)
def test_bad_options_are_refused(cli, flags, words):
    cli("solve", "abilene", "--method", "two-phase", *flags).assert_refused(words)


def test_node_capacity_takes_a_unit(cli):
    def solve(*flags):
        return cli("solve", "abilene", "--method", "two-phase", "--json", *flags).json["throughput"]

    assert solve("--node-capacity", "1G") == pytest.approx(solve("--node-capacity", "1e9"))
    assert solve("--node-capacity", "1G") < solve() / 2
