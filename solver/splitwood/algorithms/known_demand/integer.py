"""Integer programs: demands in equal, unsplit parts, and demands on few paths.

One part is single-path routing. Several are the integral routing (sigma-IR) of Banner and Orda.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from splitwood.algorithms.known_demand.demands import Demands, PathShares, in_use
from splitwood.algorithms.known_demand.generation import Budget
from splitwood.graph.arcs import path_sums
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, Solution, Status, StoppedError, solve_integer
from splitwood.model import Floats, Indices, Path

Listed = Sequence[Sequence[Path]]


def variable_count(demands: Demands, listed: Listed | None = None) -> int:
    return demands.pair_count * demands.graph.arc_count if listed is None else sum(map(len, listed))


def beat_in_whole_parts(
    demands: Demands,
    known: PathShares,
    parts: int,
    seconds: float,
    *,
    listed: Listed | None = None,
    budget: Budget | None = None,
) -> tuple[PathShares, bool]:
    """A routing in whole parts that is less congested than `known`, or else `known`; and whether it is
    proven that none is better still. It may use any path, or only those `listed`."""
    graph, count, unit = demands.graph, demands.pair_count, demands.congestion(known)
    if not unit:
        return known, True
    # A column counts one pair's parts on a piece: a whole listed path, or else an arc.
    options = listed or [[(arc,) for arc in range(graph.arc_count)]] * count
    pieces = [piece for row in options for piece in row]
    owners = np.repeat(np.arange(count), [len(row) for row in options])
    by_pair = scipy.sparse.csr_array((np.ones(len(pieces)), (owners, np.arange(len(pieces)))))
    carried, supply = (by_pair, np.ones(count)) if listed else _conservation(demands)
    footprints = graph.footprints(pieces).T
    loads = scipy.sparse.vstack([footprints * (rates[owners] / parts / unit) for rates in demands.rates])
    peaks = scipy.sparse.kron(scipy.sparse.eye_array(len(demands.rates)), -np.ones((footprints.shape[0], 1)))
    blocks: list[list[Any]] = [[carried, None], [loads, peaks], [None, demands.probabilities[None, :]]]
    upper = [supply * parts, np.zeros(loads.shape[0]), np.array([1 - 1e-5])]
    if budget:
        costs = np.array([budget.costs[list(piece)].sum() for piece in pieces])
        blocks.append([by_pair * (costs / budget.scales[owners]), None])
        upper.append(parts * budget.limits / budget.scales)
    row_upper = np.concatenate(upper)
    program = Program(
        np.concatenate([np.zeros(len(pieces)), demands.probabilities]),
        scipy.sparse.block_array(blocks, format="csr"),
        np.concatenate([supply * parts, np.full(len(row_upper) - len(supply), -np.inf)]),
        row_upper,
        upper=np.concatenate([np.full(len(pieces), parts), np.full(len(demands.rates), np.inf)]),
    )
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
    paths = [path for row in listed for path in row]
    owners = np.repeat(np.arange(len(listed)), [len(row) for row in listed])
    by_pair = scipy.sparse.csr_array((np.ones(len(paths)), (owners, np.arange(len(paths)))))
    loads = demands.graph.footprints(paths).T * (demands.rates[0, owners] / congestion)
    # The columns are each path's share, and then whether it is in use.
    each = scipy.sparse.eye_array(len(paths))
    blocks: list[list[Any]] = [[by_pair, None], [loads, None], [each, -each], [None, by_pair]]
    upper = [np.ones(len(listed)), np.ones(loads.shape[0]), np.zeros(len(paths)), most]
    if budget:
        blocks.append([by_pair * (path_sums(paths, budget.costs) / budget.scales[owners]), None])
        upper.append(budget.limits / budget.scales)
    row_upper = np.concatenate(upper)
    row_lower = np.where(np.arange(len(row_upper)) < len(listed), 1.0, -np.inf)
    matrix = scipy.sparse.block_array(blocks, format="csr")
    program = Program(np.zeros(2 * len(paths)), matrix, row_lower, row_upper, upper=1.0)
    solution = _solve(program, range(len(paths), 2 * len(paths)), seconds)
    if not len(solution.values):
        return None, solution.status is Status.INFEASIBLE
    shares = solution.values[: len(paths)] * np.round(solution.values[len(paths) :])
    by_owner = (shares[owners == pair].tolist() for pair in range(len(listed)))
    return [in_use(dict(zip(*row, strict=True))) for row in zip(listed, by_owner, strict=True)], True


def _solve(program: Program, integers: range, seconds: float) -> Solution:
    try:
        return solve_integer(program, integers, seconds)
    except StoppedError:
        return Solution(Status.FAILED)


def _conservation(demands: Demands) -> tuple[Any, Floats]:
    count = demands.pair_count
    supply = np.zeros((count, demands.graph.node_count))
    supply[np.arange(count)[:, None], demands.ends] = [-1.0, 1.0]
    return scipy.sparse.kron(scipy.sparse.eye_array(count), demands.graph.incidence), supply.ravel()
