"""Proving that a function stays low on a leaf, without a linear program.

By Farkas' lemma, ``c . x <= z`` holds on a leaf if some mix of rows that hold there adds up to it. In few
dimensions, non-negative least squares finds that mix many times faster than a simplex solver is called.
The mix is only a hint: the caller computes the bound that it gives, so a poor one proves nothing false.
"""

import numpy as np

from splitwood.evaluate.verify.program import SetProgram
from splitwood.model import Floats

_MOST_LEARNT = 96
# A mix with larger prices would give its bound with a large rounding error.
_DEAREST = 1e6


class Prover:
    """Mixes the leaf's cuts and box with rows of the whole set, which it learns from linear programs."""

    def __init__(self, program: SetProgram) -> None:
        self._program = program
        # Each row has its limit as a last column. The box ends with the row 0 <= 1, which takes up slack.
        self._learnt: dict[bytes, Floats] = {}
        self._set_rows = np.column_stack([program.rows, program.limits])
        parts = len(program.unit)
        self._box = np.vstack([np.eye(parts, parts + 1), -np.eye(parts + 1)])
        self._box[-1, -1] = 1.0
        self._columns: Floats | None = None

    def leave(self) -> None:
        """The program has moved to another leaf."""
        self._columns = None

    def learn(self, row: Floats, limit: float) -> None:
        if (scale := np.abs(row).max()) > 0:
            scaled = np.append(row, limit) / scale
            self._learnt[scaled.round(9).tobytes()] = scaled
            if len(self._learnt) > _MOST_LEARNT:
                del self._learnt[next(iter(self._learnt))]
            self._set_rows = np.vstack([self._set_rows[: len(self._program.limits)], *self._learnt.values()])
            self._columns = None

    def mixes(self, costs: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
        """For each cost, a row and limit that hold on the whole set, and prices for the leaf's cut rows."""
        from scipy.optimize import nnls

        columns, known = self._leaf_columns(), len(self._set_rows)
        prices = np.zeros((len(costs), columns.shape[1]))
        for line, claim in zip(prices, np.column_stack([costs, levels]), strict=True):
            try:
                line[:] = nnls(columns, claim)[0]
            except (RuntimeError, ValueError):
                continue
        prices[~((prices >= 0) & (prices <= _DEAREST)).all(axis=1)] = 0.0
        mixed = prices[:, :known] @ self._set_rows
        return mixed[:, :-1], mixed[:, -1], prices[:, known : -len(self._box)]

    def _leaf_columns(self) -> Floats:
        if self._columns is None:
            program = self._program
            self._box[:-1, -1] = np.concatenate([program.upper, -program.lower])
            cuts = np.column_stack([program.cut_rows, program.cut_limits])
            self._columns = np.ascontiguousarray(np.concatenate([self._set_rows, cuts, self._box]).T)
        return self._columns
