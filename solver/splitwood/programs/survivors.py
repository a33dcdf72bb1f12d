"""What is left of a plan's network, pairs and paths after links lose capacity."""

from dataclasses import dataclass, replace

import numpy as np

from splitwood.model import Floats, Indices, PathTable, Plan, TrafficSet


@dataclass(frozen=True, eq=False)
class Survivors:
    """A table on the damaged network, where its `paths` sit in the plan's, and its pairs' range if any."""

    table: PathTable
    paths: Indices
    limits: TrafficSet


def survivors(plan: Plan, remaining: Floats) -> Survivors | None:
    """`remaining` is the share of each arc's capacity that is left. None if no pair keeps a path."""
    number = {old: new for new, old in enumerate(np.flatnonzero(remaining > 0).tolist())}
    alive = np.array([all(arc in number for arc in path) for path in plan.table.paths])
    kept = np.unique(plan.table.pair_of_path[alive]).tolist()
    if not kept:
        return None
    arcs = (
        replace(arc, capacity=arc.capacity * left)
        for arc, left in zip(plan.network.arcs, remaining.tolist(), strict=True)
        if left > 0
    )
    pairs = []
    for pair in (plan.pairs[index] for index in kept):
        paths = (tuple(number[arc] for arc in path) for path in pair.paths if number.keys() >= set(path))
        pairs.append(replace(pair, paths=tuple(paths)))
    lower, upper = (
        None if limits is None else tuple(limits[index] for index in kept)
        for limits in (plan.traffic_set.lower, plan.traffic_set.upper)
    )
    table = PathTable(replace(plan.network, arcs=tuple(arcs)), pairs)
    return Survivors(table, np.flatnonzero(alive), TrafficSet(lower=lower, upper=upper))
