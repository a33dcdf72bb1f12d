"""Assembling a problem from files, names, rules and Python values."""

from splitwood.problems.load import load_problem

__all__ = ["load_problem"]
