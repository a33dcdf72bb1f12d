"""The hybrid and oblivious methods: from a problem, through a search, to a plan."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from splitwood.algorithms.hybrid import HybridOptions, ObliviousOptions
from splitwood.algorithms.hybrid.assembly import Assembler
from splitwood.algorithms.hybrid.preparation import capped_solver, drift_of, ordinary_day
from splitwood.algorithms.hybrid.resume import IN_FIGURES, changes, resumed, still_fits
from splitwood.algorithms.hybrid.run import Run
from splitwood.algorithms.hybrid.static import best_static, least_bound
from splitwood.errors import InputError
from splitwood.lp import stop_when
from splitwood.model import DEFAULT_BUCKETS, Plan, Problem
from splitwood.paths.limits import claiming
from splitwood.programs.ordinary import parse_max_onset
from splitwood.programs.polyhedron import Space, naming_the_spread
from splitwood.programs.promise import no_worse_than_static
from splitwood.running.monitor import Deadline, Monitor, some_time_after

# In a smaller tree, a region of its own for ordinary traffic would cost too much of the bound.
_LEAST_REGIONS_FOR_GUARD_CUTS = 8
# However early the stop, the first LP and the last measurements get this long: a small problem then ends
# well.
_GRACE_SECONDS = 0.5, 1.0


def solve_oblivious(problem: Problem, options: ObliviousOptions, monitor: Monitor) -> Plan:
    return solve_hybrid(problem, HybridOptions(**asdict(options), regions=1), monitor)


def solve_hybrid(problem: Problem, options: HybridOptions, monitor: Monitor) -> Plan:
    if options.depth is not None and options.search != "paper":
        raise InputError("--depth belongs to --search paper; the default search takes --regions")
    parse_max_onset(options.max_onset)
    deadline = Deadline(options.time_limit, monitor)
    earlier, options = resumed(problem, options, monitor)
    with stop_when(None), naming_the_spread(problem.network):
        space = Space(problem.table, problem.traffic_set)
        with stop_when(some_time_after(deadline, _GRACE_SECONDS[0])):
            static = best_static(problem, space, options, monitor)
            drift = drift_of(problem, space, options)
            ordinary = ordinary_day(problem, static, options, drift, earlier, monitor)
            floor = least_bound(static)
        guard_cuts = ordinary is not None and options.search == "best" and options.cuts != "axis"
        least_regions = 2 if options.mean_stretch else _LEAST_REGIONS_FOR_GUARD_CUTS
        guard_cuts = guard_cuts and (options.regions or math.inf) >= least_regions
        if options.mean_stretch and (problem.history is None or not guard_cuts):
            raise InputError("--mean-stretch needs --traffic, and the default search with 2 regions or more")
        buckets = options.buckets or DEFAULT_BUCKETS
        assembler = Assembler(problem, static, buckets, drift, ordinary, guard_cuts, options.target)

        def build(run: Run) -> Plan:
            with stop_when(some_time_after(deadline, _GRACE_SECONDS[1])):
                plan = assembler.plan(run.best, run.tight)
            return _described(plan, run, assembler, options)

        run = Run(
            assembler, capped_solver(static, options, ordinary, guard_cuts), floor, options, monitor, build
        )
        run.search(earlier, deadline)
        if earlier and not run.started and still_fits(earlier, problem, options):
            monitor.note("stopped before the search had begun; the resumed plan stays as it was")
            return earlier
        monitor.step("measuring the plan's bounds")
        plan = build(run)
    for text in _notes(plan, assembler, options, floor):
        monitor.note(text)
    # A target above the static split's bound asks for a looser promise.
    if (options.target or 0.0) <= static.best.bound:
        plan = no_worse_than_static(plan, monitor, options.mean_stretch)
    if earlier:
        monitor.note("resumed: " + ", ".join(changes(earlier, plan)))
    return plan


def _described(plan: Plan, run: Run, assembler: Assembler, options: HybridOptions) -> Plan:
    """`plan` with its growth, its figures, and the settings that a later ``--resume`` keeps."""
    static, count = assembler.static, len(plan.regions)
    figures: dict[str, Any] = {**plan.figures, "least_bound": min(run.floor, plan.bound)}
    if static.unlimited is not None:
        figures["static_bound_without_limits"] = static.unlimited
        figures["cost_of_limits"] = static.best.bound - static.unlimited
    if assembler.guard_cuts and assembler.ordinary:
        regions = [
            plan.tree.region_of(rates) for rates in assembler.ordinary.history * static.solver.space.unit
        ]
        figures["ordinary_share"] = float(np.mean(np.equal(regions, plan.ordinary_region)))
    given = {name: value for name, value in vars(options).items() if value is not None}
    return replace(
        claiming(plan, assembler.problem, options),
        growth=(
            *(step for step in run.growth if step[0] < count and step[1] >= plan.bound),
            (count, plan.bound),
        ),
        figures=figures | {name: given[name] for name in IN_FIGURES if name in given},
    )


def _notes(plan: Plan, assembler: Assembler, options: HybridOptions, floor: float) -> Iterator[str]:
    static, target = assembler.static, options.target
    if not static.optimal:
        yield "the first linear program has not ended: the plan holds the best split at hand, with its bound"
    if "upper_limits" in plan.figures:
        yield "with no time left to measure, some bounds are upper limits; verify gives the exact ones"
    if floor > 1 + 1e-6:
        yield (
            "the traffic set holds matrices that no split can carry within capacity: no controller "
            f"could reach a bound below {floor:.4f} on these paths"
        )
    if static.unlimited is not None:
        limited = static.best.bound
        yield f"the limits on paths move the one-region bound from {static.unlimited:.4f} to {limited:.4f}"
    if target is not None and plan.bound > target * (1 + 1e-7):
        cause = f": no controller can get below {floor:.4f}" if target < floor else ""
        yield f"the bound {plan.bound:.4f} has not reached --target {target:g}{cause}"
    if options.affine and not plan.is_affine:
        yield "no offsets lowered the bound, so the plan holds plain ratios"
