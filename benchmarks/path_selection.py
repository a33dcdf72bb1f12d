"""Which path rule gives trees the lowest bound, when all face the same traffic set."""

import time

from benchmarks.common import SHARED
from splitwood.algorithms.registry import run_method
from splitwood.problems import load_problem

RULES = [f"{rule}:{count}" for count in (2, 4) for rule in ("shortest", "disjoint", "mix", "focus")]
REGIONS = 16


def main() -> None:
    print(f"case        paths       count  one region  {REGIONS} regions  seconds")
    for case in ("abilene", "as3257-k14"):
        folder = SHARED / "cases" / case
        # Unlike the routable set, neither of these changes with the paths once it is built.
        measured = (folder / "train.csv.gz").exists()
        given = load_problem(
            folder / "network.json",
            paths=folder / "paths.json",
            traffic=folder / "train.csv.gz" if measured else None,
            traffic_set="surge" if measured else "hose",
        )
        ends = [(pair.source, pair.target) for pair in given.pairs]
        for rule in RULES:
            started = time.process_time()
            problem = load_problem(given.network, paths=rule, pairs=ends, traffic_set=given.traffic_set)
            plan = run_method("hybrid", problem, regions=REGIONS)
            static = plan.static.bound if plan.static else plan.bound
            print(
                f"{case:10}  {rule:10}  {len(plan.table.paths):5}  {static:10.3f}  {plan.bound:10.3f}"
                f"  {time.process_time() - started:7.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
