"""The base matrix, and the range around it."""

import numpy as np

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Problem, TrafficSet
from splitwood.programs.tunnels.path_program import least_utilisation


def gravity_matrix(problem: Problem) -> Floats:
    """Rates in proportion to the capacity at both ends, scaled so that the best routing just fits them."""
    graph, (sources, targets) = Graph(problem.network), pair_ends(problem.network, problem.pairs)
    capacities = graph.scaled_capacities[graph.link_of_arc]
    leaving = np.bincount(graph.tails, capacities, graph.node_count)
    entering = np.bincount(graph.heads, capacities, graph.node_count)
    rates = np.asarray(leaving[sources] * entering[targets], dtype=np.float64)
    return rates / least_utilisation(graph, (sources, targets), rates)


def measured_rates(problem: Problem) -> Floats | None:
    """The history, one interval a row, if there is one."""
    if problem.history is None:
        return None
    rates = problem.history.for_pairs(problem.pairs)
    if not rates.any():
        raise InputError("the traffic is zero for every routed pair")
    return rates


def range_around(base: Floats, margin: float) -> TrafficSet:
    return TrafficSet(lower=tuple((base / margin).tolist()), upper=tuple((base * margin).tolist()))
