"""Bringing a changed tree's regions up to date, with an LP only for those whose cells changed."""

from collections.abc import Mapping

from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.workers import Surveyors, Workers


def solved(new: Layout, origins: Mapping[Leaves, Leaves], old: Layout, workers: Workers) -> Layout:
    """`new` with its regions, which `origins` maps to those of `old` that they came from."""
    changed = [leaves for leaves, was in origins.items() if new.cells_of(leaves) != old.cells_of(was)]
    saddles = workers.map(RegionSolver.solve, [new.cells_of(leaves) for leaves in changed])
    new.regions = {leaves: old.regions[was] for leaves, was in origins.items()}
    new.regions |= zip(changed, saddles, strict=True)
    return new


def surveyed(layout: Layout, workers: Workers) -> Layout:
    """`layout` with a survey of every leaf."""
    lacking = [leaves for leaves, saddle in layout.regions.items() if not saddle.replies[0].survey]
    saddles = Surveyors(workers).map(RegionSolver.solve, [layout.cells_of(leaves) for leaves in lacking])
    layout = layout.copy()
    layout.regions |= zip(lacking, saddles, strict=True)
    return layout


def pruned(layout: Layout, workers: Workers) -> Layout:
    """`layout` without its empty leaves, and without cuts inside one region."""
    empty = [
        leaf
        for leaves, saddle in layout.regions.items()
        for leaf, reply in zip(leaves, saddle.replies, strict=True)
        if saddle.bound <= 0 or reply.proves_empty
    ]
    return solved(*layout.simplified(empty), layout, workers)
