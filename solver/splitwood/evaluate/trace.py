"""Traffic made ready for a replay: what was measured before each interval, and the best routing of each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError, some
from splitwood.evaluate.options import ReplayOptions
from splitwood.model import Floats, Pair, PathTable, Traffic, TrafficSet
from splitwood.programs.optimum import optimal_utilisation
from splitwood.running.monitor import Monitor

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Trace:
    """Traffic made ready to judge routings on: one row an interval, one column a pair.

    `seen` is what was measured when each interval was routed. `optimum` is each interval's least
    peak utilisation, and `outside` says whether it lies outside the traffic set.
    """

    rates: Floats
    seen: Floats
    times: Floats | None
    optimum: Floats
    outside: NDArray[np.bool_]
    options: ReplayOptions


def prepare_trace(
    table: PathTable,
    traffic_set: TrafficSet,
    traffic: Traffic,
    options: ReplayOptions | None = None,
    note: Callable[[str], None] = lambda text: None,
    monitor: Monitor | None = None,
) -> Trace:
    """`traffic` for the pairs of `table`, with the optimum on its paths."""
    options = options or ReplayOptions()
    rates = rates_for(table.pairs, traffic, note)
    optimum = optimal_utilisation(table, rates, monitor or Monitor())
    if idle := int((optimum <= 0).sum()):
        note(f"{idle} of {len(rates)} intervals carry no traffic, and are left out of the ratios")
    inside = traffic_set.within_limits(rates)
    if traffic_set.routable:
        inside &= optimum <= traffic_set.routable_share + _TOLERANCE
    return Trace(rates, _measure(rates, options), traffic.times, optimum, ~inside, options)


def rates_for(pairs: Sequence[Pair], traffic: Traffic, note: Callable[[str], None]) -> Floats:
    """The rates of `pairs`, which must not all be zero."""
    rates = traffic.for_pairs(pairs)
    if not rates.any():
        raise InputError(f"there is no traffic for any routed pair, such as {pairs[0].label}")
    note_unmatched(pairs, traffic, note)
    return rates


def note_unmatched(pairs: Sequence[Pair], traffic: Traffic, note: Callable[[str], None]) -> None:
    """A note on each kind of pair that only one of `pairs` and `traffic` has."""
    routed = {pair.label for pair in pairs}
    volumes = dict(zip(map("->".join, traffic.pairs), traffic.rates.sum(axis=0).tolist(), strict=True))
    if routed.isdisjoint(volumes):
        raise InputError("the traffic has none of the chosen pairs")
    if unrouted := [label for label, volume in volumes.items() if label not in routed and volume > 0]:
        share = sum(volumes[label] for label in unrouted) / sum(volumes.values())
        note(f"left out {share:.2%} of the traffic, which has no paths here: {some(unrouted)}")
    if unmeasured := sorted(routed - volumes.keys()):
        note(f"took as zero what the traffic lacks: {some(unmeasured)}")


def _measure(rates: Floats, options: ReplayOptions) -> Floats:
    measured = rates
    if options.noise:
        spread = math.sqrt(math.log1p(options.noise**2))
        measured = rates * np.random.default_rng(options.seed).lognormal(
            -(spread**2) / 2, spread, rates.shape
        )
    return measured[options.measured_intervals(len(rates))]
