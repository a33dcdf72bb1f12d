"""Traffic as a function of time, with a commentary."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.model import Floats, Plan

# Only a rise counts as drift, so it gets most of a peak's time.
RISE_SHARE = 0.62
_FALL_SHARE = 0.18


class Moment(NamedTuple):
    """The matrix at `time`. A `caption` is shown from then until the next one."""

    time: float
    rates: Floats
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Programme:
    """Rates, in the plan's units, that move evenly from each moment to the next."""

    moments: Sequence[Moment]
    duration: float

    def rates_at(self, time: float) -> Floats:
        index = self._reached(time)
        if not 0 < index < len(self.moments):
            return self.moments[max(index - 1, 0)].rates
        before, after = self.moments[index - 1 : index + 1]
        return before.rates + (after.rates - before.rates) * (time - before.time) / (after.time - before.time)

    def caption_at(self, time: float) -> str:
        earlier = reversed(self.moments[: self._reached(time)])
        return next((moment.caption for moment in earlier if moment.caption), "")

    def sampled(self, count: int = 400) -> Floats:
        """Matrices, one a row, at even steps and at every moment."""
        steps = [self.rates_at(time) for time in np.linspace(0, self.duration, count)]
        return np.array([*steps, *(moment.rates for moment in self.moments)])

    def _reached(self, time: float) -> int:
        return bisect.bisect_right(self.moments, time, key=lambda moment: moment.time)


def swell(share: float) -> float:
    """How far a peak has risen, from 0 to 1, at `share` of its time: up at an even pace, a hold, and down."""
    return max(min(share / RISE_SHARE, (1 - share) / _FALL_SHARE, 1.0), 0.0)


def pair_named(plan: Plan, label: str, place: str) -> int:
    labels = [pair.label for pair in plan.pairs]
    if label not in labels:
        raise InputError(f"the plan has no pair {label!r}{suggestion(label, labels)}", place=place)
    return labels.index(label)


def static_split(plan: Plan) -> Floats:
    return (plan.static or plan.regions[0]).split


def static_peak(plan: Plan, rates: Floats) -> float:
    return float(plan.table.utilisation(static_split(plan), rates).max())
