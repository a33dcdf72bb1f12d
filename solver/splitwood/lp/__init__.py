"""Linear programs. This package is the only one that imports OR-Tools and HiGHS.

Scale rates by the largest capacity first: the solvers' tolerances are absolute.
"""

from splitwood.lp.highs import WORK_A_SECOND, Flags, HighsSolver, work_of
from splitwood.lp.once import Engine, solve_once
from splitwood.lp.program import Program, Solution, Status
from splitwood.lp.stopping import StoppedError, check_stop, stop_when
from splitwood.lp.warm import WarmSolver

__all__ = [
    "WORK_A_SECOND",
    "Engine",
    "Flags",
    "HighsSolver",
    "Program",
    "Solution",
    "Status",
    "StoppedError",
    "WarmSolver",
    "check_stop",
    "solve_once",
    "stop_when",
    "work_of",
]
