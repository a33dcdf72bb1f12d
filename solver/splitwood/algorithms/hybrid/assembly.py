"""From a tree of solved regions to a plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from splitwood.algorithms.hybrid.measure import BoundFinder, Routed, routed_regions
from splitwood.algorithms.hybrid.ordinary import OrdinaryDay
from splitwood.algorithms.hybrid.preparation import Preparation
from splitwood.algorithms.hybrid.resume import IN_FIGURES
from splitwood.algorithms.hybrid.search.layout import Layout
from splitwood.model import Plan, Region
from splitwood.paths.limits import claiming
from splitwood.programs.polyhedron import Cell
from splitwood.programs.static_plan import plan_for


def assemble(given: Preparation, layout: Layout, tight: bool, growth: Sequence[tuple[int, float]]) -> Plan:
    """`tight` says that the regions' bounds are exact for their cells, and need no measuring."""
    space, problem, ordinary = given.space, given.problem, given.ordinary
    regions = routed_regions(space, layout, tight)
    if ordinary and given.guard_cuts:
        layout, regions = ordinary.guarded(layout, regions, *_levels(given, layout, ordinary))
    simple, remains = layout.simplified(regions)
    routed = {new: region for new, region in zip(remains, regions.values(), strict=True) if new}
    tree, order = simple.tree(routed, space.unit)
    ordered, finder = [routed[leaves] for leaves in order], BoundFinder(space, given.buckets)
    measured = tuple(Region(region.split, finder.bound(region), region.affine) for region in ordered)
    bound, installed = max(region.bound for region in measured), finder.installed(ordered)
    static = Routed.of(space, [Cell()], given.static.best, given.static.optimal)
    single = len(ordered) == 1 and not ordered[0].affine
    is_static = single and ordered[0].split is static.split
    on_the_way = [step for step in growth if step[0] < len(measured) and step[1] >= bound]
    plan = plan_for(
        problem,
        tree,
        measured,
        buckets=given.buckets,
        installed_bound=installed,
        static=Region(static.split, bound if is_static else finder.bound(static)),
        static_installed_bound=installed if is_static else finder.installed([static]),
        growth=(*on_the_way, (len(measured), bound)),
    )
    if drift := given.drift:
        plan = replace(
            plan,
            live_bound=installed if single else finder.live(ordered, drift, installed),
            drift=drift.share,
            hysteresis=drift.hysteresis,
            ranges=None if problem.traffic_set.surge else tuple((drift.ranges * space.unit).tolist()),
        )
    if ordinary and not problem.traffic_set.surge:
        plan = replace(plan, usual_region=tree.region_of(ordinary.usual * space.unit))
    if ordinary or problem.traffic_set.surge:
        plan = replace(plan, onset_bound=bound if single else finder.stale([Routed(plan.ordinary_split, ())]))
    stale = bound if single else finder.stale(ordered, bound)
    figures = ({} if finder.exact else {"upper_limits": True}) | _figures(given, plan)
    return claiming(replace(plan, stale_bound=stale, figures=figures), problem, given.options)


def _levels(given: Preparation, layout: Layout, ordinary: OrdinaryDay) -> tuple[float, float]:
    """What the ordinary region may reach while traffic drifts, and while it does not."""
    level = max(layout.bound, min(ordinary.least_level(), given.static.best.bound))
    if (target := given.options.target) is None:
        return level, np.inf
    return (level, target) if given.drift else (max(target, layout.bound), np.inf)


def _figures(given: Preparation, plan: Plan) -> dict[str, Any]:
    """The method's results, and the settings that a later ``--resume`` keeps."""
    figures: dict[str, Any] = {"least_bound": min(given.floor, plan.bound)}
    if (unlimited := given.static.unlimited) is not None:
        figures["static_bound_without_limits"] = unlimited
        figures["cost_of_limits"] = given.static.best.bound - unlimited
    if given.guard_cuts and given.ordinary:
        regions = [plan.tree.region_of(rates) for rates in given.ordinary.history * given.space.unit]
        figures["ordinary_share"] = float(np.mean(np.equal(regions, plan.ordinary_region)))
    settings = {name: getattr(given.options, name) for name in IN_FIGURES}
    return figures | {name: value for name, value in settings.items() if value is not None}
