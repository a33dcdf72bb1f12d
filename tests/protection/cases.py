"""Small awkward networks, and the best routing on them by listing every path."""

import dataclasses
import itertools

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from splitwood.model import Arc, Network, Pair, Plan, Region, Surge, TrafficSet, Tree
from splitwood.model.blend import Blend, Vertex

GIGA = 1e9


def network_of(*links, **fields):
    """Links such as ("AB", 2), in Gbit/s both ways. "A>B" is one-way. A third entry holds more fields."""
    arcs = []
    for name, capacity, *more in links:
        ends = [(name[0], name[-1])] if ">" in name else [(name[0], name[1]), (name[1], name[0])]
        arcs += [Arc(*pair, capacity * GIGA, **dict(*more)) for pair in ends]
    nodes = sorted({node for arc in arcs for node in (arc.source, arc.target)})
    return Network(tuple(nodes), tuple(arcs), **fields)


def all_paths(network, source, target, down=()):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from((a.source, a.target, at) for at, a in enumerate(network.arcs) if at not in down)
    paths = (tuple(key for _, _, key in path) for path in nx.all_simple_edge_paths(graph, source, target))
    return sorted(paths, key=lambda path: (len(path), path))


def surge_of(base, size=None, budget=1.0):
    return TrafficSet(surge=Surge(tuple(base), tuple(size or base), budget))


def plan_of(network, rates, paths=1, split=None, **fields):
    """A static plan on each pair's `paths` shortest, whose surge set has the base `rates` in Gbit/s."""
    pairs = tuple(Pair(*ends, tuple(all_paths(network, *ends)[:paths])) for ends in rates)
    first = [float(number == 0) for pair in pairs for number in range(len(pair.paths))]
    traffic_set = fields.pop("traffic_set", None) or surge_of([rate * GIGA for rate in rates.values()])
    region = Region(np.array(first if split is None else split, dtype=float), 99.0)
    return Plan(network, pairs, traffic_set, Tree(), (region,), 99.0, **fields)


def square_plan(onset_bound=9.0, **fields):
    """A->B has 0.9 on its direct link. Round by C there is room for 0.4 at 100%, and by D for 1.

    Its onset bound is so loose that no backup needs to move anything for the sake of a surge.
    """
    network = network_of(("AB", 1), ("AC", 1), ("CB", 1), ("AD", 1, {"weight": 2}), ("DB", 1), ("BE", 1))
    return plan_of(network, {"AB": 0.9, "CB": 0.6, "EB": 0.1}, onset_bound=onset_bound, **fields)


def awkward_plan(seed, pair_count=6):
    """A ring with a parallel link, a bridge and a one-way chord, under random traffic and ratios."""
    rng = np.random.default_rng(seed)
    names = ["AB", "BC", "CD", "DA", "AB", "DE", "A>C"]
    links = [(name, int(rng.integers(1, 5)), {"weight": float(rng.integers(0, 4))}) for name in names]
    network = network_of(*links, undirected=seed % 3 == 2)
    ends = rng.permutation(["".join(ends) for ends in itertools.permutations("ABCDE", 2)])[:pair_count]
    rates = {str(name): float(rng.random()) * (at > 0) for at, name in enumerate(ends)}
    table = plan_of(network, rates, 2).table
    return plan_of(network, rates, 2, table.normalise(rng.random(len(table.paths)) - 0.2))


def blend_plan():
    """`awkward_plan` with random vertices, which it blends at every load."""
    plan, rng = awkward_plan(0), np.random.default_rng(0)
    paths = np.arange(len(plan.table.paths))
    vertices = (Vertex(paths, plan.table.normalise(rng.random(len(paths)))) for _ in plan.pairs)
    return dataclasses.replace(plan, blend=Blend(tuple(vertices), 0.0))


def least_peak(
    plan, matrices, down=(), network=None, allowed=lambda pair, path: True, then_moved=False, base_limit=1e9
):
    """The least worst utilisation of one split on `matrices`; or the least rate moved at that peak."""
    network = network or plan.network
    listed = [
        (k, path)
        for k, pair in enumerate(plan.pairs)
        for path in all_paths(network, pair.source, pair.target, down)
        if allowed(k, path)
    ]
    if not listed:
        return 0.0
    owners = np.array([k for k, _ in listed])
    usage = np.zeros((len(network.arcs), len(listed)))
    for column, (_, path) in enumerate(listed):
        backs = [network.reverse[arc] for arc in path] if network.undirected else []
        usage[[*path, *(back for back in backs if back is not None)], column] = 1
    loads = np.vstack([usage * np.array(rates)[owners] / network.capacities[:, None] for rates in matrices])
    sums = (np.unique(owners)[:, None] == owners) * 1.0
    rows, equal = np.c_[loads, -np.ones(len(loads))], np.c_[sums, np.zeros(len(sums))]
    at_base = np.c_[usage * plan.ordinary_rates[owners] / network.capacities[:, None], np.zeros(len(usage))]
    limits = np.r_[np.zeros(len(rows)), np.full(len(usage), base_limit + 1e-9)]
    peak = linprog(np.eye(len(listed) + 1)[-1], np.r_[rows, at_base], limits, equal, np.ones(len(sums))).fun
    if not then_moved:
        return peak
    before = dict(zip(plan.table.paths, plan.ordinary_split, strict=True))
    eye = np.eye(len(listed))
    rows = np.block([[loads, 0 * loads], [eye, -eye]])
    limits = np.r_[np.full(len(loads), peak + 1e-9), [before.get(path, 0.0) for _, path in listed]]
    cost = np.r_[np.zeros(len(listed)), np.array(matrices[0])[owners] / GIGA]
    return linprog(cost, rows, limits, np.c_[sums, 0 * sums], np.ones(len(sums))).fun


def surge_vertices(plan):
    base, size = plan.traffic_set.surge.arrays
    return [base + size * unit for unit in np.eye(len(base))]
