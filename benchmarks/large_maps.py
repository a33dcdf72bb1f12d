"""Whole commands on large maps: ECMP on a grid, and a few random pairs among many nodes.

The argument, if any, is a checkout of another version, which is measured beside this one.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx

from benchmarks.runs import header, row
from splitwood.formats import read_network, write_network

RUNS = {
    "ECMP, 9 by 9 grid, 200 pairs": (nx.grid_2d_graph(9, 9), "--method ecmp --pairs random:200"),
    "One region, 1,800 nodes, 5 pairs": (
        nx.connected_watts_strogatz_graph(1800, 4, 0.1, seed=0),
        "--pairs random:5 --regions 1",
    ),
    "The default tree, 1,800 nodes, 5 pairs": (
        nx.connected_watts_strogatz_graph(1800, 4, 0.1, seed=0),
        "--pairs random:5",
    ),
}


def seconds(checkout, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(checkout) / "solver")}
    started = time.monotonic()
    subprocess.run(
        [sys.executable, "-m", "splitwood", *arguments], env=environment, check=True, capture_output=True
    )
    return f"{time.monotonic() - started:.1f} s"


if __name__ == "__main__":
    header("Work", "This version", *sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        for title, (graph, flags) in RUNS.items():
            write_network(read_network(graph), network := f"{folder}/network.json")
            checkouts = (Path(__file__).parents[1], *sys.argv[1:])
            row(title, *(seconds(checkout, "solve", network, *flags.split()) for checkout in checkouts))
