"""The time that replaying a week takes, and how the warm optimum compares with cold solves."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import SHARED
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.optimum import Optimiser, optimal_utilisation
from splitwood.formats import read_traffic
from splitwood.planfile import save_plan
from splitwood.problems import load_problem

COLD_SAMPLE = 50


def measure(name, folder):
    case = SHARED / "cases" / name
    problem = load_problem(case / "network.json", paths=case / "paths.json", traffic=case / "train.csv.gz")
    plan = run_method("hybrid", problem, regions=16, time_limit=30)
    save_plan(plan, folder / "plan.json")
    command = ["replay", folder / "plan.json", "--traffic", case / "test.csv.gz"]
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "splitwood", *command], check=True, capture_output=True)
    whole = time.perf_counter() - started

    rates = read_traffic(case / "test.csv.gz", problem.network).for_pairs(problem.pairs)
    started = time.process_time()
    optimal_utilisation(problem.table, rates)
    warm = (time.process_time() - started) / len(rates)
    started = time.process_time()
    for row in rates[:COLD_SAMPLE]:
        Optimiser(problem.table).solve(row)
    cold = (time.process_time() - started) / COLD_SAMPLE
    print(
        f"{name}: {len(rates):,} intervals, {len(plan.regions)} regions, the command in {whole:.1f} s; "
        f"an optimum takes {1e3 * warm:.2f} ms, {cold / warm:.0f} times less than a cold solve"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for case_name in ("abilene", "geant"):
            measure(case_name, Path(scratch))
