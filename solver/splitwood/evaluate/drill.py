"""Playing every pair's surge against a plan, at several speeds, through the controller's own policy.

From the base, one pair *rises* to its full surge in equal steps, each routed on the measurement of the step
before. Once the controller has caught up, the surge *jumps* at the same speed to the pair that the split then
in force suits worst. Through an estimator, counters show a step's mean, and the traffic goes on rising while
the switches change.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.errors import InputError
from splitwood.evaluate.following import Exposure, Follower, count_true, share_true
from splitwood.evaluate.options import DrillOptions
from splitwood.evaluate.verify.live import greatest_rates
from splitwood.model import Floats, Plan
from splitwood.model.traffic_set import CHANGE_SECONDS, polls_for_a_surge
from splitwood.model.values import Summarised
from splitwood.running.monitor import Monitor, go_on

Kind = Literal["rise", "jump"]
KINDS: tuple[Kind, ...] = ("rise", "jump")

# Polls at the base before a surge, in which an estimator that has a memory settles.
_CALM_POLLS = 5
_PAIRS_THROUGH_AN_ESTIMATOR = 100


@dataclass(frozen=True)
class DrillRow:
    """All surges of one `kind` at one speed.

    `peak` is the highest utilisation in any of their `polls`, and `worst` names the surge that had it.
    `installed_peak` is the same with buckets. The static figures are those of the static split on the same
    traffic. `drift_held` is the share of polls within the plan's drift, and `live_passed` the number in which
    `installed_peak` passed the live bound; both are None without a live bound.
    """

    kind: Kind
    steps: int
    peak: float
    installed_peak: float
    static_peak: float | None
    static_installed_peak: float | None
    worst: str
    polls: int
    drift_held: float | None
    live_passed: int | None


@dataclass(frozen=True, repr=False)
class Drill(Summarised):
    """The `rows` of a drill of so many `pairs`, and the `live_bound` that was in force."""

    rows: tuple[DrillRow, ...]
    pairs: int
    live_bound: float | None
    options: DrillOptions

    def row(self, steps: int, kind: Kind = "rise") -> DrillRow:
        for row in self.rows:
            if (row.steps, row.kind) == (steps, kind):
                return row
        raise InputError(f"the drill has no {kind} in {steps} steps")

    def records(self) -> list[dict[str, Any]]:
        """The rows as flat dictionaries, as for ``pandas.DataFrame``."""
        return [dataclasses.asdict(row) for row in self.rows]

    def _facts(self) -> dict[str, object]:
        peaks = {f"{row.kind}_in_{row.steps}": row.peak for row in self.rows}
        return {"pairs": self.pairs, "live_bound": self.live_bound, **peaks}


def drill(plan: Plan, options: DrillOptions | None = None, monitor: Monitor | None = None) -> Drill:
    """Play every pair's surge against `plan`. Without a surge set, a pair rises to the most that it can send.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> round(drill(plan).row(3).peak, 4)
    1.3333
    """
    options, monitor = options or DrillOptions(), monitor or Monitor()
    player = _Player(plan, options)
    if warning := player.calm.switcher.warning:
        monitor.note(warning)
    pairs = player.surging()[: options.pairs or (_PAIRS_THROUGH_AN_ESTIMATOR if options.estimator else None)]
    speeds = sorted({*options.steps} if options.steps else {*options.STEPS, promised_steps(plan, options)})
    polls: dict[tuple[Kind, int], list[_Poll]] = {(kind, steps): [] for kind in KINDS for steps in speeds}
    for number, pair in enumerate(pairs):
        go_on(monitor, "playing each pair's surge", number / len(pairs))
        for steps in speeds:
            for kind, played in player.play(pair, steps):
                polls[kind, steps] += played
    rows = tuple(_row(kind, steps, played) for (kind, steps), played in polls.items() if played)
    return Drill(rows, len(pairs), player.calm.live_bound, options)


def promised_steps(plan: Plan, options: DrillOptions) -> int:
    """The speed that the plan's guarantee states for an estimator, or else the slowest of the usual ones."""
    if plan.live_bound is None or not plan.drift or plan.is_static or not options.estimator:
        return options.STEPS[-1]
    return math.ceil(polls_for_a_surge(plan.drift, options.interval) - 1e-9)


class _Poll(NamedTuple):
    surge: str
    peak: float
    outcome: Exposure
    static: tuple[float, ...]


class _Player:
    def __init__(self, plan: Plan, options: DrillOptions) -> None:
        self._plan, self._interval, self._base = plan, options.interval, plan.ordinary_rates
        if surge := plan.traffic_set.plain_surge:
            self._surges = min(surge.budget, 1.0) * surge.arrays[1]
        else:
            self._surges = np.maximum(greatest_rates(plan.table, plan.traffic_set) - self._base, 0.0)
        if not self._surges.any():
            raise InputError(
                "no pair has room to surge in the plan's traffic set, so there is nothing to drill"
            )
        self.calm = Follower(plan, options)
        self._table, self._statics = self.calm.table, list[Any]()
        if static := plan.static_region:
            rescaled = self.calm.failover.avoiding(static.split, self.calm.conditions)
            self._statics = [
                self._slopes(split) for split in (rescaled.split, rescaled.rounded(plan.buckets).split)
            ]
        self._first = self.calm.split
        # A tree returns to the same few splits.
        self._peaks_of = functools.lru_cache(64)(lambda split: self._surge_peaks(np.frombuffer(split)))
        self._lag, self._change = (
            (0.5, CHANGE_SECONDS / options.interval) if options.estimator else (0.0, 0.0)
        )
        for poll in range(_CALM_POLLS):
            self.calm.decide(self.calm.measure(self._base), (poll - _CALM_POLLS) * self._interval)

    def surging(self) -> list[int]:
        """The pairs that have room to surge, those first that load the ordinary split most."""
        order = np.argsort(-self._surge_peaks(self._first), kind="stable")
        return [pair for pair in order.tolist() if self._surges[pair] > 0]

    def play(self, pair: int, steps: int) -> Iterator[tuple[Kind, list[_Poll]]]:
        follower, top, name = self.calm.fork(), self._top(pair), self._plan.pairs[pair].label
        count = steps + 1 + bool(self._lag)
        yield "rise", self._polls(follower, name, (self._base, top), steps, range(count))
        peaks = np.where(self._surges > 0, self._peaks_of(follower.split.tobytes()), -np.inf)
        peaks[pair] = -np.inf
        if np.isfinite(peaks[other := int(peaks.argmax())]):
            name, ends = f"{name} to {self._plan.pairs[other].label}", (top, self._top(other))
            yield "jump", self._polls(follower, name, ends, steps, range(count, 2 * count - 1))

    def _polls(
        self, follower: Follower, name: str, ends: tuple[Floats, Floats], steps: int, numbers: range
    ) -> list[_Poll]:
        """The polls with these `numbers`, of which the first `steps` lead from one matrix to the other."""
        polls, (start, end) = [], ends
        statics = [(slopes @ start, slopes @ (end - start)) for slopes in self._statics]
        for step, number in enumerate(numbers, 1):
            now, counted = (min(at / steps, 1.0) for at in (step + self._change, step - self._lag))
            rates = start + (end - start) * now
            peak = float(self._table.utilisation(follower.split, rates).max())
            static = tuple(float((first + rise * now).max()) for first, rise in statics)
            polls.append(_Poll(name, peak, follower.meet(rates), static))
            follower.decide(follower.measure(start + (end - start) * counted), (number + 1) * self._interval)
        return polls

    def _slopes(self, split: Floats) -> Any:
        """`PathTable.slopes`, sparse."""
        table, used = self._table, split[self._table.crossings[1]] > 0
        arcs, paths = (part[used] for part in table.crossings)
        entries = split[paths] / table.network.capacities[arcs], (arcs, table.pair_of_path[paths])
        return sparse.csr_array(entries, shape=(len(table.network.arcs), len(table.pairs)))

    def _top(self, pair: int) -> Floats:
        rates = self._base.copy()
        rates[pair] += self._surges[pair]
        return rates

    def _surge_peaks(self, split: Floats) -> Floats:
        """For each pair, the highest utilisation under `split` when that pair alone surges."""
        slopes = self._slopes(split)
        at_base, pairs = slopes @ self._base, slopes.indices
        peaks = np.full(len(self._base), at_base.max())
        np.maximum.at(
            peaks, pairs, at_base.repeat(np.diff(slopes.indptr)) + slopes.data * self._surges[pairs]
        )
        return peaks


def _row(kind: Kind, steps: int, polls: list[_Poll]) -> DrillRow:
    worst, outcomes = max(polls, key=lambda poll: poll.peak), [poll.outcome for poll in polls]
    static, static_installed = np.max([poll.static for poll in polls], axis=0).tolist() or (None, None)
    return DrillRow(
        kind,
        steps,
        worst.peak,
        max(outcome.installed_peak for outcome in outcomes),
        static,
        static_installed,
        worst.surge,
        len(polls),
        share_true([outcome.drift_held for outcome in outcomes]),
        count_true([outcome.live_passed for outcome in outcomes]),
    )
