"""A linear program in matrix form, and its solution."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from splitwood.errors import SolverError
from splitwood.model import Floats

# A row of blocks, as SciPy's `block_array` takes it, and its right-hand side.
Band: TypeAlias = tuple[Sequence[Any], ArrayLike]


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise ``cost @ x`` with ``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``.

    `matrix` is dense or SciPy-sparse. Each limit is a vector, or one number for all.
    """

    cost: Floats
    matrix: Any
    row_lower: ArrayLike = -np.inf
    row_upper: ArrayLike = np.inf
    lower: ArrayLike = 0.0
    upper: ArrayLike = np.inf
    maximise: bool = False

    @classmethod
    def of_blocks(cls, cost: Floats, equal: list[Band], at_most: list[Band], **others: Any) -> "Program":
        """The program with these equations and inequalities. `cost` may leave out trailing zeros."""
        matrix = scipy.sparse.block_array([blocks for blocks, _ in equal + at_most], format="csr")
        sides = [
            np.full(next(block for block in blocks if block is not None).shape[0], side, dtype=np.float64)
            for blocks, side in equal + at_most
        ]
        lower = np.concatenate([*sides[: len(equal)], np.full(sum(map(len, sides[len(equal) :])), -np.inf)])
        cost = np.pad(cost, (0, matrix.shape[1] - len(cost)))
        return cls(cost, matrix, lower, np.concatenate(sides), **others)

    def limits(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Row lower, row upper, variable lower and variable upper limits, as vectors."""
        rows, columns = self.matrix.shape
        return (
            np.full(rows, self.row_lower, dtype=np.float64),
            np.full(rows, self.row_upper, dtype=np.float64),
            np.full(columns, self.lower, dtype=np.float64),
            np.full(columns, self.upper, dtype=np.float64),
        )


class Status(enum.Enum):
    OPTIMAL = "optimal"
    FEASIBLE = "stopped before it proved an optimum"
    INFEASIBLE = "has no solution"
    UNBOUNDED = "is unbounded"
    FAILED = "failed for numerical reasons or ran out of time"


@dataclass(frozen=True, eq=False)
class Solution:
    """`duals[i]` is the objective's change for a unit rise in row i's binding limit.

    `work` counts HiGHS' effort in a way that does not depend on the machine: see `WORK_A_SECOND`.
    """

    status: Status
    objective: float = np.nan
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))
    work: float = 0.0

    @property
    def optimal(self) -> bool:
        return self.status is Status.OPTIMAL

    def require(self, purpose: str) -> "Solution":
        """This solution if it is optimal, else an error that names the program's `purpose`."""
        if not self.optimal:
            raise SolverError(f"the linear program for {purpose} {self.status.value}")
        return self
