"""How centralized routing grows: `python -m benchmarks.centralized [CASE:PAIRS:WAY ...]`.

A case is a built-in map, which gets random pairs, or a folder, whose first pairs are taken.
"""

import dataclasses
import multiprocessing
import resource
import sys
import time

from benchmarks.cases import folder_of
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.verify import verify
from splitwood.problems import load_problem

RUNS = [
    *(f"geant:6:{way}" for way in ("linear", "quadratic", "triangulation")),
    *(f"geant:{pairs}:linear" for pairs in range(7, 11)),
]


def measure(run):
    case, pairs, construction = run.split(":")
    if folder := folder_of(case):
        problem = load_problem(folder / "network.json", paths=folder / "paths.json")
        problem = dataclasses.replace(problem, pairs=problem.pairs[: int(pairs)])
    else:
        problem = load_problem(case, pairs=f"bimodal:{pairs}")
    started = time.process_time()
    try:
        plan = run_method("centralized", problem, construction=construction)
    except InputError:
        return f"| {case} | {pairs} | {construction} | refused after {time.process_time() - started:.1f} s |"
    solved = time.process_time()
    assert verify(plan).ok
    cells = [
        case,
        pairs,
        construction,
        f"{len(plan.regions):,}",
        f"{(len(plan.tree.nodes) + 1) // 2:,}",
        f"{plan.figures['estimated_leaves']:,}",
        str(plan.figures["depth"]),
        f"{solved - started:.1f}",
        f"{time.process_time() - solved:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Case | Pairs | Construction | Regions | Leaves | Estimate | Depth | Solve, s | Verify, s | MB |")
    print("|---" * 10 + "|", flush=True)
    # A process a run, so that each has its own peak memory.
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        for line in pool.imap(measure, sys.argv[1:] or RUNS):
            print(line, flush=True)
