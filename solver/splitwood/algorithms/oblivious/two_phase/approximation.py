"""Algorithm MAX-THROUGHPUT: two-phase routing within a factor of the optimum, by shortest paths alone."""

import math
from collections import defaultdict

import numpy as np

from splitwood.algorithms.oblivious.tunnels import TunnelFlows, Tunnels
from splitwood.algorithms.oblivious.two_phase.hose import Hose
from splitwood.graph.arcs import Graph
from splitwood.graph.decomposition import paths_of_flow
from splitwood.model import Floats, Indices
from splitwood.running.monitor import Monitor


def approximate(
    graph: Graph, hose: Hose, relays: Indices, epsilon: float, equal_split: bool, monitor: Monitor
) -> TunnelFlows:
    """A routing through `relays` whose throughput is at least the optimum over ``1 + epsilon``.

    Each step sends as much as one link can hold through the node k with the least V(k), and
    multiplies each link's weight by ``1 + step * load / capacity``. The weights give an upper bound
    at every step, so the loop ends once the gap is closed, and at the latest where Theorem 1 says.
    With `equal_split` a step goes through all relays at once. A router's side counts as a link.
    """
    phases = _Phases(graph, hose, relays)
    router_use = hose.router_use(relays)
    step = 1 - 1 / math.sqrt(1 + epsilon)
    limit_count = graph.link_count + len(router_use)
    # Weight times capacity is kept summing to 1, since the paper's delta underflows.
    weights = np.full(limit_count, 1 / limit_count)
    log_total = math.log((1 + step) * limit_count) * (1 - 1 / step)
    used, amounts = np.zeros(limit_count), np.zeros(len(relays))
    flows = np.zeros((2, len(relays), graph.arc_count))
    floors = np.zeros(len(relays))
    upper_bound = np.inf
    while log_total < 0:
        lengths = (weights[: graph.link_count] / graph.scaled_capacities)[graph.link_of_arc]
        fees = weights[graph.link_count :] @ router_use
        chosen = np.arange(len(relays)) if equal_split else phases.cheapest(lengths, fees, floors)
        costs, by_phase = phases.route(lengths, chosen)
        upper_bound = min(upper_bound, 1 / float(np.mean(costs + fees[chosen])))
        loads = np.bincount(graph.link_of_arc, by_phase.sum(axis=(0, 1)), graph.link_count)
        use = np.append(loads / graph.scaled_capacities, router_use[:, chosen].sum(axis=1))
        amount = 1 / use.max()
        amounts[chosen] += amount
        flows[:, chosen] += amount * by_phase
        used += amount * use
        weights *= 1 + step * amount * use
        growth = weights.sum()
        weights /= growth
        floors /= growth
        log_total += math.log(growth)
        if amounts.sum() / used.max() * (1 + epsilon) >= upper_bound:
            break
        if monitor.should_stop():
            monitor.note("stopped before the throughput was proven to be within epsilon of the optimum")
            break
    return TunnelFlows(amounts, phases.tunnels(amounts, flows))


class _Phases:
    """Phase 1 is a tree towards the relay, so it runs on the reversed graph; phase 2 is a tree from it."""

    def __init__(self, graph: Graph, hose: Hose, relays: Indices) -> None:
        self._relays = relays
        towards = Graph(graph.network, reverse=True)
        self._phases = (towards, hose.ingress / graph.unit), (graph, hose.egress / graph.unit)

    def cheapest(self, lengths: Floats, fees: Floats, floors: Floats) -> Indices:
        """The relay of least cost. Costs only rise, so `floors` (updated here) spare most of the searches."""
        first = np.array([floors.argmin()])
        floors[first] = self._costs(lengths, first) + fees[first]
        if len(rivals := np.flatnonzero(floors < floors[first])):
            floors[rivals] = self._costs(lengths, rivals) + fees[rivals]
        return np.array([floors.argmin()])

    def route(self, lengths: Floats, chosen: Indices) -> tuple[Floats, Floats]:
        """A unit through each `chosen` relay: its cost V(k), and its flows by phase, relay and arc."""
        costs, flows = np.zeros(len(chosen)), []
        for graph, limits in self._phases:
            trees, nodes = graph.trees(lengths, self._relays[chosen]), np.flatnonzero(limits)
            costs += trees.distances[:, nodes] @ limits[nodes]
            rows, ends = np.repeat(np.arange(len(chosen)), len(nodes)), np.tile(nodes, len(chosen))
            positions, arcs = trees.crossings(rows, ends)
            cells = rows[positions] * graph.arc_count + arcs
            flows.append(np.bincount(cells, limits[ends[positions]], len(chosen) * graph.arc_count))
        return costs, np.reshape(flows, (2, len(chosen), -1))

    def tunnels(self, amounts: Floats, flows: Floats) -> Tunnels:
        tunnels: Tunnels = defaultdict(lambda: defaultdict(float))
        for index in np.flatnonzero(amounts).tolist():
            relay = int(self._relays[index])
            for phase, (graph, limits) in enumerate(self._phases):
                nodes = [node for node in np.flatnonzero(limits).tolist() if node != relay]
                demands = {node: amounts[index] * limits[node] for node in nodes}
                for node, paths in paths_of_flow(graph, flows[phase, index], relay, demands).items():
                    source, target = (relay, node) if phase else (node, relay)
                    for path, flow in paths.items():
                        tunnels[source * graph.node_count + target][path if phase else path[::-1]] += flow
        return dict(tunnels)

    def _costs(self, lengths: Floats, chosen: Indices) -> Floats:
        costs = np.zeros(len(chosen))
        for graph, limits in self._phases:
            costs += graph.distances(lengths, self._relays[chosen])[:, limits > 0] @ limits[limits > 0]
        return costs
