"""The routing with the least worst case on any paths, found by moving as little as possible from another."""

from splitwood.programs.rerouting.choices import Choices, PathBudgets, Ratios, ratios_by_pair
from splitwood.programs.rerouting.generation import Outcome, least_worst_case
from splitwood.programs.rerouting.traffic import Peak, TrafficRange

__all__ = [
    "Choices",
    "Outcome",
    "PathBudgets",
    "Peak",
    "Ratios",
    "TrafficRange",
    "least_worst_case",
    "ratios_by_pair",
]
