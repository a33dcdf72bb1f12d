"""HiGHS with its model and basis kept between solves."""

import threading
from typing import Any, Literal, TypeAlias

import highspy
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from splitwood.errors import SolverError
from splitwood.lp.program import Program, Solution, Status
from splitwood.lp.stopping import LARGE, run_stoppably
from splitwood.model import Floats, Indices

Algorithm: TypeAlias = Literal["dual", "primal", "either", "interior", "rough"]
Flags: TypeAlias = NDArray[np.bool_]

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
}
_NOT_RUN = highspy.HighsModelStatus.kNotset
_SETTINGS: dict[Algorithm, dict[str, Any]] = {
    "dual": {"solver": "simplex", "simplex_strategy": 1},
    "primal": {"solver": "simplex", "simplex_strategy": 4},
    "either": {"solver": "simplex", "simplex_strategy": 0},
    "interior": {"solver": "ipm", "simplex_strategy": 1},
    "rough": {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-4},
}
_NONBASIC_OR_BASIC = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic])
_TIGHT_OR_BASIC = np.array([highspy.HighsBasisStatus.kUpper, highspy.HighsBasisStatus.kBasic])
# Work is iterations times coefficients. Setting up a solve costs about this many iterations, an iteration's
# overhead this many coefficients, and an interior-point iteration this many of the simplex method.
_SET_UP, _OVERHEAD, _INTERIOR = 40, 2_000, 100
# Devex pricing: exact edge weights for an inherited basis take longer than the few iterations that follow.
DEVEX = 1
# What a call costs beside that, mostly in Python.
_CALL = 1.5e5
# About what one core of 2 GHz gets through.
WORK_A_SECOND = 6e7
_INTERRUPTS = (
    highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt,
    highspy.cb.HighsCallbackType.kCallbackIpmInterrupt,
)


class WarmSolver:
    """A program that is changed in blocks and solved again from its last basis.

    `presolve` concerns only a solve that has no basis. Leave out `scale` where the coefficients are near 1
    already: the primal method then takes a third of the time. `options` are HiGHS' own.
    """

    def __init__(
        self, program: Program, *, presolve: bool = True, scale: bool = True, **options: Any
    ) -> None:
        options |= {} if presolve else {"presolve": "off"}
        options |= {} if scale else {"simplex_scale_strategy": 0}
        self._highs, self._refused = highspy._core._Highs(), False
        # One thread, so that a result does not depend on the machine.
        self._set({"output_flag": False, "threads": 1, **options})
        row_lower, row_upper, lower, upper = program.limits()
        matrix = _by_rows(program.matrix)
        rows, columns = matrix.shape
        sense = highspy.ObjSense.kMaximize if program.maximise else highspy.ObjSense.kMinimize
        header = (columns, rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(sense), 0.0)
        vectors = (program.cost, lower, upper, row_lower, row_upper)
        entries = (matrix.indptr, matrix.indices, matrix.data)
        _require(self._highs.passModel(*header, *vectors, *entries, np.zeros(columns, dtype=np.int32)))

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def set_cost(self, cost: Floats) -> None:
        _require(self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost))

    def set_row_limits(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """`rows` is one index or several, and each limit is a vector or one number for all."""
        _require(self._highs.changeRowsBounds(*_limits(rows, lower, upper)))

    def set_limits(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """As `set_row_limits`, for variables."""
        _require(self._highs.changeColsBounds(*_limits(columns, lower, upper)))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _require(self._highs.changeCoeff(int(row), int(column), float(value)))

    def add_rows(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Indices:
        """Add the rows of `matrix`, which may leave out trailing columns, and return their indices.

        With no matrix, there is an empty row for each of `upper`.
        """
        first, count = self.shape[0], np.size(upper) if matrix is None else matrix.shape[0]
        _require(self._highs.addRows(count, *_filled(count, lower, upper), *_entries(matrix, count)))
        return first + np.arange(count)

    def add_columns(self, cost: Floats, matrix: Any = None, upper: ArrayLike = np.inf) -> Indices:
        """Add variables, with the columns of `matrix` in the present rows, and return their indices."""
        first, count = self.shape[1], len(cost)
        entries = _entries(None if matrix is None else matrix.T, count)
        _require(self._highs.addCols(count, cost, *_filled(count, 0.0, upper), *entries))
        return first + np.arange(count)

    def basis(self) -> tuple[Flags, Flags]:
        """Which columns and which rows are basic after the last solve. A row that is not basic is tight."""
        rows, columns = self.shape
        if not self._highs.getInfo().basis_validity:
            found, upper = self._highs.getSolution(), np.array(self._highs.getLp().row_upper_)
            return np.abs(found.col_dual) < found.col_value, np.abs(found.row_dual) < upper - found.row_value
        basic = self._highs.getBasicVariables()[1]
        flags = np.zeros(columns + rows, dtype=np.bool_)
        flags[np.where(basic >= 0, basic, columns - 1 - basic)] = True
        return flags[:columns], flags[columns:]

    def start_from(self, columns: Flags, rows: Flags) -> None:
        """Start at the `basis` of a similar program. HiGHS repairs one that is singular or incomplete."""
        basis = highspy.HighsBasis()
        basis.col_status = _NONBASIC_OR_BASIC[columns.astype(np.intp)].tolist()
        basis.row_status = _TIGHT_OR_BASIC[rows.astype(np.intp)].tolist()
        _require(self._highs.setBasis(basis))

    def solve(self, algorithm: Algorithm = "dual", seconds: float | None = None) -> Solution:
        """Choose `dual` after limits changed or rows were added, and `primal` after costs or columns.

        `either` leaves that choice to HiGHS. `interior` ignores the last basis and leaves a new one: it is
        often the fastest start on a large program. `rough` stops it within 1e-4 of the optimum, short of a
        vertex, in a fraction of the time. Its `basis` is a guess, and the solver is then of no further use.
        """
        limit = np.inf if seconds is None else self._highs.getRunTime() + max(seconds, 1e-3)
        self._set({**_SETTINGS[algorithm], "time_limit": limit})
        status, wasted = self._run(), 0
        if algorithm == "rough" and self._highs.getInfo().ipm_iteration_count and self._is_near_optimal():
            status = Status.OPTIMAL
        if status is Status.FAILED and self._highs.getRunTime() < limit:
            # A stale basis can be ill-conditioned where the program itself is not, or too far off.
            wasted = self._highs.getInfo().simplex_iteration_count
            self._highs.clearSolver()
            self._set({"simplex_iteration_limit": highspy.kHighsIInf})
            self._set(_SETTINGS["dual" if algorithm in ("interior", "rough") else "interior"])
            status = self._run()
        if self._refused and self._highs.getModelStatus() == _NOT_RUN:
            raise SolverError("HiGHS refused to run a linear program")
        if status is not Status.OPTIMAL:
            return Solution(status)
        found, counts = self._highs.getSolution(), self._highs.getInfo()
        iterations = max(wasted, 0) + counts.simplex_iteration_count + _INTERIOR * counts.ipm_iteration_count
        work = work_of(iterations, self._highs.getNumNz())
        values, duals = np.array(found.col_value), np.array(found.row_dual)
        return Solution(status, counts.objective_function_value, values, duals, work)

    def _is_near_optimal(self) -> bool:
        """HiGHS calls the status unknown when the gap is above its usual tolerance."""
        info = self._highs.getInfo()
        unknown = self._highs.getModelStatus() == highspy.HighsModelStatus.kUnknown
        return bool(unknown and max(info.max_primal_infeasibility, info.primal_dual_objective_error) < 1e-3)

    def _run(self) -> Status:
        highs, interrupted = self._highs, threading.Event()
        if large := highs.getNumNz() > LARGE:
            highs.setCallback(_pass_on_interrupt, interrupted)
            for kind in _INTERRUPTS:
                highs.startCallback(kind)
        try:
            run_stoppably(self._run_alone, interrupted.set, large)
        finally:
            if large:
                highs.setCallback(None, None)
        return _STATUSES.get(highs.getModelStatus(), Status.FAILED)

    def _run_alone(self) -> None:
        """HiGHS keeps a pool of threads for the calling thread, and refuses a solve that wants another size.

        So we neither use a pool that the caller's own solves left, nor leave ours behind.
        """
        self._highs.resetGlobalScheduler(True)
        try:
            self._refused = self._highs.run() == highspy.HighsStatus.kError
        finally:
            self._highs.resetGlobalScheduler(True)

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value))


def work_of(iterations: int, coefficients: int) -> float:
    """The effort of one solve, in a unit that does not depend on the machine."""
    return (iterations + _SET_UP) * (coefficients + _OVERHEAD) + _CALL


def _pass_on_interrupt(kind: int, text: str, state: Any, answer: Any, interrupted: threading.Event) -> None:
    answer.user_interrupt = interrupted.is_set()


def _by_rows(matrix: Any) -> scipy.sparse.csr_array:
    rows = matrix if isinstance(matrix, scipy.sparse.csr_array) else scipy.sparse.csr_array(matrix)
    rows.sum_duplicates()
    return rows


def _entries(matrix: Any, count: int) -> tuple[int, Any, Any, Any]:
    if matrix is None:
        return 0, np.zeros(count), np.empty(0), np.empty(0)
    rows = _by_rows(matrix)
    return rows.nnz, rows.indptr, rows.indices, rows.data


def _limits(indices: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[int, Any, Floats, Floats]:
    chosen = np.atleast_1d(indices)
    return len(chosen), chosen, *_filled(len(chosen), lower, upper)


def _filled(count: int, lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    return np.full(count, lower, dtype=np.float64), np.full(count, upper, dtype=np.float64)


def _require(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("a linear program is malformed, or holds numbers too far apart to solve")
