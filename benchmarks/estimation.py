"""How well each estimator recovers traffic, and what its errors cost.

    python -m benchmarks.estimation [CASE [PLAN]]   # a built-in map, or a folder such as cases/abilene

The loop is closed: counters are computed from the test matrices under the split that the estimator's own last
decision put in force. Port readings get 1% of noise. Flow readings get 5%, and half of each is still the poll
before, as their two-second window makes it. Each matrix is polled twice.
"""

import sys
import time

import numpy as np

from benchmarks.cases import case
from splitwood import read_traffic, solve
from splitwood.estimation.registry import SimulatedCounters
from splitwood.model import round_to_buckets
from splitwood.planfile import load_plan
from splitwood.printing import print_table
from splitwood.switching import Switcher, SwitchingOptions

PORT_NOISE, FLOW_NOISE = 0.01, 0.05
MATRICES, SURGES = 300, 132
FLOWS = (1, 4, 64)


class Loop:
    """An estimator and the switching policy, or with `kind` None the policy on the true rates."""

    def __init__(self, plan, kind, history):
        self.plan = plan
        self.counters = kind and SimulatedCounters(plan, kind, history, PORT_NOISE, FLOW_NOISE)
        self.switcher = Switcher(plan, SwitchingOptions(hold_down=0))
        self.split = self.switcher.decide(None, 0).split

    def poll(self, rates, real_split):
        estimate = (
            self.counters.estimate(rates, self.split, real_split(self.split)) if self.counters else rates
        )
        self.split = round_to_buckets(
            self.plan.table, self.switcher.decide(estimate, 0).split, self.plan.buckets
        )
        return estimate.copy()

    def settle(self, rates, real_split=lambda split: split):
        """The estimate after two polls, whether it is in the true region, and the resulting utilisation."""
        self.poll(rates, real_split)
        estimate = self.poll(rates, real_split)
        right = self.plan.region_of(estimate) == self.plan.region_of(rates)
        return estimate, right, self.plan.table.utilisation(self.split, rates).max()


def ordinary(loop, matrices):
    results = [loop.settle(rates) for rates in matrices]
    error = np.abs([estimate for estimate, *_ in results] - matrices).sum() / matrices.sum()
    return error, *np.mean([result[1:] for result in results], axis=0)


def each_surge(plan, matrices):
    """Pairs in turn rise from a test matrix, by 25 to 100% of what the plan's set allows them."""
    sizes = plan.traffic_set.surge.size * np.random.default_rng(1).uniform(0.25, 1, len(plan.pairs))
    for pair in range(0, len(sizes), -(-len(sizes) // SURGES)):
        calm = matrices[pair % len(matrices)]
        yield pair, calm, calm + sizes[pair] * (np.arange(len(sizes)) == pair)


def surges(loop, matrices):
    results = []
    for pair, calm, surged in each_surge(loop.plan, matrices):
        before, *_ = loop.settle(calm)
        estimate, right, utilisation = loop.settle(surged)
        risen, size = estimate - before, surged[pair] - calm[pair]
        results.append(
            (np.argmax(risen) == pair and abs(risen[pair] - size) <= 0.2 * size, right, utilisation)
        )
    return np.mean(results, axis=0)


def few_flows(loop, matrices, flows):
    """How many surges of `flows` equal flows are estimated within a tenth."""
    random, close = np.random.default_rng(2), []
    for pair, calm, surged in each_surge(loop.plan, matrices):
        loop.settle(calm)
        places = random.random(flows)
        estimate, *_ = loop.settle(surged, hashing(loop.plan.table, pair, places, calm[pair] / surged[pair]))
        close.append(abs(estimate[pair] / surged[pair] - 1) <= 0.1)
    return np.mean(close)


def hashing(table, pair, places, spread):
    """The real split if the share `spread` of `pair` follows its ratios, and the rest hashes to `places`."""

    def real_split(split):
        real, ratios = split.copy(), split[table.span(pair)]
        counts = np.bincount(np.searchsorted(np.cumsum(ratios), places), minlength=len(ratios))
        real[table.span(pair)] = spread * ratios + (1 - spread) * counts / len(places)
        return real

    return real_split


def main(name="abilene", plan_file=None):
    plan = load_plan(plan_file) if plan_file else solve(case(name).problem(), regions=16)
    history = read_traffic(case(name).train, plan.network)
    matrices = case(name).test_traffic(plan.network).for_pairs(plan.pairs)
    matrices = matrices[:: max(1, len(matrices) // MATRICES)]
    perfect = ordinary(Loop(plan, None, None), matrices)[-1], surges(Loop(plan, None, None), matrices)[-1]
    rows = []
    for kind, prior in [("ports", None), ("ports", history), ("flows", None), ("fused", None)]:
        began = time.process_time()
        error, right, utilisation = ordinary(Loop(plan, kind, prior), matrices)
        seconds = (time.process_time() - began) / (2 * len(matrices))
        *found, in_surge = surges(Loop(plan, kind, prior), matrices)
        close = [few_flows(Loop(plan, kind, prior), matrices, flows) for flows in FLOWS]
        shares = (error, right, utilisation / perfect[0] - 1, *found, in_surge / perfect[1] - 1, *close)
        title = f"{kind}, history" if prior else kind
        rows.append([title, *(f"{share:.1%}" for share in shares), f"{1000 * seconds:.1f}"])
    print(f"{name}: {len(plan.pairs)} pairs, {len(plan.regions)} regions, {len(matrices)} matrices")
    of_surges = ["singled out", "true region", "cost", *(f"{flows} flows" for flows in FLOWS)]
    print_table(["estimator", "error", "true region", "cost", *of_surges, "ms a poll"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
