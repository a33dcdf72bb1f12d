"""The blend method: the static split, the ordinary split, and then a vertex for each pair."""

import contextlib
from dataclasses import replace

import numpy as np

from splitwood.algorithms.blend import BlendOptions
from splitwood.algorithms.blend.assembly import BlendSplits, assemble, within_stale
from splitwood.algorithms.blend.vertices import ENOUGH, LEVEL, SAMPLED, Vertices
from splitwood.errors import InputError, SolverError
from splitwood.lp import StoppedError, stop_when
from splitwood.model import DEFAULT_DRIFT, Plan, Problem, Surge, Vertex
from splitwood.paths.limits import allowed_paths, claiming, pairs_on
from splitwood.programs.optimum import Optimiser
from splitwood.programs.ordinary import fit_ordinary, parse_max_onset, safest_split
from splitwood.programs.promise import AS_GOOD, no_worse_than_static
from splitwood.running.monitor import Deadline, Monitor
from splitwood.running.workers import open_workers

# The rest of a time limit is kept for working out the bounds.
_SHARE_FOR_SOLVING = 0.9
# A bound that prints as 1.0000.
_ONE = 1.00005
_MANY_VERTICES = 1000
_SOLVING = "solving for each pair's surge"
_UNCHANGED = Vertex(np.empty(0, dtype=np.intp), np.empty(0))


def solve_blend(problem: Problem, options: BlendOptions, monitor: Monitor) -> Plan:
    """A blend for `problem`. If it is stopped, the pairs not yet reached keep the ordinary split."""
    if not (allowed := allowed_paths(problem, options)).all():
        problem = replace(problem, pairs=pairs_on(problem.table, allowed))
    surge, table = problem.traffic_set.plain_surge, problem.table
    if surge is None:
        raise InputError(
            "the method blend needs a surge set with no other limit; give --traffic, and no --set"
        )
    drift = options.drift if options.drift is not None else DEFAULT_DRIFT if problem.history else 0.0
    deadline = Deadline(options.time_limit, monitor).share(_SHARE_FOR_SOLVING)
    share, level, most = 1.0, *((LEVEL, ENOUGH) if options.lossless else (1.0, np.inf))

    def scaled() -> Problem:
        return replace(problem, traffic_set=problem.traffic_set.scaled(share))

    def plan_with(search: bool) -> Plan:
        smaller = scaled()
        whole = replace(splits, surge=smaller.traffic_set.surge or surge, vertices=tuple(vertices))
        capped = within_stale(table, whole, options.max_stale)
        plan = assemble(smaller, capped, drift=drift, buckets=options.buckets, search=search)
        plan = claiming(plan, problem, options)
        return replace(plan, figures={**plan.figures, "lossless_share": share}) if options.lossless else plan

    if options.lossless:
        monitor.step("finding the share of the surges")
        at_base = Optimiser(table).solve(surge.arrays[0])[1]
        with stop_when(deadline), contextlib.suppress(StoppedError):
            first = Vertices(table, surge, at_base, drift, options.buckets)
            needed = first.needed(1.0, LEVEL)
            share = first.lowered(needed[:: len(needed) // SAMPLED + 1], 1.0)
    with stop_when(deadline):
        splits = _first_splits(scaled(), options, bool(drift), monitor)
    solver = Vertices(table, surge, splits.ordinary, drift, options.buckets, options.max_stale)
    if options.lossless and drift and share < 1:
        # The caps on the onset and stale bounds were met for this share.
        with stop_when(deadline.share(0.5)), contextlib.suppress(StoppedError):
            share = solver.tightened(share, share if options.max_onset or options.max_stale else 1.0, monitor)
    vertices, limits = list(splits.vertices), dict.fromkeys(solver.needed(share, level), np.inf)
    monitor.step(_SOLVING, 0.0)
    try:
        with (
            open_workers(solver, options.jobs, options.cluster, monitor.note) as workers,
            stop_when(deadline),
        ):
            # A vertex stays good for smaller surges, so only those above the limit are solved again.
            pending, worst = list(limits), 0.0
            if len(pending) > _MANY_VERTICES:
                # The bounds are those of the worst vertex, and to beat it takes ten times as long.
                sample = [(pair, share, level) for pair in pending[:: len(pending) // SAMPLED]]
                reached, worst = np.max([each[1:] for each in workers.map(Vertices.solve, sample)], axis=0)
                level = level if options.lossless else reached
            while pending:
                tasks = workers.as_finished(Vertices.solve, [(pair, share, level, worst) for pair in pending])
                for done, (index, solved) in enumerate(tasks, 1):
                    vertices[pending[index]], limits[pending[index]], _ = solved
                    monitor.step(_SOLVING, done / len(pending))
                    monitor.offer(lambda: plan_with(search=False))
                if pending := [pair for pair in pending if limits[pair] > most and share > AS_GOOD]:
                    share = solver.lowered([max(pending, key=limits.__getitem__)], share)
    except (StoppedError, SolverError) as error:
        monitor.note(
            f"{str(error) or 'stopped'}: {[*limits.values()].count(np.inf):,} of {len(vertices):,} pairs "
            "keep the ordinary split during their surge, and the bound includes that"
        )
        plan = plan_with(search=False)
    else:
        monitor.step("working out the bounds")
        plan = plan_with(search=True)
        if plan.bound > _ONE and (cause := _why_above_one(plan, surge, options)):
            monitor.note(f"the bound is above 1, because {cause}")
    return plan if options.lossless else no_worse_than_static(plan, monitor, options.mean_stretch)


def _first_splits(problem: Problem, options: BlendOptions, tight: bool, monitor: Monitor) -> BlendSplits:
    """The static and the ordinary split, or the best at hand if there is no time for them."""
    table, max_onset = problem.table, parse_max_onset(options.max_onset)
    surge = problem.traffic_set.surge
    assert surge is not None
    even = table.normalise(np.ones(len(table.paths)))
    splits = BlendSplits(surge, even, (_UNCHANGED,) * len(table.pairs), None, tight)
    try:
        monitor.step("finding the static split")
        static = safest_split(table, problem.traffic_set)
        splits = replace(splits, ordinary=static.split, static=static)
        if options.max_stale is not None and options.max_stale < static.bound:
            cause = f"the best static split has {static.bound:.4f}"
            raise InputError(f"--max-stale {options.max_stale:g} cannot be met: {cause}")
        rates = problem.history.for_pairs(table.pairs) if problem.history else surge.arrays[0][None]
        limits = options.max_stale, options.mean_stretch
        fitted = fit_ordinary(problem, rates, static, max_onset, monitor, *limits)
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
    # With a drift, vertices trade a little of the bound for the live bound.
    return "" if plan.drift else "some pair's surge is more than its paths can carry"
