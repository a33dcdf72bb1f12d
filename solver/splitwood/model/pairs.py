"""Source-target pairs, their paths, and the table that turns splits into link loads and buckets."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splitwood.errors import InputError
from splitwood.model.labels import in_order, names_pair
from splitwood.model.network import Network
from splitwood.model.values import Floats, Indices

# Indices into Network.arcs. A path may pass a node twice, as two-phase routing needs.
Path: TypeAlias = tuple[int, ...]
# For one pair, the share of its traffic on each path.
Ratios: TypeAlias = dict[Path, float]
DEFAULT_BUCKETS = 64
# Open vSwitch maps flows to buckets through a table whose size is a power of two, and at most this.
_LARGEST_HASH_TABLE = 256


@dataclass(frozen=True)
class Pair:
    """Traffic from `source` to `target` (the paper's "user"), and the paths that may carry it.

    Each path is a tuple of indices into the network's arcs, which keeps parallel links apart. `load_problem`
    also takes paths as lists of nodes.

    >>> import splitwood
    >>> splitwood.load_problem("two-users").pairs[0]
    Pair(source='3', target='4', paths=((3,), (2, 1)))
    """

    source: str
    target: str
    paths: tuple[Path, ...]

    @property
    def label(self) -> str:
        return f"{self.source}->{self.target}"


class PathTable:
    """All paths of all pairs in one numbering: pair 0's first, then pair 1's, and so on.

    A *split* is a vector with one ratio a path in this order; each pair's ratios sum to 1.
    *Rates* is a vector with one rate a pair.
    """

    def __init__(self, network: Network, pairs: Sequence[Pair]) -> None:
        _check_pairs(network, pairs)
        self.network = network
        self.pairs = tuple(pairs)
        self.paths = tuple(path for pair in pairs for path in pair.paths)
        self.counts: Indices = np.array([len(pair.paths) for pair in pairs], dtype=np.intp)
        self.starts: Indices = np.cumsum(self.counts) - self.counts
        self.pair_of_path: Indices = np.repeat(np.arange(len(pairs)), self.counts)

    @cached_property
    def crossings(self) -> tuple[Indices, Indices]:
        """(arcs, paths): one entry each time a path loads an arc, both ways on an undirected network."""
        arcs = [arc for path in self.paths for arc in path]
        paths = [index for index, path in enumerate(self.paths) for _ in path]
        if self.network.undirected:
            for arc, path in list(zip(arcs, paths, strict=True)):
                if (back := self.network.reverse[arc]) is not None:
                    arcs.append(back)
                    paths.append(path)
        return np.array(arcs, dtype=np.intp), np.array(paths, dtype=np.intp)

    @cached_property
    def _by_arc(self) -> tuple[Indices, Indices, Indices]:
        """The arcs in use, the paths that cross each in turn, and where each arc's paths start."""
        order = np.argsort(self.crossings[0], kind="stable")
        arcs, starts = np.unique(self.crossings[0][order], return_index=True)
        return arcs, self.crossings[1][order], starts

    @cached_property
    def hose_groups(self) -> dict[tuple[int, int], tuple[int, ...]]:
        """By (node, side), the pairs that start (side 0) or end (side 1) at the node, if there are any."""
        index, groups = self.network.node_index, defaultdict(list)
        for number, pair in enumerate(self.pairs):
            groups[index[pair.source], 0].append(number)
            groups[index[pair.target], 1].append(number)
        return {key: tuple(pairs) for key, pairs in sorted(groups.items())}

    @cached_property
    def widths(self) -> Floats:
        """The capacity of each path's narrowest arc."""
        (arcs, paths), widths = self.crossings, np.full(len(self.paths), np.inf)
        np.minimum.at(widths, paths, self.network.capacities[arcs])
        return widths

    @cached_property
    def widest(self) -> Indices:
        """For each pair, the first of its widest paths."""
        return np.lexsort((-self.widths, self.pair_of_path))[self.starts]

    @cached_property
    def thin(self) -> NDArray[np.bool_]:
        """The paths that are at most half as wide as their pair's widest, so that a bucket weighs double."""
        return 2 * self.widths <= self.widths[self.widest][self.pair_of_path]

    def slopes(self, split: Floats) -> Floats:
        """Arcs by pairs: the utilisation that 1 bit/s causes."""
        return self.shares(split) / self.network.capacities[:, None]

    def span(self, pair: int) -> slice:
        """Where the paths of `pair` sit in a split."""
        return slice(int(self.starts[pair]), int(self.starts[pair] + self.counts[pair]))

    def by_pair(self, split: Floats) -> list[Floats]:
        return np.split(split, self.starts[1:])

    def pair_sums(self, values: Floats) -> Floats:
        """Sums a per-path last axis over each pair's paths."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def normalise(self, weights: ArrayLike) -> Floats:
        """The split in proportion to `weights`; a pair with no weight uses its first path."""
        kept = np.maximum(np.asarray(weights, dtype=np.float64), 0.0)
        kept[self.starts[self.pair_sums(kept) <= 0]] = 1.0
        return kept / self.pair_sums(kept)[self.pair_of_path]

    def shares(self, split: Floats) -> Floats:
        """Arcs by pairs: the part of each pair's rate that loads each arc."""
        arcs, paths = self.crossings
        shape = (len(self.network.arcs), len(self.pairs))
        cells = arcs * shape[1] + self.pair_of_path[paths]
        return (
            np.bincount(cells, split[paths], shape[0] * shape[1])
            .astype(np.float64, copy=False)
            .reshape(shape)
        )

    def loads(self, split: Floats, rates: Floats) -> Floats:
        """Each arc's load in bit/s. `rates` is one matrix, or one a row."""
        if any(map(names_pair, getattr(rates, "keys", list)())):
            rates = np.transpose(in_order(rates, self.pairs))
        if rates.ndim > 1:
            return rates @ self.shares(split).T
        arcs, paths, starts = self._by_arc
        loads = np.zeros(len(self.network.arcs))
        loads[arcs] = np.add.reduceat((split * rates.take(self.pair_of_path)).take(paths), starts)
        return loads

    def utilisation(self, split: Floats, rates: Floats) -> Floats:
        """Each arc's load over its capacity."""
        return self.loads(split, rates) / self.network.capacities


def _check_pairs(network: Network, pairs: Sequence[Pair]) -> None:
    if not pairs:
        raise InputError("there is no pair to route")
    seen: set[tuple[str, str]] = set()
    for pair in pairs:
        place = f"pair {pair.label}"
        network.require_node(pair.source, place)
        network.require_node(pair.target, place)
        if pair.source == pair.target:
            raise InputError("source and target are the same node", place=place)
        if (pair.source, pair.target) in seen:
            raise InputError("is listed twice", place=place)
        seen.add((pair.source, pair.target))
        if not pair.paths:
            raise InputError("has no path", place=place)
        for number, path in enumerate(pair.paths):
            _check_path(network, pair, path, f"{place}, path {number}")


def _check_path(network: Network, pair: Pair, path: Path, place: str) -> None:
    at = pair.source
    for index in path:
        if not 0 <= index < len(network.arcs):
            raise InputError(f"there is no arc {index}", place=place)
        arc = network.arcs[index]
        if arc.source != at:
            raise InputError(f"arc {index} ({arc.label}) does not start at {at!r}", place=place)
        at = arc.target
    if at != pair.target:
        raise InputError(f"ends at {at!r}, not at {pair.target!r}", place=place)


def bucket_warning(buckets: int) -> str | None:
    """Why switches will not carry the shares that `buckets` buckets promise, if they will not."""
    if buckets <= _LARGEST_HASH_TABLE and buckets.bit_count() == 1:
        return None
    return (
        f"Open vSwitch hashes unevenly over {buckets} buckets, so measured shares will miss the installed "
        f"bound; use a power of two up to {_LARGEST_HASH_TABLE}, such as {DEFAULT_BUCKETS}"
    )


def bucket_counts(table: PathTable, split: Floats, buckets: int) -> Indices:
    """How many of its pair's `buckets` each path gets: largest remainders first, ties to the earlier path."""
    exact = np.round(table.normalise(split) * buckets, 9)
    counts = np.floor(exact)
    spare = buckets - table.pair_sums(counts)
    uneven = np.flatnonzero(exact > counts)
    pairs = table.pair_of_path[uneven]
    # Complex numbers sort by their real part first, which is in order already, so this beats `lexsort`.
    order = uneven[np.argsort(pairs + 1j * (counts - exact)[uneven], kind="stable")]
    counts[order] += np.arange(len(order)) - np.searchsorted(pairs, pairs) < spare[pairs]
    rounded: Indices = counts.astype(np.intp)
    return rounded


def round_to_buckets(table: PathTable, split: Floats, buckets: int) -> Floats:
    """The split that switches really apply with `buckets` buckets a pair."""
    return bucket_counts(table, split, buckets) / float(buckets)


def spare_thin_paths(table: PathTable, split: Floats, buckets: int) -> Floats:
    """`split` with each thin path rounded down to whole buckets, and the rest on its pair's widest path."""
    spared = np.where(table.thin, np.floor(np.round(split * buckets, 9)) / buckets, split)
    spared[table.widest] += np.maximum(table.pair_sums(split - spared), 0.0)
    return spared
