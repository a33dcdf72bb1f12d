"""How the path selections compare: Tables III and IV, Figures 2 to 4."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from splitwood.algorithms.oblivious.more.solve import gravity_matrix
from splitwood.model import Arc, Network
from splitwood.programs.oblivious_ratio import oblivious_ratio
from splitwood.reproduce.experiment import Case, Experiment, Plot, Row, Size
from splitwood.reproduce.papers.more.routings import all_pairs, over_optimum, plan_of

_ROUTINGS = ("WtOpt", "sp20", "mix20", "focus20", "AC")
_TABLE_III = {
    "AS1755": (27.840, 3.306, 2.718, 1.950, 1.781),
    "AS3967": (17.613, 3.442, 5.061, 3.428, 1.623),
    "AS6461": (28.889, 4.250, 4.250, 2.107, 1.910),
}
_TABLE_IV = {("AS1755", "mix20"): 1.068, ("AS3967", "focus20"): 1.156, ("AS6461", "focus20"): 1.513}


def _selection_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for routing, printed in zip(_ROUTINGS, _TABLE_III.get(name, [None] * 5), strict=True):
        yield {"routing": routing, "paper": printed}


def _margin_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for margin in (2.0,) if size.quick and len(network.links) > 25 else (1.5, 2.0, 3.0, 5.0):
        for routing in _ROUTINGS[2:4] if size.quick else _ROUTINGS[1:]:
            yield {
                "margin": margin,
                "routing": routing,
                "paper": _TABLE_IV.get((name, routing)) if margin == 2 else None,
            }


def _ratio(network: Network, case: Case) -> Iterator[Row]:
    plan = plan_of(network, case["routing"], case.get("margin"))
    yield {"oblivious_ratio": plan.figures.get("oblivious_ratio") or oblivious_ratio(plan).ratio}


def _matrix_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for traffic in ("unknown", "margin 2"):
        for routing in ("InvCap", "WtOpt", "mix20", "focus20"):
            yield {"traffic": traffic, "routing": routing, "matrices": len(size.seed_range(10, 100))}


def _random_matrices(network: Network, case: Case) -> Iterator[Row]:
    known, base = case["traffic"] != "unknown", gravity_matrix(all_pairs(network))
    plan = plan_of(network, case["routing"], 2.0 if known and case["routing"].endswith("20") else None)
    random = np.random.default_rng(0)
    for _ in range(case["matrices"]):
        rates = random.uniform(base / 2, base * 2) if known else random.uniform(10, 100, len(base))
        yield {"over_optimum": over_optimum(plan.table, plan.regions[0].split, rates)}


def _topology_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    nodes = min(len(network.nodes), 10 if size.quick else 25)
    for seed in size.seed_range(2, 10):
        yield from ({"nodes": nodes, "routing": routing, "seed": seed} for routing in _ROUTINGS[2:])


def _random_topology(network: Network, case: Case) -> Iterator[Row]:
    """A random tree, with random links added up to the map's mean degree."""
    random, nodes = np.random.default_rng(case["seed"]), case["nodes"]
    graph = nx.random_labeled_tree(nodes, seed=case["seed"])
    spare = max(round(len(network.links) * nodes / len(network.nodes)) - nodes + 1, 0)
    graph.add_edges_from(random.permutation(sorted(nx.non_edges(graph)))[:spare].tolist())
    arcs: list[Arc] = []
    for (one, other), capacity in zip(graph.edges, random.uniform(1e10, 1e11, len(graph.edges)), strict=True):
        arcs += Arc(str(one), str(other), capacity), Arc(str(other), str(one), capacity)
    return _ratio(Network(tuple(map(str, graph)), tuple(arcs), undirected=True), case)


EXPERIMENTS = (
    Experiment(
        "path-selection",
        "Oblivious ratio with no knowledge of traffic (Table III)",
        _selection_cases,
        _ratio,
        ("map", "routing"),
        (Plot("path-selection", "Oblivious ratio, any traffic", "routing", "oblivious_ratio"),),
    ),
    Experiment(
        "margin",
        "Oblivious ratio against the error margin (Table IV, Figure 2)",
        _margin_cases,
        _ratio,
        ("map", "margin", "routing"),
        (
            Plot(
                "margin", "Oblivious ratio around a gravity matrix", "margin", "oblivious_ratio", ("routing",)
            ),
        ),
    ),
    Experiment(
        "random-matrices",
        "Utilisation over the optimum on random matrices (Figure 3)",
        _matrix_cases,
        _random_matrices,
        ("map", "traffic", "routing"),
        (Plot("random-matrices", "Random matrices", "traffic", "over_optimum", ("routing",)),),
    ),
    Experiment(
        "random-topologies",
        "Oblivious ratio on random networks as dense as the map (Figure 4)",
        _topology_cases,
        _random_topology,
        ("map", "routing"),
        (Plot("random-topologies", "Random networks", "routing", "oblivious_ratio"),),
    ),
)
