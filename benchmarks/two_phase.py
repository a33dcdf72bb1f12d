"""Two-phase routing: the (1 + epsilon) scheme against both linear programs, in CPU seconds.

Arguments, if any, are the numbers of nodes.
"""

import sys
import time

import networkx as nx
import numpy as np

from splitwood.algorithms.oblivious.two_phase import Options
from splitwood.algorithms.oblivious.two_phase.hose import Hose
from splitwood.algorithms.oblivious.two_phase.solve import maximise_throughput
from splitwood.graph.arcs import Graph
from splitwood.model import Arc, Network
from splitwood.running.monitor import Monitor

SOLVERS = {
    "epsilon 0.3": Options(epsilon=0.3),
    "epsilon 0.1": Options(epsilon=0.1),
    "link LP": Options(formulation="link"),
    "path LP": Options(),
}


def network_of(nodes: int) -> Network:
    """A small world with two links a node, of 10, 40 or 100 Gbit/s."""
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.2, seed=nodes)
    speeds = np.random.default_rng(nodes).choice([1e10, 4e10, 1e11], len(graph.edges))
    arcs = (
        Arc(str(a), str(b), speed)
        for ends, speed in zip(graph.edges, speeds, strict=True)
        for a, b in (ends, ends[::-1])
    )
    return Network(tuple(map(str, graph)), tuple(arcs))


def main() -> None:
    print("nodes  solver       seconds  throughput")
    maximise(network_of(5), SOLVERS["link LP"])  # Leaves imports out of the timings.
    for nodes in map(int, sys.argv[1:] or (25, 50, 100, 200)):
        network = network_of(nodes)
        for name, options in SOLVERS.items():
            started = time.process_time()
            throughput = maximise(network, options)
            print(f"{nodes:5}  {name:11}  {time.process_time() - started:7.2f}  {throughput:.5f}", flush=True)


def maximise(network: Network, options: Options) -> float:
    graph = Graph(network)
    limits = np.bincount(graph.tails, network.capacities).astype(np.float64)
    return maximise_throughput(graph, Hose(limits, limits, np.full(len(limits), np.inf)), options, Monitor())[
        0
    ]


if __name__ == "__main__":
    main()
