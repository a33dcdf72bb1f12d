"""Whole commands on whole networks, each beside another checkout or beside the plain linear program.

    python -m benchmarks.scale [--other CHECKOUT] [--limit SECONDS] [--plans FOLDER] [PATTERN...]

Times are CPU seconds, with those of worker processes. A pattern picks the rows whose names hold it. The
plans that the rows study are solved first, and kept in FOLDER if one is given. It needs the public data.
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import highspy
import networkx as nx
import numpy as np
import scipy.sparse as sparse

import splitwood
from benchmarks.cases import case
from benchmarks.common import SHARED
from benchmarks.runs import header, row
from benchmarks.tree_suite import SUITE
from splitwood.formats import write_network, write_traffic
from splitwood.model import Traffic

ZOO = SHARED / "data" / "zoo"
METHODS = {"tree": ["--method", "hybrid"], "blend": ["--method", "blend"]}
STUDIES = {
    "verify": [],
    "drill": ["--estimator", "exact"],
    "failures": [],
    "what-if": ["--scale", 1.2],
    "upgrade": [],
    "report": ["-o", "report.html"],
}


def timed(arguments, folder, limit, checkout=None):
    """CPU seconds, or None past the `limit`, and the megabytes of the largest process."""
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve() / "solver")} if checkout else {})
    line = [sys.executable, "-m", "splitwood", *map(str, arguments)]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(line, stdout=log, stderr=log, env=environment, cwd=folder)
        (watch := threading.Timer(limit, process.kill)).start()
        _, status, usage = os.wait4(process.pid, 0)
        watch.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode > 0:
            log.seek(0)
            raise SystemExit(log.read().decode())
    return None if process.returncode else usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def plain_seconds(network, pairs):
    """The dual of each arc's worst case, written out and handed to HiGHS' interior-point method."""
    table = splitwood.load_problem(network, pairs=pairs).table
    (arcs, paths), count = table.crossings, len(table.network.arcs)
    capacities = table.network.capacities / table.network.capacities.max()
    crosses = sparse.csr_array((np.ones(len(arcs)), (paths, arcs)), (len(table.paths), count))
    serves = sparse.csr_array((np.ones(len(table.paths)), (table.pair_of_path, np.arange(len(table.paths)))))
    shares, lengths = [], []
    for arc in range(count):
        share = sparse.csr_array(serves * (crosses[:, [arc]].toarray().T / capacities[arc]))[
            table.pair_of_path
        ]
        share.eliminate_zeros()
        rows = np.flatnonzero(np.diff(share.indptr))
        shares.append(share[rows])
        lengths.append(-crosses[rows])
    blocks = [
        [None, serves, None],
        [None, sparse.vstack(shares), sparse.block_diag(lengths)],
        [-np.ones((count, 1)), None, sparse.kron(sparse.eye_array(count), capacities[None])],
    ]
    matrix = sparse.block_array(blocks, format="csc")
    matrix = matrix[:, np.diff(matrix.indptr) > 1 - (np.arange(matrix.shape[1]) <= len(table.paths))]
    sums = np.arange(matrix.shape[0]) < len(table.pairs)
    program, solver = highspy.HighsLp(), highspy.Highs()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.eye(1, matrix.shape[1])[0]
    program.col_lower_, program.col_upper_ = np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
    program.row_lower_, program.row_upper_ = np.where(sums, 1.0, -np.inf), 1.0 * sums
    entries = program.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    settings = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-4}
    for name, value in (settings | {"output_flag": False, "threads": 1}).items():
        solver.setOptionValue(name, value)
    solver.passModel(program)
    started = time.process_time()
    solver.run()
    return time.process_time() - started


def rows(folder, checkout=None):
    """Each row's name, and a function that gives its arguments, with any plan solved first by `checkout`."""

    def plan(name, method):
        if not (file := folder / f"{name}-{method}.json").exists():
            size = ["--regions", 2] if (name, method) == ("as3967-routers", "tree") else []
            arguments = ["solve", *case(f"cases/{name}").arguments, *METHODS[method], *size, "-o", file]
            timed(arguments, folder, 1e4, checkout)
        return file

    def ring():
        write_network(splitwood.read_network(nx.cycle_graph(60)), folder / "ring.json")
        return ["solve", "ring.json"]

    def year():
        week = case("cases/abilene").test_traffic(splitwood.load_plan(plan("abilene", "tree")).network)
        rates = np.tile(week.rates, (52, 1))
        write_traffic(Traffic(week.pairs, rates, 300.0 * np.arange(len(rates))), folder / "year.csv")
        return ["replay", plan("abilene", "tree"), "--traffic", "year.csv"]

    def study(command, name, method):
        return [command, plan(name, method), *STUDIES[command]]

    def in_suite(entry):
        regions = 64 if entry.pairs < 100 else 16
        return ["solve", *entry.arguments(folder), "--regions", regions, "--drift", 0, "--protect", "none"]

    def of_case(command, name, *more):
        return lambda: [command, *case(f"cases/{name}").arguments, *more]

    for name, pairs in (("Interoute", "random:1000"), ("Uninett2010", "all")):
        arguments = ["solve", ZOO / f"{name}.graphml", "--pairs", pairs, "--regions", 1, "--protect", "none"]
        yield f"one region, {name}", arguments.copy
    yield "ring of 60", ring
    yield "as1239-all to 3.2658", of_case("solve", "as1239-all", "--target", 3.2658, "--protect", "none")
    yield from ((f"suite, {entry.name}", functools.partial(in_suite, entry)) for entry in SUITE)
    for name in ("geant", "as3967-routers"):
        yield f"{name}, solve a blend", of_case("solve", name, *METHODS["blend"], "-o", f"{name}-blend.json")
        for method in METHODS:
            for command in STUDIES:
                yield f"{name} {method}, {command}", functools.partial(study, command, name, method)
    yield "abilene, compare", of_case("compare", "abilene")
    yield "abilene, replay of a year", year


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=[""], metavar="PATTERN")
    parser.add_argument("--other", type=Path, metavar="CHECKOUT")
    parser.add_argument("--limit", type=float, default=300, metavar="SECONDS")
    parser.add_argument("--plans", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    header("Work", "CPU s", "MB", "The other's CPU s", "Ratio")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.plans or Path(scratch)).resolve()
        (elsewhere := folder / "other").mkdir(parents=True, exist_ok=True)
        others = dict(rows(elsewhere, options.other))
        for name, make in rows(folder):
            if not any(pattern in name for pattern in options.patterns):
                continue
            arguments, other, over = make(), None, f"none in {options.limit:g}"
            ours, megabytes = timed(arguments, folder, options.limit)
            if name.startswith("one region"):
                # Elsewhere, or its memory would count for each later command.
                with ProcessPoolExecutor(1) as process:
                    other = process.submit(plain_seconds, arguments[1], arguments[3]).result()
            elif options.other:
                # An earlier release knows no other estimator than the exact one.
                same = [word for word in others[name]() if word not in ("--estimator", "exact")]
                other = timed(same, elsewhere, options.limit, options.other)[0] or over
            times = (
                f"{each:.1f}" if isinstance(each, float) else each or "" for each in (ours or over, other)
            )
            ratio = f"{ours / other:.2f}" if ours and isinstance(other, float) else ""
            row(name, next(times), f"{megabytes:.0f}", next(times), ratio)


if __name__ == "__main__":
    main()
