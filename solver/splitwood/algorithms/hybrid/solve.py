"""The hybrid and oblivious methods."""

import dataclasses
import importlib
import time

import numpy as np

from splitwood.algorithms.adversary import Adversary
from splitwood.algorithms.hybrid.options import HybridOptions, ObliviousOptions
from splitwood.algorithms.hybrid.paper import PaperSearch
from splitwood.algorithms.hybrid.region_lp import least_worst_case
from splitwood.algorithms.method import Monitor
from splitwood.algorithms.polyhedron import Cell, Space
from splitwood.model import Plan, Problem, Region, round_to_buckets


def solve_oblivious(problem: Problem, options: ObliviousOptions, monitor: Monitor) -> Plan:
    return solve_hybrid(problem, HybridOptions(**dataclasses.asdict(options), regions=1), monitor)


def solve_hybrid(problem: Problem, options: HybridOptions, monitor: Monitor) -> Plan:
    if options.affine:
        plan: Plan = importlib.import_module("splitwood.algorithms.affine.tree").solve(
            problem, options, monitor
        )
        return plan
    space = Space(problem.table, problem.traffic_set)
    ceiling = np.ones(len(problem.table.paths))
    deadline = time.monotonic() + (options.time_limit or 20.0)
    search = PaperSearch(space, lambda cell: least_worst_case(space, space.polyhedron(cell), ceiling))
    growth = [(1, search.bound)]
    limit = options.regions or (16 if options.depth is None else 2**options.depth)
    for count in search.grow(
        limit, options.target or 1.0, lambda: monitor.should_stop() or time.monotonic() > deadline
    ):
        growth.append((count, search.bound))
        monitor.progress(count, search.bound, count / limit)
    tree, leaves = search.result()
    whole = Adversary(space, Cell())
    regions = tuple(
        Region(saddle.split, Adversary(space, cell).worst(saddle.split)) for cell, saddle in leaves
    )
    rounded = [
        (cell, round_to_buckets(problem.table, saddle.split, options.buckets)) for cell, saddle in leaves
    ]
    return Plan(
        problem.network,
        problem.pairs,
        problem.traffic_set,
        tree,
        regions,
        max(region.bound for region in regions),
        buckets=options.buckets,
        installed_bound=max(Adversary(space, cell).worst(split) for cell, split in rounded),
        stale_bound=max(whole.worst(region.split) for region in regions),
        static=Region(search.root.split, whole.worst(search.root.split)),
        growth=tuple(growth),
    )
