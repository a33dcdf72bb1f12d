"""How much work a problem gets when the user sets no limit, and when to stop when they do.

Work is judged by the size of the region LP, never by a clock, so that a plan is the same everywhere.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from splitwood.algorithms.hybrid.cutting import Effort
from splitwood.algorithms.hybrid.options import HybridOptions
from splitwood.algorithms.hybrid.region_lp import RegionProgram
from splitwood.algorithms.hybrid.start import Start
from splitwood.programs.polyhedron import Cell
from splitwood.running.monitor import Monitor

DEFAULT_REGIONS = 256
MOST_REGIONS = 4096
LENDING_IN_PASSES = 10
# In nominal seconds of one core.
_DEFAULT_WORK, _MOST_PEELING_WORK = 40.0, 240.0
_DEFAULT_POLISHING_WORK, _POLISHING_WORK = 30.0, 300.0
_CHEAP_LP, _HEAVY_LP = 0.02, 1.0
_LPS_A_CUT, _LPS_A_PEEL, _LPS_A_REGION_A_ROUND, _LPS_A_REGION_A_PASS = 32, 12, 30, 35
_MOST_PASSES, _MOST_ROUNDS = 6, 2
# Smaller trees keep one leaf a region: they are the ones that people read.
_LEAST_REGIONS_TO_POLISH = 32
# With fewer pairs, a few levels of single cuts reach them all.
_LEAST_PAIRS_TO_EXPLORE = 9
_LEAST_REGIONS_FOR_A_HOME = 8
_AIM_STEP = 0.6


@dataclass(frozen=True)
class Budget:
    """The search stops at `regions` or at the bound `enough`. A `home` is one region more.

    Each doubling gets `passes` of reshaping, and `rounds` of merging follow the last, unless it `lends`.
    `capped` says that `regions` is below the wish. A `draft` is a quick tree made first, which may be good
    enough or all that there is time for. `exploring` is the budget instead where small sums turn out to pay.
    """

    regions: int
    enough: float
    effort: Effort
    seed: int
    cheap: bool
    home: bool
    capped: bool
    tune_while_growing: bool = False
    passes: int = 0
    rounds: int = 0
    lends: bool = False
    sharpens_every_size: bool = False
    draft: "Budget | None" = None
    exploring: "Budget | None" = None
    # Its part of the whole search's work.
    share: float = 1.0

    def part_done(self, regions: int, polished: float) -> float:
        """From the tree's regions, and the sum of the regions of every pass and round so far."""
        whole = self.regions * (1 + 2.5 * self.passes + self.rounds + self.lends * LENDING_IN_PASSES)
        return self.share * min(1.0, (regions + polished) / whole)


def choose_budget(
    start: Start, options: HybridOptions, existing: int, floor: float, has_history: bool
) -> Budget:
    # What one region's LP takes, from a fit to measured times.
    seconds = 1e-3 + 1.2e-6 * RegionProgram(start.solver, [Cell()]).row_count ** 1.5
    cheap = seconds < _CHEAP_LP
    peeling = start.solver.space.traffic_set.surge is not None and options.search == "best"
    aims = _aims(start.root.bound, floor, options.target) if peeling else ()
    wished, regions, enough = _limits(options, existing, seconds, aims)
    home = has_history and options.search == "best" and options.cuts == "sums"
    home = home and regions > max(existing, _LEAST_REGIONS_FOR_A_HOME - 1)
    sums = 4 if options.cuts == "sums" else 0
    small = cheap and regions - home < _LEAST_REGIONS_TO_POLISH
    effort = Effort(6 if cheap else 3, sums, 1, 2, floor, aims=aims)
    plain = Budget(regions - home, enough, effort, options.seed, cheap, home, regions < wished)
    if peeling:
        return replace(plain, sharpens_every_size=small)
    return _halving(plain, options, seconds, start.solver.space.pair_count, small)


def _limits(
    options: HybridOptions, existing: int, seconds: float, aims: Sequence[float]
) -> tuple[int, int, float]:
    """The regions wished for, those that the work allows, and the bound that is enough."""
    open_ended = _is_open_ended(options)
    wished = options.regions or max(MOST_REGIONS if open_ended else DEFAULT_REGIONS, 2 * existing)
    regions, enough = wished, options.target or 0.0
    if aims and not open_ended:
        regions = min(wished, existing + int(_MOST_PEELING_WORK / (_LPS_A_PEEL * seconds)))
        if options.regions is None and options.resume is None:
            enough = aims[1 if seconds < _CHEAP_LP else 0]
    elif options.regions is None and not open_ended:
        affordable = 2 ** max(0, math.floor(math.log2(_DEFAULT_WORK / (_LPS_A_CUT * seconds))))
        regions = min(wished, max(affordable, 2 * existing if options.resume else 1))
    return wished, regions, enough


def _is_open_ended(options: HybridOptions) -> bool:
    return options.target is not None or options.time_limit is not None


def _halving(plain: Budget, options: HybridOptions, seconds: float, pairs: int, small: bool) -> Budget:
    """`plain` with the effort that an LP of `seconds` allows, on a set whose cells are halved."""
    sums, floor, enough, cheap = plain.effort.sums, plain.effort.floor, plain.enough, plain.cheap
    open_ended = _is_open_ended(options)
    if seconds >= _HEAVY_LP:
        return replace(plain, effort=Effort(2, min(sums, 3), 1, 1, floor, enough, ample=0.006))
    quick = replace(plain, effort=Effort(2, sums, 1, 2, floor, enough, ample=0.08))
    if not cheap and options.target is not None:
        return quick
    work = _POLISHING_WORK if options.regions else 0.0 if open_ended else _DEFAULT_POLISHING_WORK
    effort = Effort(5, sums, 3, 3, floor) if cheap else Effort(2, sums, 1, 2, floor)
    careful = replace(plain, effort=effort, tune_while_growing=True, sharpens_every_size=small)
    budget = _polishing(careful, work / seconds, pairs)
    if cheap and sums and pairs >= _LEAST_PAIRS_TO_EXPLORE:
        exploring = replace(careful, effort=replace(effort, sums=6, exploring=4))
        budget = replace(budget, exploring=_polishing(exploring, work / seconds / 3, pairs))
    if options.target is not None and not (options.regions or budget.exploring):
        return quick
    if options.target is not None or (open_ended and budget.passes):
        most = quick.regions if options.regions else min(quick.regions, DEFAULT_REGIONS)
        budget = replace(budget, draft=replace(quick, regions=most, share=0.1))
    return budget


def _polishing(budget: Budget, lps: float, pairs: int) -> Budget:
    """`budget` with the passes that `lps` pay for, and rounds for the rest. A pass gains more."""
    if budget.regions < _LEAST_REGIONS_TO_POLISH:
        return budget
    # A smaller tree takes less time rather than more passes, and a larger one is wanted for its size.
    each = lps * DEFAULT_REGIONS / max(budget.regions, DEFAULT_REGIONS) ** 2
    # Few pairs leave few shapes to choose from.
    passes = min(_MOST_PASSES, pairs - 1, int(each / _LPS_A_REGION_A_PASS))
    rounds = min(_MOST_ROUNDS, int((each - passes * _LPS_A_REGION_A_PASS) / _LPS_A_REGION_A_ROUND))
    if (passes, rounds) == (_MOST_PASSES, _MOST_ROUNDS):
        # Lending nearly doubles the time, so it is for problems that have work to spare.
        return replace(budget, passes=passes, lends=True)
    return replace(budget, passes=passes, rounds=rounds)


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
