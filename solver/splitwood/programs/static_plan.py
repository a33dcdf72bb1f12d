"""The plan of a method that has one split for all traffic."""

from collections.abc import Mapping
from typing import Any

from splitwood.model import DEFAULT_BUCKETS, Floats, Plan, Problem, Region, Tree, round_to_buckets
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
