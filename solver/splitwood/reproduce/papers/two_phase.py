"""Kodialam, Lakshman, Orlin and Sengupta: Tables II to IV, and the (1 + epsilon) scheme."""

import time
from collections.abc import Iterator

import numpy as np

from splitwood.algorithms.oblivious.tunnels import least_utilisation
from splitwood.algorithms.oblivious.two_phase import Options
from splitwood.algorithms.oblivious.two_phase.hose import Hose
from splitwood.algorithms.oblivious.two_phase.solve import maximise_throughput, throughput_ceiling
from splitwood.formats import NetworkOptions
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Network
from splitwood.problems import load_problem
from splitwood.reproduce.experiment import Case, Paper, Plot, Row, Size
from splitwood.running.monitor import Monitor

# The efficiency of two-phase routing and of pipes, the intermediate nodes, and equal over best shares.
_PRINTED = {
    "AS1221": (1.0, 0.0539, 1, 0.7756),
    "AS1239": (0.9771, 0.0376, 5, 0.3978),
    "AS1755": (0.9890, 0.0733, 4, 0.6137),
    "AS3257": (0.9565, 0.0597, 7, 0.6625),
    "AS3967": (1.0, 0.1315, 3, 0.8908),
    "AS6461": (0.9482, 0.1044, 7, 0.7098),
}


PAPER = Paper(
    "two-phase",
    "Kodialam, Lakshman, Orlin and Sengupta, Oblivious Routing of Highly Variable Traffic in Service "
    "Overlays and IP Backbones (2009)",
    maps=("abilene", "geant", "nsfnet", "att", "germany50"),
    quick_maps=("abilene", "geant"),
    network_options=NetworkOptions(pops=True),
)


def _efficiency_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    for routing, printed in zip(("two-phase", "pipes"), _PRINTED.get(name, [None] * 2), strict=False):
        yield {"routing": routing, "paper": printed}


@PAPER.experiment(
    "efficiency",
    "Throughput efficiency of two-phase routing and of pipes (Table II)",
    _efficiency_cases,
    ("map", "routing"),
    Plot("efficiency", "Throughput over the bound on any routing", "map", "efficiency", ("routing",), ()),
)
def _efficiency(network: Network, case: Case) -> Iterator[Row]:
    problem = load_problem(network, method="two-phase")
    graph, hose = Graph(network), Hose.around(problem, Monitor().note)
    ends = pair_ends(network, problem.pairs)
    if case["routing"] == "pipes":
        # Each pair gets a pipe of its own for the most that it could ever send.
        pipes = np.minimum(hose.ingress[ends[0]], hose.egress[ends[1]])
        throughput = 1 / least_utilisation(graph, ends, pipes)
    else:
        throughput = _solve(network, Options())[0]
    yield {"efficiency": throughput / throughput_ceiling(graph, hose, ends), "throughput": throughput}


def _split_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    *_, nodes, equal_over_best = _PRINTED.get(name, [None] * 2)
    yield {"paper_intermediate_nodes": nodes, "paper_equal_over_best": equal_over_best}


@PAPER.experiment(
    "splits",
    "Intermediate nodes, and equal against best shares (Tables III and IV)",
    _split_cases,
    ("map",),
    Plot("splits", "Throughput of equal shares over the best", "map", "equal_over_best", (), ()),
)
def _splits(network: Network, case: Case) -> Iterator[Row]:
    best, nodes, _ = _solve(network, Options())
    equal, _, _ = _solve(network, Options(equal_split=True))
    yield {"intermediate_nodes": nodes, "equal_over_best": equal / best}


def _epsilon_cases(name: str, network: Network, size: Size) -> Iterator[Case]:
    return ({"epsilon": epsilon} for epsilon in ((0.1, 0.5) if size.quick else (0.02, 0.05, 0.1, 0.2, 0.5)))


@PAPER.experiment(
    "epsilon",
    "The (1 + epsilon) scheme against the linear program (Theorem 1)",
    _epsilon_cases,
    ("map", "epsilon"),
    Plot("epsilon", "The optimum over the throughput found, less 1", "epsilon", "shortfall", ("map",), ()),
)
def _approximation(network: Network, case: Case) -> Iterator[Row]:
    best, _, exact_seconds = _solve(network, Options())
    found, _, seconds = _solve(network, Options(epsilon=case["epsilon"]))
    yield {"shortfall": round(best / found - 1, 9), "seconds": seconds, "program_seconds": exact_seconds}


def _solve(network: Network, options: Options) -> tuple[float, int, float]:
    """Throughput, intermediate nodes and CPU seconds, for the hose of the nodes' capacities."""
    hose = Hose.around(load_problem(network, method="two-phase"), Monitor().note)
    started = time.process_time()
    throughput, shares, _ = maximise_throughput(Graph(network), hose, options, Monitor())
    return throughput, int(np.count_nonzero(shares)), time.process_time() - started
