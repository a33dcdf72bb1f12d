"""Linear programs. This package is the only one that imports OR-Tools and HiGHS.

Scale rates by the largest capacity first: the solvers' tolerances are absolute.
"""

from splitwood.errors import StoppedError
from splitwood.lp.once import solve_integer, solve_once
from splitwood.lp.program import Band, Program, Solution, Status
from splitwood.lp.stopping import check_stop, stop_when
from splitwood.lp.warm import DEVEX, WORK_A_SECOND, Flags, WarmSolver, work_of

__all__ = [
    "DEVEX",
    "WORK_A_SECOND",
    "Band",
    "Flags",
    "Program",
    "Solution",
    "Status",
    "StoppedError",
    "WarmSolver",
    "check_stop",
    "solve_integer",
    "solve_once",
    "stop_when",
    "work_of",
]
