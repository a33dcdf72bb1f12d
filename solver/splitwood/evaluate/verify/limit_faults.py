"""Checking the limits that a plan claims for its paths.

A path counts when some region sends any traffic on it. Nothing here is shared with the methods
that set the limits.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from splitwood.model import Floats, Plan, Region

_TOLERANCE = 1e-7
_SHOWN_A_LIMIT = 5


class _UnknownValueError(Exception):
    """A link lacks the attribute that a limit is about."""


def limit_faults(plan: Plan) -> list[str]:
    """One line for each way in which the plan breaks, or cannot show, a limit that it claims."""
    faults: list[str] = []
    claims = [("limits", name, [limit] * len(plan.pairs)) for name, limit in plan.limits.items()]
    for key, name, limits in [*claims, *(("pair_limits", *item) for item in plan.pair_limits.items())]:
        if name not in _MEASURES:
            faults.append(f"{key}: {name!r} is not a limit that this version can check")
            continue
        try:
            broken = list(_breaches(plan, key, name, np.array(limits, dtype=np.float64)))
        except _UnknownValueError as error:
            broken = [f"{key}.{name}: cannot be checked, since {error}"]
        faults += broken[:_SHOWN_A_LIMIT]
        if len(broken) > _SHOWN_A_LIMIT:
            faults.append(f"{key}.{name}: {len(broken) - _SHOWN_A_LIMIT} more pairs break it")
    return faults


def _breaches(plan: Plan, key: str, name: str, limits: Floats) -> Iterator[str]:
    """`limits` has one value a pair, which is not a number where the pair has no limit."""
    what, measure = _MEASURES[name]
    values = measure(plan)
    margin = _TOLERANCE * np.abs(limits)
    within = values >= limits - margin if name.startswith("min_") else values <= limits + margin
    for pair in np.flatnonzero(~within & ~np.isnan(limits)):
        fact = f"pair {plan.pairs[pair].label} {what.format(values[pair])}"
        yield f"{key}.{name} is {limits[pair]:g}, but {fact}"


def _regions(plan: Plan) -> Sequence[Region]:
    return (*plan.regions, plan.static) if plan.static else plan.regions


def _in_use(plan: Plan) -> NDArray[np.bool_]:
    """Regions by paths: whether the path can carry traffic there."""
    used = np.array([region.split > 0 for region in _regions(plan)])
    for row, region in zip(used, _regions(plan), strict=True):
        if region.affine:
            row |= (region.affine.slopes.reshape(len(row), -1) > 0).any(axis=1) | (region.affine.offsets > 0)
    for vertex in plan.blend.vertices if plan.blend else ():
        used[0] |= vertex.split(plan.ordinary_split) > 0
    return used


def _sums(plan: Plan, attribute: str, transform: Callable[[float], float] = float) -> Floats:
    """Each path's sum of an arc attribute; zero for a path that is never used."""
    sums = np.zeros(len(plan.table.paths))
    for path in np.flatnonzero(_in_use(plan).any(axis=0)):
        for index in plan.table.paths[path]:
            arc = plan.network.arcs[index]
            if (value := getattr(arc, attribute)) is None:
                raise _UnknownValueError(f"link {arc.label} has no {attribute}")
            sums[path] += transform(value)
    return sums


def _largest(plan: Plan, by_path: Floats) -> Floats:
    return np.maximum.reduceat(by_path, plan.table.starts, axis=-1)


def _longest(plan: Plan, attribute: str, transform: Callable[[float], float] = float) -> Floats:
    return _largest(plan, _sums(plan, attribute, transform))


def _reliability(plan: Plan) -> Floats:
    return np.exp(-_longest(plan, "failure_probability", lambda p: -math.log1p(-p)))


def _stretch(plan: Plan) -> Floats:
    arcs = plan.network.arcs
    attribute = "weight" if any(arc.delay is None for arc in arcs) else "delay"
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from((arc.source, arc.target, getattr(arc, attribute)) for arc in arcs)
    sources = {pair.source for pair in plan.pairs}
    distances = {source: nx.single_source_dijkstra_path_length(graph, source) for source in sources}
    shortest = np.array([distances[pair.source][pair.target] for pair in plan.pairs], dtype=np.float64)
    longest = _longest(plan, attribute)
    return np.divide(longest, shortest, out=np.where(longest > 0, np.inf, 1.0), where=shortest > 0)


def _jitter(plan: Plan) -> Floats:
    delays, used = _sums(plan, "delay"), _in_use(plan)
    slowest = _largest(plan, np.where(used, delays, -np.inf))
    fastest = -_largest(plan, np.where(used, -delays, -np.inf))
    # Equal delays, summed in another order, differ in their last bits.
    spread: Floats = np.where(np.isclose(slowest, fastest, rtol=1e-9, atol=0), 0.0, slowest - fastest)
    return np.asarray(spread.max(axis=0))


def _path_count(plan: Plan) -> Floats:
    return np.asarray(plan.table.pair_sums(_in_use(plan).astype(np.float64)).max(axis=0))


def _cost(plan: Plan) -> Floats:
    costs = _sums(plan, "cost")
    means = plan.table.pair_sums(np.array([region.split for region in _regions(plan)]) * costs)
    return _largest(plan, costs) if plan.is_affine else means.max(axis=0)


# For each limit: how to say a pair's value, and that value for every pair.
_MEASURES: dict[str, tuple[str, Callable[[Plan], Floats]]] = {
    "max_delay": ("uses a path of {:.8g} ms", lambda plan: _longest(plan, "delay")),
    "max_hops": ("uses a path of {:g} hops", lambda plan: _longest(plan, "weight", lambda _: 1.0)),
    "max_stretch": ("uses a path of stretch {:.8g}", _stretch),
    "max_jitter": ("uses paths that differ by {:.8g} ms", _jitter),
    "min_reliability": ("uses a path of reliability {:.8g}", _reliability),
    "max_paths": ("uses {:g} paths at once", _path_count),
    "max_cost": ("has a mean path cost of {:.8g}", _cost),
}
