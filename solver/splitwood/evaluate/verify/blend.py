"""The bounds of a blend.

No link is fuller under a mix of path flows than under one of them, so the bound is that of the worst vertex,
or of the ordinary split while it is kept. Checking that takes no linear program.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splitwood.bounds.blend_limits import BlendLimits
from splitwood.bounds.blend_search import Found, search_blend
from splitwood.evaluate.verify.verdict import Verdict, false_claims
from splitwood.evaluate.verify.worst import WorstCase
from splitwood.model import Floats, Plan, Region, Vertex


class BlendAudit:
    """`onset` is the ordinary split's worst case. The search for `found` uses `drift` and `buckets`."""

    def __init__(self, plan: Plan, onset: WorstCase, drift: float, buckets: int) -> None:
        assert plan.blend
        assert plan.traffic_set.surge
        # Wild ratios are reported as faults of their own, and must not overflow the sums here.
        vertices = tuple(Vertex(each.paths, each.ratios.clip(0.0, 1.0)) for each in plan.blend.vertices)
        self._blend, self._surge = replace(plan.blend, vertices=vertices), plan.traffic_set.surge
        ordinary = Region(plan.ordinary_split.clip(0.0, 1.0), plan.regions[0].bound)
        self._plan = replace(plan, regions=(ordinary,), blend=self._blend)
        self._onset, self._buckets = onset, buckets
        self._limits = BlendLimits(plan.table, self._surge, ordinary.split, self._blend)
        self._findings = search_blend(self._plan, self._surge, self._limits, drift, buckets)
        self.found = {name: case.utilisation for name, case in self._findings._asdict().items()}

    def bounds(self) -> Verdict:
        plan, limits, findings = self._plan, self._limits, self._findings
        worst = max(self._cases(), key=lambda case: case.utilisation)
        stale = _beside(max(limits.stale(), findings.stale.utilisation), findings.stale)
        exact = [
            ("bound", plan.bound, worst.utilisation),
            ("regions[0].bound", plan.regions[0].bound, worst.utilisation),
        ]
        upper_limits = [
            ("installed_bound", plan.installed_bound, self._limit(0.0, plan.buckets)),
            ("stale_bound", plan.stale_bound, stale.utilisation),
        ]
        faults = (*false_claims(exact, self._surge.budget <= 1), *false_claims(upper_limits, exact=False))
        installed = _beside(self._limit(0.0, self._buckets), findings.installed)
        return Verdict(worst, 0, installed, stale, self._buckets, faults)

    def live(self, drift: float, buckets: int) -> WorstCase:
        return _beside(self._limit(drift, buckets), self._findings.live)

    def _limit(self, drift: float, buckets: int) -> float:
        plan = self._plan
        checked = self._blend.tight and drift <= plan.drift and buckets == plan.buckets
        return self._limits.live(drift, buckets, (checked and plan.live_bound) or np.inf)

    def _cases(self) -> Iterator[WorstCase]:
        (base, size), ordinary = self._surge.arrays, self._plan.ordinary_split
        yield self._case(ordinary, base)
        yield self._case(ordinary, self._fullest_kept())
        for pair in np.flatnonzero(size * self._surge.budget).tolist():
            rates = base.copy()
            rates[pair] += self._surge.budget * size[pair]
            yield self._case(self._blend.vertices[pair].split(ordinary), rates)

    def _fullest_kept(self) -> Floats:
        """The ordinary split's worst traffic, scaled down to where that split gives way to a blend."""
        if self._onset.utilisation <= self._blend.keep_level:
            return self._onset.rates
        return self._onset.rates * max(self._blend.keep_level, 0.0) / (self._onset.utilisation or 1.0)

    def _case(self, split: Floats, rates: Floats) -> WorstCase:
        utilisation = self._plan.table.utilisation(split, rates)
        return WorstCase(float(utilisation.max()), int(utilisation.argmax()), rates)


def _beside(limit: float, found: Found) -> WorstCase:
    return WorstCase(limit, found.arc, found.rates)
