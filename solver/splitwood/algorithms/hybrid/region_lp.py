"""The split with the least worst case on one cell, as one linear program.

This is LP (11)-(15) of Németh and Rétvári for linear routing. Each arc's worst case is itself an LP
over the cell; its dual enters as a block of prices, so that "for every matrix" becomes a few rows.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.polyhedron import Polyhedron, Space
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices


@dataclass(frozen=True, eq=False)
class Saddle:
    """An optimal split, with the adversary's best reply: `matrices[i]` on `arcs[i]`, at weight `mix[i]`."""

    bound: float
    split: Floats
    arcs: Indices
    mix: Floats
    matrices: Floats


class Guarantee:
    """Rows that hold each of `arcs` at or below a bound on all of `polyhedron`.

    With prices y >= 0 they read ``on_split @ split + on_prices @ y <= 0`` and ``costs @ y <= bound``.
    """

    def __init__(self, space: Space, polyhedron: Polyhedron, arcs: Indices) -> None:
        self.polyhedron, self.arcs = polyhedron, arcs
        matrix = polyhedron.matrix.tocoo()
        use = space.use[arcs].tocoo()
        # A pair that misses an arc is best left idle there, unless some row pushes its rate up.
        matters = np.zeros((len(arcs), space.pair_count), dtype=np.bool_)
        matters[use.row, space.table.pair_of_path[use.col]] = True
        pushed = (matrix.data < 0) & (polyhedron.rates.sum(axis=0)[matrix.col] > 0)
        matters[:, polyhedron.owner[matrix.col[pushed]]] = True
        self._kept = matters[:, polyhedron.owner]
        row_of = np.cumsum(self._kept).reshape(self._kept.shape) - 1
        rows = int(self._kept.sum())

        block, entry = np.nonzero(self._kept[:, matrix.col])
        priced = np.zeros((len(arcs), matrix.shape[0]), dtype=np.bool_)
        priced[block, matrix.row[entry]] = True
        price_of = np.cumsum(priced).reshape(priced.shape) - 1
        self._priced = priced
        price_block, price_row = np.nonzero(priced)
        prices = len(price_row)
        places = (row_of[block, matrix.col[entry]], price_of[block, matrix.row[entry]])
        self.on_prices = sparse.csr_array((-matrix.data[entry], places), shape=(rows, prices))
        self.costs = sparse.csr_array(
            (polyhedron.limits[price_row], (price_block, np.arange(prices))), shape=(len(arcs), prices)
        )
        loaded = polyhedron.rates[space.table.pair_of_path[use.col]].tocoo()
        places = (row_of[use.row[loaded.row], loaded.col], use.col[loaded.row])
        self.on_split = sparse.csr_array(
            (loaded.data * use.data[loaded.row], places), shape=(rows, len(space.table.paths))
        )

    def replies(self, duals: Floats) -> tuple[Indices, Floats, Floats]:
        """The binding arcs, their weights and their matrices, from the duals of both groups of rows."""
        weights = np.abs(duals)
        mix = weights[self.on_split.shape[0] :][: len(self.arcs)]
        lifted = np.zeros(self._kept.shape)
        lifted[self._kept] = weights[: self.on_split.shape[0]]
        binding = np.flatnonzero(mix > 1e-7)
        return (
            self.arcs[binding],
            mix[binding],
            (lifted[binding] / mix[binding, None]) @ self.polyhedron.rates.T,
        )


def least_worst_case(
    space: Space, polyhedron: Polyhedron, ceiling: Floats, arcs: Indices | None = None, engine: str = "dual"
) -> Saddle:
    """The best split with each ratio at most its `ceiling`, judged on `arcs` (default: all)."""
    arcs = np.arange(len(space.arcs)) if arcs is None else arcs
    guarantee = Guarantee(space, polyhedron, arcs)
    matrix = sparse.block_array(
        [
            [guarantee.on_split, guarantee.on_prices, None],
            [None, guarantee.costs, -np.ones((len(arcs), 1))],
            [space.membership, None, None],
        ],
        format="csr",
    )
    inequalities = matrix.shape[0] - space.pair_count
    cost = np.zeros(matrix.shape[1])
    cost[-1] = 1.0
    program = Program(
        cost,
        matrix,
        row_lower=np.concatenate([np.full(inequalities, -np.inf), np.ones(space.pair_count)]),
        row_upper=np.concatenate([np.zeros(inequalities), np.ones(space.pair_count)]),
        upper=np.concatenate([ceiling, np.full(matrix.shape[1] - len(ceiling), np.inf)]),
    )
    solution = solve_once(program, engine).require("a region's split")  # type: ignore[arg-type]
    split = space.table.normalise(solution.values[: len(ceiling)])
    return Saddle(solution.objective, split, *guarantee.replies(solution.duals))
