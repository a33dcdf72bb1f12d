"""The tree engine against its targets: `python -m benchmarks.tree [PART...]`.

The parts are quality, speed, isp, jobs, walk and measured. All of them take about half an hour.
"""

import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import splitwood
from benchmarks import runs
from benchmarks.common import SHARED
from benchmarks.runs import header, row, solve


def verify_seconds(file):
    started = time.perf_counter()
    if not splitwood.verify(splitwood.load_plan(file)).ok:
        raise SystemExit(f"{file} does not verify")
    return time.perf_counter() - started


def quality(plan):
    header("Case", "One region", "256 regions", "Target", "Leaves", "Solve, 2 jobs", "Verify")
    for case, target in (("as3257-k7", 1.02), ("as3257-k14", 1.18), ("as3257-k21", 1.33)):
        found = solve(case, "--regions", 256, "--jobs", 2, plan=plan)
        bounds = f"{found['static_bound']:.4f}", f"{found['bound']:.5f}"
        row(
            case,
            *bounds,
            target,
            found["leaves"],
            f"{found['seconds']:.0f} s",
            f"{verify_seconds(plan):.1f} s",
        )


def speed(plan):
    header("Case", "Paper's bound", "Paper's search", "Ours, to that bound", "Ratio", "Target", "Verify")
    for case in ("as3257-k7", "as3257-k14"):
        paper = solve(case, "--regions", 256, "--search", "paper")
        ours = solve(case, "--target", paper["bound"], plan=plan)
        times = f"{paper['seconds']:.1f} s", f"{ours['seconds']:.2f} s, {ours['regions']} regions"
        ratio = paper["seconds"] / ours["seconds"]
        row(case, f"{paper['bound']:.4f}", *times, f"{ratio:.1f}", 20, f"{verify_seconds(plan):.2f} s")


def isp(plan):
    header("as1239-all", "Bound", "Regions", "Solve", "Verify", "Memory")
    one = solve("as1239-all", "--regions", 1, plan=plan)
    checked = verify_seconds(plan)
    lower = solve("as1239-all", "--target", 0.97 * one["bound"], "--time-limit", 600, "--jobs", 2, plan=plan)
    for name, found, seconds in (
        ("one region", one, checked),
        ("3% lower, 2 jobs", lower, verify_seconds(plan)),
    ):
        times = f"{found['seconds']:.1f} s", f"{seconds:.1f} s"
        row(name, f"{found['bound']:.4f}", found["regions"], *times, f"{found['megabytes']:.0f} MB")


def jobs(plan):
    header("as3257-k21, 256 regions", "1 job", "2 jobs", "Ratio", "Target")
    one, two = (solve("as3257-k21", "--regions", 256, "--jobs", count) for count in (1, 2))
    same = "same bound" if one["bound"] == two["bound"] else "DIFFERENT BOUNDS"
    row(
        same,
        f"{one['seconds']:.0f} s",
        f"{two['seconds']:.0f} s",
        f"{one['seconds'] / two['seconds']:.2f}",
        1.6,
    )


def walk(plan):
    header("as3257-k7", "Mean walk", "Deepest leaf", "Target")
    solve("as3257-k7", "--regions", 4096, "--target", 1, "--jobs", 2, plan=plan)
    loaded = splitwood.load_plan(plan)
    reach = np.zeros(len(loaded.pairs))
    for _, sides in loaded.tree.leaves():
        for side in sides:
            reach[list(side.cut.pairs)] = np.maximum(reach[list(side.cut.pairs)], side.cut.threshold)
    matrices = list(np.random.default_rng(0).random((2000, len(reach))) * reach)
    deepest = max(matrices, key=lambda rates: len(loaded.tree.walk(rates)[0]))
    mean, most = (
        min(timeit.repeat(lambda batch=batch: [loaded.region_of(rates) for rates in batch], number=1))
        / len(batch)
        for batch in (matrices, [deepest] * 2000)
    )
    row(f"{len(loaded.regions):,} regions", f"{mean * 1e6:.1f} µs", f"{most * 1e6:.1f} µs", "20 µs")


def measured(plan):
    header(
        "Case",
        "Regions",
        "Bound",
        "Target",
        "Replay mean",
        "Target",
        "Stale bound",
        "Solve",
        "Verify",
        "Memory",
    )
    for case, bound, mean in (("abilene", 1.28, 1.12), ("geant", 1.12, 1.045)):
        folder = SHARED / "cases" / case
        found = solve(case, "--traffic", folder / "train.csv.gz", plan=plan)
        replayed = runs.splitwood("replay", plan, "--traffic", folder / "test.csv.gz")
        figures = (
            f"{found['bound']:.3f}",
            bound,
            f"{replayed['mean']:.3f}",
            mean,
            f"{found['stale_bound']:.2f}",
        )
        costs = f"{found['seconds']:.0f} s", f"{verify_seconds(plan):.1f} s", f"{found['megabytes']:.0f} MB"
        row(case, found["regions"], *figures, *costs)


PARTS = {part.__name__: part for part in (quality, speed, isp, jobs, walk, measured)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(scratch) / "plan.json")
