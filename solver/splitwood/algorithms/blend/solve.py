"""The blend method: the static split, the ordinary split, and then a vertex for each pair."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitwood.algorithms.blend import BlendOptions
from splitwood.algorithms.blend.assembly import BlendSplits, assemble, within_stale
from splitwood.algorithms.blend.vertices import Vertices
from splitwood.errors import InputError, SolverError
from splitwood.lp import StoppedError, stop_when
from splitwood.model import DEFAULT_DRIFT, Plan, Problem, Surge, Vertex
from splitwood.programs.ordinary import fit_ordinary, parse_max_onset, safest_split
from splitwood.running.monitor import Deadline, Monitor
from splitwood.running.workers import open_workers

# The rest of a time limit is kept for working out the bounds.
_SHARE_FOR_SOLVING = 0.9
# A bound that prints as 1.0000.
_ONE = 1.00005
_SOLVING = "solving for each pair's surge"
_UNCHANGED = Vertex(np.empty(0, dtype=np.intp), np.empty(0))


def solve_blend(problem: Problem, options: BlendOptions, monitor: Monitor) -> Plan:
    """A blend for `problem`. If it is stopped, the pairs not yet reached keep the ordinary split."""
    surge = problem.traffic_set.plain_surge
    if surge is None:
        raise InputError(
            "the method blend needs a surge set with no other limit; give --traffic, and no --set"
        )
    drift = options.drift if options.drift is not None else DEFAULT_DRIFT if problem.history else 0.0
    deadline = Deadline(options.time_limit, monitor).share(_SHARE_FOR_SOLVING)
    with stop_when(deadline):
        splits = _first_splits(problem, surge, options, monitor)

    def plan_with(vertices: Sequence[Vertex], search: bool) -> Plan:
        capped = within_stale(problem.table, replace(splits, vertices=tuple(vertices)), options.max_stale)
        return assemble(problem, capped, drift=drift, buckets=options.buckets, search=search)

    solver = Vertices(problem.table, surge, splits.ordinary, options.max_stale)
    vertices, needed, done = list(splits.vertices), solver.needed(), 0
    monitor.step(_SOLVING, 0.0)
    try:
        with open_workers(solver, options.jobs, options.cluster) as workers, stop_when(deadline):
            for index, vertex in workers.as_finished(Vertices.solve, [(pair,) for pair in needed]):
                vertices[needed[index]], done = vertex, done + 1
                monitor.step(_SOLVING, done / len(needed))
                monitor.offer(lambda: plan_with(vertices, search=False))
    except (StoppedError, SolverError) as error:
        monitor.note(
            f"{str(error) or 'stopped'}: {len(needed) - done:,} of {len(vertices):,} pairs keep the "
            "ordinary split during their surge, and the bound includes that"
        )
        return plan_with(vertices, search=False)
    monitor.step("working out the bounds")
    plan = plan_with(vertices, search=True)
    if plan.bound > _ONE:
        monitor.note(f"the bound is above 1, because {_why_above_one(plan, surge, options)}")
    return plan


def _first_splits(problem: Problem, surge: Surge, options: BlendOptions, monitor: Monitor) -> BlendSplits:
    """The static and the ordinary split, or the best at hand if there is no time for them."""
    table, max_onset = problem.table, parse_max_onset(options.max_onset)
    splits = BlendSplits(
        surge, table.normalise(np.ones(len(table.paths))), (_UNCHANGED,) * len(table.pairs), None
    )
    try:
        monitor.step("finding the static split")
        static = safest_split(table, problem.traffic_set)
        splits = replace(splits, ordinary=static.split, static=static)
        if options.max_stale is not None and options.max_stale < static.bound:
            cause = f"the best static split has {static.bound:.4f}"
            raise InputError(f"--max-stale {options.max_stale:g} cannot be met: {cause}")
        history = problem.history
        rates = history.for_pairs(table.pairs) if history else surge.arrays[0][None]
        probabilities = history.probabilities if history else None
        fitted = fit_ordinary(
            table,
            problem.traffic_set,
            rates,
            static,
            max_onset,
            monitor,
            probabilities,
            max_stale=options.max_stale,
        )
        return replace(splits, ordinary=fitted.split)
    except StoppedError:
        stand_in = "the static split" if splits.static else "an even split over each pair's paths"
        monitor.note(f"stopped before the ordinary split was fitted; {stand_in} takes its place")
        return splits


def _why_above_one(plan: Plan, surge: Surge, options: BlendOptions) -> str:
    at_base = plan.table.utilisation(plan.ordinary_split, surge.arrays[0]).max()
    if at_base > _ONE:
        return f"the base traffic alone loads a link to {at_base:.1%}"
    if surge.budget > 1:
        return f"a vertex must carry {surge.budget:g} full surges of one pair, so it is a loose upper limit"
    if options.max_stale is not None:
        return "--max-stale rules out the splits that carry some of the surges"
    return "some pair's surge is more than its paths can carry"
