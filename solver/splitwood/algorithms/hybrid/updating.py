"""Bringing a changed tree's regions up to date, with an LP only for those whose cells changed."""

from collections.abc import Mapping

from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.workers import Workers


def solved(new: Layout, origins: Mapping[Leaves, Leaves], old: Layout, workers: Workers) -> Layout:
    """`new` with its regions, which `origins` maps to those of `old` that they came from."""
    changed = [leaves for leaves, was in origins.items() if new.cells_of(leaves) != old.cells_of(was)]
    saddles = workers.map(RegionSolver.solve, [new.cells_of(leaves) for leaves in changed])
    new.regions = {leaves: old.regions[was] for leaves, was in origins.items()}
    new.regions |= zip(changed, saddles, strict=True)
    return new


def pruned(layout: Layout, workers: Workers) -> Layout:
    """`layout` without its empty regions, and without cuts inside one region."""
    empty = [leaf for leaves, saddle in layout.regions.items() if saddle.bound <= 0 for leaf in leaves]
    return solved(*layout.simplified(empty), layout, workers)
