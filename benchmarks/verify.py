"""The CPU time of verify beside that of solve: `python -m benchmarks.verify [CASE:REGIONS ...]`."""

import sys
import time

from benchmarks.common import SHARED
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.problems import load_problem

RUNS = ["as3257-k7:256", "as3257-k21:1", "as3257-k21:16", "abilene:4", "geant:1", "as1239-all:1"]


def measure(case, regions):
    folder = SHARED / "cases" / case
    traffic = folder / "train.csv.gz"
    problem = load_problem(
        folder / "network.json", paths=folder / "paths.json", traffic=traffic if traffic.exists() else None
    )
    started = time.process_time()
    plan = run_method("hybrid", problem, regions=int(regions))
    solved = time.process_time()
    verdict = verify(plan)
    solving, checking = solved - started, time.process_time() - solved
    assert verdict.ok, verdict.faults
    names = ("bound", "installed_bound", "stale_bound")
    gap = max(abs(getattr(verdict, name) - getattr(plan, name)) for name in names)
    leaves = (len(plan.tree.nodes) + 1) // 2
    size = f"{len(plan.pairs)} | {len(plan.regions)} | {leaves}"
    return f"| {case} | {size} | {solving:.2f} | {checking:.2f} | {checking / solving:.2f} | {gap:.0e} |"


if __name__ == "__main__":
    print("| Case | Pairs | Regions | Leaves | Solve, s | Verify, s | Ratio | Largest difference |")
    print("|---" * 8 + "|")
    for run in sys.argv[1:] or RUNS:
        print(measure(*run.split(":")), flush=True)
