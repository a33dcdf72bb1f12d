"""The time that replaying a week takes, and how the warm optimum compares with cold solves.

python -m benchmarks.replay [CASE ...]
"""

import sys
import time

from benchmarks.cases import case
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.replay import replay_plan
from splitwood.evaluate.trace import prepare_trace
from splitwood.programs.optimum import Optimiser

COLD_SAMPLE = 50


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def measure(name):
    problem = case(name).problem()
    plan, traffic = run_method("oblivious", problem), case(name).test_traffic(problem.network)
    trace, optima = timed(prepare_trace, plan.table, plan.traffic_set, traffic)
    _, following = timed(replay_plan, plan, trace)
    cold, seconds = timed(lambda: [Optimiser(plan.table).solve(rates) for rates in trace.rates[:COLD_SAMPLE]])
    warm = optima / len(trace.rates)
    print(
        f"{name}: {len(trace.rates):,} intervals in {optima + following:.1f} s of CPU; an optimum takes "
        f"{1e3 * warm:.2f} ms, {seconds / len(cold) / warm:.0f} times less than a cold solve"
    )


if __name__ == "__main__":
    for case_name in sys.argv[1:] or ["abilene"]:
        measure(case_name)
