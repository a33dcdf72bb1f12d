"""Backups beside rescaling, the IGP and the best routing, and the time that they and the planner take.

python -m benchmarks.protection [CASE ...], for example with cases/abilene. The best routing comes from
another program than the backups do.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.cases import case
from benchmarks.runs import header, row
from splitwood import solve
from splitwood.algorithms.oblivious.tunnels import least_utilisation
from splitwood.evaluate.failures import study_failures
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model.failures import link_failures
from splitwood.planfile import plan_to_json
from splitwood.planning import upgrade, what_if
from splitwood.protection import protect


def timed(work, *arguments, **options):
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def best_peak(plan, backup):
    arcs = tuple(arc for index, arc in enumerate(plan.network.arcs) if index not in backup.failure.arcs)
    connected = ~np.isin(np.arange(len(plan.pairs)), backup.cut_off)
    damaged = Graph(replace(plan.network, arcs=arcs))
    return least_utilisation(damaged, pair_ends(plan.network, plan.pairs), plan.ordinary_rates * connected)


def measure(name):
    bare = solve(case(name).problem(), "oblivious", protect="none")
    plan, seconds = timed(protect, bare)
    responses = [impact.responses for impact in study_failures(plan, link_failures(plan.network))]
    gap = max(backup.bounds.bound / best_peak(plan, backup) - 1 for backup in plan.protection.backups)
    worst = [
        max(getattr(found, column) for found in responses)
        for column in ("rescaling", "backup", "igp", "best")
    ]
    row(
        name,
        *(f"{peak:.3f}" for peak in worst),
        f"{gap:.3%}",
        sum(map(len, plan.protection.extra_paths(plan.table))),
        f"{(len(plan_to_json(plan)) - len(plan_to_json(bare))) / 1e3:.0f} kB",
        f"{seconds:.1f} s",
        f"{timed(what_if, plan, remove=plan.protection.backups[1].failure.name)[1]:.1f} s",
        f"{timed(upgrade, plan, limit=0.8, growth=1.5)[1]:.1f} s",
    )


if __name__ == "__main__":
    header(
        *("Case", "Rescaling", "Backup", "IGP", "Best", "Largest gap to the best", "Backup paths"),
        *("Added to the plan", "Time", "what-if", "upgrade"),
    )
    for case_name in sys.argv[1:] or ("abilene", "geant"):
        measure(case_name)
