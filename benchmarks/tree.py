"""The tree search on whole networks and on measured traffic.

    python -m benchmarks.tree traffic [CASE...]    the default plan, replayed on a second week and drilled
    python -m benchmarks.tree target CASE BOUND    the time to a bound, or to a part of the static one (97%)
    python -m benchmarks.tree static MAP PAIRS     one region, on a built-in map or a file

A case is a built-in map, which gets generated traffic, or a prepared folder (see `benchmarks.cases`).
"""

import sys
import tempfile
from pathlib import Path

import splitwood
from benchmarks.cases import case
from benchmarks.runs import header, row
from benchmarks.tree_runs import command
from splitwood.evaluate.drill import drill
from splitwood.evaluate.options import DrillOptions

BOUNDS = ("bound", "live_bound", "static_installed_bound", "onset_bound")


def solve(plan, *arguments):
    found = command("solve", *arguments, "--protect", "none", "-o", plan)
    if not splitwood.verify(splitwood.load_plan(plan)).ok:
        raise SystemExit(f"the plan of {arguments[0]} does not verify")
    return found


def costs(found):
    return f"{found['wall']:.0f} s", f"{found['cpu']:.0f} s", f"{found['megabytes']:.0f} MB"


def traffic(plan, *names):
    titles = ("Bound", "Live", "Static, installed", "Onset", "Replay mean", "Drill, 10 steps")
    header("Case", "Regions", *titles, "Time", "CPU", "Memory")
    for name in names or ("abilene", "geant"):
        found, loaded = solve(plan, *case(name).arguments), splitwood.load_plan(plan)
        mean = command("replay", plan, "--traffic", case(name).test)["mean"]
        peak = drill(loaded, DrillOptions((10,), "exact")).row(10, "rise").installed_peak
        figures = (*(getattr(loaded, bound) for bound in BOUNDS), mean, peak)
        row(name, found["regions"], *(f"{figure:.3f}" for figure in figures), *costs(found))


def target(plan, name, goal):
    arguments = [*case(name).arguments, "--drift", 0]
    if goal.endswith("%"):
        goal = float(goal[:-1]) / 100 * solve(plan, *arguments, "--regions", 1)["bound"]
    found = solve(plan, *arguments, "--target", goal, "--jobs", 2)
    header("Case", "Static", "Bound", "Regions", "Time, 2 jobs", "CPU of the parent", "Memory")
    row(name, f"{found['static_bound']:.4f}", f"{found['bound']:.4f}", found["regions"], *costs(found))


def static(plan, network, pairs):
    found = solve(plan, network, "--pairs", pairs, "--regions", 1)
    header("Map", "Pairs", "Bound", "Time", "CPU", "Memory")
    row(Path(network).stem, f"{found['pairs']:,}", f"{found['bound']:.4f}", *costs(found))


if __name__ == "__main__":
    part, *rest = sys.argv[1:] or ["traffic"]
    parts = {"traffic": traffic, "target": target, "static": static}
    if part not in parts:
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        parts[part](Path(scratch) / "plan.json", *rest)
