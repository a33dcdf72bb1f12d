"""How much work a problem gets when the user sets no limit, and when to stop when they do.

Work is judged by the size of the region LP, never by a clock, so that a plan is the same everywhere.
"""

import math
import time
from dataclasses import dataclass

from splitwood.algorithms.hybrid.cutting import Effort
from splitwood.algorithms.hybrid.options import HybridOptions
from splitwood.algorithms.hybrid.region_lp import RegionProgram
from splitwood.algorithms.hybrid.start import Start
from splitwood.algorithms.method import Monitor
from splitwood.algorithms.polyhedron import Cell

DEFAULT_REGIONS = 256
MOST_REGIONS = 4096
# In nominal seconds of one core.
_DEFAULT_WORK, _MOST_PEELING_WORK, _POLISHING_WORK = 40.0, 240.0, 100.0
_CHEAP_LP, _HEAVY_LP = 0.02, 1.0
_LPS_A_CUT, _LPS_A_PEEL, _LPS_A_REGION_A_ROUND = 32, 12, 20
_MOST_ROUNDS, _MOST_DEFAULT_ROUNDS = 8, 2
_LEAST_REGIONS_FOR_A_HOME = 8
_AIM_STEP = 0.6


@dataclass(frozen=True)
class Budget:
    """The search stops at `regions` or at the bound `enough`. A `home` is one region more.

    `rounds` of merging and regrowing follow the growth. `capped` says that `regions` is below the wish.
    """

    regions: int
    enough: float
    effort: Effort
    tune_while_growing: bool
    rounds: int
    cheap: bool
    home: bool
    capped: bool


def choose_budget(
    start: Start, options: HybridOptions, existing: int, floor: float, has_history: bool
) -> Budget:
    # What one region's LP takes, from a fit to measured times.
    seconds = 1e-3 + 1.2e-6 * RegionProgram(start.solver, [Cell()]).row_count ** 1.5
    cheap = seconds < _CHEAP_LP
    peeling = start.solver.space.traffic_set.surge is not None and options.search == "best"
    aims = _aims(start.root.bound, floor, options.target) if peeling else ()
    open_ended = options.target is not None or options.time_limit is not None
    wished = options.regions or max(MOST_REGIONS if open_ended else DEFAULT_REGIONS, 2 * existing)
    regions, enough = wished, options.target or 0.0
    if peeling and not open_ended:
        regions = min(wished, existing + int(_MOST_PEELING_WORK / (_LPS_A_PEEL * seconds)))
        if options.regions is None and options.resume is None:
            enough = aims[1 if cheap else 0]
    elif options.regions is None and not open_ended:
        affordable = 2 ** max(0, math.floor(math.log2(_DEFAULT_WORK / (_LPS_A_CUT * seconds))))
        regions = min(wished, max(affordable, 2 * existing if options.resume else 1))
    home = has_history and options.search == "best" and options.cuts == "sums"
    home = home and regions > max(existing, _LEAST_REGIONS_FOR_A_HOME - 1)
    rounds = min(_MOST_ROUNDS, int(_POLISHING_WORK / (_LPS_A_REGION_A_ROUND * regions * seconds)))
    return Budget(
        regions=regions - home,
        enough=enough,
        effort=_effort(options, seconds, floor, aims),
        tune_while_growing=options.target is None and not peeling and seconds < _HEAVY_LP,
        rounds=0 if peeling else rounds if options.regions else min(rounds, _MOST_DEFAULT_ROUNDS),
        cheap=cheap,
        home=home,
        capped=regions < wished,
    )


def _effort(options: HybridOptions, seconds: float, floor: float, aims: tuple[float, ...]) -> Effort:
    sums, cheap = (4 if options.cuts == "sums" else 0), seconds < _CHEAP_LP
    if aims:
        return Effort(6 if cheap else 3, sums, 1, 2, floor, aims=aims)
    if seconds >= _HEAVY_LP:
        return Effort(2, min(sums, 3), 1, 1, floor, options.target or 0.0, ample=0.006)
    if options.target is not None:
        return Effort(2, sums, 1, 2, floor, options.target, ample=0.08)
    return Effort(5, sums, 3, 3, floor) if cheap else Effort(2, sums, 1, 2, floor)


def _aims(bound: float, floor: float, target: float | None) -> tuple[float, ...]:
    """The levels that peeling aims for in turn. Each costs several times the regions of the one before."""
    ladder = [floor + (bound - floor) * _AIM_STEP**step for step in range(1, 30)]
    if target is not None and target > floor:
        ladder = [aim for aim in ladder if aim - floor > (target - floor) / _AIM_STEP] + [target * (1 - 1e-7)]
    return tuple(ladder)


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
        reserve = min(self.reserve, 0.5 * self._seconds)
        return self._monitor.should_stop() or self.elapsed + reserve >= self._seconds
