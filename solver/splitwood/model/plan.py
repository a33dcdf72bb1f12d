"""A plan: the only thing that passes from a solver to the checker and the controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from splitwood.errors import InputError
from splitwood.model.arrays import Floats
from splitwood.model.buckets import DEFAULT_BUCKETS
from splitwood.model.network import Network
from splitwood.model.pairs import Pair, PathTable
from splitwood.model.protection import Protection
from splitwood.model.traffic_set import TrafficSet
from splitwood.model.tree import Tree

_RATIO_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Affine:
    """Path flows ``slopes * rate + offsets`` (the paper's f and g), offsets in bit/s.

    `slopes` has one value a path, applied to its own pair's rate, or in centralized routing one
    row a path with a column for every pair.
    """

    slopes: Floats
    offsets: Floats

    def flows(self, table: PathTable, rates: Floats) -> Floats:
        if self.slopes.ndim == 1:
            return self.slopes * rates[table.pair_of_path] + self.offsets
        return self.slopes @ rates + self.offsets


@dataclass(frozen=True, eq=False)
class Region:
    """The routing of one region, and its worst link utilisation there.

    With `affine`, `split` serves only the pairs that have no traffic to take ratios from.
    """

    split: Floats
    bound: float
    affine: Affine | None = None

    def split_at(self, table: PathTable, rates: Floats) -> Floats:
        """The ratios to install when the matrix is `rates`."""
        if self.affine is None:
            return self.split
        flows = np.maximum(self.affine.flows(table, rates), 0.0)
        active = (table.pair_sums(flows) > 0) & (rates > 0)
        return table.normalise(np.where(active[table.pair_of_path], flows, self.split))


@dataclass(frozen=True, eq=False)
class Plan:
    """A tree of regions with their splits. A static routing is a plan with one leaf.

    `bound` is the largest link utilisation over `traffic_set`; `installed_bound` is the same after
    rounding to `buckets`; `stale_bound` is that of any region's split on the whole set. `static` is
    the single split with the least worst case. `growth` lists (regions, bound) as the tree grew.
    `limits` holds what the paths claim to respect, and `figures` the method's own results.
    `protection` holds the backup splits, and `warnings` the guesses about the input that changed a number.
    """

    network: Network
    pairs: tuple[Pair, ...]
    traffic_set: TrafficSet
    tree: Tree
    regions: tuple[Region, ...]
    bound: float
    method: str = ""
    buckets: int = DEFAULT_BUCKETS
    installed_bound: float | None = None
    stale_bound: float | None = None
    static: Region | None = None
    growth: tuple[tuple[int, float], ...] = ()
    limits: Mapping[str, float] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    protection: Protection | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        path_count, pair_count = len(self.table.paths), len(self.pairs)
        self.traffic_set.check(pair_count)
        self.tree.check(pair_count, len(self.regions))
        if self.buckets < 1:
            raise InputError("must be at least 1", place="buckets")
        for place, region in self._named_regions():
            fits = region.split.shape == (path_count,)
            if region.affine:
                fits &= region.affine.offsets.shape == (path_count,)
                fits &= region.affine.slopes.shape in ((path_count,), (path_count, pair_count))
            if not fits:
                raise InputError(f"does not fit {pair_count} pairs with {path_count} paths", place=place)

    @cached_property
    def table(self) -> PathTable:
        return PathTable(self.network, self.pairs)

    @property
    def is_affine(self) -> bool:
        return any(region.affine for region in self.regions)

    def region_of(self, rates: Floats | Sequence[float]) -> int:
        """The region that holds the matrix `rates` (one rate a pair)."""
        return self.tree.region_of(rates)

    def split_at(self, rates: Floats) -> Floats:
        """The ratios that the plan prescribes for the matrix `rates`."""
        return self.regions[self.tree.region_of(rates)].split_at(self.table, rates)

    def ratio_faults(self) -> list[str]:
        """Where ratios are negative or do not sum to 1, so that traffic would be lost or invented."""
        faults = []
        for place, region in self._named_regions():
            sums = self.table.pair_sums(region.split)
            least = np.minimum.reduceat(region.split, self.table.starts)
            for pair in np.flatnonzero(~(np.abs(sums - 1) <= _RATIO_TOLERANCE) | (least < -1e-9)):
                cause = (
                    f"sum to {sums[pair]:.6g}, not 1" if least[pair] >= -1e-9 else "include a negative one"
                )
                faults.append(f"{place}: the ratios of pair {self.pairs[pair].label} {cause}")
        return faults

    def _named_regions(self) -> list[tuple[str, Region]]:
        named = [(f"regions[{index}]", region) for index, region in enumerate(self.regions)]
        return [*named, ("static", self.static)] if self.static else named
