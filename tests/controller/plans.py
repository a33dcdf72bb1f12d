"""Plans for the controller's tests. Nodes have one-character names, so a route reads as a word."""

import itertools

import numpy as np

from splitwood.model import Arc, Cut, Leaf, Network, Pair, PathTable, Plan, Region, Surge, TrafficSet, Tree
from splitwood_scenarios.wiring import Wiring

M = 1e6
# A to D over B or C, or the long way over E and F; and a rung between B and C.
LADDER = "AB BD AC CD AE EF FD BC"


def network_of(links, capacity=10 * M):
    ends = [tuple(link) for link in links.split()]
    arcs = tuple(Arc(*way, capacity) for a, b in ends for way in ((a, b), (b, a)))
    return Network(tuple(sorted(set(links) - {" "})), arcs)


def pair_on(network, *routes):
    index = {(arc.source, arc.target): number for number, arc in enumerate(network.arcs)}
    paths = tuple(tuple(index[hop] for hop in itertools.pairwise(route)) for route in routes)
    return Pair(routes[0][0], routes[0][-1], paths)


def static_plan(routes, links=LADDER, **fields):
    """`routes` maps each route to its ratio; those of one pair stand together."""
    network = network_of(links)
    groups = itertools.groupby(routes, key=lambda route: (route[0], route[-1]))
    pairs = tuple(pair_on(network, *group) for _, group in groups)
    region = Region(np.array(list(routes.values()), dtype=float), 9.0)
    return Plan(network, pairs, TrafficSet(upper=(1e9,) * len(pairs)), Tree(), (region,), 1e3, **fields)


def ladder_plan():
    """A->D moves off B when it passes 8 Mbit/s, and B->D then moves too. The bound is 1.5."""
    network = network_of(LADDER)
    pairs = (pair_on(network, "ABD", "ACD"), pair_on(network, "BD", "BCD"))
    regions = (Region(np.array([0.75, 0.25, 0.75, 0.25]), 1.5), Region(np.array([0.25, 0.75, 1.0, 0.0]), 1.5))
    static = Region(np.array([0.5, 0.5, 0.5, 0.5]), 1.6)
    tree = Tree((Cut((0,), 8 * M, 1, 2), Leaf(0), Leaf(1)))
    return Plan(network, pairs, TrafficSet(upper=(20 * M, 12 * M)), tree, regions, 1.5, static=static)


def random_plan(problem, seed):
    """Two regions with random splits, cut on the first pair."""
    rng, table = np.random.default_rng(seed), PathTable(problem.network, problem.pairs)
    regions = tuple(Region(table.normalise(rng.random(len(table.paths))), 1e3) for _ in range(2))
    tree = Tree((Cut((0,), 5 * M, 1, 2), Leaf(0), Leaf(1)))
    return Plan(
        problem.network, problem.pairs, TrafficSet(upper=(1e12,) * len(problem.pairs)), tree, regions, 1e3
    )


def config_of(plan, **settings):
    return Wiring(plan.network, plan.pairs).config() | settings


def dual_stack(config):
    """Adds an IPv6 prefix and a second IPv4 one to every edge."""
    for switch in config["switches"].values():
        for edge in switch.get("edges", ()):
            edge["prefixes"] += [f"fd00:{switch['dpid']}::/64", f"172.16.{switch['dpid']}.0/24"]
    return config


def live_plan():
    """When B->D surges past 3 Mbit/s, A->D leaves B for C, where C->D has to make room first."""
    network = network_of(LADDER)
    pairs = (pair_on(network, "ABD", "ACD"), pair_on(network, "CD", "CAEFD"), pair_on(network, "BD"))
    regions = (Region(np.array([1.0, 0, 1, 0, 1]), 0.9), Region(np.array([0.0, 1, 0, 1, 1]), 0.9))
    surge = TrafficSet(surge=Surge((6 * M, 6 * M, M), (0.0, 0.0, 8 * M), 1.0))
    tree = Tree((Cut((2,), 3 * M, 1, 2), Leaf(0), Leaf(1)))
    return Plan(network, pairs, surge, tree, regions, 0.9, live_bound=0.99, drift=0.1, hysteresis=0.03)
