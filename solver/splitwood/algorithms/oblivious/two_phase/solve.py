"""Two-phase routing as a plan, and how it compares with any routing at all and with pipes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from splitwood.algorithms.oblivious.tunnels import (
    PathProgram,
    Patterns,
    Tunnels,
    route_on_links,
    route_on_paths,
)
from splitwood.algorithms.oblivious.two_phase import Options
from splitwood.algorithms.oblivious.two_phase.approximation import approximate
from splitwood.algorithms.oblivious.two_phase.hose import Hose, read_hose
from splitwood.errors import InputError
from splitwood.formats.text.numbers import Numbers
from splitwood.graph.arcs import Ends, Graph, pair_ends
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices, Pair, Path, Plan, Problem
from splitwood.model.pairs import Ratios
from splitwood.programs.static_plan import on_routes, static_plan
from splitwood.running.monitor import Monitor
from splitwood.traffic.sets import hose_set

# Each arc of each path costs about 150 bytes by the time the plan is written.
_MOST_HOPS = 15_000_000
_TIGHTENING_ROUNDS = 3


def solve(problem: Problem, options: Options, monitor: Monitor) -> Plan:
    """Send a share alpha[k] of all traffic to node k first, and from there to its target.

    Whatever the matrix within the ingress limits R and egress limits C, the tunnel from i to j then
    carries at most ``alpha[j] * R[i] + alpha[i] * C[j]``. The *throughput* is the largest multiple
    of the limits for which those tunnels fit, so the plan's bound is at most its reciprocal.

    Kodialam, Lakshman, Orlin and Sengupta, "Oblivious Routing of Highly Variable Traffic in Service
    Overlays and IP Backbones", IEEE/ACM Transactions on Networking 17(2), 2009.
    """
    hose = _hose(problem, options, monitor)
    graph = Graph(problem.network)
    if options.equal_split:
        hops = graph.distances(np.ones(graph.arc_count))
        _require_room(2 * len(problem.pairs) * graph.node_count * hops[np.isfinite(hops)].mean())
    throughput, shares, tunnels = maximise_throughput(graph, hose, options, monitor)
    routed, split = on_routes(problem, _through_relays(graph, problem.pairs, shares, tunnels))
    # What is routable depends on the paths, so such a set gives way to its hose.
    if options.hose or problem.traffic_set.routable:
        limits = hose.ingress, hose.egress
        routed = replace(routed, traffic_set=hose_set(problem.table, lambda node, side: limits[side][node]))
    scale = _scale(graph, hose)
    ceiling = scale * throughput_ceiling(graph, hose.scaled(scale), pair_ends(problem.network, problem.pairs))
    figures: dict[str, Any] = {
        "throughput": throughput,
        "efficiency": min(throughput / ceiling, 1.0),
        "throughput_ceiling": ceiling,
        "intermediate_nodes": int(np.count_nonzero(shares)),
        "shares": dict(zip(problem.network.nodes, shares.tolist(), strict=True)),
    }
    return static_plan(routed, split, figures=figures)


def maximise_throughput(
    graph: Graph, hose: Hose, options: Options, monitor: Monitor
) -> tuple[float, Floats, Tunnels]:
    """The throughput, each node's share, and the tunnels' paths."""
    relays, scale = _relays(graph, hose), _scale(graph, hose)
    if options.equal_split and len(relays) < graph.node_count:
        monitor.note(f"only {len(relays)} of {graph.node_count} nodes can relay all traffic; they share it")
    hose = hose.scaled(scale)
    patterns = hose.patterns(relays, graph.unit)
    if options.epsilon is not None:
        routing = approximate(graph, hose, relays, options.epsilon, options.equal_split, monitor)
    else:
        route = route_on_links if options.formulation == "link" else route_on_paths
        routing = route(graph, patterns.averaged() if options.equal_split else patterns)
        if options.equal_split:
            routing = replace(routing, amounts=np.ones(len(relays)))
    shares = np.zeros(graph.node_count)
    shares[relays] = routing.amounts / routing.amounts.sum()
    return scale * routing.throughput(graph, patterns), shares, routing.tunnels


def _hose(problem: Problem, options: Options, monitor: Monitor) -> Hose:
    sources, targets = pair_ends(problem.network, problem.pairs)
    if options.hose:
        hose = read_hose(options.hose, problem.network, monitor.note, options.traffic_options)
        # A limit counts only where some pair starts or ends.
        sends, receives = (np.isin(np.arange(len(hose.ingress)), ends) for ends in (sources, targets))
        hose = Hose(hose.ingress * sends, hose.egress * receives, hose.capacity)
        monitor.note(f"the limits in {options.hose} take the place of any other traffic set")
    else:
        hose = Hose.around(problem, monitor.note)
    if not (hose.ingress[sources] * hose.egress[targets]).any():
        raise InputError("the hose limits allow no traffic between any pair", options.hose)
    if options.node_capacity is None:
        return hose
    capacity = Numbers().rate(options.node_capacity, "--node-capacity").value
    if capacity <= 0:
        raise InputError(f"--node-capacity must be above zero, not {capacity:g}")
    return replace(hose, capacity=np.where(np.isfinite(hose.capacity), hose.capacity, capacity))


def _scale(graph: Graph, hose: Hose) -> float:
    """The factor that brings the limits to the size of a link, for the solver's tolerances."""
    return graph.unit / float(max(hose.ingress.max(), hose.egress.max()))


def _relays(graph: Graph, hose: Hose) -> Indices:
    """The nodes that every sender can reach, and that can reach every receiver."""
    reaches = np.isfinite(graph.distances(np.ones(graph.arc_count)))
    relays = np.flatnonzero(reaches[hose.ingress > 0].all(axis=0) & reaches[:, hose.egress > 0].all(axis=1))
    if not len(relays):
        raise InputError(
            "two-phase routing needs a node that every source can reach and that can reach every target, "
            "and this network has none; choose --pairs within one connected part"
        )
    return relays


def _require_room(hops: float) -> None:
    if hops > _MOST_HOPS:
        raise InputError(
            f"the plan's paths would have about {hops / 1e6:,.0f} million hops, too large for memory; "
            "keep fewer --pairs, merge routers with --pops, or leave out --equal-split and --epsilon"
        )


def _through_relays(graph: Graph, pairs: tuple[Pair, ...], shares: Floats, tunnels: Tunnels) -> list[Ratios]:
    """Each pair's end-to-end paths, busiest first."""
    count = graph.node_count
    legs: dict[int, list[tuple[Path, float]]] = {node * (count + 1): [((), 1.0)] for node in range(count)}
    for tunnel, paths in tunnels.items():
        total = sum(paths.values())
        legs[tunnel] = [(path, float(flow / total)) for path, flow in paths.items()]
    relays = [(relay, float(shares[relay])) for relay in np.flatnonzero(shares).tolist()]
    mean_hops = sum(len(path) for paths in tunnels.values() for path in paths) / max(len(tunnels), 1)
    _require_room(2 * len(pairs) * len(relays) * mean_hops)
    routes = []
    for pair, source, target in zip(pairs, *np.array(pair_ends(graph.network, pairs)).tolist(), strict=True):
        ratios: dict[Path, float] = defaultdict(float)
        for relay, share in relays:
            first, second = legs.get(source * count + relay), legs.get(relay * count + target)
            # Only a pair whose limit is zero lacks a tunnel; it goes directly.
            for path, ratio in _joined(first, second) if first and second else [(pair.paths[0], 1.0)]:
                ratios[path] += share * ratio
        routes.append(dict(sorted(ratios.items(), key=lambda item: -item[1])))
    return routes


def _joined(
    first: list[tuple[Path, float]], second: list[tuple[Path, float]]
) -> Iterator[tuple[Path, float]]:
    """Match the two phases' paths in order, which loads links as all combinations would with fewer paths."""
    following = iter(second)
    onward, room = next(following)
    for path, ratio in first:
        while ratio > room + 1e-9 and (after := next(following, None)):
            if room > 1e-9:
                yield path + onward, room
            ratio -= room
            onward, room = after
        yield path + onward, ratio
        room -= ratio


def throughput_ceiling(graph: Graph, hose: Hose, ends: Ends) -> float:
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


def _heaviest_matrix(graph: Graph, hose: Hose, ends: Ends, lengths: Floats) -> Floats:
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
