"""The simulations of "Single-path routing of time-varying traffic", sections III and V.

All links have one capacity, shared by both directions. Every ordered pair has a rate drawn uniformly from
0 to 1 in each of several equally likely profiles.
"""

import dataclasses
import itertools
from collections.abc import Iterator

import networkx as nx
import numpy as np

from splitwood.algorithms.known_demand.demands import Demands, PathShares, unsplit
from splitwood.algorithms.known_demand.pricing import any_path, shortest_paths
from splitwood.algorithms.known_demand.rounding import Rounder, relax
from splitwood.algorithms.known_demand.single_path import PAPER_ROUNDINGS
from splitwood.algorithms.known_demand.single_path.solver import profile_ratio
from splitwood.errors import InputError
from splitwood.graph.arcs import Graph
from splitwood.model import Arc, Network
from splitwood.reproduce.experiment import Case, Paper, Plot, Row, Size

_PROFILES = 20
_REPRESENTATIVE = "iterated-utilisation"
_LOAD_BANDS = (1.0, 1.1, 1.2, 1.3, 1.5, 2.0)
_OVER = "% above the LP bound"


def uniform_links(network: Network) -> Network:
    """The same links, all alike and two-way."""
    ends = [(network.arcs[link[0]].source, network.arcs[link[0]].target) for link in network.links]
    arcs = tuple(Arc(*way, 1e9) for link in ends for way in (link, link[::-1]))
    return dataclasses.replace(network, arcs=arcs, undirected=True)


PAPER = Paper(
    "single-path",
    'Kashyap, Bhattacharjee, La, Shayman and Tabatabaee, "Single-path routing of time-varying traffic"',
    maps=("nsfnet",),
    quick_maps=("nsfnet",),
    prepare=uniform_links,
)


class Simulation:
    """One draw of profiles, with its LP solved. More profiles with one seed extend fewer."""

    def __init__(self, network: Network, profiles: int, seed: int) -> None:
        graph = Graph(network)
        ends = [(a, b) for a, b in itertools.permutations(network.nodes, 2) if graph.joins(a, b)]
        if not ends:
            raise InputError("no two nodes are joined by a path")
        rates = np.random.default_rng(seed).random((profiles, len(ends)))
        self.demands = Demands.between(network, ends, rates)
        self._finder, self._seed = any_path(self.demands), seed
        self.relaxed = relax(self.demands, self._finder)

    def routing(self, name: str) -> PathShares:
        if name == "lp":
            return self.relaxed.routing
        if name == "min-hop":
            return unsplit(shortest_paths(self.demands, self._finder, np.ones(self.demands.graph.arc_count)))
        rng = np.random.default_rng(self._seed)
        return unsplit(Rounder(self.demands, self.relaxed, self._finder, rng).round(name))

    def row(self, name: str, *, oblivious: bool = False) -> Row:
        routing = self.routing(name)
        ratio = self.demands.congestion(routing) / self.relaxed.lower_bound
        return {
            "routing": name,
            "over_lp_bound": ratio,
            "percent_over": round(100 * (ratio - 1), 4),
            "oblivious_ratio": profile_ratio(self.demands, routing, self._finder) if oblivious else None,
        }


def _seeds(name: str, network: Network, size: Size) -> list[Case]:
    return [{"profiles": 5 if size.quick else _PROFILES, "seed": seed} for seed in size.seed_range(1, 20)]


@PAPER.experiment(
    "roundings",
    "Each rounding against the LP bound (Tables II and III, Figures 6 to 9)",
    _seeds,
    ("map", "profiles", "routing"),
    Plot("roundings", "One path a pair", "routing", "percent_over", y_label=_OVER),
)
def _roundings(network: Network, case: Case) -> list[Row]:
    simulation = Simulation(network, case["profiles"], case["seed"])
    names = ("min-hop", *PAPER_ROUNDINGS, "search")
    return [simulation.row(name, oblivious=name in (_REPRESENTATIVE, "search")) for name in names]


def _profile_counts(name: str, network: Network, size: Size) -> list[Case]:
    counts = (1, 5, 10) if size.quick else (1, 5, 10, 20, 30, 40, 50)
    return [{"profiles": count, "seed": seed} for count in counts for seed in size.seed_range(1, 20)]


@PAPER.experiment(
    "profiles",
    "The number of profiles (Figures 3, 4 and 10)",
    _profile_counts,
    ("map", "profiles", "routing"),
    Plot("profiles", "Rounding more profiles", "profiles", "percent_over", ("routing",), y_label=_OVER),
    Plot("lp-oblivious-ratio", "The LP's routing on its worst profile", "profiles", "oblivious_ratio"),
)
def _more_profiles(network: Network, case: Case) -> list[Row]:
    simulation = Simulation(network, case["profiles"], case["seed"])
    names = ("lp", "randomised", "utilisation", _REPRESENTATIVE)
    return [simulation.row(name, oblivious=name == "lp") for name in names]


def _densities(name: str, network: Network, size: Size) -> list[Case]:
    """These graphs stand in for the map, so they run once: with the paper's first map."""
    if name != PAPER.maps[0]:
        return []
    nodes, profiles = (10, 5) if size.quick else (20, _PROFILES)
    chances = (0.2, 0.4) if size.quick else (0.04, 0.1, 0.16, 0.22, 0.28, 0.34, 0.4)
    return [
        {"map": "random", "nodes": nodes, "link_probability": chance, "profiles": profiles, "seed": seed}
        for chance in chances
        for seed in size.seed_range(1, 10)
    ]


@PAPER.experiment(
    "random-graphs",
    "Iterated rounding on random graphs (Figure 11)",
    _densities,
    ("map", "nodes", "profiles", "link_probability"),
    Plot("random-graphs", "Iterated rounding", "link_probability", "percent_over", y_label=_OVER),
)
def _random_graph(network: Network, case: Case) -> list[Row]:
    graph = nx.gnp_random_graph(case["nodes"], case["link_probability"], seed=case["seed"])
    drawn = Network(tuple(map(str, graph)), tuple(Arc(str(a), str(b), 1e9) for a, b in graph.edges))
    return [Simulation(uniform_links(drawn), case["profiles"], 0).row(_REPRESENTATIVE)]


@PAPER.experiment(
    "min-hop",
    "Links that min-hop routing loads more than any under iterated rounding (Figures 12 and 13)",
    _seeds,
    ("map", "profiles", "load_above"),
    Plot(
        "min-hop",
        "Min-hop routing",
        "load_above",
        "links",
        x_label="mean load over the highest under iterated rounding",
        y_label="links above that load",
    ),
)
def _min_hop_loads(network: Network, case: Case) -> Iterator[Row]:
    simulation = Simulation(network, case["profiles"], case["seed"])
    ours, theirs = (
        simulation.demands.utilisations(simulation.routing(name)).mean(axis=0)
        for name in (_REPRESENTATIVE, "min-hop")
    )
    loads = theirs / ours.max()
    for band in _LOAD_BANDS:
        yield {"load_above": band, "links": int((loads > band).sum()), "highest_load": float(loads.max())}
