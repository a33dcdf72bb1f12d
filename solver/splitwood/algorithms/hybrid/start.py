"""Where a search starts: the paths it may use, the one-region split, and any earlier plan's tree."""

from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.options import HybridOptions
from splitwood.algorithms.hybrid.region_lp import RegionSolver, Saddle
from splitwood.errors import InputError
from splitwood.model import Cut, Plan, Problem
from splitwood.paths.limits import allowed_paths
from splitwood.planfile import load_plan
from splitwood.programs.polyhedron import Cell, Space


@dataclass(frozen=True, eq=False)
class Start:
    """`unlimited` is the one-region bound without the `limits` on paths, where there are any."""

    solver: RegionSolver
    root: Saddle
    limits: dict[str, float]
    unlimited: float | None


def start(problem: Problem, options: HybridOptions) -> Start:
    named = {
        "max_delay": options.max_delay,
        "max_stretch": options.max_stretch,
        "max_paths": options.max_paths,
    }
    limits = {name: value for name, value in named.items() if value is not None}
    allowed = allowed_paths(problem, options.max_delay, options.max_stretch)
    free = RegionSolver(Space(problem.table, problem.traffic_set), np.ones(len(allowed)))
    root = free.solve(Cell())
    unlimited = root.bound if limits else None
    solver = replace(free, ceiling=allowed.astype(np.float64))
    if not allowed.all():
        root = solver.solve(Cell())
    if options.max_paths is not None:
        # One path a pair goes at a time, so that the others can take up its share before the next choice.
        for most in range(int(problem.table.pair_sums(solver.ceiling).max()) - 1, options.max_paths - 1, -1):
            ranks = np.where(solver.ceiling > 0, root.split, -1.0)
            allowed = allowed_paths(problem, options.max_delay, options.max_stretch, most, ranks)
            solver = replace(solver, ceiling=allowed.astype(np.float64))
            root = solver.solve(Cell())
    if options.max_stale is not None:
        if options.max_stale < root.bound * (1 - 1e-9):
            cause = f"no split is that good on the whole set; the least stale bound is {root.bound:.6f}"
            raise InputError(f"--max-stale {options.max_stale:g}: {cause}")
        solver = replace(solver, max_stale=max(options.max_stale * (1 - 1e-9), root.bound))
    return Start(solver, root, limits, unlimited)


def load_earlier(problem: Problem, options: HybridOptions) -> Plan | None:
    """The plan that ``--resume`` names, once it is known to fit."""
    if (file := options.resume) is None:
        return None
    plan = load_plan(file)
    if options.search == "paper":
        raise InputError("--resume works with --search best only")
    if (plan.network.arcs, plan.network.undirected) != (problem.network.arcs, problem.network.undirected):
        raise InputError("was made for another network, so it cannot be resumed here", file)
    if plan.pairs != problem.pairs:
        raise InputError("was made for other pairs or paths, so it cannot be resumed here", file)
    if plan.is_affine or any(isinstance(node, Cut) and node.weights is not None for node in plan.tree.nodes):
        raise InputError(
            "is not a tree of plain ratios; only such a plan can be resumed without --affine", file
        )
    if options.regions is not None and options.regions < len(plan.regions):
        raise InputError(
            f"already has {len(plan.regions)} regions, more than --regions {options.regions}", file
        )
    return plan
