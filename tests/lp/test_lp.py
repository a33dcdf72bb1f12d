import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

from splitwood.errors import SolverError
from splitwood.lp import Program, Status, StoppedError, WarmSolver, solve_integer, solve_once, stop_when

ENGINES = ["dual", "primal", "interior"]


def program(row_lower=(-np.inf, 1), row_upper=(4, np.inf)):
    return Program(
        np.array([1.0, 2.0]), np.array([[1.0, 1.0], [1.0, -1.0]]), row_lower, row_upper, maximise=True
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_gives_the_same_values_and_duals(engine):
    solution = solve_once(program(), engine)
    assert [solution.objective, *solution.values, *solution.duals] == pytest.approx(
        [5.5, 2.5, 1.5, 1.5, -0.5]
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_unbounded_and_infeasible_are_told_apart(engine):
    assert solve_once(program(row_upper=np.inf), engine).status is Status.UNBOUNDED
    with pytest.raises(SolverError, match="for a test has no solution"):
        solve_once(program(row_lower=(-np.inf, 5)), engine).require("a test")


def test_integers():
    assert solve_integer(program(), [0, 1]).values == pytest.approx([3, 1])


@pytest.mark.parametrize("algorithm", ["dual", "primal", "interior"])
def test_a_warm_solver_follows_each_change(algorithm):
    solver = WarmSolver(program())
    solver.set_cost(np.array([3.0, 2.0]))
    assert solver.solve(algorithm).objective == pytest.approx(12)
    rows = solver.add_rows(np.array([[1.0]]), 0, 3)
    assert solver.solve(algorithm).objective == pytest.approx(11)
    [column] = solver.add_columns(np.array([5.0]), np.array([[1.0]]), upper=1)
    assert solver.solve(algorithm).objective == pytest.approx(14)
    solver.set_limits(column, 0, 2)
    solver.set_coefficient(0, column, 0.5)
    assert solver.solve(algorithm).objective == pytest.approx(19)
    solver.set_row_limits(rows, -2, -1)
    assert solver.solve(algorithm).status is Status.INFEASIBLE
    solver.set_row_limits(rows, -np.inf, np.inf)
    solver.add_columns(np.array([1.0]), upper=7)
    assert solver.solve(algorithm).objective == pytest.approx(26)


@pytest.mark.parametrize("engine", [*ENGINES, "warm"])
def test_a_long_solve_stops_when_asked(engine):
    matrix = scipy.sparse.random_array((3000, 3000), density=0.004, rng=np.random.default_rng(0))
    long = Program(np.ones(3000), matrix.tocsr(), row_upper=1.0, upper=1.0, maximise=True)
    answers = iter([False, False, True])
    with stop_when(lambda: next(answers)), pytest.raises(StoppedError):
        WarmSolver(long).solve() if engine == "warm" else solve_once(long, engine)


BESIDE_THE_USERS_HIGHS = """
import sys, highspy, splitwood

def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.maximize(highs.addVariable(ub=3))
    print(highs.getObjectiveValue())

def ours():
    print(round(splitwood.solve(splitwood.load_problem("two-users"), "oblivious").bound, 3))

for name in sys.argv[1:]:
    globals()[name]()
"""


@pytest.mark.parametrize("order", [("theirs", "ours", "theirs"), ("ours", "theirs", "ours")])
def test_a_users_own_highs_with_two_threads_works_beside_ours(order):
    done = subprocess.run(
        [sys.executable, "-c", BESIDE_THE_USERS_HIGHS, *order], capture_output=True, text=True
    )
    assert done.stdout.split() == [{"theirs": "3.0", "ours": "1.333"}[name] for name in order], done.stderr
