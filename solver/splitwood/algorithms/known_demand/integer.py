"""Integer programs: demands in equal, unsplit parts, and demands on few paths.

One part is single-path routing. Several are the integral routing (sigma-IR) of Banner and Orda.
"""

from typing import Any

import numpy as np
import scipy.sparse

from splitwood.algorithms.known_demand.demands import Demands, PathShares, in_use
from splitwood.algorithms.known_demand.generation import Budget
from splitwood.algorithms.known_demand.pricing import Listed
from splitwood.graph.arcs import path_sums
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Band, Program, Solution, Status, StoppedError, solve_integer
from splitwood.model import Indices, Path


def variable_count(demands: Demands, listed: Listed | None = None) -> int:
    return demands.pair_count * demands.graph.arc_count if listed is None else sum(map(len, listed))


def beat_in_whole_parts(
    demands: Demands,
    known: PathShares,
    parts: int,
    seconds: float,
    listed: Listed | None,
    budget: Budget | None = None,
) -> tuple[PathShares, bool]:
    """A routing in whole parts that is less congested than `known`, or else `known`; and whether it is
    proven that none is better still. It may use any path, or only those `listed`."""
    graph, count, unit = demands.graph, demands.pair_count, demands.congestion(known)
    if not unit:
        return known, True
    # A column counts one pair's parts on a piece: a whole listed path, or else an arc.
    pieces, owners, by_pair = _columns(listed or [[(arc,) for arc in range(graph.arc_count)]] * count)
    carried, supply = (by_pair, np.ones(count)) if listed else graph.conservation(*demands.ends.T)
    footprints = graph.footprints(pieces).T
    loads = scipy.sparse.vstack([footprints * (rates[owners] / parts / unit) for rates in demands.rates])
    peaks = scipy.sparse.kron(scipy.sparse.eye_array(len(demands.rates)), -np.ones((footprints.shape[0], 1)))
    at_most: list[Band] = [([loads, peaks], 0.0), ([None, demands.probabilities[None, :]], 1 - 1e-5)]
    if budget:
        costs = by_pair * (path_sums(pieces, budget.costs) / budget.scales[owners])
        at_most.append(([costs, None], parts * budget.limits / budget.scales))
    cost = np.append(np.zeros(len(pieces)), demands.probabilities)
    upper = np.append(np.full(len(pieces), parts), np.full(len(demands.rates), np.inf))
    program = Program.of_blocks(cost, [([carried, None], supply * parts)], at_most, upper=upper)
    solution = _solve(program, range(len(pieces)), seconds)
    proven = solution.status in (Status.OPTIMAL, Status.INFEASIBLE)
    if not len(solution.values):
        return known, proven
    routing = []
    for pair, (source, target) in enumerate(demands.ends.tolist()):
        counts = np.round(solution.values[: len(pieces)][owners == pair])
        if listed:
            routing.append(in_use(dict(zip(listed[pair], counts.tolist(), strict=True))))
        else:
            routing.append(in_use(paths_of_flow(graph, counts, source, {target: parts})[target]))
    return (routing if demands.congestion(routing) < unit else known), proven


def fit_on_few_paths(
    demands: Demands, listed: Listed, most: Indices, congestion: float, seconds: float, budget: Budget | None
) -> tuple[PathShares | None, bool]:
    """A routing of one profile within `congestion` that gives each pair at `most` so many `listed` paths.

    Without one, the flag says whether it is proven that none exists.
    """
    paths, owners, by_pair = _columns(listed)
    loads = demands.graph.footprints(paths).T * (demands.rates[0, owners] / congestion)
    # The columns are each path's share, and then whether it is in use.
    each = scipy.sparse.eye_array(len(paths))
    at_most: list[Band] = [([loads, None], 1.0), ([each, -each], 0.0), ([None, by_pair], most)]
    if budget:
        costs = by_pair * (path_sums(paths, budget.costs) / budget.scales[owners])
        at_most.append(([costs, None], budget.limits / budget.scales))
    program = Program.of_blocks(np.zeros(len(paths)), [([by_pair, None], 1.0)], at_most, upper=1.0)
    solution = _solve(program, range(len(paths), 2 * len(paths)), seconds)
    if not len(solution.values):
        return None, solution.status is Status.INFEASIBLE
    shares = solution.values[: len(paths)] * np.round(solution.values[len(paths) :])
    by_owner = (shares[owners == pair].tolist() for pair in range(len(listed)))
    return [in_use(dict(zip(*row, strict=True))) for row in zip(listed, by_owner, strict=True)], True


def _columns(listed: Listed) -> tuple[list[Path], Indices, Any]:
    """All paths in turn, the pair of each, and the matrix that sums them by pair."""
    paths = [path for row in listed for path in row]
    owners = np.repeat(np.arange(len(listed)), [len(row) for row in listed])
    return paths, owners, scipy.sparse.csr_array((np.ones(len(paths)), (owners, np.arange(len(paths)))))


def _solve(program: Program, integers: range, seconds: float) -> Solution:
    try:
        return solve_integer(program, integers, seconds)
    except StoppedError:
        return Solution(Status.FAILED)
