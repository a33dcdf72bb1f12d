"""Rounding ratios to the equal-weight buckets of a switch's group."""

import numpy as np

from splitwood.model.arrays import Floats, Indices
from splitwood.model.pairs import PathTable

DEFAULT_BUCKETS = 64
# Open vSwitch maps flows to buckets through a table whose size is a power of two, and at most this.
_LARGEST_HASH_TABLE = 256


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
    order = np.lexsort((counts - exact, table.pair_of_path))
    rank = np.empty(len(order), dtype=np.intp)
    rank[order] = np.arange(len(order)) - table.starts[table.pair_of_path]
    rounded: Indices = (counts + (rank < spare[table.pair_of_path])).astype(np.intp)
    return rounded


def round_to_buckets(table: PathTable, split: Floats, buckets: int) -> Floats:
    """The split that switches really apply with `buckets` buckets a pair."""
    return bucket_counts(table, split, buckets) / float(buckets)
