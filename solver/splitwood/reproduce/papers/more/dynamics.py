"""MORE under failures, an adversary and changing traffic: Figures 5 to 10, as fluid flow."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from splitwood.algorithms.oblivious.more.solve import gravity_matrix, respond
from splitwood.algorithms.oblivious.more.texcp import StepBalancer
from splitwood.algorithms.oblivious.tunnels import Patterns, route_on_paths
from splitwood.evaluate.hashing import compare_schemes, shifted
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Network, PathTable, Problem
from splitwood.programs.oblivious_ratio import adversary, ratio_after
from splitwood.programs.optimum import Optimiser
from splitwood.reproduce.experiment import Case, Experiment, Plot, Row, Size
from splitwood.reproduce.papers.more.routings import all_pairs, over_optimum, plan_of


def _failure_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    """Every single link, and a sample of two; a quick run samples both."""
    random, count = np.random.default_rng(0), len(network.links)
    for link in random.permutation(count)[: 1 if size.quick else count].tolist():
        yield {"failed": "one link", "links": str(link)}
    for seed in size.seed_range(1, 10) if count > 1 else ():
        yield {
            "failed": "two links",
            "links": " ".join(map(str, random.choice(count, 2, False))),
            "seed": seed,
        }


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


def _attack(network: Network, case: Case) -> Iterator[Row]:
    """The adaptive routing is optimal for the last matrix, and the next is the worst for that routing."""
    plan, problem = (
        plan_of(network, "focus20", None if case["traffic"] == "unknown" else 2.0),
        all_pairs(network),
    )
    rates = gravity_matrix(problem)
    for attack in range(1, case["attacks"] + 1):
        worst = adversary(*_best_routing(problem, rates), plan.traffic_set)
        rates = worst.rates
        yield {"routing": "adaptive", "attack": attack, "over_optimum": worst.ratio}
        yield {
            "routing": "MORE",
            "attack": attack,
            "over_optimum": over_optimum(plan.table, plan.regions[0].split, rates),
        }


def _best_routing(problem: Problem, rates: Floats) -> tuple[PathTable, Floats]:
    """The optimum over all paths; an idle pair takes its shortest."""
    graph, (sources, targets) = Graph(problem.network), pair_ends(problem.network, problem.pairs)
    matrix = np.zeros((graph.node_count, graph.node_count))
    matrix[sources, targets] = np.where(rates > 1e-9 * rates.max(), rates / rates.max(), 0.0)
    tunnels = route_on_paths(graph, Patterns.single(matrix)).tunnels
    numbered = zip(problem.pairs, (sources * graph.node_count + targets).tolist(), strict=True)
    routes = {pair: tunnels.get(tunnel, {pair.paths[0]: 1.0}) for pair, tunnel in numbered}
    table = PathTable(problem.network, [replace(pair, paths=tuple(flows)) for pair, flows in routes.items()])
    return table, table.normalise(np.array([flow for flows in routes.values() for flow in flows.values()]))


def _one_case(name: str, network: Network, size: Size) -> Iterator[Case]:
    yield {"seed": 0}


def _changing_traffic(network: Network, case: Case) -> Iterator[Row]:
    """After a warm-up, every other stretch of 50 steps adds up to as much again to each pair's rate."""
    plan, problem = plan_of(network, "focus20", 2.0), all_pairs(network, "shortest:20")
    base, random = gravity_matrix(problem) / 3, np.random.default_rng(case["seed"])
    balancer, optimiser = StepBalancer(problem.table), Optimiser(problem.table)
    for _ in range(20):
        balancer.step(base)
    for stretch in range(4):
        rates = base * (1 + stretch % 2 * random.random(len(base)))
        fixed = {
            "MORE": float(plan.table.utilisation(plan.regions[0].split, rates).max()),
            "adaptiveK": optimiser.solve(rates)[0],
        }
        for step in range(50 * stretch, 50 * (stretch + 1)):
            for routing, peak in {
                **fixed,
                "TeXCP": problem.table.utilisation(balancer.split, rates).max(),
            }.items():
                if step % 2 == 0:
                    yield {"routing": routing, "step": step, "utilisation": float(peak)}
            balancer.step(rates)


def _hashing_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    return ({"flows": flows} for flows in (100, 1000, 10_000))


def _hashing(network: Network, case: Case) -> Iterator[Row]:
    plan = plan_of(network, "focus20")
    split = plan.regions[0].split
    return map(asdict, compare_schemes(plan.table, [split, shifted(plan.table, split, 0.05)], case["flows"]))


EXPERIMENTS = (
    Experiment(
        "failures",
        "Oblivious ratio after links lose 20% of their capacity, margin 2 (Figures 5 and 9)",
        _failure_cases,
        _failure,
        ("map", "failed", "response"),
        (Plot("failures", "After a loss of 20% of capacity", "failed", "oblivious_ratio", ("response",)),),
    ),
    Experiment(
        "attack",
        "An adversary against adaptive routing (Figures 6 and 10)",
        _attack_cases,
        _attack,
        ("map", "traffic", "routing"),
        (Plot("attack", "Under attack", "attack", "over_optimum", ("routing",), ("map", "traffic")),),
    ),
    Experiment(
        "texcp",
        "MORE, a TeXCP-style balancer and the adaptive optimum as traffic changes (Figures 7 and 8)",
        _one_case,
        _changing_traffic,
        ("map", "routing"),
        (Plot("texcp", "Extra traffic in steps 50-99 and 150-199", "step", "utilisation", ("routing",)),),
    ),
    Experiment(
        "hashing",
        "Weighted hashing beside the bucket table, when 5% of each pair's traffic shifts (section V-E)",
        _hashing_cases,
        _hashing,
        ("map", "flows", "scheme"),
    ),
)
