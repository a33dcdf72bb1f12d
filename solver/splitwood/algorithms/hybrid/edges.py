"""The edges of a cell that hold its bound, from its worst matrices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.hybrid.region_lp import Reply
from splitwood.algorithms.hybrid.threshold import Pairs
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell

_LEAST_SLOPE = 1e-4
_NEAR_THE_TOP = 0.97
# A corner is the top of the pairs that one arc's matrix raises by this part of the most, or more.
_SHARE_IN_A_CORNER = 0.3
_ARCS_WITH_CORNERS = 5


class Edge(NamedTuple):
    """The `high` or low `end` of a sum that reaches `width`. Cutting it back lowers the bound at `slope`."""

    pairs: Pairs
    high: bool
    end: float
    width: float
    slope: float


def edges(cell: Cell, reply: Reply, weights: Floats, sums: bool) -> list[Edge]:
    """The cell's own limits, each pair's top, and with `sums` its corners. `weights` are arcs by pairs."""
    weights = weights[reply.arcs]
    varied = np.flatnonzero(np.ptp(reply.matrices, axis=0) > 0.01 * reply.matrices.max(axis=0))
    topped = [*((pair,) for pair in varied.tolist()), *(_corners(reply, weights) if sums else ())]
    found: dict[tuple[Pairs, bool], Edge] = {}
    for edge in (*_limits(cell, reply), *(_top(pairs, reply, weights) for pairs in topped)):
        if edge.slope > _LEAST_SLOPE and edge.width > 0:
            found.setdefault((edge.pairs, edge.high), edge)
    return list(found.values())


def _limits(cell: Cell, reply: Reply) -> Iterator[Edge]:
    assert reply.survey
    for limit, slope in zip(cell.limits, reply.slopes.tolist(), strict=True):
        width = float(reply.survey.matrices[:, limit.pairs].sum(axis=1).max())
        yield Edge(limit.pairs, not limit.high, limit.threshold, width, slope)


def _corners(reply: Reply, weights: Floats) -> Iterator[Pairs]:
    raised = np.round(weights * (reply.matrices - reply.matrices.min(axis=0)), 9)
    for loads in raised[np.argsort(-np.round(reply.mix, 9), kind="stable")[:_ARCS_WITH_CORNERS]]:
        if len(pairs := np.flatnonzero(loads > _SHARE_IN_A_CORNER * loads.max())) > 1:
            yield tuple(pairs.tolist())


def _top(pairs: Pairs, reply: Reply, weights: Floats) -> Edge:
    totals = reply.matrices[:, pairs].sum(axis=1)
    top = float(totals.max())
    slope = reply.mix @ (weights[:, pairs].min(axis=1) * (totals > _NEAR_THE_TOP * top))
    return Edge(pairs, True, top, top, float(slope))
