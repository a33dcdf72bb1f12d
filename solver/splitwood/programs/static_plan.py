"""From a method's splits to its plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from splitwood.model import DEFAULT_BUCKETS, Floats, Path, Plan, Problem, Region, Tree, round_to_buckets
from splitwood.programs.polyhedron import Space
from splitwood.programs.worst_case import Adversary


def plan_for(problem: Problem | Plan, tree: Tree, regions: tuple[Region, ...], **fields: Any) -> Plan:
    """The plan for `problem` whose bound is that of its worst region."""
    bound = max(region.bound for region in regions)
    return Plan(problem.network, problem.pairs, problem.traffic_set, tree, regions, bound, **fields)


def static_plan(problem: Problem, split: Floats, **fields: Any) -> Plan:
    """A plan with one leaf, the bounds of `split` on the problem's traffic set, and any other `fields`."""
    table, split = problem.table, problem.table.normalise(split)
    adversary = Adversary(Space(table, problem.traffic_set))
    region = Region(split, adversary.worst(split))
    installed = adversary.worst(round_to_buckets(table, split, DEFAULT_BUCKETS))
    return plan_for(problem, Tree(), (region,), installed_bound=installed, stale_bound=region.bound, **fields)


def on_routes(problem: Problem, routes: Sequence[Mapping[Path, float]]) -> tuple[Problem, Floats]:
    """`problem` with each pair on the paths of its entry in `routes`, and their ratios as a split."""
    pairs = tuple(replace(pair, paths=tuple(own)) for pair, own in zip(problem.pairs, routes, strict=True))
    return replace(problem, pairs=pairs), np.array([ratio for own in routes for ratio in own.values()])


def plan_on_paths(problem: Problem, routes: Sequence[Mapping[Path, float]], **fields: Any) -> Plan:
    """The plan that gives each pair the ratios of `routes`, on any paths.

    The problem's own paths stay in it at ratio 0. Without them the routable set, and the optimum that a
    replay compares with, would shrink to whatever the routing itself can do.
    """
    both = zip(problem.pairs, routes, strict=True)
    widened = [{**dict.fromkeys(pair.paths, 0.0), **ratios} for pair, ratios in both]
    return static_plan(*on_routes(problem, widened), **fields)
