"""Checking a plan from its file alone.

The solvers minimise over splits; this package only maximises over traffic matrices, with a linear
program of its own.
"""

from splitwood.evaluate.verify.checker import Verdict, WorstCase, verify, worst_case, worst_cases

__all__ = ["Verdict", "WorstCase", "verify", "worst_case", "worst_cases"]
