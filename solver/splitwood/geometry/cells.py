"""A plan's leaves as polytopes. Rates here are in units of each pair's `unit`, in bit/s."""

from collections.abc import Iterator

import numpy as np

from splitwood.geometry.polytope import Polytope, heights, unit_rows
from splitwood.model import Floats, Leaf, PathTable, Region, Tree

# A link that a solver filled exactly is not overloaded by its rounding.
OVERLOAD = 1 + 1e-6


def leaf_cells(tree: Tree, whole: Polytope, unit: Floats) -> Iterator[tuple[int, Polytope]]:
    """The region and the cell of each leaf that holds more of `whole` than a boundary."""
    waiting = [(0, whole)]
    while waiting:
        index, cell = waiting.pop()
        node = tree.nodes[index]
        if isinstance(node, Leaf):
            yield node.region, cell
            continue
        normal = node.normal(len(unit)) * unit
        low, high = cell.split(np.append(normal, -node.threshold) / (np.linalg.norm(normal) or 1.0))
        waiting += [(child, part) for child, part in ((node.high, high), (node.low, low)) if part]


def uncongested_part(table: PathTable, region: Region, cell: Polytope, unit: Floats) -> Polytope | None:
    """Where in `cell` the region's routing overloads no link: the paper's feasible region."""
    if region.affine is None:
        slopes, offsets = table.shares(region.split), np.zeros(len(table.network.arcs))
    else:
        gains, idle = region.affine.slopes, np.ones(len(unit))
        offsets = table.loads(region.affine.offsets, idle)
        if gains.ndim == 1:
            slopes = table.shares(gains)
        else:
            slopes = np.column_stack([table.loads(column, idle) for column in gains.T])
    capacities = table.network.capacities
    rows = np.column_stack([slopes * unit, offsets - capacities]) / capacities[:, None]
    return cell.clip(unit_rows(rows[heights(rows, cell.vertices).max(axis=0) > OVERLOAD - 1]))
