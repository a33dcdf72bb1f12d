"""What the installed, stale and live bounds mean for a blend.

A blend's ratios change with the estimate, so each of these bounds is defined as an upper limit that holds for
every mix of its vertices. `docs/blend.md` derives them. All rest on one fact: a pair's share of an arc, in a
mix with weights u, is at most the mean under u of max(its share at vertex k, its share at its own vertex).
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from splitwood.bounds.envelope import gained_buckets
from splitwood.model import Blend, Floats, Indices, PathTable, Surge, round_to_buckets

# Any dual variable gives a true limit, and the best of these is close to the best of all.
_DUALS = np.array([0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0])
# Only one pair's surge meets a stale split. So many of an arc's steepest pairs are each tried alone.
_PAIRS_APART = 8


class BlendLimits:
    """The limits of `blend` around the `ordinary` split."""

    def __init__(self, table: PathTable, surge: Surge, ordinary: Floats, blend: Blend) -> None:
        self._table, self._surge, self._ordinary, self.blend = table, surge, ordinary, blend
        self._keep_level, self._used = blend.keep_level, ordinary > 0
        for vertex in blend.vertices:
            self._used[vertex.paths[vertex.ratios > 0]] = True
        vertices, pairs, changes = _changes(table, ordinary, blend)
        columns = (np.split(part, changes.indptr[1:-1]) for part in (changes.indices, changes.data))
        self._arcs = [
            _Arc(surge, own, vertices[entries], pairs[entries], change, blend.tight)
            for own, entries, change in zip(table.slopes(ordinary), *columns, strict=True)
        ]

    def bound(self) -> float:
        """The worst utilisation when the estimate is the true matrix, before rounding."""
        return max(float(arc.loads(self._keep_level).max()) for arc in self._arcs)

    def stale(self) -> float:
        return max(arc.stale for arc in self._arcs)

    def live(self, drift: float, buckets: int, kept_within: float = np.inf) -> float:
        """With a drift of 0, this is the installed bound.

        `kept_within` is what the policy lets the ordinary split reach while it keeps that in force.
        """
        gained = gained_buckets(self._table, self._used, self.blend.tight)
        errors = gained / (buckets * self._table.network.capacities[:, None])
        mixed = max(arc.live(drift, own) for arc, own in zip(self._arcs, errors, strict=True))
        return max(mixed, min(self._kept(drift, buckets), kept_within))

    def _kept(self, drift: float, buckets: int) -> float:
        """The ordinary split is kept through part of any surge, until the clamped estimate fills a link."""
        table, (base, size), budget = self._table, self._surge.arrays, self._surge.budget
        rounded = table.slopes(round_to_buckets(table, self._ordinary, buckets))
        errors = np.maximum(rounded - table.slopes(self._ordinary), 0.0)
        steepest = (rounded * size).max(axis=1)
        kept = max(self._keep_level, 1.0) + errors @ base + budget * (errors * size).max(axis=1)
        return float(np.minimum(kept + drift * steepest, rounded @ base + budget * steepest).max())

    def suspects(self, drift: float) -> Indices:
        """The pairs, those first whose vertices come closest to the live bound for `drift`."""
        worst = np.max([arc.loads(self._keep_level) + drift * arc.steepest for arc in self._arcs], axis=0)
        return np.argsort(-worst[1:], kind="stable")


class _Arc:
    """One arc under the ordinary split (index 0) and under each pair's vertex (1 onwards).

    `slopes` is the utilisation that 1 bit/s of each pair causes under the ordinary split. Each of `vertices`
    adds its entry of `change` to the slope of its entry of `pairs`. Unless the blend is `tight`, any pair may
    keep its ordinary slope, as one without traffic does.
    """

    def __init__(
        self, surge: Surge, slopes: Floats, vertices: Indices, pairs: Indices, change: Floats, tight: bool
    ) -> None:
        (self._base, self._size), self._budget = surge.arrays, surge.budget
        self._rows, self._pairs, size = vertices + 1, pairs, self._size
        own, least = slopes.copy(), slopes.copy()
        own[pairs[vertices == pairs]] += change[vertices == pairs]
        np.minimum.at(least, pairs, slopes[pairs] + change)
        added = np.bincount(self._rows, self._base[pairs] * change, len(size) + 1)
        self._at_base = slopes @ self._base + added
        # What a pair's full surge adds: under its own vertex, unmoved, in any case, and where it is moved.
        self._own, self._unmoved = own * size, slopes * size
        self._floor = self._own if tight else np.maximum(self._own, self._unmoved)
        self._moved = (slopes[pairs] + change) * size[pairs]
        self._early = (own - least) * size * self._budget
        self._onset = self._at_base[0] + self._budget * (slopes * size).max()
        self.steepest = self._steepest(np.ones(len(size), dtype=np.bool_))

    def loads(self, keep_level: float) -> Floats:
        """Each split's utilisation at its own matrix; for the ordinary split, the most while it is kept."""
        loads: Floats = self._at_base + self._budget * np.append(0.0, self._own)
        loads[0] = max(loads[0], min(self._onset, keep_level))
        return loads

    def live(self, drift: float, errors: Floats) -> float:
        """A mix's load at the estimate, the drift on the steepest pair, and rounding `errors` a bit/s."""
        of_surges = errors * self._size
        largest = of_surges.max()
        rounded = self.loads(0.0) + self._budget * np.append(0.0, of_surges)
        drifted = (rounded + drift * (self.steepest + largest)).max()
        return float(min(drifted, self.stale + self._budget * largest) + errors @ self._base)

    @cached_property
    def stale(self) -> float:
        """The most that any mix carries on the whole set."""
        highest = np.maximum(self._floor, self._unmoved)
        np.maximum.at(highest, self._pairs, self._moved)
        groups = np.minimum(np.argsort(np.argsort(-highest, kind="stable")), _PAIRS_APART)
        surges = (self._steepest(groups == group) for group in range(groups.max() + 1))
        return max(self._worst_mix(self._at_base + self._budget * added) for added in surges)

    def _steepest(self, among: NDArray[np.bool_]) -> Floats:
        """For each split, the most that the full surge of one of these pairs adds."""
        floor, count, listed = self._floor[among].max(), len(self._at_base), among[self._pairs]
        steep = np.flatnonzero(among & (self._unmoved > floor))
        steep = steep[np.argsort(-self._unmoved[steep])]
        # Each split has moved the steepest few of these, and the next one counts as it was.
        ranks = np.full(len(among), len(steep))
        ranks[steep] = np.arange(len(steep))
        moved = ranks[self._pairs] < len(steep)
        keys = np.sort(self._rows[moved] * len(among) + ranks[self._pairs[moved]])
        rows, ranks = np.divmod(keys, len(among))
        unbroken = ranks == np.arange(len(rows)) - np.searchsorted(rows, rows)
        leading = np.bincount(rows[unbroken], minlength=count)
        steepest: Floats = np.append(self._unmoved[steep], floor)[leading]
        np.maximum.at(steepest, self._rows[listed], self._moved[listed])
        return steepest

    def _worst_mix(self, loads: Floats) -> float:
        """An upper limit on the utilisation under a mix of splits that, alone, have these `loads`.

        A pair's base traffic moves to its own vertex's paths faster than that vertex's weight u grows. That
        adds at most ``early * b u (1 - u) / (b + u)``, where b is the pair's base over its surge. Each dual
        variable for ``sum(u) <= 1`` then gives a limit in closed form.
        """
        levels = loads.max() + _DUALS[:, None]
        gaining = np.flatnonzero(loads[1:] + self._early > loads.max())
        early, b = self._early[gaining], self._base[gaining] / (self._budget * self._size[gaining])
        gaps = np.sqrt(early * (1 + b)) - np.sqrt(levels - loads[1 + gaining] + early * b)
        return float((levels[:, 0] + np.maximum(gaps, 0.0) ** 2 @ b).min())


def _changes(table: PathTable, ordinary: Floats, blend: Blend) -> tuple[Indices, Indices, sparse.csc_array]:
    """Each vertex with each pair that it moves, and (by arcs) how that changes the pair's slope."""
    paths = np.concatenate([vertex.paths for vertex in blend.vertices])
    ratios = np.concatenate([vertex.ratios for vertex in blend.vertices])
    count = len(table.pairs)
    owners = np.arange(count).repeat([len(vertex.paths) for vertex in blend.vertices])
    keys, rows = np.unique(owners * count + table.pair_of_path[paths], return_inverse=True)
    moved = sparse.csr_array((ratios - ordinary[paths], (rows, paths)), shape=(len(keys), len(ordinary)))
    arcs, crossing = table.crossings
    shape = (len(ordinary), len(table.network.arcs))
    usage = sparse.csr_array((1 / table.network.capacities[arcs], (crossing, arcs)), shape=shape)
    return keys // count, keys % count, sparse.csc_array(moved @ usage)
