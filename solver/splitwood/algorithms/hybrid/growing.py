"""Best-first growth: always work on the region that holds the bound."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.cutting import Effort, divide
from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.peeling import peel
from splitwood.algorithms.hybrid.region_lp import RegionSolver, Saddle
from splitwood.algorithms.hybrid.threshold import Conflict, Division
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.programs.polyhedron import Cell

_WORST_TRIED = 12


@dataclass(frozen=True, eq=False)
class _Relief:
    """One region made into two: the leaf at `position` leaves it, whole or as one half of `division`."""

    position: int
    remaining: Saddle
    departing: Saddle
    division: Division | None = None
    high_departs: bool = True

    @property
    def bound(self) -> float:
        return round(max(self.remaining.bound, self.departing.bound), 8)


def grow(layout: Layout, workers: Workers, effort: Effort, regions: int, goal: float) -> Iterator[None]:
    """Add regions to `layout`, pausing after each, until it has `regions` or its bound is at `goal`.

    Idle workers prepare the next few regions, but results are applied in the same order regardless.
    Exploring costs too much to be done in vain, so there several of the worst regions are due at once.
    """
    queue = [_entry(layout, leaves) for leaves in layout.regions]
    heapq.heapify(queue)
    ready: dict[Leaves, _Relief | None] = {}
    while (wanted := regions - len(queue)) > 0 and layout.regions[queue[0][1]].bound > goal:
        count = min(wanted, 2 * (len(queue) // 5) or 1) if effort.exploring else 1
        due = [heapq.heappop(queue)[1] for _ in range(count)]
        if batch := [leaves for leaves in due if leaves not in ready]:
            likely = 0 if workers.count == 1 or effort.exploring else min(len(queue) // 8, wanted - 1)
            spare = likely + -(len(batch) + likely) % workers.count
            waiting = (other for _, other in heapq.nsmallest(spare + len(ready), queue) if other not in ready)
            batch += [other for other in waiting if layout.regions[other].bound > goal][:spare]
            tasks = [(layout.cells_of(other), layout.regions[other], effort) for other in batch]
            ready |= zip(batch, workers.map(_relieve, tasks), strict=True)
        if ready[due[0]] is None:
            return
        for leaves in due:
            if layout.regions[leaves].bound <= goal or (relief := ready[leaves]) is None:
                heapq.heappush(queue, _entry(layout, leaves))
                continue
            del ready[leaves]
            for added in _apply(layout, leaves, relief):
                heapq.heappush(queue, _entry(layout, added))
            yield


def add_region(layout: Layout, workers: Workers, effort: Effort, softness: float) -> None:
    """Add a region among the worst, where it gains the most once tuning has passed the gain on.

    In a level tree, the very worst region is often one that no single cut can help.
    """
    worst = [
        leaves for _, leaves in sorted(_entry(layout, leaves) for leaves in layout.regions)[:_WORST_TRIED]
    ]
    tasks = [(layout.cells_of(leaves), layout.regions[leaves], effort) for leaves in worst]
    reliefs = {leaves: r for leaves, r in zip(worst, workers.map(_relieve, tasks), strict=True) if r}
    top = layout.bound

    def gain(leaves: Leaves) -> float:
        bound = layout.regions[leaves].bound
        return round(math.exp((bound - top) / softness) * (bound - reliefs[leaves].bound), 9)

    if reliefs:
        best = max(reliefs, key=gain)
        _apply(layout, best, reliefs[best])


def _entry(layout: Layout, leaves: Leaves) -> tuple[float, Leaves]:
    return -round(layout.regions[leaves].bound, 8), leaves


def _apply(layout: Layout, leaves: Leaves, relief: _Relief) -> tuple[Leaves, Leaves]:
    departing = leaves[relief.position]
    remaining = tuple(leaf for leaf in leaves if leaf != departing)
    if division := relief.division:
        low, high = layout.cut(departing, division.pairs, division.threshold, division.width)
        staying, departing = (low, high) if relief.high_departs else (high, low)
        remaining += (staying,)
    del layout.regions[leaves]
    layout.regions |= {remaining: relief.remaining, (departing,): relief.departing}
    return remaining, (departing,)


def _relieve(solver: RegionSolver, cells: Sequence[Cell], saddle: Saddle, effort: Effort) -> _Relief | None:
    if len(cells) == 1:
        division = (peel if effort.aims else divide)(Conflict(solver, cells[0], saddle, effort.floor), effort)
        return _Relief(0, division.low, division.high, division) if division else None
    position = int(np.argmax([round(reply.mix.sum(), 8) for reply in saddle.replies]))
    cell, others = cells[position], [*cells[:position], *cells[position + 1 :]]
    alone = solver.solve(cell)
    options = [_Relief(position, solver.solve(*others), alone)]
    if alone.bound > options[0].remaining.bound and (
        division := divide(Conflict(solver, cell, alone, effort.floor), replace(effort, finalists=1))
    ):
        low, high = cell.halves(division.pairs, division.threshold)
        options.append(_Relief(position, solver.solve(*others, low), division.high, division, True))
        options.append(_Relief(position, solver.solve(*others, high), division.low, division, False))
    return min(options, key=lambda option: option.bound)
