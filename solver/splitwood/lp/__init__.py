"""Linear programs. This package is the only one that imports OR-Tools.

Scale rates by the largest capacity first: the solvers' tolerances are absolute.
"""

from splitwood.lp.once import Engine, solve_once
from splitwood.lp.program import Program, Solution, Status
from splitwood.lp.warm import WarmSolver

__all__ = ["Engine", "Program", "Solution", "Status", "WarmSolver", "solve_once"]
