"""Solving a program once, from a cold start."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
from ortools.linear_solver.python import model_builder_helper

from splitwood.lp.highs import HighsSolver
from splitwood.lp.program import Program, Solution, Status
from splitwood.lp.stopping import LARGE, run_stoppably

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
        return HighsSolver(program).solve("interior" if engine == "interior" else "dual", seconds)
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
    large = engine == "integer" or program.matrix.size > LARGE
    run_stoppably(lambda: solver.solve(model), solver.interrupt_solve, large)
    status = _STATUSES.get(solver.status().name, Status.FAILED)
    if status is Status.OPTIMAL or (status is Status.FEASIBLE and engine == "integer"):
        duals = np.empty(0) if engine == "integer" else solver.dual_values()
        return Solution(status, solver.objective_value(), solver.variable_values(), duals)
    if engine == "integer" or (seconds is not None and status is not Status.INFEASIBLE):
        return Solution(Status.FAILED if status is Status.FEASIBLE else status)
    # GLOP's presolve calls an unbounded program infeasible, so a second solver names the cause.
    return HighsSolver(program).solve("dual", seconds)
