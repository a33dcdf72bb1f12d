"""From a blend's splits to a plan with its bounds."""

import math
from dataclasses import dataclass, replace

from splitwood.bounds.blend_limits import BlendLimits
from splitwood.bounds.blend_search import search_blend
from splitwood.model import (
    DEFAULT_HYSTERESIS,
    Blend,
    Floats,
    PathTable,
    Plan,
    Problem,
    Region,
    Surge,
    Tree,
    Vertex,
    round_to_buckets,
)
from splitwood.programs.static_plan import plan_for
from splitwood.programs.worst_case import worst_on_surge

# The ordinary split stays until its fullest link is this far from its load at the base to full. That keeps it
# in force in over 99% of measured intervals; waiting until the link is full would let surges overshoot.
_KEEP_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class BlendSplits:
    surge: Surge
    ordinary: Floats
    vertices: tuple[Vertex, ...]
    static: Region | None
    tight: bool

    def limits(self, table: PathTable) -> BlendLimits:
        at_base = float(table.utilisation(self.ordinary, self.surge.arrays[0]).max())
        blend = Blend(self.vertices, at_base + _KEEP_SHARE * max(1 - at_base, 0.0), self.tight)
        return BlendLimits(table, self.surge, self.ordinary, blend)


def assemble(problem: Problem, splits: BlendSplits, *, drift: float, buckets: int, search: bool) -> Plan:
    """The plan of `splits`. With `search`, its figures hold the worst cases found beside the upper limits."""
    table, surge, static, limits = problem.table, splits.surge, splits.static, splits.limits(problem.table)
    bound, live = limits.bound(), limits.live(drift, buckets, 0.0) if drift else None
    rounded = round_to_buckets(table, static.split, buckets) if static else None
    plan = plan_for(
        problem,
        Tree(),
        (Region(splits.ordinary, bound),),
        buckets=buckets,
        installed_bound=limits.live(0.0, buckets, live or math.inf),
        stale_bound=max(limits.stale(), bound),
        static=static and Region(static.split, worst_on_surge(table, surge, static.split)),
        live_bound=live,
        drift=drift,
        hysteresis=DEFAULT_HYSTERESIS if drift else 0.0,
        onset_bound=worst_on_surge(table, surge, splits.ordinary),
        static_installed_bound=None if rounded is None else worst_on_surge(table, surge, rounded),
        blend=limits.blend,
    )
    if not search:
        return plan
    found = search_blend(plan, surge, limits, drift, buckets)._asdict()
    if not drift:
        del found["live"]
    return replace(plan, figures={f"{name}_found": case.utilisation for name, case in found.items()})


def within_stale(table: PathTable, splits: BlendSplits, max_stale: float | None) -> BlendSplits:
    """`splits`, with every split moved towards the static one until the stale bound is within `max_stale`.

    Each vertex keeps that limit by itself, but the upper limit for their mixes can lie a little above it.
    """
    if max_stale is None or (static := splits.static) is None:
        return splits
    while (stale := splits.limits(table).stale()) > max_stale and stale > static.bound * (1 + 1e-9):
        # Never less than a thousandth, so that the loop ends soon.
        share = min(max((stale - max_stale) / (stale - static.bound), 1e-3), 1.0)
        vertices = tuple(
            Vertex(each.paths, (1 - share) * each.ratios + share * static.split[each.paths])
            for each in splits.vertices
        )
        ordinary = (1 - share) * splits.ordinary + share * static.split
        splits = replace(splits, ordinary=ordinary, vertices=vertices)
    return splits
