"""Checking a plan from its file alone.

The solvers minimise over splits; this package only maximises over traffic matrices, with linear programs
of its own.
"""

from splitwood.evaluate.verify.checker import verify
from splitwood.evaluate.verify.verdict import Verdict
from splitwood.evaluate.verify.worst import WorstCase, worst_case, worst_cases

__all__ = ["Verdict", "WorstCase", "verify", "worst_case", "worst_cases"]
