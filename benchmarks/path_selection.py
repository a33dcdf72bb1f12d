"""Which path rule gives trees the lowest bound, when all face the same traffic set.

Arguments, if any, are built-in maps or case folders.
"""

import sys
import time

from benchmarks.cases import case
from splitwood.algorithms.registry import run_method
from splitwood.problems import load_problem

RULES = [f"{rule}:{count}" for count in (2, 4) for rule in ("shortest", "disjoint", "mix", "focus")]
REGIONS = 16


def main() -> None:
    print(f"case              paths       count  one region  {REGIONS} regions  seconds")
    for name in sys.argv[1:] or ("abilene",):
        # Unlike the routable set, neither of these changes with the paths once it is built.
        given = case(name).problem(traffic_set="surge" if case(name).train else "hose")
        ends = [(pair.source, pair.target) for pair in given.pairs]
        for rule in RULES:
            started = time.process_time()
            problem = load_problem(given.network, paths=rule, pairs=ends, traffic_set=given.traffic_set)
            plan = run_method("hybrid", problem, regions=REGIONS)
            static = plan.static.bound if plan.static else plan.bound
            print(
                f"{name:16}  {rule:10}  {len(plan.table.paths):5}  {static:10.3f}  {plan.bound:10.3f}"
                f"  {time.process_time() - started:7.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
