"""The bounds that a plan states, for its final routings on the cells of its final tree."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.hybrid.region.drift import Drift
from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.search.layout import Layout, Leaves
from splitwood.bounds.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.lp import StoppedError, check_stop
from splitwood.model import Affine, Cut, Floats, Side, round_to_buckets
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary


class Part(NamedTuple):
    """A `cell` in which no arc passes its entry in `ceilings`. With `pieces`, the region holds only those."""

    cell: Cell
    ceilings: Floats
    pieces: tuple[Cell, ...] = ()


@dataclass(frozen=True, eq=False)
class Routed:
    """A region's routing and its parts. If it is `tight`, some arc reaches the highest of their ceilings."""

    split: Floats
    parts: tuple[Part, ...]
    affine: Affine | None = None
    tight: bool = False

    @classmethod
    def of(cls, space: Space, cells: Sequence[Cell], solved: Solved, tight: bool) -> "Routed":
        parts = tuple(Part(cell, cases.ceilings) for cell, cases in zip(cells, solved.cases, strict=True))
        if solved.offsets is None or np.abs(solved.offsets).max() <= 1e-13:
            return cls(solved.split, parts, None, tight)
        return cls(solved.split, parts, Affine(solved.split, solved.offsets * space.unit), tight)


def routed_regions(space: Space, layout: Layout, tight: bool) -> dict[Leaves, Routed]:
    regions = layout.regions.items()
    return {leaves: Routed.of(space, layout.cells_of(leaves), solved, tight) for leaves, solved in regions}


class _Question(NamedTuple):
    """How high can ``weights() @ rates + offsets`` be in `part`?"""

    part: Part
    weights: Callable[[], Floats]
    offsets: Floats | float = 0.0


@dataclass
class BoundFinder:
    """Measures worst cases. Once stopped, it goes on with upper limits and is no longer `exact`."""

    space: Space
    buckets: int
    exact: bool = field(default=True, init=False)

    def bound(self, region: Routed) -> float:
        if region.tight:
            return max(0.0, *(float(part.ceilings.max()) for part in region.parts))
        weights = self.space.weights(region.split)
        return self._highest(_Question(part, lambda: weights, self._offsets(region)) for part in region.parts)

    def installed(self, regions: Iterable[Routed]) -> float:
        return self._highest(question for region in regions for question in self._rounded(region))

    def stale(self, regions: Iterable[Routed], floor: float = 0.0) -> float:
        """The worst case of any of `regions` on the whole set."""
        surge = self.space.traffic_set.plain_surge
        for weights in map(self._widest, regions):
            ceilings = self.space.ceilings(weights)
            if surge and surge.budget <= 1:
                floor = max(floor, float(ceilings.max()))
                continue
            try:
                floor = self._whole.peak(weights, floor, ceilings=ceilings)
            except StoppedError:
                self.exact = False
                floor = max(floor, float(np.minimum(ceilings, self._whole.ceilings(weights)).max()))
        return floor

    def live(self, regions: Sequence[Routed], drift: Drift, installed: float) -> float:
        """An affine plan's ratios follow the estimate, so each pair's drift is charged its widest share."""
        if any(region.affine for region in regions):
            shares = (self._widest(region) + self._rounding(region) for region in regions)
            return installed + drift.share * max(float((share * drift.ranges).max()) for share in shares)
        # Only on a plain surge set do the cells of the search hold all drifting traffic.
        more, questions = 0.0 if drift.clamped else np.inf, []
        for rounded in map(self._rounded, regions):
            weights = rounded[0].weights()
            for part, of, _ in rounded:
                ceilings = np.fmin(part.ceilings + more, self.space.ceilings(weights))
                questions.append(_Question(part._replace(ceilings=ceilings), of, weights @ drift.start))
        return self._highest(questions, drift)

    @cached_property
    def _whole(self) -> Adversary:
        return Adversary(self.space)

    def _rounded(self, region: Routed) -> list[_Question]:
        def weights() -> Floats:
            if region.affine:
                return self.space.weights(region.split) + self._rounding(region)
            return self.space.weights(round_to_buckets(self.space.table, region.split, self.buckets))

        added, offsets = self.space.ceilings(self._rounding(region)), self._offsets(region)
        parts = (part._replace(ceilings=part.ceilings + added) for part in region.parts)
        return [_Question(part, weights, offsets) for part in parts]

    def _highest(self, questions: Iterable[_Question], drift: Drift | None = None) -> float:
        """Questions go by their ceilings, so that the first answers settle most of the others."""
        adversary = drift.adversary if drift else partial(Adversary, self.space)

        def highest_in(part: Part, weights: Floats, offsets: Floats | float, found: float) -> float:
            check_stop()
            if (whole := adversary(part.cell)).is_empty():
                return found
            most = whole.peak(weights, found, offsets, part.ceilings)
            if not part.pieces:
                return most
            ceilings = np.minimum(part.ceilings, whole.ceilings(weights) + offsets)
            for piece in part.pieces:
                if found < most * (1 - 1e-9):
                    found = highest_in(Part(piece, ceilings), weights, offsets, found)
            return found

        found = 0.0
        for part, weights, offsets in sorted(questions, key=lambda question: -question.part.ceilings.max()):
            if part.ceilings.max() <= found * (1 + 1e-9):
                break
            try:
                found = highest_in(part, weights(), offsets, found)
            except StoppedError:
                self.exact = False
                return float(part.ceilings.max())
        return found

    def _offsets(self, region: Routed) -> Floats | float:
        return self.space.use @ region.affine.offsets / self.space.unit if region.affine else 0.0

    def _rounding(self, region: Routed) -> Floats:
        """The most that buckets add to the weights."""
        table = self.space.table
        if region.affine:
            return self._per_capacity(rounding_shares(table, region.affine, self.buckets))
        errors = round_to_buckets(table, region.split, self.buckets) - region.split
        return np.maximum(self.space.weights(errors), 0.0)

    def _widest(self, region: Routed) -> Floats:
        """Weights that no ratios of the region exceed."""
        if not region.affine:
            return self.space.weights(region.split)
        space, shares = self.space, []
        for cell in (cell for part in region.parts for cell in part.pieces or [part.cell]):
            sides = (
                Side(0, Cut(of.pairs, at * space.unit, 0, 0, of.weights), high)
                for of, at, high in cell.limits
            )
            limits = rate_limits(space.table, space.traffic_set, sides)
            shares.append(widest_shares(space.table, region.affine, region.split, *limits))
        return self._per_capacity(np.max(shares, axis=0))

    def _per_capacity(self, shares: Floats) -> Floats:
        space = self.space
        return shares[space.arcs] * space.unit / space.table.network.capacities[space.arcs, None]
