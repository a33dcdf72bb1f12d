"""Every method on one network and its traffic, judged alike."""

from splitwood.comparison.contest import CompareOptions, Comparison, compare, contenders
from splitwood.comparison.rows import MethodRow

__all__ = ["CompareOptions", "Comparison", "MethodRow", "compare", "contenders"]
