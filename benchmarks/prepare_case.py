"""Makes a case folder from a published network and its traffic, in any format that Splitwood reads.

python -m benchmarks.prepare_case FOLDER NETWORK TRAIN TEST [PATHS]
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from splitwood import load_problem, read_traffic
from splitwood.formats import write_network, write_traffic
from splitwood.programs.optimum import optimal_utilisation

# The traffic is scaled so that the training part's 95th percentile routes at this utilisation.
UTILISATION = 0.6


def prepare(folder, network, train, test, paths="shortest:4"):
    problem = load_problem(network, paths=paths, pairs="all" if ":" in paths else None, note=print)
    network, folder = problem.network, Path(folder)
    weeks = {
        "train": read_traffic(train, network, note=print),
        "test": read_traffic(test, network, note=print),
    }
    base = np.percentile(weeks["train"].for_pairs(problem.pairs), 95, axis=0)
    scale = UTILISATION / optimal_utilisation(problem.table, base)[0]
    folder.mkdir(parents=True, exist_ok=True)
    write_network(network, folder / "network.json")
    listed = [
        [network.arcs[path[0]].source, *(network.arcs[arc].target for arc in path)]
        for path in problem.table.paths
    ]
    (folder / "paths.json").write_text(json.dumps(listed))
    for name, week in weeks.items():
        write_traffic(replace(week, rates=week.rates * scale), folder / f"{name}.csv.gz")


if __name__ == "__main__":
    prepare(*sys.argv[1:]) if len(sys.argv) in (5, 6) else sys.exit(__doc__)
