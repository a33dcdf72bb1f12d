"""The ordinary split: fitted to measured traffic, with a limit on what a sudden surge can do to it.

A split's *cost* is its peak utilisation, averaged over a sample of the history in which each interval counts
relative to its own size. Its *onset bound* is its worst case on the whole traffic set. One trades against the
other, and each point of that trade is a linear program.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.lp import StoppedError
from splitwood.model import Floats, Indices, PathTable, Region, TrafficSet
from splitwood.programs.first_moment import safer_in_first_moment
from splitwood.programs.onset import OnsetProgram
from splitwood.running.monitor import Monitor

MaxOnset: TypeAlias = float | Literal["static", "none"] | None

# What the default may cost on the history, over the split that ignores surges.
_ALLOWED_COST = 0.02
# From here on, a sudden surge is enough worse than under the static split to tell the user.
_WELL_ABOVE_STATIC = 1.15
# The sample's size: beyond this the fit takes much longer, and gains little on a later week.
_MOST_INTERVALS, _MOST_RATES = 400, 100_000
# The fit ends when the rows so far describe the cost this well.
_COST_TOLERANCE = 2e-3
# The weight of an aim that only breaks ties, and of the aim that comes before all others.
_TIE_BREAK, _FIRST = 1e-2, 1e4
# The default pays no cost for a fall in the onset bound of less than this share of that cost.
_WORTH_OF_COST = 0.1
# The static bound is known only this well, and a cap just below it would leave no split.
_ROUNDING = 1e-7
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Ordinary(NamedTuple):
    """A split, and its worst link utilisation on the whole traffic set."""

    split: Floats
    onset: float


def parse_max_onset(value: str | float | None) -> MaxOnset:
    """The value of ``--max-onset``: a bound, ``static``, ``none``, or None for the default."""
    if value is None or value in ("static", "none"):
        return None if value is None else "static" if value == "static" else "none"
    try:
        bound = float(value)
    except ValueError:
        bound = math.nan
    if not (math.isfinite(bound) and bound > 0):
        raise InputError(f"--max-onset must be a utilisation such as 1.5, static or none, not {value!r}")
    return bound


def safest_split(table: PathTable, traffic_set: TrafficSet) -> Region:
    """The static split: the one with the least worst case on `traffic_set`."""
    program = OnsetProgram(table, traffic_set)
    cost = np.zeros(program.solver.shape[1])
    cost[program.onset] = 1.0
    program.solver.set_cost(cost)
    while True:
        split, values = program.solve("the static split")
        if not program.guard(split, values[program.onset]):
            return Region(split, program.worst(split))


def fit_ordinary(
    table: PathTable,
    traffic_set: TrafficSet,
    history: Floats,
    static: Region,
    max_onset: MaxOnset = None,
    monitor: Monitor | None = None,
    probabilities: Floats | None = None,
    *,
    allowed: NDArray[np.bool_] | None = None,
    max_stale: float | None = None,
) -> Ordinary:
    """The best split for `history` (one matrix a row) whose onset bound is at most `max_onset`.

    By default it is the safest split that costs at most 2% more than the best. Where the cap allows it, the
    split carries the base of a surge set within capacity. `probabilities` weigh the rows of `history`. Only
    the `allowed` paths carry traffic, and `max_stale` is a further cap, which leaves the default as it is.
    """
    monitor = monitor or Monitor()
    cap = static.bound if max_onset == "static" else max_onset if isinstance(max_onset, float | int) else None
    if cap is not None and cap < static.bound * (1 - 1e-4):
        cause = f"--max-onset {cap:g} cannot be met: the best static split has {static.bound:.4f}"
        raise InputError(f"{cause}; --max-onset static asks for that")
    weights = np.ones(len(history)) if probabilities is None else probabilities
    busy = np.flatnonzero(history.any(axis=1) & (weights > 0))
    if not len(busy):
        return Ordinary(static.split, static.bound)
    rows = busy[_spread(len(busy), min(_MOST_INTERVALS, math.ceil(_MOST_RATES / len(table.pairs))))]
    program = OnsetProgram(table, traffic_set)
    if allowed is not None:
        program.solver.set_limits(np.flatnonzero(~allowed), 0.0, 0.0)
    fit = _Fit(program, history[rows], weights[rows], static.split, monitor)
    lowest = static.bound * (1 + _ROUNDING)
    ordinary = fit.cheapest(math.inf if cap is None else max(cap, lowest))
    if max_onset is None:
        ordinary = fit.safest(fit.cost(ordinary.split) * (1 + _ALLOWED_COST))
    if max_stale is not None and ordinary.onset > max_stale:
        ordinary = fit.cheapest(max(max_stale, lowest))
    with contextlib.suppress(StoppedError):
        surge = traffic_set.surge
        usual = surge.arrays[0] if surge else weights[rows] @ history[rows] / weights[rows].sum()
        ordinary = fit.safer_after_failure(ordinary, usual, max_onset != "none" or max_stale is not None)
    if max_onset is None and ordinary.onset > _WELL_ABOVE_STATIC * static.bound:
        monitor.note(
            f"a sudden surge can load a link to {ordinary.onset:.0%} under the ordinary split, against "
            f"{static.bound:.0%} under the static split; --max-onset BOUND or --max-onset static lowers "
            "that, at some cost on an ordinary day"
        )
    return ordinary


class _Fit:
    """Adds to `program` each interval's peak, with rows for the arcs that turn out to hold it."""

    def __init__(
        self, program: OnsetProgram, matrices: Floats, weights: Floats, start: Floats, monitor: Monitor
    ) -> None:
        self.program, self._monitor = program, monitor
        table = self._table = program.table
        self._matrices = matrices / table.utilisation(start, matrices).max(axis=1, keepdims=True)
        self._weights = weights / weights.sum()
        self._peaks = program.solver.add_columns(np.zeros(len(matrices)))
        self._watched = np.zeros((len(matrices), len(table.network.arcs)), dtype=np.bool_)
        self._watch(start, np.zeros(len(matrices)))
        # The mean utilisation of all arcs: it keeps paths short where the peak does not care.
        self._detours = program.usage.mean(axis=0) * (self._weights @ self._matrices)[table.pair_of_path]

    def cost(self, split: Floats) -> float:
        return float(self._weights @ self._table.utilisation(split, self._matrices).max(axis=1))

    def cheapest(self, cap: float) -> Ordinary:
        self.program.solver.set_limits(self.program.onset, 0.0, cap)
        return self._minimise(math.isfinite(cap), on_cost=1.0)

    def safest(self, most_cost: float) -> Ordinary:
        with self._cost_within(most_cost * (1 - _COST_TOLERANCE)):
            return self._minimise(True, on_cost=_WORTH_OF_COST, on_onset=1.0)

    def safer_after_failure(self, ordinary: Ordinary, rates: Floats, guarded: bool) -> Ordinary:
        """A split as good as `ordinary` that overloads less at `rates` in the first moment of a failure."""
        self.program.solver.set_limits(
            self.program.onset, 0.0, ordinary.onset * (1 + _ROUNDING) if guarded else np.inf
        )
        with self._cost_within(self.cost(ordinary.split)):
            split = safer_in_first_moment(
                self._table,
                rates,
                ordinary.split,
                lambda costs: self._minimise(guarded, on_paths=costs).split,
            )
        return Ordinary(split, self.program.worst(split))

    @contextlib.contextmanager
    def _cost_within(self, most: float) -> Iterator[None]:
        row = sparse.csr_array((self._weights, (np.zeros(len(self._peaks), dtype=np.intp), self._peaks)))
        limit = self.program.solver.add_rows(row, upper=most)
        yield
        self.program.solver.set_row_limits(limit, -np.inf, np.inf)

    def _minimise(
        self, guarded: bool, on_cost: float = 0.0, on_onset: float = 0.0, on_paths: Floats | float = 0.0
    ) -> Ordinary:
        """The split with the least weighted sum of these aims. Only if `guarded` is its onset bound real."""
        program = self.program
        cost = np.zeros(program.solver.shape[1])
        cost[: program.onset] = on_paths + (on_cost or 1.0) * _TIE_BREAK * self._detours
        cost[program.onset], cost[program.base_peak] = on_onset, _FIRST
        cost[self._peaks] = on_cost * self._weights
        program.solver.set_cost(cost)
        while True:
            self._monitor.step("fitting the ordinary split to the history")
            split, values = program.solve("the ordinary split")
            unguarded = guarded and program.guard(split, values[program.onset])
            if not self._watch(split, values[self._peaks]) and not unguarded:
                return Ordinary(split, program.worst(split))

    def _watch(self, split: Floats, peaks: Floats) -> bool:
        """Add a row for each interval's fullest arc, unless `peaks` are nearly right. Says if it did."""
        excess = self._table.utilisation(split, self._matrices) - peaks[:, None]
        excess[self._watched] = 0.0
        worst = excess.max(axis=1).clip(min=0.0)
        if self._weights @ worst <= _COST_TOLERANCE:
            return False
        intervals = np.flatnonzero(worst > _COST_TOLERANCE / 2)
        arcs = excess.argmax(axis=1)[intervals]
        self._watched[intervals, arcs] = True
        self.program.limit_loads(arcs, self._matrices[intervals], self._peaks[intervals])
        return True


def _spread(count: int, most: int) -> Indices:
    """Up to `most` of `count` indices, at steps of the golden ratio, which no daily cycle can match."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(1, most + 1) * _GOLDEN_RATIO % 1 * count).astype(np.intp))
