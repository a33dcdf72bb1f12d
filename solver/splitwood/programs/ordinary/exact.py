"""The fit as a linear program, which then makes the split safer in the first moment of a link failure.

In that moment each ingress rescales: a path with the ratio r gets r / (1 - d), where d is what the pair had
on broken paths. The loads are not linear in the ratios, so no single LP minimises them. The method of Frank
and Wolfe lowers them with the caller's own LP: it minimises the gradient there, and moves part of the way to
the answer. The LP's splits form a convex set, so every step keeps its constraints.
"""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sparse

from splitwood.errors import SolverError
from splitwood.lp import Flags
from splitwood.model import Floats, PathTable, Region
from splitwood.programs.onset import OnsetProgram
from splitwood.programs.optimum import unit_utilisation
from splitwood.programs.ordinary.sample import TIE_BREAK, Sample, Stretch
from splitwood.switching.failover import LEAST_RATIO

# A worst case is known only this well, and a cap just below it could leave no split.
_ROUNDING = 1e-7
# The fit ends when the rows so far describe the cost this well.
_COST_TOLERANCE = 2e-3
# Onset bounds that differ by this share are equally good.
_AS_GOOD = 2e-3
# Paths may grow by this much again, to be safer when a link fails.
_STRETCH_FOR_SAFETY = 0.02
# Carrying the base within capacity comes before every other aim.
_WEIGHT_OF_BASE = 1e4
# No cost is paid for a fall in the onset bound of less than this share of that cost.
_WORTH_OF_COST = 0.1
# The risk is this norm of all links' utilisations in all failures: near their peak, but smooth.
_NORM = 12
# Each round costs one LP. The first few win nearly all that there is to win.
_ROUNDS = 4
_STEPS = (1.0, 0.5, 0.25, 0.1)
# A round that lowers the risk by less than this share is the last.
_LEAST_GAIN = 0.01
# Peaks that differ by less than this share are equal.
_TIE = 1e-9
# The slope of r / (1 - d) grows without limit as d nears 1, where it says little about a whole step.
_LEAST_SURVIVING = 0.1


class ExactFit:
    """Adds to `program` each interval's peak, with rows for the arcs that turn out to hold it."""

    def __init__(
        self, program: OnsetProgram, sample: Sample, start: Floats, stretch: Stretch, allowed: Flags | None
    ) -> None:
        if allowed is not None:
            program.solver.set_limits(np.flatnonzero(~allowed), 0.0, 0.0)
        self._program, self._sample, self._table = program, sample, program.table
        self._peaks = program.solver.add_columns(np.zeros(len(sample.weights)))
        self._watched = np.zeros((len(sample.weights), len(self._table.network.arcs)), dtype=np.bool_)
        self._watch(start, np.zeros(len(sample.weights)))
        self._stretch = stretch
        self._stretch_row = program.solver.add_rows(stretch.costs[None], upper=stretch.most + _ROUNDING)
        mean_rates = (sample.weights @ sample.matrices)[self._table.pair_of_path]
        self._detours = TIE_BREAK * program.usage.mean(axis=0) * mean_rates

    def cheapest(self, cap: float) -> Region:
        """The split with the least cost whose onset bound is at most `cap`."""
        self._cap_onset(cap)
        try:
            return self._minimise(math.isfinite(cap), on_cost=1.0)
        except SolverError as error:
            raise self._stretch.conflict() if math.isfinite(self._stretch.most + cap) else error from None

    def shorter(self, ordinary: Region, cap: float, guarded: bool) -> Region:
        """The split with the shortest paths that is as good as `ordinary`. Later ones stay near that."""
        as_good = max(min(ordinary.bound * (1 + _AS_GOOD), cap), ordinary.bound)
        self._cap_onset(as_good if guarded else math.inf)
        with self._cost_within(self._sample.cost(ordinary.split)):
            found = self._minimise(guarded, on_paths=self._stretch.costs)
        most = min(float(self._stretch.costs @ found.split) + _STRETCH_FOR_SAFETY, self._stretch.most)
        self._program.solver.set_row_limits(self._stretch_row, -np.inf, most + _ROUNDING)
        return found

    def safest(self, cheapest: Region, most_cost: float) -> Region:
        """The split with the least onset bound that costs at most `most_cost`, as `cheapest` does."""
        with self._cost_within(most_cost * (1 - _COST_TOLERANCE)):
            return self._minimise(True, on_cost=_WORTH_OF_COST, on_onset=1.0)

    def safer_after_failure(self, ordinary: Region, rates: Floats, guarded: bool) -> Region:
        """A split as good as `ordinary` that overloads less at `rates` in the first moment of a failure."""
        self._cap_onset(ordinary.bound if guarded else math.inf)
        with self._cost_within(self._sample.cost(ordinary.split)):
            split = safer_in_first_moment(
                self._table, rates, ordinary.split, lambda costs: self._minimise(guarded, costs).split
            )
        return Region(split, self._program.worst(split))

    def _cap_onset(self, cap: float) -> None:
        self._program.solver.set_limits(self._program.onset, 0.0, cap * (1 + _ROUNDING))

    @contextlib.contextmanager
    def _cost_within(self, most: float) -> Iterator[None]:
        row = sparse.csr_array((self._sample.weights, (np.zeros_like(self._peaks), self._peaks)))
        limit = self._program.solver.add_rows(row, upper=most * (1 + _ROUNDING))
        yield
        self._program.solver.set_row_limits(limit, -np.inf, np.inf)

    def _minimise(
        self, guarded: bool, on_paths: Floats | float = 0.0, on_cost: float = 0.0, on_onset: float = 0.0
    ) -> Region:
        """The split with the least weighted sum of these aims. Unless `guarded`, surges do not count."""
        program = self._program
        cost = np.zeros(program.solver.shape[1])
        cost[: program.onset] = on_paths + (on_cost or 1.0) * self._detours
        cost[program.onset], cost[program.base_peak] = on_onset, _WEIGHT_OF_BASE
        cost[self._peaks] = on_cost * self._sample.weights
        program.solver.set_cost(cost)
        while True:
            split, values = program.solve("the ordinary split")
            unguarded = guarded and program.guard(split, values[program.onset])
            if not self._watch(split, values[self._peaks]) and not unguarded:
                return Region(split, program.worst(split))

    def _watch(self, split: Floats, peaks: Floats) -> bool:
        """Add a row for each interval's fullest arc, unless `peaks` are nearly right. Says whether it did."""
        matrices = self._sample.matrices
        excess = np.where(self._watched, 0.0, self._table.utilisation(split, matrices) - peaks[:, None])
        worst = excess.max(axis=1).clip(min=0.0)
        if self._sample.weights @ worst <= _COST_TOLERANCE * (self._sample.weights @ peaks):
            return False
        intervals = np.flatnonzero(worst > _COST_TOLERANCE / 2 * peaks)
        arcs = excess.argmax(axis=1)[intervals]
        self._watched[intervals, arcs] = True
        self._program.limit_loads(arcs, matrices[intervals], self._peaks[intervals])
        return True


def safer_in_first_moment(
    table: PathTable, rates: Floats, split: Floats, cheapest: Callable[[Floats], Floats]
) -> Floats:
    """A mix of `split` and of answers from `cheapest` that overloads less at `rates` when one link fails.

    ``cheapest(costs)`` gives the allowed split with the least ``costs @ split``. The costs lie in [0, 1].
    The worst utilisation in any failure is never above that of `split`.
    """
    moments = _FirstMoments(table, rates)
    peak, risk = moments.judge(split)
    for _ in range(_ROUNDS if peak > 0 else 0):
        target = cheapest(moments.slopes(split))
        mixes = [split + step * (target - split) for step in _STEPS]
        judged = [moments.judge(mix) for mix in mixes]
        risks = [new_risk if new_peak <= peak * (1 + _TIE) else np.inf for new_peak, new_risk in judged]
        best, before = int(np.argmin(risks)), risk
        if risks[best] < risk:
            split, (peak, risk) = mixes[best], judged[best]
        if risk > before * (1 - _LEAST_GAIN):
            break
    return split


class _FirstMoments:
    """Every single link's failure at once. Arrays are failures by paths, or failures by arcs."""

    def __init__(self, table: PathTable, rates: Floats) -> None:
        self._table, network = table, table.network
        usage = unit_utilisation(table) / network.capacities.max()
        self._usage = sparse.csr_array(usage * rates[table.pair_of_path])
        self._alive = np.array([usage[list(link)].sum(axis=0) == 0 for link in network.links])

    def judge(self, split: Floats) -> tuple[float, float]:
        """The worst utilisation, and the risk."""
        use = self._rescaled(split)[0] @ self._usage.T
        peak = float(use.max())
        return peak, peak * float(np.linalg.norm(use.ravel() / (peak or 1.0), _NORM))

    def slopes(self, split: Floats) -> Floats:
        """How fast the risk rises with each ratio, shifted and scaled to lie between 0 and 1."""
        table, (rescaled, surviving) = self._table, self._rescaled(split)
        use = rescaled @ self._usage.T
        harm = (use / use.max()) ** (_NORM - 1) @ self._usage
        above_mean = harm - table.pair_sums(harm * rescaled)[:, table.pair_of_path]
        slopes = (self._alive * above_mean / np.maximum(surviving, _LEAST_SURVIVING)).sum(axis=0)
        slopes -= np.minimum.reduceat(slopes, table.starts)[table.pair_of_path]
        return np.asarray(slopes / (slopes.max() or 1.0))

    def _rescaled(self, split: Floats) -> tuple[Floats, Floats]:
        """The ratios after each failure, and the share of each path's pair that survived it."""
        table = self._table
        kept = self._alive * np.where(split > LEAST_RATIO, split, 0.0)
        surviving = table.pair_sums(kept)[:, table.pair_of_path]
        kept = np.where(surviving > 0, kept, self._alive)
        totals = table.pair_sums(kept)[:, table.pair_of_path]
        return kept / np.where(totals > 0, totals, 1.0), surviving
