"""Small random problems, and their exact answers from listing every path.

None of this shares code with the methods that it judges.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
import scipy.sparse

from splitwood.lp import Band, Program, solve_integer, solve_once
from splitwood.model import Arc, Network, Pair, Path, PathTable, Plan, Problem, Traffic, TrafficSet


def random_problem(seed: int, pairs: int = 1, nodes: int = 6, undirected: bool = False) -> Problem:
    """A ring with chords, with uneven capacities, delays, failure probabilities and costs, and one matrix."""
    rng = np.random.default_rng(seed)
    graph = nx.cycle_graph(nodes)
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(2 * nodes))
    arcs: list[Arc] = []
    for a, b in graph.edges:
        capacity, delay, cost = rng.integers(1, 10, 3).tolist()
        link = (capacity * 1e9, 1.0, delay + int(rng.integers(4)) / 4, rng.uniform(0.001, 0.05), float(cost))
        arcs += [Arc(f"n{a}", f"n{b}", *link), Arc(f"n{b}", f"n{a}", *link)]
    network = Network(tuple(f"n{node}" for node in graph), tuple(arcs), undirected=undirected)
    everyone = list(itertools.permutations(network.nodes, 2))
    ends = tuple(everyone[index] for index in rng.choice(len(everyone), pairs, replace=False))
    rates = rng.uniform(2e9, 8e9, pairs)
    chosen = tuple(Pair(a, b, (min(_walks(network, a, b, nodes - 1, False), key=len),)) for a, b in ends)
    return Problem(network, chosen, TrafficSet(upper=tuple(rates.tolist())), Traffic(ends, rates[None, :]))


def every_path(problem: Problem, hops: int | None = None, loops: bool = False) -> list[list[Path]]:
    """Each pair's paths of at most `hops` links. With `loops` they may pass any node but the target twice."""
    network, most = problem.network, hops or len(problem.network.nodes) - 1
    return [list(_walks(network, pair.source, pair.target, most, loops)) for pair in problem.pairs]


def total(network: Network, path: Path, attribute: str) -> float:
    return float(sum(getattr(network.arcs[arc], attribute) for arc in path))


def reliability(network: Network, path: Path) -> float:
    return math.prod(1 - (network.arcs[arc].failure_probability or 0.0) for arc in path)


def used_paths(plan: Plan) -> list[list[Path]]:
    ratios = iter(plan.regions[0].split)
    return [[path for path in pair.paths if next(ratios) > 0] for pair in plan.pairs]


def congestion(problem: Problem, plan: Plan) -> float:
    """The plan's peak utilisation on the problem's matrix."""
    return float(plan.table.utilisation(plan.regions[0].split, np.array(problem.traffic_set.upper)).max())


def optimum(
    problem: Problem, paths: Sequence[Sequence[Path]], most: int | None = None, cost: float | None = None
) -> float:
    """The least congestion on `paths`, with at `most` so many a pair and a mean path `cost` at most."""
    network = problem.network
    pairs = [
        Pair(pair.source, pair.target, tuple(own)) for pair, own in zip(problem.pairs, paths, strict=True)
    ]
    table = PathTable(network, pairs)
    count = len(table.paths)
    loads = np.zeros((len(network.arcs), count))
    np.add.at(loads, table.crossings, 1.0)
    loads *= np.array(problem.traffic_set.upper)[table.pair_of_path] / network.capacities[:, None]
    own = (table.pair_of_path == np.arange(len(pairs))[:, None]).astype(np.float64)
    # The columns are each path's flow, whether it is used, and the multiple of the matrix that fits.
    fits, none = np.ones((len(pairs), 1)), scipy.sparse.csr_array(own.shape)
    at_most: list[Band] = [([loads, None, None], 1.0)]
    if most is not None:
        at_most += ([np.diag(loads.max(axis=0)), -np.eye(count), None], 0.0), ([None, own, None], most)
    if cost is not None:
        costs = [total(network, path, "cost") for path in table.paths]
        at_most.append(([own * costs, None, -cost * fits], 0.0))
    aim, upper = np.append(np.zeros(2 * count), 1.0), np.repeat([np.inf, 1.0, np.inf], [count, count, 1])
    program = Program.of_blocks(aim, [([own, none, -fits], 0.0)], at_most, upper=upper, maximise=True)
    solution = solve_once(program) if most is None else solve_integer(program, range(count, 2 * count))
    return 1 / solution.require("the exact optimum").objective


def jitter_optimum(problem: Problem, paths: Sequence[Path], jitter: float) -> float:
    """For one pair, the least congestion over every window of delays."""
    delays = {path: total(problem.network, path, "delay") for path in paths}
    windows = (
        [path for path in paths if low <= delays[path] <= low + jitter] for low in set(delays.values())
    )
    return min(optimum(problem, [window]) for window in windows)


def _walks(network: Network, source: str, target: str, hops: int, loops: bool) -> Iterator[Path]:
    stack: list[tuple[tuple[str, ...], Path]] = [((source,), ())]
    while stack:
        nodes, path = stack.pop()
        if nodes[-1] == target:
            yield path
        elif len(path) < hops:
            for index, arc in enumerate(network.arcs):
                if arc.source == nodes[-1] and (loops or arc.target not in nodes):
                    stack.append(((*nodes, arc.target), (*path, index)))
