"""Solving a program once, from a cold start."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import scipy.sparse
from ortools.linear_solver.python import model_builder_helper

from splitwood.lp.program import Program, Solution, Status
from splitwood.lp.stopping import LARGE, run_stoppably
from splitwood.lp.warm import WarmSolver

_STATUSES = {
    "OPTIMAL": Status.OPTIMAL,
    "FEASIBLE": Status.FEASIBLE,
    "INFEASIBLE": Status.INFEASIBLE,
    "UNBOUNDED": Status.UNBOUNDED,
}


def solve_once(
    program: Program,
    algorithm: Literal["dual", "primal", "interior"] = "dual",
    *,
    seconds: float | None = None,
    presolve: bool = True,
) -> Solution:
    """The simplex methods are GLOP's, which starts sooner, and the interior-point method is HiGHS'."""
    if algorithm == "interior":
        return WarmSolver(program).solve(algorithm, seconds)
    solver = model_builder_helper.ModelSolverHelper("glop")
    # The limit ends a rare cycle, after which HiGHS takes over.
    steps = 10_000 + 10 * sum(program.matrix.shape)
    solver.set_solver_specific_parameters(
        f"use_dual_simplex: {algorithm == 'dual'} use_preprocessing: {presolve} "
        f"max_number_of_iterations: {steps}".lower()
    )
    status = _run(solver, _model(program), seconds, program.matrix.size > LARGE)
    if status is Status.OPTIMAL:
        return Solution(status, solver.objective_value(), solver.variable_values(), solver.dual_values())
    if seconds is not None and status is not Status.INFEASIBLE:
        return Solution(Status.FAILED if status is Status.FEASIBLE else status)
    # GLOP's presolve calls an unbounded program infeasible, so a second solver names the cause.
    return WarmSolver(program).solve("dual", seconds)


def solve_integer(program: Program, integers: Iterable[int], seconds: float | None = None) -> Solution:
    """SCIP's best solution in which the columns `integers` are whole. It has no duals."""
    solver, model = model_builder_helper.ModelSolverHelper("scip"), _model(program)
    for column in integers:
        model.set_var_integrality(int(column), True)
    if (status := _run(solver, model, seconds, large=True)) not in (Status.OPTIMAL, Status.FEASIBLE):
        return Solution(status)
    return Solution(status, solver.objective_value(), solver.variable_values())


def _model(program: Program) -> Any:
    row_lower, row_upper, lower, upper = program.limits()
    matrix = scipy.sparse.csr_matrix(program.matrix, dtype=np.float64)
    matrix.sum_duplicates()
    model = model_builder_helper.ModelBuilderHelper()
    cost = np.asarray(program.cost, dtype=np.float64)
    model.fill_model_from_sparse_data(lower, upper, cost, row_lower, row_upper, matrix)
    model.set_maximize(program.maximise)
    return model


def _run(solver: Any, model: Any, seconds: float | None, large: bool) -> Status:
    if seconds is not None:
        solver.set_time_limit_in_seconds(max(seconds, 1e-3))
    run_stoppably(lambda: solver.solve(model), solver.interrupt_solve, large)
    return _STATUSES.get(solver.status().name, Status.FAILED)
