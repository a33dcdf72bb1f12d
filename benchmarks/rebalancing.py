"""Seeded failures of one and two links with a surge: the peak over the best on the installed paths.

python -m benchmarks.rebalancing PLAN ..., on plans with a surge set. The traffic is 70% of the base and 60%
of one pair's surge. The best comes from another program than the controller's. A peak under 80% counts as 1.
"""

import sys
import time

import numpy as np

from benchmarks.runs import header, row
from splitwood import load_plan
from splitwood.evaluate.following import Follower
from splitwood.evaluate.options import DrillOptions
from splitwood.model.failures import link_failures
from splitwood.programs.optimum import optimal_utilisation
from splitwood.switching.adaptation import BUSY

_POLLS = 3


def play(plan, links, dice):
    """The first peak, the settled one and the best, and the seconds of each poll that rebalanced."""
    down = tuple(link.name for link in dice.choice(link_failures(plan.network), links, replace=False))
    base, size = plan.traffic_set.surge.arrays
    follower, alone = (
        Follower(plan, DrillOptions(estimator=None, down=down, rebalance=on)) for on in (True, False)
    )
    rates = 0.7 * base + 0.6 * size * (np.arange(len(base)) == dice.integers(len(base)))
    rates *= follower.table.pair_sums(follower.split) > 0
    alone.decide(rates, 0.0)
    seconds = []
    for poll in range(_POLLS):
        began = time.perf_counter()
        if (
            follower.decide(rates.copy(), poll).switched
            and follower.adaptation.routing.source == "rebalanced"
        ):
            seconds.append(time.perf_counter() - began)
    best = optimal_utilisation(follower.failover.surviving(follower.conditions), rates)[0]
    return alone.meet(rates).installed_peak, follower.meet(rates).installed_peak, best, seconds


def measure(file, links):
    plan, dice = load_plan(file), np.random.default_rng(links)
    *peaks, seconds = zip(
        *(play(plan, links, dice) for _ in range(min(100, 60_000 // len(plan.pairs)))), strict=True
    )
    first, settled, best = map(np.array, peaks)
    ratios = [np.where(peak < BUSY, 1.0, peak / best) for peak in (first, settled)]
    busy, times = settled >= BUSY, 1e3 * np.concatenate(seconds)
    row(
        *(file, links, len(best)),
        *(f"{ratio.mean():.3f}, {ratio.max():.3f}" for ratio in ratios),
        f"{(settled / best)[busy].mean():.3f} in {busy.sum()}" if busy.any() else "",
        f"{np.median(times):.0f}, {times.max():.0f}" if len(times) else "",
    )


if __name__ == "__main__":
    header("Plan", "Links", "Runs", "At once: mean, worst", "Settled", "Mean above 80%", "ms: median, most")
    for name in sys.argv[1:]:
        for count in (1, 2):
            measure(name, count)
