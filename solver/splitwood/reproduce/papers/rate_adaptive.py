"""Section 8 of the main paper: its Figures 9, 10 and 11.

A scenario is a seeded draw of pairs, each with two maximally node-disjoint paths, on the routable set.
"""

import functools
import itertools
import time
from collections.abc import Iterable, Iterator

from splitwood.algorithms.registry import run_method
from splitwood.evaluate.congestion import congestion_on, congestion_probability
from splitwood.evaluate.sampling import Sample, sample_set
from splitwood.formats import NetworkOptions
from splitwood.geometry.traffic_polytope import Capacity, throughput_polytope
from splitwood.geometry.triangulation import Triangulation
from splitwood.model import Arc, Network, Problem
from splitwood.paths import select_paths
from splitwood.problems.pairs import bimodal_pairs
from splitwood.reproduce.experiment import Case, Paper, Plot, Row, Size

# Each case names the rule, so that a journal measured on other paths is not resumed.
_PATHS = "node-disjoint:2"
_SAMPLES = 2000
_EXACT_PAIRS = 5
# With --quick: the greatest depth for each search and number of pairs.
_QUICK_DEPTH = {"paper": {7: 3, 14: 2, 21: 1}, "best": {7: 4, 14: 3, 21: 2}}


_BOUND, _CONGESTION = "worst-case utilisation", "probability of congestion"
_SINGLE = "The best single split"

PAPER = Paper(
    "rate-adaptive",
    "Németh and Rétvári, on distributed, centralized and hybrid rate-adaptive multipath routing",
    maps=("nsfnet", "geant", "att"),
    quick_maps=("nsfnet", "att"),
    network_options=NetworkOptions(pops=True, drop_leaves=True),
)


def _scenario(network: Network, pairs: int, seed: int) -> Problem:
    return Problem(network, select_paths(network, bimodal_pairs(network, pairs, seed), _PATHS))


def _fitting(network: Network, counts: Iterable[int]) -> list[int]:
    return [count for count in counts if count <= len(network.nodes) * (len(network.nodes) - 1)]


def _oblivious_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    counts = (1, 2, 3, 5, 7, 10, 14, 21) if size.quick else range(1, 22)
    for seed in size.seed_range(quick=5, full=50):
        yield from ({"paths": _PATHS, "pairs": pairs, "seed": seed} for pairs in _fitting(network, counts))


@PAPER.experiment(
    "oblivious",
    "One split: worst case and probability of congestion against pairs (Figure 9)",
    _oblivious_cases,
    ("map", "pairs"),
    Plot("oblivious-bound", _SINGLE, "pairs", "bound", y_label=_BOUND),
    Plot("oblivious-congestion", _SINGLE, "pairs", "congestion_probability", y_label=_CONGESTION),
)
def _oblivious(network: Network, case: Case) -> Iterator[Row]:
    plan = run_method("oblivious", _scenario(network, case["pairs"], case["seed"]))
    congestion = congestion_probability(plan, _SAMPLES if case["pairs"] > _EXACT_PAIRS else None)
    yield {"bound": plan.bound, "congestion_probability": congestion.probability}


def _centralized_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for seed in size.seed_range(quick=3, full=10):
        for pairs in _fitting(network, range(1, 8 if size.quick else 10)):
            for construction in ("linear", "triangulation"):
                yield {"paths": _PATHS, "pairs": pairs, "construction": construction, "seed": seed}


@PAPER.experiment(
    "centralized",
    "Centralized routing: regions against pairs (Figure 10)",
    _centralized_cases,
    ("map", "pairs", "construction"),
    Plot("centralized-regions", "Centralized routing", "pairs", "regions", ("construction",), log_y=True),
)
def _centralized(network: Network, case: Case) -> Iterator[Row]:
    problem = _scenario(network, case["pairs"], case["seed"])
    if case["construction"] == "linear":
        plan = run_method("centralized", problem, construction="linear")
        yield {"regions": len(plan.regions), "leaves": (len(plan.tree.nodes) + 1) // 2}
    else:
        # Counting the simplices reaches much further than building a plan from them.
        yield {"regions": Triangulation(throughput_polytope(Capacity(problem.table))).count()}


def _by_depth(column: str, title: str, label: str, log_y: bool = False) -> Plot:
    name = f"hybrid-{column.partition('_')[0]}"
    return Plot(
        name, title, "depth", column, ("search", "routing"), ("map", "pairs"), y_label=label, log_y=log_y
    )


def _hybrid_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    seeds, counts = size.seed_range(quick=2, full=50), _fitting(network, (7, 14, 21))
    variants = itertools.product(seeds, counts, ("paper", "best"), ("linear", "affine"))
    for seed, pairs, search, routing in variants:
        case = {"paths": _PATHS, "pairs": pairs, "search": search, "routing": routing}
        for depth in range(1 + (_QUICK_DEPTH[search][pairs] if size.quick else 8)):
            yield {**case, "depth": depth, "seed": seed}


@PAPER.experiment(
    "hybrid",
    "Hybrid routing against depth, with the paper's search and ours (Figure 11)",
    _hybrid_cases,
    ("map", "pairs", "search", "routing", "depth"),
    _by_depth("bound", "Hybrid routing: the worst case", _BOUND),
    _by_depth("congestion_probability", "Hybrid routing: congestion", _CONGESTION),
    _by_depth("regions", "Hybrid routing: regions in use", "regions", log_y=True),
)
def _hybrid(network: Network, case: Case) -> Iterator[Row]:
    """At each depth, the best-first search gets as many regions as the paper's can have."""
    problem, sample = _sampled(network.nodes, network.arcs, network.undirected, case["pairs"], case["seed"])
    limit = {"depth": case["depth"]} if case["search"] == "paper" else {"regions": 2 ** case["depth"]}
    started = time.process_time()
    plan = run_method("hybrid", problem, search=case["search"], affine=case["routing"] == "affine", **limit)
    seconds = time.process_time() - started
    yield {
        "bound": plan.bound,
        "congestion_probability": congestion_on(plan, sample).probability,
        "regions": len(plan.regions),
        "cpu_seconds": seconds,
    }


@functools.lru_cache(maxsize=2)
def _sampled(
    nodes: tuple[str, ...], arcs: tuple[Arc, ...], undirected: bool, pairs: int, seed: int
) -> tuple[Problem, Sample]:
    """Every plan of a scenario is judged on the same matrices."""
    problem = _scenario(Network(nodes, arcs, undirected=undirected), pairs, seed)
    return problem, sample_set(problem.table, problem.traffic_set, _SAMPLES)
