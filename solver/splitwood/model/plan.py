"""A plan: the only thing that passes from a solver to the checker and the controller."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from splitwood.errors import InputError
from splitwood.model.blend import Blend
from splitwood.model.labels import in_order
from splitwood.model.network import Network
from splitwood.model.pairs import DEFAULT_BUCKETS, Pair, PathTable, round_to_buckets, spare_thin_paths
from splitwood.model.problem import Recipe
from splitwood.model.protection import Protection
from splitwood.model.traffic_set import Surge, TrafficSet, clamp_to_surge, rise
from splitwood.model.tree import Cut, Tree
from splitwood.model.values import Floats, Summarised, numbers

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


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summarised):
    """A tree of regions with their splits. A static routing is a plan with one leaf.

    `bound` is the largest link utilisation over `traffic_set`; `installed_bound` is the same after
    rounding to `buckets`; `stale_bound` is that of any region's split on the whole set. `static` is
    the single split with the least worst case. `growth` lists (regions, bound) as the tree grew.
    `limits` holds what the paths claim to respect, and `figures` the method's own results.
    `protection` holds the backup splits, and `warnings` the guesses about the input that changed a number.

    `live_bound` is the largest utilisation, with buckets, while the true traffic has risen by at most `drift`
    above the estimate, and a split stays until the estimate is `hysteresis` beyond its cell. Drift is
    counted in shares of each pair's range: its surge size, or else its entry in `ranges`. `onset_bound` is
    the ordinary split's worst case on the whole set. Without a surge set, the ordinary split is that of
    `usual_region`. With a `blend`, the one region holds the ordinary split, and the installed, stale and
    live bounds are upper limits. `pair_limits` holds the limits that differ by pair: a value or None each.

    >>> import numpy, splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> round(plan.bound, 4), plan.split_at(numpy.array([9e6, 3e6])).round(3).tolist()
    (1.3333, [0.667, 0.333, 1.0])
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
    live_bound: float | None = None
    drift: float = 0.0
    hysteresis: float = 0.0
    ranges: tuple[float, ...] | None = None
    onset_bound: float | None = None
    usual_region: int | None = None
    static_installed_bound: float | None = None
    blend: Blend | None = None
    pair_limits: Mapping[str, tuple[float | None, ...]] = field(default_factory=dict)
    recipe: Recipe = field(default_factory=Recipe)

    def __post_init__(self) -> None:
        path_count, pair_count = len(self.table.paths), len(self.pairs)
        object.__setattr__(self, "traffic_set", self.traffic_set.for_pairs(self.pairs))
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
        for name, values in self.pair_limits.items():
            if len(values) != pair_count:
                raise InputError(
                    f"has {len(values)} values for {pair_count} pairs", place=f"pair_limits.{name}"
                )
        self._check_live()
        if self.blend:
            self._check_blend(self.blend)

    @cached_property
    def table(self) -> PathTable:
        return PathTable(self.network, self.pairs)

    @property
    def is_affine(self) -> bool:
        return any(region.affine for region in self.regions)

    @property
    def promise(self) -> float:
        """The bound to rely on: the live one, or failing that the one with buckets."""
        return self.live_bound or self.installed_bound or self.bound

    @property
    def is_static(self) -> bool:
        """Whether one split serves all traffic, so that no estimate is needed."""
        return len(self.regions) == 1 and not self.is_affine and self.blend is None

    @property
    def static_region(self) -> Region | None:
        """The one split to compare with. A plan of one fixed split is its own."""
        return self.regions[0] if self.is_static else self.static

    @property
    def clamping_surge(self) -> Surge | None:
        """The surge set that estimates are clamped to: a plain one, in a blend or under a live bound."""
        return self.traffic_set.plain_surge if self.blend or self.live_bound is not None else None

    @cached_property
    def pair_ranges(self) -> Floats | None:
        """The rate that counts as a drift of 1 for each pair, where the plan knows it."""
        if self.traffic_set.surge:
            return self.traffic_set.surge.arrays[1]
        return None if self.ranges is None else np.array(self.ranges)

    @cached_property
    def ordinary_rates(self) -> Floats:
        """The base of a surge set, or else the least traffic that the set allows."""
        surge = self.traffic_set.surge
        return np.array(surge.base if surge else self.traffic_set.lower or np.zeros(len(self.pairs)))

    @cached_property
    def ordinary_region(self) -> int:
        """The region in force on an ordinary day."""
        if self.usual_region is None or self.traffic_set.surge:
            return self.tree.region_of(self.ordinary_rates)
        return self.usual_region

    @cached_property
    def ordinary_split(self) -> Floats:
        """The split in force on an ordinary day, which a sudden surge meets."""
        return self.regions[self.ordinary_region].split_at(self.table, self.ordinary_rates)

    def clamp(self, rates: Floats) -> Floats:
        """The estimate `rates` as the plan reads it: see `clamping_surge`. Other plans take it as it is."""
        surge = self.clamping_surge
        return clamp_to_surge(surge, rates) if surge else rates

    def drift_between(self, estimate: Floats, rates: Floats) -> float | None:
        """How far the true `rates` have risen above `estimate`, or None if the plan has no ranges."""
        return None if self.pair_ranges is None else rise(rates, self.clamp(estimate), self.pair_ranges)

    def band(self, cut: Cut, hysteresis: float) -> float:
        """How far past `cut` an estimate may lie while the split stays, in bit/s.

        That is the share `hysteresis` of the threshold, counted from the base where estimates are clamped.
        """
        start = cut.value(self.ordinary_rates) if self.clamping_surge else 0.0
        return hysteresis * abs(cut.threshold - start)

    def region_of(self, rates: Floats | Sequence[float]) -> int:
        """The region that holds the matrix `rates` (one rate a pair)."""
        return self.tree.region_of(self.clamp(self._vector(rates)))

    def _vector(self, rates: Any) -> Floats:
        vector = numbers(in_order(rates, self.pairs), "the rates")
        if vector.shape != (len(self.pairs),) or math.isnan(vector.sum()):
            raise InputError(
                f"expected a number for each of the {len(self.pairs):,} pairs, not {rates!r:.60}"
            )
        return vector

    def split_at(self, rates: Floats) -> Floats:
        """The ratios that the plan prescribes for the matrix `rates`."""
        rates = self._vector(rates)
        if self.blend and (surge := self.clamping_surge):
            ordinary = self.regions[0].split
            if self.keeps_ordinary(rates):
                return ordinary
            return self.blend.mixed(self.table, surge, ordinary, self.blend.weights(surge, rates))
        clamped = self.clamp(rates)
        return self.regions[self.tree.region_of(clamped)].split_at(self.table, clamped)

    def peak_at(self, rates: Floats) -> float:
        """The fullest link's utilisation under `split_at`."""
        return float(self.table.utilisation(self.split_at(rates), self._vector(rates)).max())

    def keeps_ordinary(self, rates: Floats) -> bool:
        """Whether a blend's ordinary split stays in force at the estimate `rates`.

        It must also carry the estimate raised to the base, since drift is counted from there.
        """
        assert self.blend is not None
        level, raised, (slopes, rounded, drifted) = self.blend.keep_level, self.clamp(rates), self._ordinary
        if (slopes @ rates).max() > level or (slopes @ raised).max() > max(level, 1.0):
            return False
        return not self.blend.tight or (rounded @ raised + drifted).max() <= (self.live_bound or math.inf)

    def installed_at(self, rates: Floats) -> Floats:
        """`split_at`, as buckets hold it."""
        split = self.split_at(rates := self._vector(rates))
        if self.blend and self.blend.tight and not self.keeps_ordinary(rates):
            split = spare_thin_paths(self.table, split, self.buckets)
        return round_to_buckets(self.table, split, self.buckets)

    @cached_property
    def _ordinary(self) -> tuple[Floats, Floats, Floats]:
        """The slopes of a blend's ordinary split, the same with buckets, and the most that drift adds."""
        table, split = self.table, self.regions[0].split
        rounded = table.slopes(round_to_buckets(table, split, self.buckets))
        return table.slopes(split), rounded, self.drift * (rounded * np.asarray(self.pair_ranges)).max(axis=1)

    def ratio_faults(self) -> list[str]:
        """Where ratios are negative or do not sum to 1, so that traffic would be lost or invented."""
        faults = [
            f"{place}: {fault}"
            for place, split in self._named_splits()
            for fault in split_faults(self.table, split)
        ]
        return faults + (self.protection.ratio_faults(self.table) if self.protection else [])

    def _facts(self) -> dict[str, object]:
        return {
            "method": self.method or None,
            "pairs": len(self.pairs),
            "paths": len(self.table.paths),
            "regions": None if self.blend else len(self.regions),
            "bound": self.bound,
            "live_bound": self.live_bound,
            "static_bound": self.static.bound if self.static else None,
            "failure_bound": self.protection.bound if self.protection else None,
        }

    def _named_regions(self) -> list[tuple[str, Region]]:
        named = [(f"regions[{index}]", region) for index, region in enumerate(self.regions)]
        return [*named, ("static", self.static)] if self.static else named

    def _named_splits(self) -> Iterator[tuple[str, Floats]]:
        for place, region in self._named_regions():
            yield place, region.split
        for number, vertex in enumerate(self.blend.vertices if self.blend else ()):
            # Thousands of whole splits would take seconds to check, and a vertex changes few ratios.
            if not vertex.only_moves_traffic(self.table, self.regions[0].split):
                yield f"blend.vertices[{number}]", vertex.split(self.regions[0].split)

    def _check_live(self) -> None:
        if not (math.isfinite(self.drift) and self.drift >= 0):
            raise InputError(f"must be a number, zero or more, not {self.drift:g}", place="drift")
        if not 0 <= self.hysteresis < 1:
            raise InputError(f"must be at least 0 and below 1, not {self.hysteresis:g}", place="hysteresis")
        if self.usual_region is not None and not 0 <= self.usual_region < len(self.regions):
            raise InputError(f"there is no region {self.usual_region}", place="usual_region")
        ranges = self.ranges
        if ranges is not None and (len(ranges) != len(self.pairs) or not all(size >= 0 for size in ranges)):
            cause = f"needs a rate, zero or more, for each of the {len(self.pairs)} pairs"
            raise InputError(cause, place="ranges")
        if self.live_bound is not None and self.drift and self.pair_ranges is None:
            raise InputError("a live bound without a surge set needs each pair's range", place="ranges")
        if self.hysteresis and self.is_affine:
            raise InputError("must be 0, since affine flows hold only inside their cell", place="hysteresis")

    def _check_blend(self, blend: Blend) -> None:
        if self.traffic_set.plain_surge is None:
            raise InputError("needs a traffic set that is a surge set and nothing else", place="blend")
        if len(self.tree.nodes) > 1 or len(self.regions) > 1 or self.is_affine:
            raise InputError("needs a tree of one leaf, whose ratios are the ordinary split", place="blend")
        blend.check(self.table)


def split_faults(table: PathTable, split: Floats) -> list[str]:
    """One sentence for each pair whose ratios in `split` are negative or do not sum to 1."""
    sums, least = table.pair_sums(split), np.minimum.reduceat(split, table.starts)
    faults = []
    for pair in np.flatnonzero(~(np.abs(sums - 1) <= _RATIO_TOLERANCE) | (least < -1e-9)):
        cause = "include a negative one" if least[pair] < -1e-9 else f"sum to {sums[pair]:.6g}, not 1"
        faults.append(f"the ratios of pair {table.pairs[pair].label} {cause}")
    return faults
