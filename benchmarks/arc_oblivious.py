"""`--method arc-oblivious` against LP (16) written out literally, in CPU seconds.

Arguments, if any, are built-in maps or network files, such as Rocketfuel's weights.intra.
"""

import sys
import time

from benchmarks.literal_oblivious import literal_program
from splitwood.algorithms.registry import run_method
from splitwood.formats import NetworkOptions
from splitwood.lp import solve_once
from splitwood.problems import load_problem


def main() -> None:
    print("map      ratio    floor    whole method  literal LP (ratio)   faster")
    for name in sys.argv[1:] or ("abilene", "nsfnet"):
        problem = load_problem(
            name,
            method="arc-oblivious",
            network_options=NetworkOptions(pops=name.endswith(".intra"), undirected=True),
        )
        started = time.process_time()
        figures = run_method("arc-oblivious", problem).figures
        ours = time.process_time() - started
        program = literal_program(problem.table, on_arcs=True)
        started = time.process_time()
        ratio = solve_once(program, "interior").require("the literal program").objective
        literal = time.process_time() - started
        print(
            f"{name}  {figures['oblivious_ratio']:.5f}  {figures['ratio_floor']:.5f}  {ours:10.1f} s"
            f"  {literal:6.1f} s ({ratio:.5f})  {literal / ours:5.1f}x",
            flush=True,
        )


if __name__ == "__main__":
    main()
