"""One fixed path a pair, with the least expected peak utilisation.

For profiles ``T[k]`` of probability ``p[k]``, minimise ``sum_k p[k] * max_l utilisation(l, T[k])``. With
free splitting this is an LP, whose value bounds every single-path routing from below; its answer is
then rounded. Kashyap, Bhattacharjee, La, Shayman and Tabatabaee, "Single-path routing of time-varying
traffic", ISR TR 2006-5. The paper's LP (4) has a variable for each pair and arc. Generating paths
reaches the same optimum, already decomposed.
"""

import dataclasses
from typing import Any

import numpy as np

from splitwood.algorithms.known_demand.demands import (
    DEFAULT_SECONDS,
    Demands,
    PathShares,
    demands_of,
    given_paths,
    routing_plan,
    unsplit,
)
from splitwood.algorithms.known_demand.generation import least_congestion
from splitwood.algorithms.known_demand.integer import beat_in_whole_parts, variable_count
from splitwood.algorithms.known_demand.pricing import PathFinder, any_path, listed_paths
from splitwood.algorithms.known_demand.rounding import Rounder, relax
from splitwood.algorithms.known_demand.single_path import SinglePathOptions
from splitwood.algorithms.known_demand.single_path.profiles import profiles_of
from splitwood.errors import InputError
from splitwood.model import Plan, Problem
from splitwood.running.monitor import NEVER, Deadline, Monitor

_MOST_INTEGERS = 5000


def solve(problem: Problem, options: SinglePathOptions, monitor: Monitor) -> Plan:
    assert problem.history is not None
    profiles = profiles_of(
        problem.history, problem.pairs, options.profiles, options.profiles_by, options.seed, monitor.note
    )
    demands, listed = demands_of(problem, *profiles), given_paths(problem)
    if options.rounding == "exact" and (size := variable_count(demands, listed)) > _MOST_INTEGERS:
        raise InputError(
            f"--rounding exact would need {size:,} integer variables, and stops at {_MOST_INTEGERS:,}; "
            "choose fewer --pairs or --paths, or leave --rounding at search"
        )
    stop = Deadline(DEFAULT_SECONDS if options.time_limit is None else options.time_limit, monitor)
    finder = any_path(demands) if listed is None else listed_paths(listed)
    relaxed = relax(demands, finder, stop.share(0.5))
    rng = np.random.default_rng(options.seed)
    routing = unsplit(Rounder(demands, relaxed, finder, rng, stop).round(options.rounding))
    optimal = dataclasses.replace(relaxed, congestion=demands.congestion(routing)).optimal
    if options.rounding == "exact" and not optimal and not stop():
        routing, optimal = beat_in_whole_parts(demands, routing, 1, stop.seconds_left, listed=listed)
    if not optimal and (stop() or not relaxed.optimal):
        monitor.note("stopped early, with the best paths so far; a longer --time-limit may find better ones")
    expected = demands.congestion(routing)
    figures: dict[str, Any] = {
        "rounding": options.rounding,
        "profiles": len(demands.rates),
        "expected_utilisation": expected,
        "lp_bound": min(relaxed.lower_bound, expected),
        "optimal": optimal,
    }
    if (ratio := profile_ratio(demands, routing, finder, stop)) is not None:
        figures["profile_oblivious_ratio"] = ratio
    return routing_plan(problem, routing, figures=figures, limits={"max_paths": 1})


def profile_ratio(
    demands: Demands, routing: PathShares, finder: PathFinder, stop: Deadline = NEVER
) -> float | None:
    """The paper's oblivious ratio, equation (5), or None if stopped: the worst, over the profiles, of the
    routing's peak utilisation over the least that a routing for that profile alone can reach."""
    worst = 1.0
    for rates, peak in zip(demands.rates, demands.utilisations(routing).max(axis=1), strict=True):
        if peak > 0:
            alone = dataclasses.replace(demands, rates=rates[None, :], probabilities=np.ones(1))
            best = least_congestion(alone, routing, finder, stop=stop)
            if not best.optimal:
                return None
            worst = max(worst, float(peak / best.congestion))
    return worst
