"""What a plan does when links or nodes fail.

Each ingress rescales: it shares a pair's traffic among the surviving paths in proportion to their
ratios, or equally if none of them had any. A pair with no surviving path is cut off and loads nothing.
The tree still follows the traffic offered. Within a leaf the loads stay linear in the rates, so the
worst case over the traffic set is found exactly, as for the bound.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.evaluate.failure_cases import Failure, link_failures, node_failures
from splitwood.evaluate.worst_load import Linear, WorstLoad, affine_loads, per_capacity
from splitwood.model import Affine, Floats, Indices, PathTable, Plan, Region, Tree
from splitwood.programs.oblivious.adversary import ratio_after, static_split


@dataclass(frozen=True, eq=False)
class Damage:
    """One failure's worst `utilisation` on the traffic set, with its `arc` and `rates`.

    `cut_off` lists the pairs left with no path, and `stranded` those of them whose own ends still work.
    `measured` is the worst utilisation in the traffic given. Unless `exact`, both figures are upper
    limits: affine flows cannot be rescaled linearly onto several paths. `oblivious_ratio` compares
    with the best routing on the damaged network, for any traffic.
    """

    failure: Failure
    utilisation: float
    arc: int
    rates: Floats
    cut_off: tuple[int, ...]
    stranded: tuple[int, ...]
    measured: float | None = None
    exact: bool = True
    oblivious_ratio: float | None = None

    @property
    def severity(self) -> float:
        return self.utilisation if self.oblivious_ratio is None else self.oblivious_ratio


def study_failures(
    plan: Plan,
    failures: Sequence[Failure] | None = None,
    rates: Floats | None = None,
    capacity_loss: float = 1.0,
    respond: Callable[[Floats], Floats] | None = None,
    oblivious_ratio: bool = False,
    progress: Callable[[str], None] = lambda text: None,
) -> list[Damage]:
    """The damage of each of `failures` (by default every link and node), highest utilisation first.

    `rates` holds measured matrices, one a row. A failed arc loses the share `capacity_loss` of its
    capacity. `respond`, given the share left of each arc, returns one split to use in place of the plan.
    With `oblivious_ratio`, which needs one split, that figure is added and decides the order.
    """
    if not 0 < capacity_loss <= 1:
        raise InputError(f"the capacity loss must be above 0 and at most 1, not {capacity_loss:g}")
    if failures is None:
        failures = [*link_failures(plan.network), *node_failures(plan.network)]
    study = _Study(plan, rates, respond, oblivious_ratio)
    damages = []
    for done, failure in enumerate(failures, 1):
        damages.append(study.damage(failure, remaining_capacity(plan, failure, capacity_loss)))
        progress(f"studied {done:,} of {len(failures):,} failures")
    return sorted(damages, key=lambda d: (-round(d.severity, 9), -len(d.stranded), -len(d.cut_off)))


def remaining_capacity(plan: Plan, failure: Failure, capacity_loss: float) -> Floats:
    """The share of each arc's capacity that is left."""
    remaining = np.ones(len(plan.network.arcs))
    remaining[list(failure.arcs)] = 1 - capacity_loss
    return remaining


def surviving_paths(table: PathTable, remaining: Floats) -> NDArray[np.bool_]:
    arcs, paths = table.crossings
    alive: NDArray[np.bool_] = np.bincount(paths, remaining[arcs] <= 0, len(table.paths)) == 0
    return alive


def rescale(table: PathTable, split: Floats, alive: NDArray[np.bool_]) -> Floats:
    """`split` on the paths that are `alive`. The ratios of a pair that is cut off are all zero."""
    kept = np.where(alive & (split > 1e-9), split, 0.0)
    kept = np.where((table.pair_sums(kept) > 0)[table.pair_of_path], kept, alive)
    totals = table.pair_sums(kept)[table.pair_of_path]
    return kept / np.where(totals > 0, totals, 1.0)


class _Study:
    def __init__(
        self, plan: Plan, rates: Floats | None, respond: Callable[[Floats], Floats] | None, with_ratio: bool
    ) -> None:
        if with_ratio and not respond:
            static_split(plan)
        self._with_ratio = with_ratio
        self._plan, self._rates, self._respond = plan, rates, respond
        self._tree = Tree() if respond else plan.tree
        self._search = WorstLoad(plan.table, plan.traffic_set)
        walked = np.array([self._tree.region_of(row) for row in (() if rates is None else rates)])
        self._intervals: dict[int, Indices] = {int(r): np.flatnonzero(walked == r) for r in np.unique(walked)}

    def damage(self, failure: Failure, remaining: Floats) -> Damage:
        plan, table = self._plan, self._plan.table
        alive = surviving_paths(table, remaining)
        regions = (Region(self._respond(remaining), 0.0),) if self._respond else plan.regions

        @functools.lru_cache(maxsize=16)
        def utilisation_in(index: int) -> Linear:
            return per_capacity(_loads(table, regions[index], alive), plan.network.capacities * remaining)

        worst = self._search.of_tree(self._tree, utilisation_in)
        survivors = table.pair_sums(alive.astype(np.float64))
        cut_off = tuple(np.flatnonzero(survivors == 0).tolist())
        stranded = tuple(
            p for p in cut_off if not failure.nodes & {plan.pairs[p].source, plan.pairs[p].target}
        )
        shared_out = ((survivors > 1) & (survivors < table.counts)).any()
        exact = not (shared_out and any(region.affine for region in regions))
        measured = self._measured(utilisation_in)
        ratio = (
            ratio_after(plan, remaining, rescale(table, regions[0].split, alive))
            if self._with_ratio
            else None
        )
        return Damage(
            failure, worst.utilisation, worst.arc, worst.rates, cut_off, stranded, measured, exact, ratio
        )

    def _measured(self, utilisation_in: Callable[[int], Linear]) -> float | None:
        if self._rates is None:
            return None
        peak = 0.0
        for region, intervals in self._intervals.items():
            slopes, offsets = utilisation_in(region)
            peak = max(peak, float((self._rates[intervals] @ slopes.T + offsets).max()))
        return peak


def _loads(table: PathTable, region: Region, alive: NDArray[np.bool_]) -> Linear:
    if region.affine:
        return _affine_loads(table, region.affine, alive)
    return table.shares(rescale(table, region.split, alive)), np.zeros(len(table.network.arcs))


def _affine_loads(table: PathTable, affine: Affine, alive: NDArray[np.bool_]) -> Linear:
    """The surviving flows, plus all of a pair's displaced flow wherever one of its paths could take it."""
    slopes, offsets = affine_loads(table, affine, alive.astype(np.float64))
    (arcs, paths), times = np.unique(np.array(table.crossings), axis=1, return_counts=True)
    reach = np.zeros_like(slopes)
    np.maximum.at(reach, (arcs, table.pair_of_path[paths]), times * alive[paths])
    displaced = np.add.reduceat((affine.slopes.T * ~alive).T, table.starts)
    slopes += reach * displaced if displaced.ndim == 1 else reach @ displaced
    return slopes, offsets + reach @ table.pair_sums(affine.offsets * ~alive)
