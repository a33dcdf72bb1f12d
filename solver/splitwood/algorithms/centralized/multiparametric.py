"""Centralized routing by multiparametric programming: Theorem 1 of Németh and Rétvári.

For every matrix x at once, minimise a linear or convex quadratic objective
over the flows u >= 0 that carry x within capacity. The optimum is unique, so it is
continuous in x, and it is affine wherever the same constraints are tight. Regions are found while
the search tree grows: solve at one point of a cell, and cut the cell where that solution ends.

Networks are degenerate: the tight constraints are often linearly dependent. So a region is named by
all its tight constraints, and not by a basis of them; then no two regions overlap.
"""

import numpy as np
import scipy.linalg
from scipy.optimize import nnls

from splitwood.algorithms.centralized.objectives import Objective
from splitwood.algorithms.centralized.search_tree import INSIDE, Division, Law
from splitwood.errors import SolverError
from splitwood.geometry.polytope import NEAR, Polytope, heights, unit_rows
from splitwood.geometry.traffic_polytope import Capacity
from splitwood.lp import Flags, Program, WarmSolver
from splitwood.model import Floats
from splitwood.programs.optimum import pair_membership

_TIGHT = 1e-10
# Costs are moved by up to this share, so that no two routings tie.
_TIE_BREAK = 1e-3
_TRIES = 50
# A sliver that no law fits exactly may overstep one by this much.
_ROUNDING = 2e-7


class Multiparametric:
    """The constraints read ``matrix @ u <= limits``: first the arcs, then u >= 0. Flows are in `_unit`."""

    def __init__(self, capacity: Capacity, objective: Objective) -> None:
        table = capacity.table
        count = len(table.paths)
        self._quadratic = objective.quadratic is not None
        self._random = np.random.default_rng(0)
        self._unit = capacity.unit[table.pair_of_path]
        self._sums = pair_membership(table).toarray()
        self._matrix = np.vstack([capacity.usage * self._unit, -np.eye(count)])
        self._limits = np.concatenate([np.ones(len(capacity.usage)), np.zeros(count)])
        size = self._unit / self._unit.max()
        self._laws: dict[bytes, Law | None] = {}
        # With u = basis @ v + origin, a quadratic optimum is the feasible v nearest to zero.
        self._basis, self._origin = np.eye(count), np.zeros(count)
        if objective.quadratic is not None:
            scale = objective.quadratic.diagonal().max()
            factor = np.linalg.cholesky(objective.quadratic / scale * np.outer(size, size))
            self._basis = np.linalg.inv(factor).T
            self._origin = -self._basis @ self._basis.T @ (objective.linear * size / scale / self._unit.max())
            self._even = np.linalg.pinv(self._sums @ self._basis)
            self._moves = scipy.linalg.null_space(self._sums @ self._basis)
        else:
            costs = objective.linear / (np.abs(objective.linear).max() or 1.0)
            costs = costs + _TIE_BREAK * self._random.random(count)
            matrix = np.vstack([self._sums, self._matrix[:-count]])
            self._solver = WarmSolver(Program(1e3 * costs * size, matrix, row_upper=1.0), presolve=False)

    def examine(self, cell: Polytope) -> Law | Division:
        """Take the law of a random point, and cut the cell where that law ends."""
        nearest, least = None, _ROUNDING
        for _ in range(_TRIES):
            weights = self._random.random(len(cell.vertices)) ** 4
            if not (law := self._law_at(weights @ cell.vertices / weights.sum())):
                continue
            height = heights(law.rows, cell.vertices)
            overstep = height.max(axis=0)
            if overstep.max() <= INSIDE:
                return law
            if (cutting := np.flatnonzero((overstep > INSIDE) & (height.min(axis=0) < -NEAR))).size:
                # Measured to give the fewest leaves: the deepest cut, or one through many vertices.
                through = 0 if self._quadratic else (np.abs(height[:, cutting]) <= NEAR).sum(axis=0)
                row = law.rows[cutting[np.argmax(through + overstep[cutting] / 10)]]
                return row, self.examine, self.examine
            if overstep.max() < least:
                nearest, least = law, overstep.max()
        if nearest is None:
            raise SolverError("rounding hides the optimal routing of a region; try another --construction")
        return nearest

    def _law_at(self, point: Floats) -> Law | None:
        """The law at `point`, or None on a boundary between laws."""
        flows = self._nearest(point) if self._quadratic else self._cheapest(point)
        if flows is None:
            return None
        tight = self._matrix @ flows >= self._limits - _TIGHT
        if (key := tight.tobytes()) not in self._laws:
            self._laws[key] = self._law(tight)
        law = self._laws[key]
        return law if law and heights(law.rows, point).max(initial=0.0) <= NEAR else None

    def _cheapest(self, point: Floats) -> Floats | None:
        self._solver.set_row_limits(np.arange(len(point)), point, point)
        solution = self._solver.solve()
        return solution.values if solution.optimal else None

    def _nearest(self, point: Floats) -> Floats | None:
        """Least-distance programming through non-negative least squares (Lawson and Hanson)."""
        even, matrix = self._even @ (point - self._sums @ self._origin), self._matrix @ self._basis
        room = self._limits - self._matrix @ self._origin - matrix @ even
        system = -np.column_stack([matrix @ self._moves, room]).T
        system /= np.maximum(np.linalg.norm(system, axis=0), NEAR)
        target = np.eye(len(system))[-1]
        try:
            residual = system @ nnls(system, target, maxiter=50 * len(matrix))[0] - target
        except RuntimeError:
            return None
        if residual[-1] > -NEAR:
            return None
        flows: Floats = self._basis @ (even - self._moves @ residual[:-1] / residual[-1]) + self._origin
        return flows

    def _law(self, tight: Flags) -> Law | None:
        """The least flows that keep these constraints `tight`, and the rates for which they are optimal."""
        pairs = len(self._sums)
        equations = np.vstack([self._sums, self._matrix[tight]])
        sides = scipy.linalg.block_diag(np.eye(pairs), self._limits[tight, None])
        scaled = equations @ self._basis
        length = np.linalg.norm(scaled, axis=1)[:, None]
        inverse = np.linalg.pinv(scaled / length, rcond=1e-11)
        origin = np.outer(self._origin, np.eye(pairs + 1)[-1])
        solved = inverse @ ((sides - equations @ origin) / length)
        flows = self._basis @ solved + origin
        flows[np.abs(flows) < 1e-12] = 0.0
        if np.abs(equations @ flows - sides).max() > NEAR:
            return None
        rows = self._matrix[~tight] @ flows
        rows[:, -1] -= self._limits[~tight]
        if self._quadratic:
            # Optimal where the tight inequalities can have multipliers of zero or more.
            multipliers = -(inverse.T @ solved)[pairs:]
            freedom = scipy.linalg.null_space((scaled / length).T, rcond=1e-11)[pairs:]
            dual = -_balanced_mixes(freedom) @ multipliers
            dual = dual[np.abs(dual).max(axis=1) > 1e-13]
            rows = np.vstack([rows, dual / np.abs(dual).max(axis=1, keepdims=True)])
        return Law(flows * self._unit[:, None], unit_rows(rows))


def _balanced_mixes(freedom: Floats) -> Floats:
    """The extreme y >= 0 with ``y @ freedom = 0``.

    By Farkas' lemma, some ``multipliers + freedom @ t`` is non-negative just if every ``y @ multipliers`` is.
    """
    involved = np.abs(freedom).max(axis=1, initial=0.0) > NEAR
    mixes: Floats = np.eye(len(freedom))[~involved]
    if count := int(involved.sum()):
        rows = unit_rows(np.column_stack([freedom[involved].T, np.zeros(freedom.shape[1])]))
        balanced = Polytope.simplex(np.eye(count + 1, count)).clip(np.vstack([rows, -rows]))
        assert balanced is not None
        corners = balanced.vertices[balanced.vertices.sum(axis=1) > 0.5]
        mixes = np.vstack([mixes, corners @ np.eye(len(freedom))[involved]])
    return mixes
