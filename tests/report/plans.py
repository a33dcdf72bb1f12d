"""A plan that has everything that the pages can show."""

import dataclasses
import functools

import numpy as np

from splitwood.algorithms.registry import run_method
from splitwood.model import Traffic
from splitwood.protection import protect
from splitwood.traffic.sets import set_from_history
from tests.examples import random_problem


@functools.cache
def blend_plan():
    """A small blend with a live bound and backup splits."""
    problem = random_problem(1, nodes=6, pairs=5, paths=3)
    rates = np.random.default_rng(0).uniform(0.05, 0.1, (20, 5)) * problem.network.capacities.min()
    history = Traffic(tuple((pair.source, pair.target) for pair in problem.pairs), rates)
    problem = dataclasses.replace(
        problem, history=history, traffic_set=set_from_history(problem.table, rates, "surge")
    )
    return protect(run_method("blend", problem, drift=0.005, buckets=256))
