"""One demand in equal, unsplit parts with the least congestion: Algorithm sigma-IR of Banner and Orda.

With ``ceil(K * r)`` parts it uses at most that many paths, and its congestion is within ``1 + 1/r`` of the
best on K paths (Corollary 6.1).
"""

import bisect
import functools

import numpy as np

from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, solve_once
from splitwood.model import Path
from splitwood.paths.limits import SLACK
from splitwood.programs.pathflow.demands import Demands, in_use
from splitwood.programs.pathflow.master import Budget


def in_equal_parts(demands: Demands, parts: int, budget: Budget | None = None) -> dict[Path, float] | None:
    """The first pair's shares, or None if even its cheapest path is over `budget`.

    The optimum is a whole number of parts over some link's capacity (Theorem 6.1), so bisect among those.
    """
    part = demands.rates[0, 0] / parts
    levels = np.unique(np.outer(np.arange(1, parts + 1) * part, 1 / demands.graph.capacities)).tolist()
    attempt = functools.cache(lambda level: _fit(demands, parts, level, budget))
    lowest = bisect.bisect_left(levels, True, key=lambda level: attempt(level) is not None)
    return attempt(levels[lowest]) if lowest < len(levels) else None


def _fit(demands: Demands, parts: int, congestion: float, budget: Budget | None) -> dict[Path, float] | None:
    """Procedure Test: the cheapest flow on capacities rounded down to whole parts. Its vertices are whole."""
    graph, (source, target) = demands.graph, demands.ends[0].tolist()
    room = np.floor(congestion * graph.capacities * parts / demands.rates[0, 0] * SLACK)
    gain = np.zeros(graph.node_count)
    gain[[source, target]] = -parts, parts
    costs = budget.costs if budget else graph.weights
    upper = np.minimum(room, parts)[graph.link_of_arc]
    solution = solve_once(Program(costs / (costs.max() or 1.0), graph.incidence, gain, gain, upper=upper))
    if not solution.optimal:
        return None
    flows = np.round(solution.values)
    if graph.network.undirected:
        # Opposite flows would share one capacity; cancelling them costs nothing.
        back = [0.0 if arc is None else flows[arc] for arc in graph.network.reverse]
        flows = np.maximum(flows - back, 0.0)
    if budget and costs @ flows > budget.limits[0] * parts * SLACK:
        return None
    return in_use(paths_of_flow(graph, flows, source, {target: parts})[target])
