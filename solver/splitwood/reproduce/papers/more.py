"""Li, Bai, Harms and Holte: Tables III and IV, Figures 2 to 4, and as fluid flow Figures 5 to 10."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace

import networkx as nx
import numpy as np

from splitwood.algorithms.baselines.igp import ecmp_plan
from splitwood.algorithms.oblivious.more.igp_weights import optimise_weights
from splitwood.algorithms.oblivious.more.solve import gravity_matrix, respond
from splitwood.algorithms.oblivious.more.texcp import StepBalancer
from splitwood.algorithms.oblivious.tunnels import Patterns, least_utilisation, route_on_paths
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.hashing import compare_schemes, shifted
from splitwood.formats import NetworkOptions
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Arc, Floats, Network, PathTable, Plan, Problem
from splitwood.problems import load_problem
from splitwood.programs.oblivious_ratio import adversary, oblivious_ratio, ratio_after
from splitwood.programs.optimum import Optimiser
from splitwood.programs.static_plan import on_routes
from splitwood.reproduce.experiment import Case, Paper, Plot, Row, Size
from splitwood.running.monitor import Monitor

_RULES = {"sp20": "shortest:20", "mix20": "mix:20", "focus20": "focus:20"}
_ROUTINGS = ("WtOpt", "sp20", "mix20", "focus20", "AC")
_TABLE_III = {
    "AS1755": (27.840, 3.306, 2.718, 1.950, 1.781),
    "AS3967": (17.613, 3.442, 5.061, 3.428, 1.623),
    "AS6461": (28.889, 4.250, 4.250, 2.107, 1.910),
}
_TABLE_IV = {("AS1755", "mix20"): 1.068, ("AS3967", "focus20"): 1.156, ("AS6461", "focus20"): 1.513}


def _by_hops(network: Network) -> Network:
    """The paper's shortest paths count hops."""
    return replace(network, arcs=tuple(replace(arc, weight=1.0) for arc in network.arcs))


PAPER = Paper(
    "more",
    "Li, Bai, Harms and Holte, Multipath Oblivious Routing for Traffic Engineering",
    maps=("abilene", "nsfnet", "geant"),
    quick_maps=("abilene",),
    network_options=NetworkOptions(pops=True, undirected=True),
    prepare=_by_hops,
)


def _all_pairs(network: Network, rule: str = "shortest:1") -> Problem:
    return load_problem(network, paths=rule, pairs="all")


def plan_of(network: Network, routing: str, margin: float | None = None) -> Plan:
    """`routing` is InvCap, WtOpt, sp20, mix20, focus20 or AC. A `margin` is around the gravity matrix."""
    return _plan_of(network.nodes, network.arcs, network.undirected, routing, margin)


def _over_optimum(plan: Plan, rates: Floats) -> float:
    """The paper's MLU/OPT."""
    best = least_utilisation(Graph(plan.network), pair_ends(plan.network, plan.pairs), rates)
    return float(plan.table.utilisation(plan.regions[0].split, rates).max()) / best


def _lognormal_matrix(problem: Problem, random: np.random.Generator) -> Floats:
    """Lognormal rates, the largest between the nodes with the most capacity (Nucci, Sridharan and Taft)."""
    graph, ends = Graph(problem.network), np.array(pair_ends(problem.network, problem.pairs))
    fan_out = np.bincount(graph.tails, problem.network.capacities, graph.node_count)
    degree = np.bincount(graph.tails, minlength=graph.node_count)
    rates = np.empty(len(problem.pairs))
    order = np.lexsort((degree[ends].min(axis=0), fan_out[ends].min(axis=0)))
    rates[order] = np.sort(random.lognormal(size=len(rates)))
    return rates * float(gravity_matrix(problem).sum() / rates.sum())


@functools.lru_cache(maxsize=32)
def _plan_of(
    nodes: tuple[str, ...], arcs: tuple[Arc, ...], undirected: bool, routing: str, margin: float | None
) -> Plan:
    network = Network(nodes, arcs, undirected=undirected)
    if routing in _RULES:
        return run_method("more", _all_pairs(network, _RULES[routing]), margin=margin)
    problem = _all_pairs(network)
    if routing == "WtOpt":
        random = np.random.default_rng(0)
        matrices = np.array([_lognormal_matrix(problem, random) for _ in range(5)])
        return ecmp_plan(problem, optimise_weights(problem, matrices, 0, Monitor()))
    if routing == "InvCap":
        return run_method("ecmp-inverse-capacity", problem)
    return run_method("arc-oblivious", problem, margin=margin)


def _selection_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for routing, printed in zip(_ROUTINGS, _TABLE_III.get(name, [None] * 5), strict=True):
        yield {"routing": routing, "paper": printed}


def _margin_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for margin in (2.0,) if size.quick and len(network.links) > 25 else (1.5, 2.0, 3.0, 5.0):
        for routing in _ROUTINGS[2:4] if size.quick else _ROUTINGS[1:]:
            printed = _TABLE_IV.get((name, routing)) if margin == 2 else None
            yield {"margin": margin, "routing": routing, "paper": printed}


@PAPER.experiment(
    "margin",
    "Oblivious ratio against the error margin (Table IV, Figure 2)",
    _margin_cases,
    ("map", "margin", "routing"),
    Plot("margin", "Oblivious ratio around a gravity matrix", "margin", "oblivious_ratio", ("routing",)),
)
@PAPER.experiment(
    "path-selection",
    "Oblivious ratio with no knowledge of traffic (Table III)",
    _selection_cases,
    ("map", "routing"),
    Plot("path-selection", "Oblivious ratio, any traffic", "routing", "oblivious_ratio"),
)
def _ratio(network: Network, case: Case) -> Iterator[Row]:
    plan = plan_of(network, case["routing"], case.get("margin"))
    yield {"oblivious_ratio": plan.figures.get("oblivious_ratio") or oblivious_ratio(plan).ratio}


def _matrix_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for traffic in ("unknown", "margin 2"):
        for routing in ("InvCap", "WtOpt", "mix20", "focus20"):
            yield {"traffic": traffic, "routing": routing, "matrices": len(size.seed_range(10, 100))}


@PAPER.experiment(
    "random-matrices",
    "Utilisation over the optimum on random matrices (Figure 3)",
    _matrix_cases,
    ("map", "traffic", "routing"),
    Plot("random-matrices", "Random matrices", "traffic", "over_optimum", ("routing",)),
)
def _random_matrices(network: Network, case: Case) -> Iterator[Row]:
    known, base = case["traffic"] != "unknown", gravity_matrix(_all_pairs(network))
    plan = plan_of(network, case["routing"], 2.0 if known and case["routing"].endswith("20") else None)
    random = np.random.default_rng(0)
    for _ in range(case["matrices"]):
        rates = random.uniform(base / 2, base * 2) if known else random.uniform(10, 100, len(base))
        yield {"over_optimum": _over_optimum(plan, rates)}


def _topology_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    nodes = min(len(network.nodes), 10 if size.quick else 25)
    for seed in size.seed_range(2, 10):
        yield from ({"nodes": nodes, "routing": routing, "seed": seed} for routing in _ROUTINGS[2:])


@PAPER.experiment(
    "random-topologies",
    "Oblivious ratio on random networks as dense as the map (Figure 4)",
    _topology_cases,
    ("map", "routing"),
    Plot("random-topologies", "Random networks", "routing", "oblivious_ratio"),
)
def _random_topology(network: Network, case: Case) -> Iterable[Row]:
    """A random tree, with random links added up to the map's mean degree."""
    random, nodes = np.random.default_rng(case["seed"]), case["nodes"]
    graph = nx.random_labeled_tree(nodes, seed=case["seed"])
    spare = max(round(len(network.links) * nodes / len(network.nodes)) - nodes + 1, 0)
    graph.add_edges_from(random.permutation(sorted(nx.non_edges(graph)))[:spare].tolist())
    arcs: list[Arc] = []
    for (one, other), capacity in zip(graph.edges, random.uniform(1e10, 1e11, len(graph.edges)), strict=True):
        arcs += Arc(str(one), str(other), capacity), Arc(str(other), str(one), capacity)
    return _ratio(Network(tuple(map(str, graph)), tuple(arcs), undirected=True), case)


def _failure_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    """Every single link, and a sample of two; a quick run samples both."""
    random, count = np.random.default_rng(0), len(network.links)
    for link in random.permutation(count)[: 1 if size.quick else count].tolist():
        yield {"failed": "one link", "links": str(link)}
    for seed in size.seed_range(1, 10) if count > 1 else ():
        one, other = random.choice(count, 2, False)
        yield {"failed": "two links", "links": f"{one} {other}", "seed": seed}


@PAPER.experiment(
    "failures",
    "Oblivious ratio after links lose 20% of their capacity, margin 2 (Figures 5 and 9)",
    _failure_cases,
    ("map", "failed", "response"),
    Plot("failures", "After a loss of 20% of capacity", "failed", "oblivious_ratio", ("response",)),
)
def _failure(network: Network, case: Case) -> Iterator[Row]:
    plan, remaining = plan_of(network, "focus20", 2.0), np.ones(len(network.arcs))
    remaining[[arc for link in case["links"].split() for arc in network.links[int(link)]]] = 0.8
    splits = {
        "no change": plan.regions[0].split,
        "augment": respond(plan, remaining, "augment"),
        "reoptimise": respond(plan, remaining, "reoptimise"),
    }
    for response, split in splits.items():
        yield {"response": response, "oblivious_ratio": ratio_after(plan, remaining, split)}


def _attack_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    return ({"traffic": traffic, "attacks": 3 if size.quick else 10} for traffic in ("unknown", "margin 2"))


@PAPER.experiment(
    "attack",
    "An adversary against adaptive routing (Figures 6 and 10)",
    _attack_cases,
    ("map", "traffic", "routing"),
    Plot("attack", "Under attack", "attack", "over_optimum", ("routing",), ("map", "traffic")),
)
def _attack(network: Network, case: Case) -> Iterator[Row]:
    """The adaptive routing is optimal for the last matrix, and the next is the worst for that routing."""
    plan = plan_of(network, "focus20", None if case["traffic"] == "unknown" else 2.0)
    rates = gravity_matrix(problem := _all_pairs(network))
    for attack in range(1, case["attacks"] + 1):
        worst = adversary(*_best_routing(problem, rates), plan.traffic_set)
        rates = worst.rates
        yield {"routing": "adaptive", "attack": attack, "over_optimum": worst.ratio}
        yield {"routing": "MORE", "attack": attack, "over_optimum": _over_optimum(plan, rates)}


def _best_routing(problem: Problem, rates: Floats) -> tuple[PathTable, Floats]:
    """The optimum over all paths; an idle pair takes its shortest."""
    graph, (sources, targets) = Graph(problem.network), pair_ends(problem.network, problem.pairs)
    matrix = np.zeros((graph.node_count, graph.node_count))
    matrix[sources, targets] = np.where(rates > 1e-9 * rates.max(), rates / rates.max(), 0.0)
    tunnels = route_on_paths(graph, Patterns.single(matrix)).tunnels
    numbered = zip(problem.pairs, (sources * graph.node_count + targets).tolist(), strict=True)
    best, flows = on_routes(problem, [tunnels.get(tunnel, {pair.paths[0]: 1.0}) for pair, tunnel in numbered])
    return best.table, best.table.normalise(flows)


@PAPER.experiment(
    "texcp",
    "MORE, a TeXCP-style balancer and the adaptive optimum as traffic changes (Figures 7 and 8)",
    lambda *_: [{"seed": 0}],
    ("map", "routing"),
    Plot("texcp", "Extra traffic in steps 50-99 and 150-199", "step", "utilisation", ("routing",)),
)
def _changing_traffic(network: Network, case: Case) -> Iterator[Row]:
    """After a warm-up, every other stretch of 50 steps adds up to as much again to each pair's rate."""
    plan, problem = plan_of(network, "focus20", 2.0), _all_pairs(network, "shortest:20")
    base, random = gravity_matrix(problem) / 3, np.random.default_rng(case["seed"])
    balancer, optimiser = StepBalancer(problem.table), Optimiser(problem.table)
    for _ in range(20):
        balancer.step(base)
    for stretch in range(4):
        rates = base * (1 + stretch % 2 * random.random(len(base)))
        peaks = {"MORE": plan.table.utilisation(plan.regions[0].split, rates).max()}
        peaks["adaptiveK"] = optimiser.solve(rates)[0]
        for step in range(50 * stretch, 50 * (stretch + 1)):
            peaks["TeXCP"] = problem.table.utilisation(balancer.split, rates).max()
            for routing, peak in peaks.items() if step % 2 == 0 else ():
                yield {"routing": routing, "step": step, "utilisation": float(peak)}
            balancer.step(rates)


@PAPER.experiment(
    "hashing",
    "Weighted hashing beside the bucket table, when 5% of each pair's traffic shifts (section V-E)",
    lambda *_: [{"flows": flows} for flows in (100, 1000, 10_000)],
    ("map", "flows", "scheme"),
)
def _hashing(network: Network, case: Case) -> Iterator[Row]:
    plan = plan_of(network, "focus20")
    split = plan.regions[0].split
    return map(asdict, compare_schemes(plan.table, [split, shifted(plan.table, split, 0.05)], case["flows"]))
