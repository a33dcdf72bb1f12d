"""Turning a tree with affine routings into a plan with its three bounds."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from splitwood.algorithms.affine.region_lp import AffineRouting
from splitwood.geometry.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.model import Affine, Floats, Plan, Region, Tree, round_to_buckets
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary


def region_of(space: Space, routing: AffineRouting) -> Region:
    """A routing with no offsets is stored as plain ratios, whose other bounds are exact."""
    offsets = np.where(np.abs(routing.offsets) > 1e-13, routing.offsets, 0.0) * space.unit
    return Region(routing.slopes, routing.bound, Affine(routing.slopes, offsets) if offsets.any() else None)


def assemble(space: Space, base: Plan, tree: Tree, regions: Sequence[Region]) -> Plan:
    """`base` with this tree. The bounds are measured on the routings as they are stored."""
    table, whole = space.table, Adversary(space, Cell())
    reach = space.whole.rates @ space.peaks
    per_capacity = space.unit / table.network.capacities[space.arcs, None]
    bounds, installed, stale = np.zeros(len(regions)), 0.0, 0.0
    for leaf, sides in tree.leaves():
        region, cell = regions[leaf.region], Adversary(space, Cell.of_sides(sides, space.unit))
        lower, upper = rate_limits(table, space.traffic_set, sides)
        weights, most = space.weights(region.split), np.minimum(upper / space.unit, reach)
        if region.affine:
            offsets = space.use @ region.affine.offsets / space.unit
            rounded = weights + rounding_shares(table, region.affine, base.buckets)[space.arcs] * per_capacity
            widest = (
                widest_shares(table, region.affine, region.split, lower, upper)[space.arcs] * per_capacity
            )
        else:
            offsets = np.zeros(len(weights))
            rounded, widest = space.weights(round_to_buckets(table, region.split, base.buckets)), weights
        if not cell.is_empty():
            bounds[leaf.region] = _peak(cell, weights, offsets, most, bounds[leaf.region])
            installed = _peak(cell, rounded, offsets, most, installed)
        stale = _peak(whole, widest, np.zeros(len(weights)), reach, stale)
    measured = (
        dataclasses.replace(one, bound=bound) for one, bound in zip(regions, bounds.tolist(), strict=True)
    )
    return dataclasses.replace(
        base,
        tree=tree,
        regions=tuple(measured),
        bound=float(bounds.max()),
        installed_bound=installed,
        stale_bound=stale,
    )


def _peak(adversary: Adversary, weights: Floats, offsets: Floats, most: Floats, floor: float) -> float:
    """The greatest of `floor` and the arcs' worst cases. No rate is above `most`."""
    ceilings = weights @ most + offsets
    for arc in np.argsort(-ceilings).tolist():
        if ceilings[arc] <= floor:
            break
        floor = max(floor, adversary.maximise(weights[arc])[0] + float(offsets[arc]))
    return floor
