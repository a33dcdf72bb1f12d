"""The bounds, the replay and the drill of plans made from measured traffic.

python -m benchmarks.guarantee [--method blend|hybrid] [--estimator ports] [--solve-only] [CASE ...]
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
)


def cpu_seconds():
    return os.times().children_user + os.times().children_system


def figure(value):
    return "" if value is None else f"{value:.3f}"


def peaks(plan, *options):
    rows = splitwood("drill", plan, "--steps", "3,10", *options)["rows"]
    return [
        " / ".join(figure(each["peak"]) for each in rows if each["kind"] == kind) for kind in ("rise", "jump")
    ]


def measure(name, arguments, plan):
    chosen, spent = case(name), cpu_seconds()
    solved = splitwood(
        "solve", *chosen.arguments, "--method", arguments.method, "--protect", "none", "-o", plan
    )
    times = f"{solved['seconds']:.0f} s ({cpu_seconds() - spent:.0f} s of CPU)"
    cost = f"{times}, {solved['megabytes']:.0f} MB, file {plan.stat().st_size / 1e6:.2f} MB"
    cells = [name, *(figure(solved.get(key)) for key in BOUNDS), cost]
    if not arguments.solve_only:
        replayed = splitwood("replay", plan, "--traffic", chosen.test)
        cells += [figure(replayed["mean"]), f"{replayed['ordinary']:.1%}", *peaks(plan)]
        cells += peaks(plan, "--estimator", arguments.estimator) if arguments.estimator else []
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["abilene"])
    parser.add_argument("--method", default="blend")
    parser.add_argument("--estimator")
    parser.add_argument("--solve-only", action="store_true")
    given = parser.parse_args()
    drills = [f"{kind} in 3 / 10 steps" for kind in ("rise", "jump")]
    drills += [f"{title}, {given.estimator}" for title in drills if given.estimator]
    header(
        "case",
        *BOUNDS,
        "solve",
        *([] if given.solve_only else ["replay", "ordinary split in force", *drills]),
    )
    with tempfile.TemporaryDirectory() as folder:
        for case_name in given.cases:
            row(*measure(case_name, given, Path(folder) / "plan.json"))
