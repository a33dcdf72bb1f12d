"""The fit as a linear program."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sparse

from splitwood.model import Floats
from splitwood.programs.first_moment import safer_in_first_moment
from splitwood.programs.onset import OnsetProgram
from splitwood.programs.ordinary.sample import TIE_BREAK, Ordinary, Sample

# A worst case is known only this well, and a cap just below it could leave no split.
_ROUNDING = 1e-7
# The fit ends when the rows so far describe the cost this well.
_COST_TOLERANCE = 2e-3
# Carrying the base within capacity comes before every other aim.
_WEIGHT_OF_BASE = 1e4
# No cost is paid for a fall in the onset bound of less than this share of that cost.
_WORTH_OF_COST = 0.1


def least_onset(program: OnsetProgram) -> Ordinary:
    cost = np.zeros(program.solver.shape[1])
    cost[program.onset] = 1.0
    program.solver.set_cost(cost)
    while True:
        split, values = program.solve("the static split")
        if not program.guard(split, values[program.onset]):
            return Ordinary(split, program.worst(split))


class ExactFit:
    """Adds to `program` each interval's peak, with rows for the arcs that turn out to hold it."""

    def __init__(self, program: OnsetProgram, sample: Sample, start: Floats) -> None:
        self._program, self._sample, self._table = program, sample, program.table
        self._peaks = program.solver.add_columns(np.zeros(len(sample.weights)))
        self._watched = np.zeros((len(sample.weights), len(self._table.network.arcs)), dtype=np.bool_)
        self._watch(start, np.zeros(len(sample.weights)))
        mean_rates = (sample.weights @ sample.matrices)[self._table.pair_of_path]
        self._detours = TIE_BREAK * program.usage.mean(axis=0) * mean_rates

    def cheapest(self, cap: float) -> Ordinary:
        """The split with the least cost whose onset bound is at most `cap`."""
        self._cap_onset(cap)
        return self._minimise(math.isfinite(cap), on_cost=1.0)

    def safest(self, cheapest: Ordinary, most_cost: float) -> Ordinary:
        """The split with the least onset bound that costs at most `most_cost`, as `cheapest` does."""
        with self._cost_within(most_cost * (1 - _COST_TOLERANCE)):
            return self._minimise(True, on_cost=_WORTH_OF_COST, on_onset=1.0)

    def safer_after_failure(self, ordinary: Ordinary, rates: Floats, guarded: bool) -> Ordinary:
        """A split as good as `ordinary` that overloads less at `rates` in the first moment of a failure."""
        self._cap_onset(ordinary.onset if guarded else math.inf)
        with self._cost_within(self._sample.cost(ordinary.split)):
            split = safer_in_first_moment(
                self._table,
                rates,
                ordinary.split,
                lambda costs: self._minimise(guarded, on_paths=costs).split,
            )
        return Ordinary(split, self._program.worst(split))

    def _cap_onset(self, cap: float) -> None:
        self._program.solver.set_limits(self._program.onset, 0.0, cap * (1 + _ROUNDING))

    @contextlib.contextmanager
    def _cost_within(self, most: float) -> Iterator[None]:
        row = sparse.csr_array((self._sample.weights, (np.zeros_like(self._peaks), self._peaks)))
        limit = self._program.solver.add_rows(row, upper=most * (1 + _ROUNDING))
        yield
        self._program.solver.set_row_limits(limit, -np.inf, np.inf)

    def _minimise(
        self, guarded: bool, on_cost: float = 0.0, on_onset: float = 0.0, on_paths: Floats | float = 0.0
    ) -> Ordinary:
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
                return Ordinary(split, program.worst(split))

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
