"""The least oblivious ratio as one linear program, on given paths or on arcs: the paper's (14) to (18)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sparse

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph, flatten, pair_ends
from splitwood.lp import Band, Program, Solution, Status, solve_once
from splitwood.model import Floats, Indices, PathTable
from splitwood.programs.optimum import pair_membership

# This many rows take about _PATIENCE seconds, and time grows with their square. MOST_ROWS need some 10 GB.
PATIENT_ROWS = 150_000
_PATIENCE = 300.0
MOST_ROWS = 4_000_000
ADVICE = "keep fewer --pairs, or shrink the network with --undirected, --drop-leaves or --pops"


@dataclass(frozen=True, eq=False)
class Routings:
    """All ``x >= 0`` with ``equations @ x == totals``.

    Row ``link * pairs + pair`` of `shares` gives the part of that pair's rate on that link. Where
    turning every arc round maps the routings onto themselves, x[i] becomes ``x[mirror[i]]``.
    """

    graph: Graph
    sources: Indices
    targets: Indices
    equations: Any
    totals: Floats
    shares: Any
    mirror: Indices | None = None

    @classmethod
    def on_paths(cls, table: PathTable) -> "Routings":
        """The paper's path-routing (6)."""
        graph, count, (arcs, paths) = Graph(table.network), len(table.pairs), flatten(table.paths)
        rows = graph.link_of_arc[arcs] * count + table.pair_of_path[paths]
        shares = _ones(rows, paths, (graph.link_count * count, len(table.paths)))
        ends, mirror = pair_ends(table.network, table.pairs), _mirrored_paths(table, graph)
        return cls(graph, *ends, pair_membership(table), np.ones(count), shares, mirror)

    @classmethod
    def on_arcs(cls, graph: Graph, sources: Indices, targets: Indices) -> "Routings":
        """The paper's arc-routing (1); x has one block of arcs a pair."""
        count = len(sources)
        pairs, arcs = np.divmod(np.arange(count * graph.arc_count), graph.arc_count)
        shares = _ones(graph.link_of_arc[arcs] * count + pairs, np.arange(len(arcs)))
        routings = cls(graph, sources, targets, *graph.conservation(sources, targets), shares)
        opposite = routings.opposite_pairs()
        if graph.network.undirected or not graph.is_symmetric or opposite is None:
            return routings
        back = np.array(graph.network.reverse)
        return replace(routings, mirror=opposite[pairs] * graph.arc_count + back[arcs])

    def opposite_pairs(self) -> Indices | None:
        """For each pair the one from its target to its source, if all have one."""
        number = np.full((self.graph.node_count, self.graph.node_count), -1)
        number[self.sources, self.targets] = np.arange(len(self.sources))
        opposite: Indices = number[self.targets, self.sources]
        return opposite if opposite.min() >= 0 else None

    def pinned(self, variables: Indices, values: Floats) -> "Routings":
        """The routings in which `variables` keep `values`."""
        rows = sparse.eye_array(self.shares.shape[1], format="csr")[variables]
        equations = sparse.vstack([self.equations, rows], format="csr")
        return replace(self, equations=equations, totals=np.append(self.totals, values), mirror=None)


def _mirrored_paths(table: PathTable, graph: Graph) -> Indices | None:
    if table.network.undirected or not graph.is_symmetric:
        return None
    number = {path: index for index, path in enumerate(table.paths)}
    mirror = np.array([number.get(graph.turned(path), -1) for path in table.paths])
    return mirror if mirror.min() >= 0 and len(number) == len(mirror) else None


class TooLargeError(InputError):
    """A program that is refused for its size."""


def require_room(rows: float, seconds: float | None) -> None:
    """Refuse a program that would exhaust memory, or outlast both a few minutes and `seconds`."""
    if rows > MOST_ROWS:
        raise TooLargeError(
            f"the oblivious ratio's program has {rows:,.0f} rows, too large for memory; {ADVICE}"
        )
    if _PATIENCE * (rows / PATIENT_ROWS) ** 2 > max(seconds or 0.0, _PATIENCE):
        raise TooLargeError(
            f"the oblivious ratio's program has {rows:,.0f} rows, too large to solve in a few minutes; "
            f"{ADVICE}, or give --time-limit {math.ceil(_PATIENCE * (rows / PATIENT_ROWS) ** 2)}"
        )


def solve_in_time(program: Program, seconds: float | None) -> Solution:
    solution = solve_once(program, "interior", seconds=seconds)
    if solution.status is Status.FAILED and seconds is not None:
        raise InputError(f"no routing was found in {seconds:g} s; raise --time-limit, or {ADVICE}")
    return solution.require("the oblivious ratio")


class RatioProgram:
    """By duality, link l is never above r times the optimum if and only if there are link lengths with
    ``capacities @ lengths <= r`` under which each pair's distance is at least its share of l over
    l's capacity.

    `box` has a row of lower and a row of upper rates. With it a pair's share may exceed its distance
    by some kappa, as long as ``lower @ (shares - distances) + (upper - lower) @ kappa <= 0``.
    """

    def __init__(self, routings: Routings, box: Floats | None = None, seconds: float | None = None) -> None:
        self._routings, self._seconds = routings, seconds
        self._box = None if box is None else box / box.mean()
        self._distances = DistanceRows(routings.graph)
        graph, pair_count = routings.graph, len(routings.sources)
        self._mirror = routings.mirror
        if self._box is not None:
            opposite = routings.opposite_pairs()
            if opposite is None or not np.allclose(self._box, self._box[:, opposite], rtol=1e-9, atol=0):
                self._mirror = None
        crossing = np.diff(routings.shares.indptr).reshape(graph.link_count, pair_count) > 0
        links = np.flatnonzero(crossing.any(axis=1))
        if self._mirror is not None:
            # The mean of an optimum and its mirror image is one too, so one direction speaks for both.
            links = links[links < np.array(graph.network.reverse)[links]]
        self._blocks: dict[int, tuple[Indices, Indices]] = {}
        self.rows = len(routings.totals)
        for link in links.tolist():
            pairs = np.flatnonzero(crossing[link])
            measured = pairs if box is None else np.union1d(pairs, np.flatnonzero(box[0]))
            rows = self._distances.needed_for(routings.sources[measured], routings.targets[measured])
            self._blocks[link] = pairs, rows
            self.rows += len(pairs) + len(rows)
            if self.rows > MOST_ROWS:
                require_room(self.rows * len(links) / len(self._blocks), seconds)

    def solve(self, cost: Floats | None = None) -> tuple[Floats, float, Floats]:
        """Minimise the ratio, plus ``cost @ routing`` where given.

        Gives the routing, its ratio, and for each link the lengths (the paper's pi) that prove it.
        """
        require_room(self.rows, self._seconds)
        graph, count = self._routings.graph, self._routings.shares.shape[1]
        equal: list[Band] = [([self._routings.equations, None, None], self._routings.totals)]
        if self._mirror is not None:
            each = sparse.eye_array(count, format="csr")
            first = np.flatnonzero(np.arange(count) < self._mirror)
            equal.append(([each[first] - each[self._mirror[first]], None, None], 0.0))
        on_routing, on_ratio, own = zip(*map(self._link_rows, self._blocks), strict=True)
        links = [sparse.vstack(on_routing), sparse.vstack(on_ratio), sparse.block_diag(own)]
        objective = np.append(np.zeros(count) if cost is None else cost, 1.0)
        program = Program.of_blocks(objective, equal, [(links, 0.0)])
        values = np.maximum(solve_in_time(program, self._seconds).values, 0.0)
        lengths, start = np.zeros((graph.link_count, graph.link_count)), count + 1
        for link, block in zip(self._blocks, own, strict=True):
            lengths[link] = values[start : start + graph.link_count] / graph.scaled_capacities[link]
            if self._mirror is not None:
                lengths[graph.network.reverse[link]] = lengths[link, np.array(graph.network.reverse)]
            start += block.shape[1]
        return values[:count], float(values[count]), lengths

    def _link_rows(self, link: int) -> tuple[Any, Any, Any]:
        """The link's rows, all ``<= 0`` and multiplied by its capacity: on the routing, on the ratio, and
        on its own lengths, distances and kappas."""
        routings, (pairs, rows) = self._routings, self._blocks[link]
        graph, count = routings.graph, len(routings.sources)
        shares = routings.shares[link * count : (link + 1) * count]
        on_distances, on_lengths = self._distances.on_distances[rows], self._distances.on_lengths[rows]
        columns = self._distances.column(routings.sources, routings.targets)
        used = np.union1d(on_distances.indices, columns)
        distances = sparse.eye_array(len(used), format="csr")[np.searchsorted(used, columns)]
        budget = graph.scaled_capacities[None] / graph.scaled_capacities[link]
        blocks: list[list[Any]] = [
            [None, -np.ones((1, 1)), sparse.csr_array(budget), None],
            [None, None, -on_lengths, on_distances[:, used]],
            [shares[pairs], None, None, -distances[pairs]],
        ]
        if self._box is not None:
            lower, spread = sparse.csr_array(self._box[:1]), np.diff(self._box[:, pairs], axis=0)
            blocks = [[*blocks[0], None], [*blocks[1], None], [*blocks[2], -sparse.eye_array(len(pairs))]]
            blocks.append([lower @ shares, None, None, -lower @ distances, sparse.csr_array(spread)])
        matrix, width = sparse.block_array(blocks, format="csr"), shares.shape[1]
        return matrix[:, :width], matrix[:, [width]], matrix[:, width + 1 :]


class DistanceRows:
    """The triangle inequalities of LP (13), and a choice of as few as do the job.

    The paper writes ``w(i, v) <= w(i, u) + length(u, v)`` for every source and arc. A path can as well
    be shortened at its first arc, and induction needs only one of the two ends for each (i, j). Taking
    the end with fewer arcs, and one variable for both directions where links are undirected, leaves a
    third of the rows. They read ``on_distances @ w <= on_lengths @ lengths``.
    """

    def __init__(self, graph: Graph) -> None:
        self._count = graph.node_count
        self._symmetric = graph.network.undirected and None not in graph.network.reverse
        nodes, arcs = np.divmod(np.arange(graph.node_count * graph.arc_count), graph.arc_count)
        tails, heads = graph.tails[arcs], graph.heads[arcs]
        self._starts, self._ends = np.concatenate([nodes, tails]), np.concatenate([heads, nodes])
        self._at_end = np.arange(2 * len(arcs)) < len(arcs)
        self._proper = self._starts != self._ends
        rest = np.concatenate([nodes, heads]), np.concatenate([tails, nodes])
        rows, onward = np.arange(2 * len(arcs)), rest[0] != rest[1]
        shape = (len(rows), graph.node_count**2)
        whole = _ones(rows, self.column(self._starts, self._ends), shape)
        self.on_distances = whole - _ones(rows[onward], self.column(*rest)[onward], shape)
        self.on_lengths = _ones(rows, np.tile(graph.link_of_arc[arcs], 2), (len(rows), graph.link_count))
        entering = np.bincount(graph.heads, minlength=graph.node_count)
        leaving = np.bincount(graph.tails, minlength=graph.node_count)
        self._for_all = self._proper & (self._at_end == (entering[self._ends] <= leaving[self._starts]))
        if self._symmetric:
            self._for_all &= self._starts < self._ends

    def column(self, sources: Indices, targets: Indices) -> Indices:
        """The variable of each (source, target)."""
        if self._symmetric:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        return sources * self._count + targets

    def needed_for(self, sources: Indices, targets: Indices) -> Indices:
        """The fewest rows that bound these pairs: those of their sources, of their targets, or of all."""
        choices = (
            self._proper & self._at_end & np.isin(self._starts, sources),
            self._proper & ~self._at_end & np.isin(self._ends, targets),
            self._for_all,
        )
        return np.flatnonzero(min(choices, key=np.count_nonzero))


def _ones(rows: Indices, columns: Indices, shape: tuple[int, int] | None = None) -> Any:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
