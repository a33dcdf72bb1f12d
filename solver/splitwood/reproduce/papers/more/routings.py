"""The routings of the paper's study, under its names."""

import functools
from dataclasses import replace

import numpy as np

from splitwood.algorithms.baselines.igp import ecmp_plan
from splitwood.algorithms.oblivious.more.igp_weights import optimise_weights
from splitwood.algorithms.oblivious.more.solve import gravity_matrix
from splitwood.algorithms.oblivious.tunnels import least_utilisation
from splitwood.algorithms.registry import run_method
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Arc, Floats, Network, PathTable, Plan, Problem
from splitwood.problems import load_problem
from splitwood.running.monitor import Monitor

_RULES = {"sp20": "shortest:20", "mix20": "mix:20", "focus20": "focus:20"}


def by_hops(network: Network) -> Network:
    """The paper's shortest paths count hops."""
    return replace(network, arcs=tuple(replace(arc, weight=1.0) for arc in network.arcs))


def all_pairs(network: Network, rule: str = "shortest:1") -> Problem:
    return load_problem(network, paths=rule, pairs="all")


def plan_of(network: Network, routing: str, margin: float | None = None) -> Plan:
    """`routing` is InvCap, WtOpt, sp20, mix20, focus20 or AC. A `margin` is around the gravity matrix."""
    return _plan_of(network.nodes, network.arcs, network.undirected, routing, margin)


def over_optimum(table: PathTable, split: Floats, rates: Floats) -> float:
    """The paper's MLU/OPT."""
    best = least_utilisation(Graph(table.network), pair_ends(table.network, table.pairs), rates)
    return float(table.utilisation(split, rates).max()) / best


def lognormal_matrix(problem: Problem, random: np.random.Generator) -> Floats:
    """Lognormal rates, the largest between the nodes with the most capacity (Nucci, Sridharan and Taft)."""
    graph, ends = Graph(problem.network), np.array(pair_ends(problem.network, problem.pairs))
    fan_out = np.bincount(graph.tails, problem.network.capacities, graph.node_count)
    degree = np.bincount(graph.tails, minlength=graph.node_count)
    rates = np.empty(len(problem.pairs))
    rates[np.lexsort((degree[ends].min(axis=0), fan_out[ends].min(axis=0)))] = np.sort(
        random.lognormal(size=len(rates))
    )
    return rates * float(gravity_matrix(problem).sum() / rates.sum())


@functools.lru_cache(maxsize=32)
def _plan_of(
    nodes: tuple[str, ...], arcs: tuple[Arc, ...], undirected: bool, routing: str, margin: float | None
) -> Plan:
    network = Network(nodes, arcs, undirected=undirected)
    if routing in _RULES:
        return run_method("more", all_pairs(network, _RULES[routing]), margin=margin)
    problem = all_pairs(network)
    if routing == "WtOpt":
        random = np.random.default_rng(0)
        matrices = np.array([lognormal_matrix(problem, random) for _ in range(5)])
        return ecmp_plan(problem, optimise_weights(problem, matrices, 0, Monitor()))
    if routing == "InvCap":
        return run_method("ecmp-inverse-capacity", problem)
    return run_method("arc-oblivious", problem, margin=margin)
