"""A region of its own for ordinary traffic, so that no amount of search costs the ordinary day.

The ordinary split is fitted before the search and never changes. Afterwards it takes over the leaves that
hold the history. For each arc that it could overload there, one *guard cut* on that arc's load separates the
matrices that would do so, and those keep the leaf's own routing.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid.measure import Part, Routed
from splitwood.algorithms.hybrid.region.drift import Drift
from splitwood.algorithms.hybrid.region.program import Nearest
from splitwood.algorithms.hybrid.search.layout import Layout, Leaves
from splitwood.lp import StoppedError
from splitwood.model import Floats, round_to_buckets
from splitwood.programs.polyhedron import Cell, Space, Total
from splitwood.programs.worst_case import Adversary

# The part of the history that the ordinary region is to hold.
_KEPT = 0.99
# A guard cut stays this far above the base of a surge set, whatever that does to the bound.
_ABOVE_THE_BASE = 1.01


class OrdinaryDay:
    """The ordinary `split`, and the `history` in the solver's units as the plan will read it.

    The plan's ordinary region is the one that holds the matrix `usual`.
    """

    def __init__(
        self, space: Space, split: Floats, history: Floats, usual: Floats, drift: Drift | None, buckets: int
    ) -> None:
        self.split, self.history, self.usual = split, history, usual
        self._space, self._drift, self._weights = space, drift, space.weights(split)
        if drift:
            # The live bound counts buckets and the bound does not, so a guard cut must hold for both.
            rounded = round_to_buckets(space.table, split, buckets)
            self._weights = np.maximum(self._weights, space.weights(rounded))

    def nearest(self, level: float) -> Nearest:
        """Asks for the split within `level` that moves the least ordinary traffic."""
        rates = self.history.mean(axis=0) + 1e-3 * self._space.reach
        return Nearest(self.split, rates / (rates.max() or 1.0), level)

    def least_level(self) -> float:
        """Below this bound, the guard cuts would cut into traffic that the ordinary split carries well."""
        loads = self.history @ self._weights.T
        peak = min(float(np.quantile(loads.max(axis=1), _KEPT)), 1.0)
        usual_loads = np.vstack([loads[loads.max(axis=1) <= peak], self._weights @ self.usual]).max(axis=0)
        start, hysteresis, reach = self._margins()
        return float((usual_loads + hysteresis * (usual_loads - start) + reach).max())

    def guarded(
        self, layout: Layout, regions: Mapping[Leaves, Routed], level: float, most_load: float
    ) -> tuple[Layout, dict[Leaves, Routed]]:
        """The tree with an ordinary region that keeps `level` under drift, and `most_load` without."""
        start, hysteresis, reach = self._margins()
        loads = np.minimum(start + (level - reach - start) / (1 + hysteresis), most_load) * (1 - 1e-9)
        loads = np.maximum(loads, _ABOVE_THE_BASE * (self._weights @ self.usual))
        taken, layout = self._busiest(layout), layout.copy()
        own, result = {}, {}
        for leaves, region in regions.items():
            kept: Leaves = ()
            parts: list[Part] = []
            for leaf, part in zip(leaves, region.parts, strict=True):
                if leaf not in taken:
                    kept, parts = (*kept, leaf), [*parts, part]
                    continue
                outside: Leaves = ()
                for arc in self._overloaded(part.cell, loads):
                    # The arc's load, as a sum whose largest weight is 1.
                    weights = self._weights[arc]
                    pairs, largest = np.flatnonzero(weights > 0), float(weights.max())
                    total = Total(tuple(pairs.tolist()), tuple((weights[pairs] / largest).tolist()))
                    leaf, beyond = layout.cut(leaf, total, loads[arc] / largest, 0.0)
                    outside += (beyond,)
                ceilings = np.maximum(loads + hysteresis * np.abs(loads - start) + reach, 0.0)
                own[leaf] = Part(layout.cells[leaf], ceilings)
                if outside:
                    kept, parts = kept + outside, [*parts, part._replace(pieces=layout.cells_of(outside))]
            if kept:
                result[kept] = region if kept == leaves else replace(region, parts=tuple(parts), tight=False)
        return layout, result | {tuple(own): Routed(self.split, tuple(own.values()))}

    def _margins(self) -> tuple[Floats, float, Floats]:
        """Each arc's load where the hysteresis is counted from, the hysteresis, and what drift adds."""
        weights = self._weights
        if (drift := self._drift) is None:
            return np.zeros(len(weights)), 0.0, np.zeros(len(weights))
        return weights @ drift.start, drift.hysteresis, drift.share * (weights * drift.ranges).max(axis=1)

    def _busiest(self, layout: Layout) -> set[int]:
        counts = {leaf: int(cell.holds(self.history).sum()) for leaf, cell in layout.cells.items()}
        taken = {leaf for leaf, cell in layout.cells.items() if cell.holds(self.usual)}
        for leaf in sorted(counts, key=lambda leaf: -counts[leaf]):
            if sum(counts[other] for other in taken) >= _KEPT * len(self.history):
                break
            taken.add(leaf)
        return taken

    def _overloaded(self, cell: Cell, loads: Floats) -> list[int]:
        """The arcs that can pass their entry in `loads`; when time runs out, those that might."""
        adversary = Adversary(self._space, self._drift.widened(cell) if self._drift else cell)
        with contextlib.suppress(StoppedError):
            for arc in np.flatnonzero(adversary.ceilings(self._weights) > loads).tolist():
                adversary.load(arc, self._weights[arc])
        arcs: list[int] = np.flatnonzero(adversary.ceilings(self._weights) > loads).tolist()
        return arcs


def without_guard_cuts(layout: Layout, groups: list[Leaves], ordinary: Leaves) -> tuple[Layout, list[Leaves]]:
    """A finished tree as its search left it: each `ordinary` leaf rejoins those that were cut off it."""
    group_of = {leaf: leaves for leaves in groups for leaf in leaves}
    parents = {branch.low: node for node, branch in layout.branches.items()}
    for leaf in ordinary:
        guard = layout.branches.get(parents.get(leaf, -1))
        if guard and guard.total.weights and len(group_of.get(guard.high, ())) > 1:
            groups = [
                (*leaves, leaf) if guard.high in leaves else tuple(other for other in leaves if other != leaf)
                for leaves in groups
            ]
    simple, remains = layout.simplified(groups)
    return simple, [leaves for leaves in remains if leaves]
