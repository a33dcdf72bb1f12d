"""The time that replaying a week takes, and how the warm optimum compares with cold solves."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import SHARED
from splitwood.algorithms.registry import run_method
from splitwood.formats import read_traffic
from splitwood.planfile import save_plan
from splitwood.problems import load_problem
from splitwood.programs.optimum import Optimiser, optimal_utilisation

COLD_SAMPLE = 50


def children_seconds():
    return os.times().children_user + os.times().children_system


def measure(name, folder):
    case = SHARED / "cases" / name
    problem = load_problem(case / "network.json", paths=case / "paths.json", traffic=case / "train.csv.gz")
    plan = run_method("oblivious", problem)
    save_plan(plan, folder / "plan.json")
    command = ["replay", folder / "plan.json", "--traffic", case / "test.csv.gz"]
    started, spent = time.perf_counter(), children_seconds()
    subprocess.run([sys.executable, "-m", "splitwood", *command], check=True, capture_output=True)
    whole, busy = time.perf_counter() - started, children_seconds() - spent

    rates = read_traffic(case / "test.csv.gz", problem.network).for_pairs(problem.pairs)
    started = time.process_time()
    optimal_utilisation(problem.table, rates)
    warm = (time.process_time() - started) / len(rates)
    started = time.process_time()
    for row in rates[:COLD_SAMPLE]:
        Optimiser(problem.table).solve(row)
    cold = (time.process_time() - started) / COLD_SAMPLE
    print(
        f"{name}: {len(rates):,} intervals, the command in {whole:.1f} s ({busy:.1f} s of CPU); "
        f"an optimum takes {1e3 * warm:.2f} ms, {cold / warm:.0f} times less than a cold solve"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for case_name in ("abilene", "geant"):
            measure(case_name, Path(scratch))
