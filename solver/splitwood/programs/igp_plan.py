"""IGP routing as plans.

These plans keep the problem's own paths, at ratio 0 where the IGP does not use them, so that
replay still compares them with the best routing on those paths.
"""

import itertools

from splitwood.errors import InputError
from splitwood.graph.equal_cost import EqualCost
from splitwood.model import Floats, Plan, Problem
from splitwood.programs.pathflow.demands import PathShares
from splitwood.programs.static_plan import plan_on_paths

_MOST_PATHS = 200_000


def ecmp_plan(problem: Problem, weights: Floats) -> Plan:
    """The static plan that equal-cost multipath amounts to under `weights`, one an arc."""
    igp, routes, room = EqualCost(problem.network, weights), [], _MOST_PATHS
    for pair in problem.pairs:
        routes.append(dict(itertools.islice(igp.paths(pair.source, pair.target), room + 1)))
        if (room := room - len(routes[-1])) < 0:
            raise InputError(f"the pairs have more than {_MOST_PATHS:,} equal-cost paths; keep fewer pairs")
    return _plan(problem, routes)


def shortest_path_plan(problem: Problem, weights: Floats) -> Plan:
    """Of several shortest paths, a pair takes the first that the problem lists."""
    igp, routes = EqualCost(problem.network, weights), []
    for pair in problem.pairs:
        listed = [path for path in pair.paths if igp.is_shortest(path, pair.target)]
        routes.append({listed[0] if listed else next(igp.paths(pair.source, pair.target))[0]: 1.0})
    return _plan(problem, routes)


def _plan(problem: Problem, routes: PathShares) -> Plan:
    # An IGP forwards by target alone, so pairs with one target share their entries.
    entries = {
        (pair.target, arc)
        for pair, route in zip(problem.pairs, routes, strict=True)
        for path in route
        for arc in path
    }
    return plan_on_paths(problem, routes, figures={"forwarding_entries": len(entries)})
