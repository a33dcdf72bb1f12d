"""The plan of a method that has one split for all traffic."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from splitwood.model import DEFAULT_BUCKETS, Floats, Path, Plan, Problem, Region, Tree, round_to_buckets
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary


def static_plan(
    problem: Problem,
    split: Floats,
    *,
    figures: Mapping[str, Any] | None = None,
    limits: Mapping[str, float] | None = None,
    buckets: int = DEFAULT_BUCKETS,
) -> Plan:
    """A plan with one leaf, and the bounds of `split` on the problem's traffic set."""
    split = problem.table.normalise(split)
    adversary = Adversary(Space(problem.table, problem.traffic_set), Cell())
    bound = adversary.worst(split)
    return Plan(
        problem.network,
        problem.pairs,
        problem.traffic_set,
        Tree(),
        (Region(split, bound),),
        bound,
        buckets=buckets,
        installed_bound=adversary.worst(round_to_buckets(problem.table, split, buckets)),
        stale_bound=bound,
        limits=dict(limits or {}),
        figures=dict(figures or {}),
    )


def plan_on_paths(
    problem: Problem,
    routes: Sequence[Mapping[Path, float]],
    *,
    figures: Mapping[str, Any] | None = None,
    limits: Mapping[str, float] | None = None,
) -> Plan:
    """The plan that gives each pair the ratios of `routes`, on any paths.

    The problem's own paths stay in it at ratio 0. Without them the routable set, and the optimum that a
    replay compares with, would shrink to whatever the routing itself can do.
    """
    pairs, split = [], []
    for pair, ratios in zip(problem.pairs, routes, strict=True):
        pairs.append(replace(pair, paths=tuple(dict.fromkeys([*pair.paths, *ratios]))))
        split += [ratios.get(path, 0.0) for path in pairs[-1].paths]
    return static_plan(replace(problem, pairs=tuple(pairs)), np.array(split), figures=figures, limits=limits)
