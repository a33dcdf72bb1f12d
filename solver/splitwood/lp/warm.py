"""Solving a program again and again as it changes, from the last basis."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from ortools.linear_solver import linear_solver_pb2, pywraplp
from ortools.linear_solver.python import model_builder_helper

from splitwood.errors import SolverError
from splitwood.lp.once import solve_once
from splitwood.lp.program import Program, Solution, Status
from splitwood.lp.stopping import LARGE, run_stoppably
from splitwood.model import Floats

_ITERATIONS_A_LINE = 50


class WarmSolver:
    """GLOP with its model and basis kept between solves.

    Choose `dual` when limits change or rows are added, and not when costs change or columns are added.
    """

    def __init__(self, program: Program, *, dual: bool = False, scale: bool = False) -> None:
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        if problem := self._solver.LoadModelFromProto(
            model_builder_helper.to_mpmodel_proto(program.to_model())
        ):
            raise SolverError(f"a linear program is malformed: {problem}")
        # Presolve would discard the basis; the iteration limit ends a rare cycle.
        self._solver.SetSolverSpecificParametersAsString(
            f"use_preprocessing: false use_dual_simplex: {dual} use_scaling: {scale} "
            f"max_number_of_iterations: {10_000 + _ITERATIONS_A_LINE * sum(program.matrix.shape)}".lower()
        )
        self._columns = list(self._solver.variables())
        self._rows = list(self._solver.constraints())
        self._objective = self._solver.Objective()
        self._cost = np.array(program.cost, dtype=np.float64)
        self._size = int(program.matrix.size)

    def set_cost(self, cost: Floats) -> None:
        changed = np.flatnonzero(cost != self._cost)
        self._cost = np.array(cost, dtype=np.float64)
        put, columns = self._objective.SetCoefficient, self._columns
        for column, value in zip(changed.tolist(), self._cost[changed].tolist(), strict=True):
            put(columns[column], value)

    def set_row_limits(self, row: int, lower: float, upper: float) -> None:
        self._rows[row].SetBounds(float(lower), float(upper))

    def set_limits(self, column: int, lower: float, upper: float) -> None:
        self._columns[column].SetBounds(float(lower), float(upper))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._rows[row].SetCoefficient(self._columns[column], float(value))

    def add_row(self, columns: Iterable[int], values: Iterable[float], lower: float, upper: float) -> int:
        """Add a row and return its index."""
        row = self._solver.Constraint(float(lower), float(upper))
        put, known = row.SetCoefficient, self._columns
        for column, value in zip(columns, values, strict=True):
            put(known[column], float(value))
            self._size += 1
        self._rows.append(row)
        return len(self._rows) - 1

    def add_column(
        self,
        cost: float,
        rows: Iterable[int],
        values: Iterable[float],
        lower: float = 0.0,
        upper: float = np.inf,
    ) -> int:
        """Add a variable and return its index."""
        column = self._solver.NumVar(float(lower), float(upper), "")
        self._objective.SetCoefficient(column, float(cost))
        for row, value in zip(rows, values, strict=True):
            self._rows[row].SetCoefficient(column, float(value))
            self._size += 1
        self._columns.append(column)
        self._cost = np.append(self._cost, cost)
        return len(self._columns) - 1

    def solve(self) -> Solution:
        status = run_stoppably(self._solver.Solve, self._solver.InterruptSolve, self._size > LARGE)
        if status == pywraplp.Solver.INFEASIBLE:
            return Solution(Status.INFEASIBLE)
        if status != pywraplp.Solver.OPTIMAL:
            # A stale basis can be ill-conditioned where the program itself is not.
            return solve_once(self._snapshot(), "primal")
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        return Solution(
            Status.OPTIMAL,
            response.objective_value,
            _vector(response.variable_value),
            _vector(response.dual_value),
        )

    def _snapshot(self) -> Program:
        model = linear_solver_pb2.MPModelProto()
        self._solver.ExportModelToProto(model)
        rows = model.constraint
        matrix = scipy.sparse.csr_array(
            (
                np.array([value for row in rows for value in row.coefficient], dtype=np.float64),
                np.array([column for row in rows for column in row.var_index], dtype=np.int64),
                np.cumsum([0, *(len(row.var_index) for row in rows)]),
            ),
            shape=(len(rows), len(model.variable)),
        )
        return Program(
            self._cost,
            matrix,
            [row.lower_bound for row in rows],
            [row.upper_bound for row in rows],
            [column.lower_bound for column in model.variable],
            [column.upper_bound for column in model.variable],
            model.maximize,
        )


def _vector(values: Any) -> Floats:
    return np.array(values[:], dtype=np.float64)
