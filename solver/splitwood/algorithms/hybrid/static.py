"""Where a search starts: the paths it may use, the best single split, and the least bound of any routing."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splitwood.algorithms.hybrid import HybridOptions
from splitwood.algorithms.hybrid.region.block import Columns
from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.region.solver import RegionSolver, Task
from splitwood.lp import StoppedError
from splitwood.model import PathTable, Problem, TrafficSet
from splitwood.paths.limits import allowed_paths, busiest_paths, pairs_on
from splitwood.programs.optimum import Optimiser, unit_utilisation
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary
from splitwood.running.monitor import Monitor

# The ascent to the hardest matrix starts from this many worst cases, and seldom needs this many steps.
_MOST_STARTS, _MOST_STEPS = 24, 8


@dataclass(frozen=True, eq=False)
class Static:
    """The `best` single split, `optimal` unless time ran out, and its bound without limits on paths."""

    solver: RegionSolver
    best: Solved
    optimal: bool
    unlimited: float | None = None


def best_static(problem: Problem, space: Space, options: HybridOptions, monitor: Monitor) -> Static:
    table, allowed = problem.table, allowed_paths(problem, options)
    descend = partial(_descend, monitor=monitor, patient=options.time_limit is not None)

    free = descend(RegionSolver(Columns(space), np.ones_like(allowed)))
    static = free if allowed.all() else descend(replace(free.solver, allowed=allowed))
    # One path a pair goes at a time, so that the others can take up its share before the next choice.
    for most in reversed(
        range(options.max_paths or 2**30, int(table.pair_sums(allowed.astype(float)).max()))
    ):
        allowed = busiest_paths(table, allowed, static.best.split, most)
        static = descend(replace(free.solver, allowed=allowed))
    given = (options.max_delay, options.max_stretch, options.max_paths) != (None, None, None)
    limited = free.optimal and (given or not allowed.all())
    return replace(static, unlimited=free.best.bound if limited else None)


def _descend(solver: RegionSolver, monitor: Monitor, patient: bool) -> Static:
    step = "finding the best single split"
    monitor.step(step)
    # As a current would divide. On a ring, no split is better.
    conductances = solver.allowed / unit_utilisation(solver.space.table).sum(axis=0)
    best = start = solver.unsolved(solver.space.table.normalise(conductances) if solver.is_huge else None)
    try:
        # The first rounds ignore most arcs, and can be worse than equal ratios.
        best = replace(start, bound=Adversary(solver.space).worst(start.split))
        if solver.is_huge and not patient:
            monitor.note(
                "the best single split would take very long here; give --time-limit to search for it"
            )
            raise StoppedError
        for solved in solver.rounds(Task([Cell()], start)):
            best = min(solved, best, key=lambda found: found.bound)
            monitor.step(f"{step}, at most {best.bound:.4f} so far")
    except StoppedError:
        return Static(solver, best, optimal=False)
    return Static(solver, solved, optimal=True)


def least_bound(static: Static) -> float:
    """The least bound that any controller could reach: the worst matrix of the set under its own best split.

    That is the maximum of a convex function, which is hard in general. The ascent alternates between a
    matrix's gradient and the matrix that lies furthest along it. Every value it meets belongs to a real
    matrix, so the result is never too high; it is exact for a box.
    """
    space, allowed, cases = static.solver.space, static.solver.allowed, static.best.cases[0]
    share = space.traffic_set.routable_share
    if allowed.all() and space.traffic_set == TrafficSet(routable=True, routable_share=share):
        return share
    most = min(static.best.bound, share if allowed.all() and space.traffic_set.routable else np.inf)
    pairs = pairs_on(space.table, allowed)
    optimiser, adversary = Optimiser(PathTable(space.table.network, pairs)), Adversary(space)
    order = np.argsort(-np.round(cases.mix, 9), kind="stable")[:_MOST_STARTS]
    best = 0.0
    with contextlib.suppress(StoppedError):
        for rates in [cases.mix @ cases.matrices, *cases.matrices[order]] if len(order) else []:
            reached = 0.0
            for _ in range(_MOST_STEPS):
                value, rates = adversary.maximise(optimiser.gradient(np.maximum(rates, 0.0)) * space.unit)
                if value <= reached * (1 + 1e-9):
                    break
                reached, best = value, max(best, value)
            if best >= most * (1 - 1e-9):
                break
    return best
