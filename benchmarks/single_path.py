"""One path a pair, fitted to 24 profiles of a training week and replayed on the next, against ECMP.

Arguments, if any, are built-in maps or case folders.
"""

import dataclasses
import sys
import time

from benchmarks.cases import case
from splitwood.algorithms.registry import run_method
from splitwood.programs.optimum import optimal_utilisation


def measure(name):
    problem = case(name).problem()
    rates = case(name).test_traffic(problem.network).for_pairs(problem.pairs)
    best = optimal_utilisation(problem.table, rates)
    runs = {
        "ecmp": ("ecmp", problem),
        "single-path, given paths": ("single-path", problem),
        "single-path, any path": ("single-path", dataclasses.replace(problem, paths_given=False)),
    }
    for label, (method, asked) in runs.items():
        started = time.process_time()
        plan = run_method(method, asked)
        seconds = time.process_time() - started
        peaks = plan.table.utilisation(plan.regions[0].split, rates).max(axis=1)
        mean = (peaks[best > 0] / best[best > 0]).mean()
        line = f"{name}, {label}: replay mean {mean:.3f}, {seconds:.1f} s of CPU"
        if "lp_bound" in plan.figures:
            line += (
                f", {plan.figures['expected_utilisation'] / plan.figures['lp_bound']:.3f} of the LP's bound"
            )
        print(line, flush=True)


if __name__ == "__main__":
    for case_name in sys.argv[1:] or ("abilene",):
        measure(case_name)
