"""From a tree of solved regions to a plan."""

from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.measure import BoundFinder, Routed
from splitwood.algorithms.hybrid.ordinary import OrdinaryDay
from splitwood.algorithms.hybrid.region.drift import Drift
from splitwood.algorithms.hybrid.search.layout import Layout
from splitwood.algorithms.hybrid.static import Static
from splitwood.model import Plan, Problem, Region
from splitwood.programs.polyhedron import Cell


@dataclass(frozen=True, eq=False)
class Assembler:
    """With `guard_cuts`, ordinary traffic gets a region of its own, which may come up to the `target`."""

    problem: Problem
    static: Static
    buckets: int
    drift: Drift | None
    ordinary: OrdinaryDay | None
    guard_cuts: bool
    target: float | None

    def plan(self, layout: Layout, tight: bool) -> Plan:
        """`tight` says that the regions' bounds are exact for their cells, and need no measuring."""
        space, problem = self.static.solver.space, self.problem
        regions = {
            leaves: Routed.of(space, layout.cells_of(leaves), solved, tight)
            for leaves, solved in layout.regions.items()
        }
        if self.ordinary and self.guard_cuts:
            layout, regions = self.ordinary.guarded(layout, regions, *self._levels(layout, self.ordinary))
        simple, remains = layout.simplified(regions)
        routed = {new: region for new, region in zip(remains, regions.values(), strict=True) if new}
        tree, order = simple.tree(routed, space.unit)
        ordered, finder = [routed[leaves] for leaves in order], BoundFinder(space, self.buckets)
        measured = tuple(Region(region.split, finder.bound(region), region.affine) for region in ordered)
        bound, installed = max(region.bound for region in measured), finder.installed(ordered)
        static = Routed.of(space, [Cell()], self.static.best, self.static.optimal)
        single = len(ordered) == 1 and not ordered[0].affine
        is_static = single and ordered[0].split is static.split
        plan = Plan(
            problem.network,
            problem.pairs,
            problem.traffic_set,
            tree,
            measured,
            bound,
            buckets=self.buckets,
            installed_bound=installed,
            static=Region(static.split, bound if is_static else finder.bound(static)),
            static_installed_bound=installed if is_static else finder.installed([static]),
        )
        if drift := self.drift:
            plan = replace(
                plan,
                live_bound=installed if single else finder.live(ordered, drift, installed),
                drift=drift.share,
                hysteresis=drift.hysteresis,
                ranges=None if problem.traffic_set.surge else tuple((drift.ranges * space.unit).tolist()),
            )
        if self.ordinary and not problem.traffic_set.surge:
            plan = replace(plan, usual_region=tree.region_of(self.ordinary.usual * space.unit))
        if self.ordinary or problem.traffic_set.surge:
            plan = replace(
                plan, onset_bound=bound if single else finder.stale([Routed(plan.ordinary_split, ())])
            )
        stale = bound if single else finder.stale(ordered, bound)
        return replace(plan, stale_bound=stale, figures={} if finder.exact else {"upper_limits": True})

    def _levels(self, layout: Layout, ordinary: OrdinaryDay) -> tuple[float, float]:
        """What the ordinary region may reach while traffic drifts, and while it does not."""
        level = max(layout.bound, min(ordinary.least_level(), self.static.best.bound))
        if self.target is None:
            return level, np.inf
        return (level, self.target) if self.drift else (max(self.target, layout.bound), np.inf)
