"""Two ways to keep each flow on one path: robust weighted hashing, and the controller's bucket table.

Weighted hashing is that of Ross, "Hash Routing for Collections of Shared Web Caches" (1997), which
MORE uses: a flow takes the path with the highest product of a multiplier and a hash of flow and path.
A bucket table hashes the flow alone, to one of a few equal buckets, and each bucket names a path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitwood.errors import InputError
from splitwood.model import DEFAULT_BUCKETS, Floats, Indices, PathTable, bucket_counts


@dataclass(frozen=True)
class SchemeResult:
    """Shares of a pair's flows, averaged over the pairs that have a choice of paths.

    `error` is the share on another path than the ratios say, and `worst_error` that of the worst pair.
    `moved` is the share that a change of split moves, and `least_moved` what the change itself requires.
    """

    scheme: str
    error: float
    worst_error: float
    moved: float
    least_moved: float


def compare_schemes(
    table: PathTable,
    splits: Sequence[Floats],
    flows: int = 5000,
    buckets: int = DEFAULT_BUCKETS,
    seed: int = 0,
) -> tuple[SchemeResult, SchemeResult]:
    """Hash `flows` equal flows a pair under each of two or more `splits` in turn."""
    pairs = np.flatnonzero(table.counts > 1).tolist()
    if not pairs:
        raise InputError("every pair has one path, so no flow is hashed")
    splits = [table.normalise(split) for split in splits]
    counts = [bucket_counts(table, split, buckets) for split in splits]
    random = np.random.default_rng(seed)
    errors, moved, least = np.zeros((2, len(pairs), len(splits))), np.zeros((2, len(pairs))), 0.0
    for row, span in enumerate(map(table.span, pairs)):
        ratios = np.array([split[span] for split in splits])
        # A good hash is as good as a uniform draw that stays fixed for each flow.
        hashes, positions = random.random((flows, ratios.shape[1])), random.integers(buckets, size=flows)
        slots = np.zeros(buckets, dtype=np.intp)
        weighted = [(hashes * multipliers(step)).argmax(axis=1) for step in ratios]
        tabled = [(slots := refill(slots, count[span]))[positions] for count in counts]
        for scheme, choices in enumerate((weighted, tabled)):
            shares = np.array([np.bincount(choice, minlength=ratios.shape[1]) for choice in choices]) / flows
            errors[scheme, row] = np.abs(shares - ratios).sum(axis=1) / 2
            moved[scheme, row] = (np.diff(choices, axis=0) != 0).mean()
        least += float(np.abs(np.diff(ratios, axis=0)).sum(axis=1).mean()) / 2 / len(pairs)
    first, second = (
        SchemeResult(name, float(errors[at].mean()), float(errors[at].max()), float(moved[at].mean()), least)
        for at, name in enumerate(("weighted hashing", "bucket table"))
    )
    return first, second


def multipliers(ratios: Floats) -> Floats:
    """Ross's load factors, under which each path wins exactly its ratio of uniformly hashed flows."""
    order = [path for path in np.argsort(ratios).tolist() if ratios[path] > 0]
    factors, product, last_factor, last_ratio = np.zeros(len(ratios)), 1.0, 0.0, 0.0
    for left, path in zip(range(len(order), 0, -1), order, strict=True):
        factors[path] = (left * (ratios[path] - last_ratio) / product + last_factor**left) ** (1 / left)
        product, last_factor, last_ratio = product * factors[path], factors[path], ratios[path]
    return factors


def refill(slots: Indices, counts: Indices) -> Indices:
    """The table with `counts` buckets for each path that differs from `slots` in the fewest places."""
    kept = np.zeros(len(slots), dtype=np.bool_)
    for path, count in enumerate(counts):
        kept[np.flatnonzero(slots == path)[:count]] = True
    filled = slots.copy()
    filled[~kept] = np.repeat(
        np.arange(len(counts)), counts - np.bincount(slots[kept], minlength=len(counts))
    )
    return filled


def shifted(table: PathTable, split: Floats, share: float) -> Floats:
    """`split` with up to `share` of each pair's traffic moved from its busiest path to its second."""
    changed = table.normalise(split)
    for ratios in table.by_pair(changed):
        if len(ratios) > 1:
            busiest, second = np.argsort(-ratios, kind="stable")[:2]
            ratios[[busiest, second]] += np.array([-1, 1]) * min(share, ratios[busiest])
    return changed
