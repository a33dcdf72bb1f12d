"""Traffic made ready for a replay: what was measured before each interval, and the best routing of each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.evaluate.options import ReplayOptions
from splitwood.lp import StoppedError
from splitwood.model import Floats, Pair, PathTable, Traffic, TrafficSet
from splitwood.programs.optimum import Optimiser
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
    optimum = _optima(table, rates, monitor or Monitor())
    if idle := int((optimum <= 0).sum()):
        note(f"{idle} of {len(rates)} intervals carry no traffic, and are left out of the ratios")
    inside = traffic_set.within_limits(rates)
    if traffic_set.routable:
        inside &= optimum <= 1 + _TOLERANCE
    return Trace(rates, _measure(rates, options), traffic.times, optimum, ~inside, options)


def rates_for(pairs: Sequence[Pair], traffic: Traffic, note: Callable[[str], None]) -> Floats:
    """The rates of `pairs`, with a note on each kind of pair that only one side has."""
    rates = traffic.for_pairs(pairs)
    if not rates.any():
        raise InputError(f"there is no traffic for any routed pair, such as {pairs[0].label}")
    routed, measured = {(pair.source, pair.target) for pair in pairs}, set(traffic.pairs)
    volumes = dict(zip(traffic.pairs, traffic.rates.sum(axis=0).tolist(), strict=True))
    if unrouted := [ends for ends in traffic.pairs if ends not in routed and volumes[ends] > 0]:
        share = sum(volumes[ends] for ends in unrouted) / sum(volumes.values())
        note(f"left out {share:.2%} of the traffic, which has no paths here: {_some_pairs(unrouted)}")
    if unmeasured := sorted(routed - measured):
        note(f"took as zero what the traffic lacks: {_some_pairs(unmeasured)}")
    return rates


def _optima(table: PathTable, rates: Floats, monitor: Monitor) -> Floats:
    optimiser, optima = Optimiser(table), np.empty(len(rates))
    for interval, matrix in enumerate(rates):
        monitor.step("finding each interval's best routing", interval / len(rates))
        if monitor.should_stop():
            raise StoppedError
        optima[interval] = optimiser.solve(matrix)[0]
    return optima


def _measure(rates: Floats, options: ReplayOptions) -> Floats:
    measured = rates
    if options.noise:
        spread = math.sqrt(math.log1p(options.noise**2))
        measured = rates * np.random.default_rng(options.seed).lognormal(
            -(spread**2) / 2, spread, rates.shape
        )
    return measured[options.measured_intervals(len(rates))]


def _some_pairs(pairs: Sequence[tuple[str, str]]) -> str:
    named = ", ".join(f"{source}->{target}" for source, target in pairs[:3])
    return named if len(pairs) <= 3 else f"{named} and {len(pairs) - 3} more pairs"
