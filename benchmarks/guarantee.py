"""The bounds, the replay and the drill of plans made from measured traffic.

python -m benchmarks.guarantee [--method blend|hybrid] [--buckets N] [--solve-only] [CASE ...]
"""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.cases import case
from benchmarks.runs import header, row, splitwood

BOUNDS = (
    "bound",
    "live_bound",
    "live_found",
    "onset_bound",
    "stale_bound",
    "stale_found",
    "static_installed_bound",
    "mean_stretch",
)


SHARES = ("lossless_share", "static_share", "shortest_path_share")


def cpu_seconds():
    return os.times().children_user + os.times().children_system


def figure(value):
    return "" if value is None else f"{value:.3f}"


def peaks(plan, key, *options):
    rows = splitwood("drill", plan, *options)["rows"]
    return [
        " / ".join(figure(each[key]) for each in rows if each["kind"] == kind) for kind in ("rise", "jump")
    ]


def measure(name, arguments, plan):
    chosen, spent = case(name), cpu_seconds()
    command = ["solve", *chosen.arguments, "--method", arguments.method, "--buckets", arguments.buckets]
    solved = splitwood(*command, "--protect", "none", "-o", plan)
    seconds = cpu_seconds() - spent
    cost = f"{seconds:.0f} s of CPU, {solved['megabytes']:.0f} MB, file {plan.stat().st_size / 1e6:.2f} MB"
    cells = [name, *(figure(solved.get(key)) for key in BOUNDS), cost]
    if not arguments.solve_only:
        lossless = splitwood(*command, "--protect", "none", "--lossless")
        cells += [*(figure(lossless[key]) for key in SHARES), f"{(cpu_seconds() - spent) / seconds - 1:.1f}"]
        cells.append(figure(splitwood("replay", plan, "--traffic", chosen.test)["mean"]))
        cells += peaks(plan, "peak", "--steps", "3,10", "--estimator", "exact")
        cells += peaks(plan, "installed_peak", "--steps", "20", "--noise", "0.01", "--pairs", "40")
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["abilene"])
    parser.add_argument("--method", default="blend")
    parser.add_argument("--buckets", default="64")
    parser.add_argument("--solve-only", action="store_true")
    given = parser.parse_args()
    drills = [f"{kind} in {speed}" for speed in ("3 / 10 exact steps", "20 s") for kind in ("rise", "jump")]
    more = [*SHARES, "its time over a plain solve", "replay", *drills]
    header("case", *BOUNDS, "solve", *([] if given.solve_only else more))
    with tempfile.TemporaryDirectory() as folder:
        for case_name in given.cases:
            row(*measure(case_name, given, Path(folder) / "plan.json"))
