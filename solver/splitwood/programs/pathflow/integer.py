"""The least congestion when each demand travels in equal, unsplit parts: an integer program.

One part is single-path routing. Several are the integral routing (sigma-IR) of Banner and Orda.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, Status, solve_once
from splitwood.model import Floats, Path
from splitwood.programs.pathflow.demands import Demands, PathShares, in_use
from splitwood.programs.pathflow.master import Budget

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
        blocks.append([by_pair * (costs / (budget.limit or 1.0)), None])
        upper.append(np.full(count, parts if budget.limit else 0.0))
    row_upper = np.concatenate(upper)
    program = Program(
        np.concatenate([np.zeros(len(pieces)), demands.probabilities]),
        scipy.sparse.block_array(blocks, format="csr"),
        np.concatenate([supply * parts, np.full(len(row_upper) - len(supply), -np.inf)]),
        row_upper,
        upper=np.concatenate([np.full(len(pieces), parts), np.full(len(demands.rates), np.inf)]),
    )
    solution = solve_once(program, "integer", integers=range(len(pieces)), seconds=seconds)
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


def _conservation(demands: Demands) -> tuple[Any, Floats]:
    count = demands.pair_count
    supply = np.zeros((count, demands.graph.node_count))
    supply[np.arange(count)[:, None], demands.ends] = [-1.0, 1.0]
    return scipy.sparse.kron(scipy.sparse.eye_array(count), demands.graph.incidence), supply.ravel()
