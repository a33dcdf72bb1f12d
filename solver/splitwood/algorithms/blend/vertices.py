"""The split for one pair's full surge.

Its first aim is to carry that surge within capacity. Among the splits that do, it is the safest against
every other pair's surge, with a small cost for each change from the ordinary split.
"""

import math

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from splitwood.lp import Program, Solution
from splitwood.model import Floats, PathTable, Surge, Vertex
from splitwood.rerouting.moves import ListedMoveProgram, Moves

# The first aim outweighs the others so far that the peak is within a millionth of the least possible.
_WEIGHT_OF_PEAK = 1e7
# Moving every pair would count as much as this rise in the vertex's worst case.
_COST_OF_CHANGE = 0.3
# The worst case is only a second aim, so it is minimised to within this.
_WORST_CASE_TOLERANCE = 0.005
# Within the solver's own tolerance, for utilisations and for ratios.
_EXACT = 1e-9
# Ratios are stored with this many decimals, which keeps the file small and the bound exact to a millionth.
_DECIMALS = 8


class Vertices:
    """Solves for each vertex apart, so that the result does not depend on the order or on the worker.

    The columns are each arc's utilisation at the base, the `peak` under the vertex's own surge, the `worst`
    case under any pair's surge, and the moves.
    """

    def __init__(self, table: PathTable, surge: Surge, ordinary: Floats, max_stale: float | None) -> None:
        base, size = surge.arrays
        self.moves, self.reach = Moves(table, ordinary, base), surge.budget * size
        # Pairs by arcs: what each pair's surge adds to the utilisation under the ordinary split.
        self.surges = np.ascontiguousarray((table.shares(ordinary) * self.reach).T / table.network.capacities)
        # A large pair costs more to move, but less than the many small ones that would do instead.
        self.costs = _COST_OF_CHANGE / 2 * (1 / len(base) + base / (base.sum() or 1.0))[self.moves.pair]
        arcs = len(table.network.arcs)
        self.peak, self.worst = arcs, arcs + 1
        loads, limit = sparse.eye_array(arcs), np.tile([-1.0, 0.0], (arcs, 1))
        self._matrix = sparse.block_array(
            [[-loads, None], [loads, limit], [loads, limit[:, ::-1]]], format="csr"
        )
        self._steepest = self.surges.max(axis=0)
        onset = float((self.moves.loads + self._steepest).max())
        self.max_stale = math.inf if max_stale is None else max(max_stale, onset)

    def needed(self) -> list[int]:
        """The pairs whose surge the ordinary split cannot carry, worst first."""
        peaks = (self.moves.loads + self.surges).max(axis=1)
        order = np.argsort(-peaks, kind="stable")
        return [int(pair) for pair in order if peaks[pair] > 1 and self.reach[pair] > 0]

    def solve(self, pair: int) -> Vertex:
        ordinary, table = self.moves.split, self.moves.table
        split = _VertexProgram(self, pair).solve()
        moved = np.maximum.reduceat(np.abs(split - ordinary), table.starts) > _EXACT
        ratios = np.where(moved[table.pair_of_path], table.normalise(split).round(_DECIMALS), ordinary)
        paths = np.flatnonzero(ratios != ordinary)
        return Vertex(paths, ratios[paths])

    def program(self, pair: int) -> Program:
        loads, arcs = self.moves.loads, len(self.moves.loads)
        return Program(
            np.append(np.zeros(arcs), [_WEIGHT_OF_PEAK, 1.0]),
            self._matrix,
            np.append(-loads, np.full(2 * arcs, -np.inf)),
            -np.concatenate([loads, self.surges[pair], self._steepest]),
            np.append(np.full(arcs, -np.inf), [1.0, 0.0]),
            np.append(np.full(arcs + 1, np.inf), self.max_stale),
        )


class _VertexProgram:
    def __init__(self, vertices: Vertices, pair: int) -> None:
        self._vertices, self._moves = vertices, vertices.moves
        self._program = ListedMoveProgram(self._moves, vertices.program(pair), vertices.costs)
        self._guarded: NDArray[np.bool_] = np.zeros(vertices.surges.shape, dtype=np.bool_)
        own = self._moves.of_pairs(np.array([pair]))
        effect = [self._moves.effect[own], self._moves.per_rate[own] * vertices.reach[pair]]
        self._program.admit(np.array([pair]), sparse.hstack(effect, format="csr"))

    def solve(self) -> Floats:
        while True:
            solution = self._program.solver.solve().require("a vertex of the blend")
            unguarded = self._guard(solution)
            if not self._program.admit_useful(solution, _WORST_CASE_TOLERANCE) and not unguarded:
                return self._program.split(solution)

    def _guard(self, solution: Solution) -> bool:
        """Add a row wherever a moved pair's surge would pass the worst case. Says whether it did."""
        vertices, moves, column_of = self._vertices, self._moves, self._program.column_of
        chosen = np.flatnonzero(column_of >= 0)
        chosen = chosen[solution.values[column_of[chosen]] > _EXACT]
        pairs, owner = np.unique(moves.pair[chosen], return_inverse=True)
        amounts = solution.values[column_of[chosen]] * vertices.reach[moves.pair[chosen]]
        by_pair = sparse.csr_array((amounts, (owner, np.arange(len(chosen)))), (len(pairs), len(chosen)))
        surges = vertices.surges[pairs] + (by_pair @ moves.per_rate[chosen]).toarray()
        excess = surges + solution.values[: vertices.peak] - solution.values[vertices.worst]
        rows, arcs = np.nonzero((excess > _WORST_CASE_TOLERANCE) & ~self._guarded[pairs])
        if not len(rows):
            return False
        pairs, count = pairs[rows], len(rows)
        self._guarded[pairs, arcs] = True
        own, row = moves.of_pairs(pairs), np.arange(count).repeat(moves.counts[pairs])
        values = np.concatenate(
            [moves.per_rate[own, arcs[row]] * vertices.reach[pairs[row]], np.repeat([1.0, -1.0], count)]
        )
        columns = np.concatenate([column_of[own], arcs, np.full(count, vertices.worst)])
        matrix = sparse.csr_array((values, (np.append(row, np.tile(np.arange(count), 2)), columns)))
        self._program.solver.add_rows(matrix, upper=-vertices.surges[pairs, arcs])
        return True
