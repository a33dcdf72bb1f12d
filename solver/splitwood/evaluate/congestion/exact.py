"""The congested share of a traffic set, from the volumes of polytopes."""

import numpy as np

from splitwood.geometry.cells import leaf_cells, uncongested_part
from splitwood.geometry.traffic_polytope import set_polytope
from splitwood.geometry.triangulation import directions, volume
from splitwood.model import Plan


def congested_share(plan: Plan) -> float:
    """A set that is flat, such as one with a fixed rate, is measured in the dimensions that it has."""
    whole, unit = set_polytope(plan.table, plan.traffic_set)
    basis, congested = directions(whole), 0.0
    for region, cell in leaf_cells(plan.tree, whole, unit):
        safe = uncongested_part(plan.table, plan.regions[region], cell, unit)
        if safe is not cell:
            congested += volume(cell, basis) - (volume(safe, basis) if safe else 0.0)
    return float(np.clip(congested / volume(whole, basis), 0.0, 1.0))
