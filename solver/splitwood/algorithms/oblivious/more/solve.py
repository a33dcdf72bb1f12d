"""The methods `more` and `arc-oblivious`, the range of a margin, and the response to a failure."""

from dataclasses import replace

import numpy as np

from splitwood.algorithms.oblivious.more import ArcOptions, PathOptions
from splitwood.algorithms.oblivious.more.arc_flows import focus_pairs, optimal_flows
from splitwood.algorithms.oblivious.more.ratio_program import RatioProgram, Routings
from splitwood.algorithms.oblivious.tunnels import least_utilisation
from splitwood.errors import InputError
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Plan, Problem, TrafficSet
from splitwood.programs.oblivious_ratio import adversary, static_split, survivors, traffic_range
from splitwood.programs.static_plan import on_routes, static_plan
from splitwood.running.monitor import Monitor


def on_paths(problem: Problem, options: PathOptions, monitor: Monitor) -> Plan:
    """The split over the problem's paths with the least *oblivious ratio*.

    That is the largest factor, over all matrices, by which the worst link's utilisation exceeds what
    the best routing over all paths achieves: LP (15). With a margin W only multiples of the matrices
    between ``base / W`` and ``base * W`` count: LP (14).

    Li, Bai, Harms and Holte, "Multipath Oblivious Routing for Traffic Engineering".
    """
    problem = _with_margin(problem, options.margin, monitor)
    box = traffic_range(problem.traffic_set)
    if options.refocus:
        ends = [(pair.source, pair.target) for pair in problem.pairs]
        pairs = focus_pairs(problem.network, ends, options.refocus, box, options.time_limit)
        problem = replace(problem, pairs=pairs)
    split, _, _ = RatioProgram(Routings.on_paths(problem.table), box, options.time_limit).solve()
    return _plan(problem, split, options.margin)


def on_arcs(problem: Problem, options: ArcOptions, monitor: Monitor) -> Plan:
    """As `on_paths`, over all paths: Applegate and Cohen's LP (16), taken apart into loop-free paths.

    The figure `ratio_floor` is a proven lower bound on the ratio of every static routing.
    """
    problem = _with_margin(problem, options.margin, monitor)
    graph, ends = Graph(problem.network), pair_ends(problem.network, problem.pairs)
    best = optimal_flows(graph, ends, traffic_range(problem.traffic_set), options.time_limit, monitor)
    routes = best.cheapest(np.ones_like(best.flows)).paths()
    return _plan(*on_routes(problem, routes), options.margin, ratio_floor=best.floor)


def _with_margin(problem: Problem, margin: float | None, monitor: Monitor) -> Problem:
    if margin is None:
        return problem
    if (rates := measured_rates(problem)) is not None:
        base, origin = rates.mean(axis=0), "the mean of the measured traffic"
    else:
        base = gravity_matrix(problem) / margin
        origin = (
            "a gravity matrix, as there is no --traffic; the best routing just fits the top of that range"
        )
    monitor.note(f"the traffic set is every rate within a factor {margin:g} of {origin}")
    lower, upper = tuple((base / margin).tolist()), tuple((base * margin).tolist())
    return replace(problem, traffic_set=TrafficSet(lower=lower, upper=upper))


def _plan(problem: Problem, split: Floats, margin: float | None, **figures: float) -> Plan:
    figures |= {} if margin is None else {"margin": margin}
    # The figure is measured on the split as saved, so it does not rest on the program's tolerances.
    split = problem.table.normalise(np.where(split > 1e-9, split, 0.0))
    ratio = adversary(problem.table, split, problem.traffic_set).ratio
    return static_plan(problem, split, figures={"oblivious_ratio": ratio, **figures})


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


def respond(plan: Plan, remaining: Floats, response: str) -> Floats:
    """The split of least oblivious ratio when each arc has the share `remaining` of its capacity left.

    `reoptimise` may change every pair. `augment`, LP (18) of section V-C, changes only the pairs that send
    traffic over a damaged arc. Dead paths get nothing, so the ratios of a pair that is cut off are all zero.
    """
    split, left = np.zeros(len(plan.table.paths)), survivors(plan, remaining)
    if left is None:
        return split
    routings = Routings.on_paths(left.table)
    if response == "augment":
        before = plan.table.normalise(static_split(plan))
        affected = plan.table.shares(before)[remaining < 1].sum(axis=0) > 1e-9
        unaffected = np.flatnonzero(~affected[plan.table.pair_of_path[left.paths]])
        split[left.paths] = left.table.normalise(before[left.paths])
        if len(unaffected) == len(left.paths):
            return split
        routings = routings.pinned(unaffected, split[left.paths][unaffected])
    best, _, _ = RatioProgram(routings, traffic_range(left.limits)).solve()
    split[left.paths] = left.table.normalise(best)
    return split
