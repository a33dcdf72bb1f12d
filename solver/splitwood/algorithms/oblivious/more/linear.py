"""The best *linear* oblivious routing: each node has one flow, and a pair uses the difference of two."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.oblivious.more.ratio_program import require_room, solve_in_time
from splitwood.graph.arcs import Graph
from splitwood.lp import Band, Flags, Program
from splitwood.model import Floats, Indices, Network


@dataclass(frozen=True, eq=False)
class LinearRouting:
    """`flows[v]` is a unit flow from node 0 to v, with one signed value a link, positive along its first arc.

    `pressed` (links by arcs) marks the arcs along which the matrices that keep a link's ratio from falling
    send traffic.
    """

    graph: Graph
    ratio: float
    flows: Floats
    pressed: Flags

    def arc_flows(self, sources: Indices, targets: Indices) -> Floats:
        """Pairs by arcs."""
        return _on_arcs(self.graph, self.flows[targets] - self.flows[sources])

    def lengths(self, graph: Graph) -> Floats:
        """The link lengths that prove the ratio on `graph`: this network, directed or not."""
        flows = self.arc_flows(graph.tails[graph.first_arcs], graph.heads[graph.first_arcs])
        lengths: Floats = (graph.link_use @ flows.T) / graph.scaled_capacities[:, None]
        return lengths


def has_linear_routing(graph: Graph) -> bool:
    """Whether the network is connected and every link is alike in both directions."""
    first, *others = graph.network.nodes
    return graph.is_symmetric and all(graph.joins(first, other) for other in others)


def linear_rows(network: Network) -> int:
    """The rows that the general program would need to take as long; this one factorises densely."""
    return len(network.links) ** 3 // 8


def best_linear_routing(network: Network, seconds: float | None) -> LinearRouting:
    """For a network that `has_linear_routing`.

    Under a linear routing a demand loads a link no more than the hops of any path for it would, so
    the worst matrix fills every link e with traffic between its own two ends. The ratio is then the
    largest ``sum(capacity[e] * abs(flow of e's ends on l)) / capacity[l]``: a program with two rows for
    every two links. The same ratio holds if each direction has the capacity to itself.
    """
    require_room(linear_rows(network), seconds)
    graph = Graph(undirected(network))
    nodes, links, capacities = graph.node_count, graph.link_count, graph.scaled_capacities
    incidence, each = graph.incidence[:, graph.first_arcs], sparse.eye_array(links**2)
    between_ends = sparse.kron(incidence.T, sparse.eye_array(links))
    loads = sparse.kron(capacities[None], sparse.diags_array(1 / capacities))
    arriving = (np.eye(nodes) - np.eye(nodes)[0]).ravel()
    equal: list[Band] = [([sparse.kron(sparse.eye_array(nodes), incidence), None, None], arriving)]
    at_most: list[Band] = [([sign * between_ends, -each, None], 0.0) for sign in (1, -1)]
    at_most.append(([None, loads, -np.ones((links, 1))], 0.0))
    cost, lower, upper = np.zeros((3, (nodes + links) * links + 1))
    cost[-1], lower[links : nodes * links], upper[links:] = 1.0, -np.inf, np.inf
    program = Program.of_blocks(cost, equal, at_most, lower=lower, upper=upper)
    program.matrix.eliminate_zeros()
    solution = solve_in_time(program, seconds)
    flows = solution.values[: nodes * links].reshape(nodes, links)
    forwards, backwards = -solution.duals[nodes**2 : -links].reshape(2, links, links)
    return LinearRouting(graph, solution.objective, flows, _on_arcs(graph, (forwards - backwards).T) > 0)


def _on_arcs(graph: Graph, signed: Floats) -> Floats:
    """Rows of signed values a link as rows of values an arc, none negative."""
    along = np.where(np.isin(np.arange(graph.arc_count), graph.first_arcs), 1.0, -1.0)
    values = signed[:, graph.link_of_arc] * along
    return np.where(values > 1e-10, values, 0.0)


def undirected(network: Network) -> Network:
    """A symmetric network with one capacity for both directions of each link."""
    first = {arc: link[0] for link in network.links for arc in link}
    arcs = (
        replace(arc, capacity=network.arcs[first[index]].capacity) for index, arc in enumerate(network.arcs)
    )
    return replace(network, arcs=tuple(arcs), undirected=True)
