"""The bounds that a plan states, computed from its final splits rather than taken from the search."""

from collections.abc import Sequence
from dataclasses import dataclass

from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Floats, round_to_buckets
from splitwood.programs.polyhedron import Cell
from splitwood.programs.worst_case import Adversary

# Regions of one batch share what is known of the largest bounds so far.
_BATCH = 32


@dataclass(frozen=True, eq=False)
class Routed:
    """A region's cells and split. `ceilings` are utilisations that each cell's arcs cannot exceed."""

    cells: Sequence[Cell]
    split: Floats
    ceilings: Sequence[Floats | None]


@dataclass(frozen=True)
class Bounds:
    """Each region's bound; and for each cell in turn, whether it holds no matrix at all."""

    regions: list[float]
    empty: list[bool]
    installed: float
    stale: float


def measure(workers: Workers, regions: Sequence[Routed], buckets: int) -> Bounds:
    tasks = [(regions[start : start + _BATCH], buckets) for start in range(0, len(regions), _BATCH)]
    parts = workers.map(_measure_batch, tasks)
    return Bounds(
        [bound for part in parts for bound in part.regions],
        [empty for part in parts for empty in part.empty],
        max(part.installed for part in parts),
        max(part.stale for part in parts),
    )


def _measure_batch(solver: RegionSolver, regions: Sequence[Routed], buckets: int) -> Bounds:
    space = solver.space
    whole = Adversary(space, Cell())
    bounds, empty, installed, stale = [], list[bool](), 0.0, 0.0
    for region in regions:
        rounded = round_to_buckets(space.table, region.split, buckets)
        bound, missing = 0.0, []
        for cell, ceilings in zip(region.cells, region.ceilings, strict=True):
            adversary = Adversary(space, cell)
            missing.append(adversary.is_empty())
            if not missing[-1]:
                bound = adversary.worst(region.split, bound, ceilings)
                eased = None if ceilings is None else ceilings + adversary.most_added(region.split, rounded)
                installed = adversary.worst(rounded, installed, eased)
        stale = whole.worst(region.split, stale)
        bounds.append(bound)
        empty += missing
    return Bounds(bounds, empty, installed, stale)
