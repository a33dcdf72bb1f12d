"""Solving a program once, from a cold start."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
import scipy.sparse
from ortools.linear_solver.python import model_builder_helper

from splitwood.lp.program import Program, Solution, Status

Engine: TypeAlias = Literal["dual", "primal", "highs", "interior", "integer"]

_STATUSES = {
    "OPTIMAL": Status.OPTIMAL,
    "FEASIBLE": Status.FEASIBLE,
    "INFEASIBLE": Status.INFEASIBLE,
    "UNBOUNDED": Status.UNBOUNDED,
}


def solve_once(
    program: Program,
    engine: Engine = "dual",
    *,
    integers: Iterable[int] = (),
    seconds: float | None = None,
    presolve: bool = True,
) -> Solution:
    """Solve with GLOP's `dual` or `primal` simplex, HiGHS' simplex or `interior` point method, or SCIP.

    Only the `integer` engine honours `integers`, and it gives no duals.
    """
    if engine in ("highs", "interior"):
        return _solve_with_highs(program, "highs-ipm" if engine == "interior" else "highs-ds", seconds)
    model = program.to_model()
    for column in integers:
        model.set_var_integrality(int(column), True)
    solver = model_builder_helper.ModelSolverHelper("scip" if engine == "integer" else "glop")
    if engine != "integer":
        # The limit ends a rare cycle, after which HiGHS takes over.
        steps = 10_000 + 10 * sum(program.matrix.shape)
        solver.set_solver_specific_parameters(
            f"use_dual_simplex: {engine == 'dual'} use_preprocessing: {presolve} "
            f"max_number_of_iterations: {steps}".lower()
        )
    if seconds is not None:
        solver.set_time_limit_in_seconds(max(seconds, 1e-3))
    solver.solve(model)
    status = _STATUSES.get(solver.status().name, Status.FAILED)
    if status is Status.OPTIMAL or (status is Status.FEASIBLE and engine == "integer"):
        duals = np.empty(0) if engine == "integer" else solver.dual_values()
        return Solution(status, solver.objective_value(), solver.variable_values(), duals)
    if engine == "integer" or (seconds is not None and status is not Status.INFEASIBLE):
        return Solution(Status.FAILED if status is Status.FEASIBLE else status)
    # GLOP's presolve calls an unbounded program infeasible, so a second solver names the cause.
    return _solve_with_highs(program, "highs-ds", seconds)


def _solve_with_highs(program: Program, method: str, seconds: float | None) -> Solution:
    # SciPy's build, because OR-Tools' HiGHS wrapper returns row activities in place of duals.
    from scipy.optimize import linprog

    row_lower, row_upper, lower, upper = program.limits()
    matrix = scipy.sparse.csr_array(program.matrix)
    equal = row_lower == row_upper
    below, above = np.isfinite(row_upper) & ~equal, np.isfinite(row_lower) & ~equal
    sign = -1.0 if program.maximise else 1.0
    result = linprog(
        sign * np.asarray(program.cost),
        A_ub=scipy.sparse.vstack([matrix[below], -matrix[above]]),
        b_ub=np.concatenate([row_upper[below], -row_lower[above]]),
        A_eq=matrix[equal],
        b_eq=row_upper[equal],
        bounds=np.column_stack([lower, upper]),
        method=method,
        options={} if seconds is None else {"time_limit": max(seconds, 1e-3)},
    )
    if result.status != 0:
        return Solution({2: Status.INFEASIBLE, 3: Status.UNBOUNDED}.get(result.status, Status.FAILED))
    duals = np.zeros(len(equal))
    duals[equal] = result.eqlin.marginals
    duals[below] += result.ineqlin.marginals[: below.sum()]
    duals[above] -= result.ineqlin.marginals[below.sum() :]
    return Solution(Status.OPTIMAL, sign * result.fun, result.x, sign * duals)
