"""The throughput polytope T (the routable matrices), as inequalities on rates.

T is a projection, and has no short list of facets. But the dual variables of one matrix's
best routing give a row that every routable matrix meets. Such rows are added until all
vertices are routable. Rates here are in units of each pair's `unit`, in bit/s.
"""

import numpy as np

from splitwood.errors import InputError
from splitwood.geometry.polytope import NEAR, Polytope, heights, unit_rows
from splitwood.model import Floats, Indices, PathTable
from splitwood.programs.optimum import Optimiser

MOST_PAIRS = 12
MOST_VERTICES = 30_000


class TooLargeError(InputError):
    """A polytope has too many vertices to list."""


class Capacity:
    """Decides whether matrices are routable within this `share` of capacity.

    `usage[i, p]` is what a bit/s on path p adds to the utilisation of `arcs[i]`; no other arc can be
    fuller than these. `reach` is a rate that no pair can exceed alone, and the default `unit`.
    """

    def __init__(self, table: PathTable, unit: Floats | None = None, share: float = 1.0) -> None:
        table = PathTable(table.network.with_capacities(share * table.network.capacities), table.pairs)
        arcs, paths = table.crossings
        usage = np.zeros((len(table.network.arcs), len(table.paths)))
        np.add.at(usage, (arcs, paths), 1 / table.network.capacities[arcs])
        usage, distinct = np.unique(usage, axis=0, return_index=True)
        kept = [(usage[:, row > 0] >= row[row > 0]).all(axis=1).sum() == 1 for row in usage]
        self.table = table
        self.arcs: Indices = distinct[kept]
        self.usage: Floats = usage[kept]
        self.reach: Floats = table.pair_sums(1 / self.usage.max(axis=0))
        self.unit = self.reach if unit is None else unit
        self._optimiser = Optimiser(table)

    def proof(self, rates: Floats) -> Floats | None:
        """A unit row that every routable matrix meets and `rates` does not, if there is one."""
        gradient = self._optimiser.gradient(np.maximum(rates, 0.0) * self.unit) * self.unit
        if gradient @ rates <= 1 + 10 * NEAR:
            return None
        row: Floats = unit_rows(np.append(gradient, -1.0)[None])[0]
        return row if heights(row, rates) > 2 * NEAR else None


def throughput_polytope(capacity: Capacity) -> Polytope:
    """T. Refused where it would have too many vertices to list."""
    count = len(capacity.unit)
    require_few_pairs(count)
    polytope = routable_part(Polytope.box(np.zeros(count), capacity.reach / capacity.unit), capacity)
    assert polytope is not None
    return polytope


def require_few_pairs(count: int) -> None:
    if count > MOST_PAIRS:
        raise TooLargeError(f"a polytope is listed for at most {MOST_PAIRS} pairs, and there are {count:,}")


def routable_part(start: Polytope, capacity: Capacity) -> Polytope | None:
    polytope: Polytope | None = start
    routable: set[bytes] = set()
    while polytope is not None:
        if len(polytope.vertices) > MOST_VERTICES:
            raise TooLargeError(f"the routable set has more than {MOST_VERTICES:,} vertices")
        for vertex in polytope.vertices[np.argsort(-polytope.vertices.sum(axis=1), kind="stable")]:
            if vertex.tobytes() not in routable:
                if (row := capacity.proof(vertex)) is not None:
                    polytope = polytope.clip(row[None])
                    break
                routable.add(vertex.tobytes())
        else:
            break
    return polytope
