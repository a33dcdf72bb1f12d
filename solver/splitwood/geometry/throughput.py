"""The throughput polytope T (the routable matrices), as inequalities on rates.

T is a projection, and has no short list of facets. But link prices w prove a matrix unroutable:
every routable one pays at most w . capacity on its cheapest paths. Such rows are added until all
vertices are routable. Rates here are in units of each pair's `unit`, in bit/s.
"""

import numpy as np
import scipy.sparse as sparse

from splitwood.errors import InputError
from splitwood.geometry.polytope import NEAR, Polytope, heights, unit_rows
from splitwood.lp import Program, WarmSolver
from splitwood.model import Floats, Indices, PathTable

MOST_PAIRS = 12
MOST_VERTICES = 30_000


class TooLargeError(InputError):
    """A polytope has too many vertices to list."""


class Capacity:
    """Decides whether matrices are routable.

    `usage[i, p]` is what a bit/s on path p adds to the utilisation of `arcs[i]`; no other arc can be
    fuller than these. `reach` is a rate that no pair can exceed alone, and the default `unit`.
    """

    def __init__(self, table: PathTable, unit: Floats | None = None) -> None:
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
        self._scaled = self.usage * self.unit[table.pair_of_path]
        count = len(table.paths)
        sums = sparse.csr_array((np.ones(count), (table.pair_of_path, np.arange(count))))
        matrix = sparse.block_array([[sums, None], [self._scaled, -np.ones((len(self.usage), 1))]])
        self._solver = WarmSolver(Program(np.eye(1, count + 1, count)[0], matrix, row_upper=0.0), dual=True)

    def proof(self, rates: Floats) -> Floats | None:
        """A unit row that every routable matrix meets and `rates` does not, if there is one."""
        for pair, rate in enumerate(rates.tolist()):
            self._solver.set_row_limits(pair, rate, np.inf)
        solution = self._solver.solve().require("the best routing of a matrix")
        if solution.objective <= 1 + 10 * NEAR:
            return None
        prices = np.abs(solution.duals[len(rates) :])
        cheapest = np.minimum.reduceat(prices @ self._scaled, self.table.starts)
        row: Floats = unit_rows(np.append(cheapest, -prices.sum())[None])[0]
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
