"""How closely Mininet follows the plan, and the simulated switches follow Mininet. Needs root.

usage: python -m benchmarks.demo_backends [--duration SECONDS] [SCENARIO...]

Each scenario is solved once and played on both back ends. Gaps are in points of utilisation, and two in
one cell are the plan's run and the static one. "cut" is the peak with a link cut, with and without backups.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from splitwood.printing import print_table
from splitwood_scenarios.scenario import built_in, load_scenario

HEADER = (
    *("scenario", "drift", "seen", "bound", "computed", "measured", "static", "cut"),
    *("split gap", "load gap", "sim peaks", "sim links"),
)


def demo(*arguments):
    command = [sys.executable, "-m", "splitwood", "demo", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def points(gap):
    return "-" if gap is None else f"{100 * gap:.1f}"


def link_gap(ours, theirs):
    return max(abs(a["mean"] - b["mean"]) for a, b in zip(ours["links"], theirs["links"], strict=True))


def compare(name, flags, keep):
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        demo(name, "--prepare", folder)
        common = (name, "--plan", Path(folder, "plan.json"), "--http", "127.0.0.1:0", *flags)
        real, simulated = pool.map(lambda backend: demo(*common, "--backend", backend), ("mininet", "sim"))
    if keep:
        Path(keep, f"{name}.json").write_text(json.dumps([real, simulated]))
    for warning in real["warnings"]:
        print(f"{name}: {warning}", file=sys.stderr)
    runs = [(real["runs"][run], simulated["runs"][run]) for run in ("adaptive", "static")]
    plan = real["runs"]["adaptive"]
    cut = (plan, real["runs"].get("unprotected"))
    return [
        name,
        f"{real['drift']:g}",
        "-" if plan["drift"] is None else f"{plan['drift']:.2f}",
        f"{real['live_bound'] or real['bound']:.1%}",
        *(f"{peak:.1%}" for peak in (plan["computed_peak"], plan["intact_peak"], runs[1][0]["intact_peak"])),
        " / ".join(f"{run['failure_peak']:.1%}" for run in cut if run and run["failure_peak"]),
        points(real["split_error"]),
        " / ".join(points(ours["load_error"]) for ours, _ in runs),
        points(max(abs(ours["peak"] - theirs["peak"]) for ours, theirs in runs)),
        " / ".join(points(link_gap(*run)) for run in runs),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--duration")
    parser.add_argument("--keep", metavar="FOLDER", help="save each pair of results here")
    arguments = parser.parse_args()
    names = arguments.scenarios or [name for name, file in built_in().items() if not load_scenario(file).tcp]
    flags = ("--duration", arguments.duration) if arguments.duration else ()
    print_table(HEADER, [compare(name, flags, arguments.keep) for name in names])


if __name__ == "__main__":
    main()
