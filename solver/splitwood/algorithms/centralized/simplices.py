"""Centralized routing by boundary triangulation: Theorem 2 of Németh and Rétvári.

Each vertex of T gets one routing within capacity. A matrix inside a simplex is a mix of its corners,
and takes the same mix of their routings.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.centralized.search_tree import INSIDE, Division, Examine, Law
from splitwood.errors import SolverError
from splitwood.geometry.polytope import NEAR, Polytope, heights
from splitwood.geometry.traffic_polytope import Capacity
from splitwood.graph.arcs import Graph, path_sums
from splitwood.lp import Program, WarmSolver
from splitwood.model import Floats, Indices
from splitwood.programs.optimum import pair_membership

_CANDIDATES = 64
_JUDGES = 300
# A subtree over n simplices is taken to need n to this power leaves.
_GROWTH = 1.2


class Piece(NamedTuple):
    """The part of one simplex that lies in a cell."""

    law: Law
    polytope: Polytope


def triangulated(capacity: Capacity, vertices: Floats, simplices: Indices) -> Examine:
    """The construction in which each row of `simplices` has one law."""
    flows, pieces = _vertex_flows(capacity, vertices), []
    noise = 1e-12 * capacity.unit[capacity.table.pair_of_path, None]
    for corners in simplices:
        simplex = Polytope.simplex(vertices[corners])
        law = np.linalg.solve(np.column_stack([simplex.vertices, np.ones(len(corners))]), flows[corners]).T
        pieces.append(Piece(Law(np.where(np.abs(law) < noise, 0.0, law), simplex.rows), simplex))
    return partial(_examine, pieces)


def _examine(pieces: Sequence[Piece], cell: Polytope) -> Law | Division:
    if len(pieces) < 2 or (row := _best_cut(pieces, cell)) is None:
        for law, _ in pieces:
            if heights(law.rows, cell.vertices).max() <= 10 * INSIDE:
                return law
        raise SolverError("rounding left a gap between simplices; try another --construction")
    below, above = list[Piece](), list[Piece]()
    least, most = _spans(pieces, row)
    for piece, lowest, highest in zip(pieces, least.tolist(), most.tolist(), strict=True):
        if highest <= NEAR or lowest >= -NEAR:
            (below if highest <= NEAR else above).append(piece)
            continue
        for side, part in zip((below, above), piece.polytope.split(row), strict=True):
            if part is not None:
                side.append(Piece(piece.law, part))
    return row, partial(_examine, below), partial(_examine, above)


def _best_cut(pieces: Sequence[Piece], cell: Polytope) -> Floats | None:
    """The facet of some piece that leaves the fewest on either side."""
    judges = pieces[:: len(pieces) // _JUDGES + 1]
    rows = np.concatenate([piece.polytope.rows for piece in judges])
    # A hyperplane has one name whichever way it faces. Those that many simplices lean on come first.
    names = np.round(np.abs(rows @ np.sqrt(np.arange(rows.shape[1]) + np.pi)), 7)
    _, first, uses = np.unique(names, return_index=True, return_counts=True)
    rows = rows[first[np.argsort(-uses, kind="stable")][: _CANDIDATES + len(cell.rows)]]
    height = heights(rows, cell.vertices)
    rows = rows[(height.max(axis=0) > INSIDE) & (height.min(axis=0) < -INSIDE)]
    if not len(rows):
        return None
    least, most = _spans(judges, rows)
    below, above = (least < -NEAR).sum(axis=0), (most > NEAR).sum(axis=0)
    best: Floats = rows[np.argmin(below**_GROWTH + above**_GROWTH)]
    return best


def _spans(pieces: Sequence[Piece], rows: Floats) -> tuple[Floats, Floats]:
    """Each piece's least and greatest height above each row."""
    vertices = [piece.polytope.vertices for piece in pieces]
    starts = np.cumsum([0, *map(len, vertices[:-1])])
    height = heights(rows, np.concatenate(vertices))
    return np.minimum.reduceat(height, starts), np.maximum.reduceat(height, starts)


def _vertex_flows(capacity: Capacity, vertices: Floats) -> Floats:
    """Each vertex's cheapest routing within capacity, in bit/s."""
    table = capacity.table
    unit = capacity.unit[table.pair_of_path]
    sums = pair_membership(table).toarray()
    lengths = path_sums(table.paths, Graph(table.network).weights)
    cost = lengths / (lengths.max() or 1.0) * unit / unit.max()
    solver = WarmSolver(Program(cost, np.vstack([sums, capacity.usage * unit]), row_upper=1.0))
    flows = []
    for vertex in np.maximum(vertices, 0.0):
        solver.set_row_limits(np.arange(len(vertex)), vertex, vertex)
        split = table.normalise(solver.solve().require("the routing of a vertex").values)
        flows.append(split * vertex[table.pair_of_path] * unit)
    return np.array(flows)
