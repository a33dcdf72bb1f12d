"""Small problems with a surge set, and plans with a live bound, that several tests share."""

import dataclasses
import functools

import numpy as np

from splitwood.algorithms.registry import run_method
from splitwood.model import Cut, Leaf, Plan, Region, Surge, Traffic, TrafficSet, Tree
from splitwood.programs.optimum import optimal_utilisation
from splitwood.running.monitor import Monitor
from splitwood.traffic.sets import set_from_history
from tests.examples import random_problem, two_users


class Listener(Monitor):
    def __init__(self, stop_at=None):
        self.notes, self.offers, self._stop_at, self._stopping = [], [], stop_at, False

    def note(self, text):
        self.notes.append(text)

    def step(self, text, done=None):
        self._stopping |= self._stop_at is not None and self._stop_at in text

    def offer(self, build):
        self.offers.append(build())

    def should_stop(self):
        return self._stopping


@functools.cache
def measured_problem(seed=0, budget=None, load=0.6):
    """Twelve pairs with a noisy history, of which the first pair is always idle."""
    problem, rng = random_problem(seed, nodes=7, pairs=12, paths=3), np.random.default_rng(seed)
    rates = rng.lognormal(size=12) * rng.lognormal(0, 0.3, (60, 12))
    rates[:, 0] = 0
    rates *= load / optimal_utilisation(problem.table, np.percentile(rates, 95, axis=0))[0]
    history = Traffic(tuple((pair.source, pair.target) for pair in problem.pairs), rates)
    traffic_set = set_from_history(problem.table, rates, "surge", budget=budget)
    return dataclasses.replace(problem, traffic_set=traffic_set, history=history)


@functools.cache
def blend_plan(seed=0, budget=None, **options):
    return run_method("blend", measured_problem(seed, budget), **options)


def live_plan(**changes):
    """The running example from a base of (4, 4) Mbit/s: direct until 3->4 is above 8, then 3:1.

    The direct link meets 8 + 3% of 4 + 10% of 12 Mbit/s at most, and 75% of 16 Mbit/s beyond the cut.
    """
    problem = two_users()
    plan = Plan(
        problem.network,
        problem.pairs,
        TrafficSet(surge=Surge((4e6, 4e6), (12e6, 6e6), 1.0)),
        Tree((Cut((0,), 8e6, 1, 2), Leaf(0), Leaf(1))),
        (Region(np.array([1.0, 0.0, 1.0]), 1.0), Region(np.array([0.75, 0.25, 1.0]), 1.2)),
        bound=1.2,
        static=Region(np.array([0.7, 0.3, 1.0]), 1.12),
        live_bound=1.2,
        drift=0.1,
        hysteresis=0.03,
        onset_bound=1.6,
    )
    return dataclasses.replace(plan, **changes)


def random_shares(rng, surge):
    """Each pair's share of its surge, often with the whole budget spent on very few pairs."""
    weights = rng.dirichlet(np.full(len(surge.base), rng.choice([0.03, 0.3])))
    return np.minimum(weights * surge.budget * min(rng.uniform(0, 2), 1), 1)


def drifted(rng, surge, shares, drift):
    """Shares in the set of which one has risen by `drift`, if it can."""
    pair, risen = rng.integers(len(shares)), shares.copy()
    risen[pair] = min(shares[pair] + drift, surge.budget, 1)
    others = np.arange(len(shares)) != pair
    if risen.sum() > surge.budget:
        risen[others] *= (surge.budget - risen[pair]) / risen[others].sum()
    return risen
