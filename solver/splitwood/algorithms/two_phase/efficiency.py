"""How two-phase routing compares with any routing at all, and with point-to-point pipes."""

import numpy as np
import scipy.sparse

from splitwood.algorithms.two_phase.hose import Hose
from splitwood.graph.arcs import Graph
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices
from splitwood.programs.tunnels.path_program import PathProgram, least_utilisation
from splitwood.programs.tunnels.patterns import Patterns

_TIGHTENING_ROUNDS = 3


def throughput_ceiling(graph: Graph, hose: Hose, ends: tuple[Indices, Indices]) -> float:
    """An upper bound on the throughput of every routing of the pairs `ends`, even an adaptive one.

    Appendix B takes the hose matrix that needs the most bandwidth on fewest-hop paths, and asks what
    multiple of it the network can carry. Many matrices tie, so we lean towards the links that the
    last one found scarce, for as long as that lowers the bound.
    """
    hops = np.round(graph.distances(np.ones(graph.arc_count))[ends])
    prices, ceiling = 1 / graph.scaled_capacities, np.inf
    for _ in range(_TIGHTENING_ROUNDS):
        lean = graph.distances(prices[graph.link_of_arc])[ends]
        matrix = _heaviest_matrix(graph, hose, ends, hops + 1e-3 * lean / (lean.max() or 1.0))
        solution = PathProgram(graph, Patterns.single(matrix)).maximise()
        if solution.objective >= ceiling * (1 - 1e-6):
            break
        ceiling, prices = solution.objective, solution.duals[: graph.link_count]
    return ceiling


def pipe_throughput(graph: Graph, hose: Hose, ends: tuple[Indices, Indices]) -> float:
    """The throughput when each pair gets a pipe of its own for the most that it could ever send."""
    return 1 / least_utilisation(graph, ends, np.minimum(hose.ingress[ends[0]], hose.egress[ends[1]]))


def _heaviest_matrix(graph: Graph, hose: Hose, ends: tuple[Indices, Indices], lengths: Floats) -> Floats:
    """The program (16)-(18)."""
    count, nodes = len(lengths), graph.node_count
    rows = scipy.sparse.csr_array(
        (np.ones(2 * count), (np.concatenate([ends[0], nodes + ends[1]]), np.tile(np.arange(count), 2))),
        shape=(2 * nodes, count),
    )
    limits = np.concatenate([hose.ingress, hose.egress]) / graph.unit
    rates = solve_once(Program(lengths, rows, row_upper=limits, maximise=True), "primal")
    matrix = np.zeros((nodes, nodes))
    matrix[ends] = rates.require("the heaviest hose matrix").values
    return np.where(matrix > 1e-10, matrix, 0.0)
