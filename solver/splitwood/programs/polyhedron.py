"""A traffic set, or one cell of it, as the rows of a linear program.

Rates here are divided by `Space.unit`, the largest capacity.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.errors import InputError, SolverError
from splitwood.lp import Flags, Program, Status, WarmSolver, solve_once
from splitwood.model import Floats, Indices, Network, PathTable, Surge, TrafficSet, format_rate
from splitwood.programs.optimum import pair_membership, unit_utilisation

EMPTY_SET = "the traffic set is empty: no matrix meets all of its limits at once"
_BITS = 40
# The solvers' tolerances are 1e-7, so from here on a slow link's traffic is close to their noise.
_WIDE_SPREAD = 1e5


class Total(NamedTuple):
    """The sum of the rates of `pairs`, each times its entry in `weights` where those are given."""

    pairs: tuple[int, ...]
    weights: tuple[float, ...] | None = None

    def of(self, rates: Floats) -> Floats:
        """The sum in each matrix, along the last axis of `rates`."""
        return rates @ _normal(self, rates.shape[-1])


@lru_cache(maxsize=1024)
def _normal(total: Total, pair_count: int) -> Floats:
    return np.bincount(total.pairs, total.weights, pair_count).astype(np.float64)


class Limit(NamedTuple):
    """`total` is at least (`high`) or at most `threshold`."""

    total: Total
    threshold: float
    high: bool

    @property
    def sign(self) -> float:
        return -1.0 if self.high else 1.0


@dataclass(frozen=True)
class Cell:
    """The part of a traffic set that one leaf of a tree holds."""

    limits: tuple[Limit, ...] = ()

    def within(self, limit: Limit) -> "Cell":
        """This cell with one more limit. Of two limits on one side of one sum, the tighter stays."""
        for index, old in enumerate(self.limits):
            if old.high == limit.high and old.total == limit.total:
                if old.sign * old.threshold <= limit.sign * limit.threshold:
                    return self
                return Cell((*self.limits[:index], limit, *self.limits[index + 1 :]))
        return Cell((*self.limits, limit))

    def half(self, total: Total, threshold: float, high: bool) -> "Cell":
        return self.within(Limit(total, threshold, high))

    def rows(self, pair_count: int) -> tuple[Floats, Floats]:
        """(A, b) such that the cell's limits read ``A @ rates <= b``."""
        matrix = np.array([limit.sign * _normal(limit.total, pair_count) for limit in self.limits])
        thresholds = np.array([limit.sign * limit.threshold for limit in self.limits])
        return matrix.reshape(-1, pair_count), thresholds

    def holds(self, rates: Floats) -> Flags:
        """Whether each matrix, along the last axis of `rates`, meets the cell's limits."""
        matrix, limits = self.rows(rates.shape[-1])
        return np.asarray((rates @ matrix.T <= limits).all(axis=-1))


WHOLE = Cell()


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The matrices ``rates @ x`` for all ``x >= 0`` with ``matrix @ x <= limits``.

    Each column of x belongs to one pair, its `owner`: a path's flow, or a pair's surge or rate.
    """

    rates: sparse.csr_array
    matrix: sparse.csr_array
    limits: Floats
    owner: Indices

    @cached_property
    def scale(self) -> Floats:
        """What a unit of each column adds to its owner's rate."""
        return np.bincount(self.rates.indices, self.rates.data, len(self.owner)).astype(np.float64)

    def restricted(self, rows: Floats | sparse.csr_array, limits: Floats) -> "Polyhedron":
        """The part in which ``rows @ rates <= limits``."""
        if not len(limits):
            return self
        if isinstance(rows, np.ndarray):
            # By hand, because SciPy's stacking takes longer than a small region's LP.
            lifted = rows[:, self.owner] * self.scale
            row, column = np.nonzero(lifted)
            old = self.matrix
            ends = old.nnz + np.cumsum(np.bincount(row, minlength=len(limits)))
            parts = ((old.data, lifted[row, column]), (old.indices, column), (old.indptr, ends))
            shape = (old.shape[0] + len(limits), old.shape[1])
            matrix = sparse.csr_array(tuple(map(np.concatenate, parts)), shape=shape)
        else:
            matrix = sparse.vstack([self.matrix, rows @ self.rates], format="csr")
        return replace(self, matrix=matrix, limits=np.concatenate([self.limits, limits]))

    def program(self, weights: Floats) -> Program:
        """The LP that maximises a weighted sum of rates."""
        return Program(weights[self.owner] * self.scale, self.matrix, row_upper=self.limits, maximise=True)


class Space:
    """A traffic set over a path table, checked to be neither empty nor unbounded.

    `arcs` are the arcs that can be the worst, and `use[i, p]` is the utilisation of ``arcs[i]`` for each
    unit of flow on path p. An arc is left out where another is at least as loaded under every routing.
    """

    def __init__(self, table: PathTable, traffic_set: TrafficSet) -> None:
        self.table = table
        self.traffic_set = traffic_set
        self.unit = float(table.network.capacities.max())
        self.pair_count = len(table.pairs)
        use = unit_utilisation(table)
        use.data = _tidy(use.data)
        self.arcs = _undominated(use)
        self.use = use[self.arcs]
        whole = self._polyhedron()
        rates, matrix = whole.rates.copy(), whole.matrix.copy()
        rates.data, matrix.data = _tidy(rates.data), _tidy(matrix.data)
        self.whole = Polyhedron(rates, matrix, _tidy(whole.limits), whole.owner)
        self._largest_total = self._require_bounded()

    def polyhedron(self, cell: Cell) -> Polyhedron:
        return self.whole.restricted(*cell.rows(self.pair_count))

    def weights(self, split: Floats) -> Floats:
        """Arcs by pairs: the utilisation that a unit of each pair's rate causes under `split`."""
        entries = self._entries
        size = len(self.arcs) * self.pair_count
        flat = np.bincount(entries[0], entries[2] * split[entries[1]], size)
        return np.asarray(flat, dtype=np.float64).reshape(len(self.arcs), self.pair_count)

    def ceilings(self, weights: Floats) -> Floats:
        """With no LP, a limit on each row's ``weights @ rates``, for weights of zero or more.

        It is exact on a box, and on a plain surge set with a budget of up to 1.
        """
        loose: Floats = weights @ self.reach
        if (surge := self.traffic_set.surge) is None:
            return loose
        base, size = surge.arrays
        one_surge: Floats = (weights @ base + surge.budget * (weights * size).max(axis=1)) / self.unit
        return np.minimum(loose, one_surge)

    @cached_property
    def peaks(self) -> Floats:
        """For each column of the polyhedron, a value that it never exceeds."""
        matrix = self.whole.matrix.tocoo()
        mixed = np.bincount(matrix.row, matrix.data < 0, matrix.shape[0]) > 0
        capping = (matrix.data > 0) & ~mixed[matrix.row]
        peaks = np.full(matrix.shape[1], np.inf)
        caps = self.whole.limits[matrix.row[capping]] / matrix.data[capping]
        np.minimum.at(peaks, matrix.col[capping], caps)
        scale = self.whole.scale
        return np.where(np.isfinite(peaks), peaks, self._largest_total / np.where(scale > 0, scale, 1))

    @cached_property
    def reach(self) -> Floats:
        """For each pair, a rate that it never exceeds."""
        return np.asarray(self.whole.rates @ self.peaks)

    @cached_property
    def _entries(self) -> tuple[Indices, Indices, Floats]:
        use = self.use.tocoo()
        cells = use.row.astype(np.intp) * self.pair_count + self.table.pair_of_path[use.col]
        return cells, use.col, use.data

    def _polyhedron(self) -> Polyhedron:
        count, traffic_set = self.pair_count, self.traffic_set
        identity = sparse.eye_array(count, format="csr")
        if traffic_set.routable:
            limits = np.full(len(self.arcs), traffic_set.routable_share)
            whole = Polyhedron(pair_membership(self.table), self.use, limits, self.table.pair_of_path)
        else:
            whole = Polyhedron(identity, sparse.csr_array((0, count)), np.empty(0), np.arange(count))
        if traffic_set.surge:
            whole = self._with_surge(whole, traffic_set.surge)
        if traffic_set.upper is not None:
            whole = whole.restricted(identity, np.array(traffic_set.upper) / self.unit)
        if traffic_set.lower is not None:
            held = np.flatnonzero(traffic_set.lower)
            whole = whole.restricted(-identity[held], -np.array(traffic_set.lower)[held] / self.unit)
        return whole.restricted(*own_rows(traffic_set, np.full(count, self.unit)))

    def _with_surge(self, whole: Polyhedron, surge: Surge) -> Polyhedron:
        count = self.pair_count
        base, size = np.array(surge.base) / self.unit, sparse.diags_array(np.array(surge.size) / self.unit)
        # Alone, a rate is an ordinary part plus a surge. Otherwise the surge only lifts the rate's ceiling.
        alone = not self.traffic_set.routable
        none = sparse.csr_array((count, count))
        blocks = [[whole.matrix, None], [whole.rates, none if alone else -size], [None, np.ones((1, count))]]
        limits = [whole.limits, base, np.array([surge.budget])]
        if surge.budget > 1:
            blocks.append([None, sparse.eye_array(count)])
            limits.append(np.ones(count))
        return Polyhedron(
            sparse.hstack([whole.rates, size if alone else none], format="csr"),
            sparse.block_array(blocks, format="csr"),
            np.concatenate(limits),
            np.concatenate([whole.owner, np.arange(count)]),
        )

    def _require_bounded(self) -> float:
        lower, upper = self.traffic_set.lower, self.traffic_set.upper
        for index, pair in enumerate(self.table.pairs):
            if lower is not None and upper is not None and lower[index] > upper[index]:
                cause = f"the lower limit of {pair.label} is above its upper limit"
                raise InputError(f"the traffic set is empty: {cause}")
        total = solve_once(self.whole.program(np.ones(self.pair_count)), "primal")
        if total.status is Status.INFEASIBLE:
            raise InputError(EMPTY_SET)
        if total.status is Status.UNBOUNDED:
            solver = WarmSolver(self.whole.program(np.zeros(self.pair_count)))
            for index, pair in enumerate(self.table.pairs):
                solver.set_cost(self.whole.rates[[index]].toarray()[0])
                if solver.solve("primal").status is Status.UNBOUNDED:
                    cause = f"nothing limits the rate of {pair.label}"
                    raise InputError(
                        f"the traffic set is unbounded: {cause}; add routable, upper, rows or surge"
                    )
        return total.require("the size of the traffic set").objective


def own_rows(traffic_set: TrafficSet, units: Floats) -> tuple[Floats, Floats]:
    """The set's `rows` as ``A @ rates <= b``, for rates in `units`. The largest entry of each row is 1."""
    rows = np.zeros((len(traffic_set.rows), len(units)))
    for line, row in zip(rows, traffic_set.rows, strict=True):
        np.add.at(line, list(row.pairs), row.weights)
    rows *= units
    largest = np.abs(rows).max(axis=1)
    largest[largest == 0] = 1.0
    return rows / largest[:, None], np.array([row.limit for row in traffic_set.rows]) / largest


@contextlib.contextmanager
def naming_the_spread(network: Network) -> Iterator[None]:
    """Blames a failed LP on the capacities, where they lie too far apart for the solvers' tolerances."""
    try:
        yield
    except SolverError as error:
        least, most = (network.arcs[pick(network.capacities)] for pick in (np.argmin, np.argmax))
        if most.capacity < _WIDE_SPREAD * least.capacity:
            raise
        raise InputError(
            f"the capacities span a factor of {most.capacity / least.capacity:.0e}, from "
            f"{format_rate(least.capacity)} on {least.label} to {format_rate(most.capacity)} on "
            f"{most.label}, and {error}; check their units, or leave out the slowest links"
        ) from None


def _tidy(values: Floats) -> Floats:
    """Without the last bits, in which the same problem differs when it is given in another unit.

    A long search would magnify them into another tree.
    """
    mantissas, exponents = np.frexp(values)
    tidied: Floats = np.ldexp(np.round(mantissas * 2.0**_BITS), exponents - _BITS)
    return tidied


def _undominated(use: sparse.csr_array) -> Indices:
    """The rows that no other row equals or exceeds everywhere, and the first of any equal ones."""
    columns = use.tocsc()
    kept = []
    for row in np.flatnonzero(np.diff(use.indptr)):
        span = slice(use.indptr[row], use.indptr[row + 1])
        paths, values = use.indices[span], use.data[span]
        rivals = columns.indices[columns.indptr[paths[0]] : columns.indptr[paths[0] + 1]]
        for rival in rivals[rivals != row]:
            other = slice(use.indptr[rival], use.indptr[rival + 1])
            places = np.searchsorted(use.indices[other], paths).clip(max=other.stop - other.start - 1)
            theirs = np.where(use.indices[other][places] == paths, use.data[other][places], 0.0)
            larger = other.stop - other.start > len(paths) or (theirs > values).any()
            if (theirs >= values).all() and (larger or rival < row):
                break
        else:
            kept.append(row)
    return np.array(kept, dtype=np.intp)
