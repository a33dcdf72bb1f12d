"""How much work a problem gets when the user sets no limit, and when to stop when they do.

Work is judged by the size of the region LP, never by a clock, so that a plan is the same everywhere.
"""

import math
import time
from dataclasses import dataclass

from splitwood.algorithms.hybrid.cutting import Effort
from splitwood.algorithms.hybrid.options import HybridOptions
from splitwood.algorithms.hybrid.region_lp import RegionProgram, RegionSolver
from splitwood.algorithms.method import Monitor
from splitwood.algorithms.polyhedron import Cell

DEFAULT_REGIONS = 256
MOST_REGIONS = 4096
# In nominal seconds of one core.
_DEFAULT_WORK, _DEFAULT_WORK_WITH_HISTORY, _POLISHING_WORK = 40.0, 160.0, 160.0
_LPS_A_REGION, _LPS_A_ROUND = 24, 14
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Budget:
    """`rounds` of merging and regrowing follow the growth to `regions`."""

    regions: int
    effort: Effort
    tune_while_growing: bool
    rounds: int


def choose_budget(solver: RegionSolver, options: HybridOptions, existing: int, has_history: bool) -> Budget:
    seconds = _nominal_seconds(solver)
    regions = options.regions
    work = _DEFAULT_WORK_WITH_HISTORY if has_history else _DEFAULT_WORK
    if regions is None and (options.target is not None or options.time_limit is not None):
        regions = max(MOST_REGIONS, 2 * existing)
    if regions is None:
        affordable = 2 ** max(0, math.floor(math.log2(work / (_LPS_A_REGION * seconds))))
        regions = max(min(affordable, DEFAULT_REGIONS), 2 * existing if options.resume else 1)
    polishing = work / 4 if options.regions is None else _POLISHING_WORK
    rounds = min(_MOST_ROUNDS, int(polishing / (_LPS_A_ROUND * regions * seconds)))
    sums = 4 if options.cuts == "sums" else 0
    if options.target is not None:
        return Budget(regions, Effort(2, sums, 1, 2, options.target), False, rounds)
    return Budget(regions, Effort(4, sums, 2, 2) if seconds < 0.02 else Effort(3, sums, 1, 2), True, rounds)


def _nominal_seconds(solver: RegionSolver) -> float:
    """What one region's LP takes, from a fit to measured times."""
    rows = RegionProgram(solver, [Cell()]).row_count
    return float(1e-3 + 1.2e-6 * rows**1.5)


class Deadline:
    """Says when to stop: on request, or early enough to finish within the time limit."""

    def __init__(self, monitor: Monitor, seconds: float | None) -> None:
        self._monitor, self._started = monitor, time.monotonic()
        self._seconds = math.inf if seconds is None else seconds
        self.reserve = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def part_used(self) -> float:
        return min(1.0, self.elapsed / self._seconds) if self._seconds else 1.0

    def __call__(self) -> bool:
        return (
            self._monitor.should_stop()
            or self.elapsed + min(self.reserve, 0.5 * self._seconds) >= self._seconds
        )
