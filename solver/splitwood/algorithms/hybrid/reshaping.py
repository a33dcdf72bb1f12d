"""Replacing small subtrees with better ones, now that the tree around them is known.

A cut that is best alone is often not the first cut of the best subtree. Each subtree is therefore offered
rivals: one grown from another first cut, and copies of the subtrees of similar cells, since the same
conflicts come up all over the tree. Rivals may have more or fewer leaves; one price on a leaf, for the
whole tree, decides which subtrees get them.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.candidates import Candidates
from splitwood.algorithms.hybrid.cutting import Effort, shortlist
from splitwood.algorithms.hybrid.growing import grow
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.threshold import Conflict, Pairs
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.updating import pruned
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Floats, Indices

_DONORS, _FIRST_CUTS, _RIVALS_TUNED, _TUNING_STEPS = 3, 1, 1, 3
_FIRST_CUT_CANDIDATES = 6
_CHANCE_TO_WIDEN = 0.2
_LEAST_SHARE_OF_LEAVES = 0.6
# In gains: the softness at which untuned rivals are compared, and roughly what a leaf is worth.
_UNTUNED_SOFTNESS, _WORTH_OF_A_LEAF = 2.0, 1.2


@dataclass(frozen=True)
class _Terms:
    """How subtrees are judged. `level` is the tree's soft mean bound, and `softness` is in `gain`s.

    With `heat`, a rival may win though it is a little worse: the tree around it was tuned for the other.
    Rivals are solved on `arcs` alone, those that bind somewhere in the tree, and winners again on all.
    """

    level: float
    gain: float
    softness: float
    heat: float
    effort: Effort
    arcs: Indices

    def excess(self, layout: Layout, softness: float) -> float:
        """The subtree's part in the tree's soft maximum, in gains: 0 if all its leaves are at the level."""
        above = (layout.bounds - self.level) / (softness * self.gain)
        return round(softness * float(np.expm1(above.clip(max=50)).sum()), 7)

    def cost(self, layout: Layout, softness: float) -> float:
        return self.excess(layout, softness) + _WORTH_OF_A_LEAF * len(layout.regions)


def reshaped(
    layout: Layout,
    workers: Workers,
    effort: Effort,
    *,
    size: int,
    regions: int,
    gain: float,
    softness: float,
    heat: float,
    random: np.random.Generator,
) -> Layout:
    """`layout` with at most `regions`, after its subtrees of up to `size` leaves have met their rivals."""
    arcs = np.unique(np.concatenate([r.arcs for saddle in layout.regions.values() for r in saddle.replies]))
    quick = replace(effort, pairs=3, sums=min(effort.sums, 2), finalists=1, steps=1, exploring=0)
    terms = _Terms(layout.soft_mean(softness * gain), gain, softness, heat, quick, arcs)
    subtrees = layout.subtrees(size + 1)
    small = [subtree for subtree in subtrees if len(subtree.regions) <= size]
    inner = {node for subtree in small for b in subtree.branches.values() for node in (b.low, b.high)}
    tops = [subtree for subtree in small if subtree.root not in inner]
    bank = _Bank(subtrees)
    tasks = [(top, bank.donors(top, random), terms, int(random.integers(2**32))) for top in tops]
    # The largest first, so that no worker is left with a long task at the end.
    tasks.sort(key=lambda task: -len(task[0].regions))
    tops = [task[0] for task in tasks]
    offers = [[top, *rivals] for top, rivals in zip(tops, workers.map(_rivals, tasks), strict=True)]
    elsewhere = len(layout.regions) - sum(len(top.regions) for top in tops)
    chosen = zip(tops, _auction(offers, terms, regions - elsewhere), strict=True)
    winners = {top.root: winner for top, winner in chosen if winner is not top}
    exact = workers.map(_solved, [(winner,) for winner in winners.values()])
    return layout.grafted(dict(zip(winners, exact, strict=True)))


def _solved(solver: RegionSolver, layout: Layout) -> Layout:
    layout.regions = {(leaf,): solver.solve(cell) for leaf, cell in layout.cells.items()}
    return layout


class _Bank:
    """The subtrees that can be copied. Cells with similar splits have similar conflicts."""

    def __init__(self, subtrees: Sequence[Layout]) -> None:
        self._subtrees = [subtree for subtree in subtrees if subtree.branches]
        self._sizes = np.array([len(subtree.regions) for subtree in self._subtrees])
        self._splits = np.array([_mean_split(subtree) for subtree in self._subtrees])

    def donors(self, subtree: Layout, random: np.random.Generator) -> list[Layout]:
        """Subtrees of other shapes and about the same size, with no region solved."""
        if (size := len(subtree.regions)) <= 2:
            return []
        distances = np.abs(self._splits - _mean_split(subtree)).sum(axis=1)
        distances = np.round(distances * random.lognormal(0.0, 0.3, len(distances)), 7)
        fits = (self._sizes >= _LEAST_SHARE_OF_LEAVES * size) & (self._sizes <= size + 1)
        found = {_shape(subtree): subtree}
        for index in np.flatnonzero(fits)[np.argsort(distances[fits], kind="stable")].tolist():
            found.setdefault(_shape(self._subtrees[index]), self._subtrees[index])
            if len(found) > _DONORS:
                break
        return [Layout(donor.branches, {}, donor.root, subtree.base) for donor in list(found.values())[1:]]


def _mean_split(layout: Layout) -> Floats:
    mean: Floats = np.mean([saddle.split for saddle in layout.regions.values()], axis=0)
    return mean


def _shape(layout: Layout) -> Hashable:
    return tuple(layout.branches[node].pairs if node in layout.branches else () for node in layout.in_order())


def _auction(offers: Sequence[Sequence[Layout]], terms: _Terms, leaves: int) -> list[Layout]:
    """One of each subtree's offers, at the lowest price on a leaf that keeps them within `leaves`."""
    sizes = np.zeros((len(offers), max(map(len, offers), default=1)))
    excess = np.full(sizes.shape, np.inf)
    for row, offered in enumerate(offers):
        sizes[row, : len(offered)] = [len(layout.regions) for layout in offered]
        excess[row, : len(offered)] = [terms.excess(layout, terms.softness) for layout in offered]
    excess[:, 0] += terms.heat * np.sqrt(sizes[:, 0] - 1)
    rows, winners = np.arange(len(offers)), np.zeros(len(offers), dtype=np.intp)
    cheap, dear = terms.softness, 100.0
    for _ in range(30):
        bids = (excess + (price := (cheap + dear) / 2) * sizes).argmin(axis=1)
        if sizes[rows, bids].sum() > leaves:
            cheap = price
        else:
            dear, winners = price, bids
    return [offered[winner] for offered, winner in zip(offers, winners.tolist(), strict=True)]


def _rivals(
    solver: RegionSolver, subtree: Layout, donors: Sequence[Layout], terms: _Terms, seed: int
) -> list[Layout]:
    """The best rival found for each number of leaves."""
    solver = solver.watching(terms.arcs)
    workers, size = Workers(solver), len(subtree.regions)
    saddle = solver.solve(subtree.base) if subtree.branches else subtree.regions[subtree.root,]
    if saddle.bound <= 0:
        return []
    conflict = Conflict(solver, subtree.base, saddle, terms.effort.floor)
    grown = list(_regrown(conflict, subtree, terms, np.random.default_rng(seed)))
    rivals = [*grown, *(pruned(_solved(solver, donor), workers) for donor in donors)]

    def untuned(layout: Layout) -> float:
        return terms.cost(layout, _UNTUNED_SOFTNESS)

    entrants = [*sorted(grown, key=untuned)[:1], *rivals[len(grown) :]]
    for entrant in sorted(entrants, key=untuned)[:_RIVALS_TUNED]:
        steps = Tuner(workers).steps(entrant, terms.gain, [terms.softness] * _TUNING_STEPS)
        rivals.append(tuned := min([entrant, *steps], key=lambda step: terms.cost(step, terms.softness)))
        handicap = (_WORTH_OF_A_LEAF - terms.softness) * np.sqrt(size)
        hopeful = terms.cost(tuned, terms.softness) < terms.cost(subtree, terms.softness) + handicap
        if hopeful and len(tuned.regions) < size - 1:
            rivals += _growth(tuned, workers, terms, size, terms.level)
    if subtree.branches:
        rivals.append(Layout({}, {(0,): saddle}, 0, subtree.base))
    larger = _growth(subtree, workers, terms, size + 1, 0.0)
    # Where two conflicts hold a leaf's bound, the first cut alone gains nothing.
    rivals += larger and larger + _growth(larger[0], workers, terms, size + 4, terms.level + terms.gain / 4)
    rivals.sort(key=lambda layout: terms.excess(layout, terms.softness), reverse=True)
    return list({len(layout.regions): layout for layout in rivals}.values())


def _regrown(
    conflict: Conflict, subtree: Layout, terms: _Terms, random: np.random.Generator
) -> Iterator[Layout]:
    """Each stage of subtrees that start with another cut."""
    size = len(subtree.regions)
    for pairs in _first_cuts(conflict, subtree, terms.effort, random)[
        : _FIRST_CUTS * (2 if size <= 2 else 1)
    ]:
        if trial := conflict.trial(pairs):
            trial.step()
            rival, cut = Layout({}, {}, 0, subtree.base), trial.best
            low, high = rival.cut(0, cut.pairs, cut.threshold, cut.width)
            rival.regions = {(low,): cut.low, (high,): cut.high}
            yield rival
            goal = terms.level - terms.gain / 2
            yield from _growth(rival, Workers(conflict.solver), terms, size + (size > 3), goal)


def _first_cuts(
    conflict: Conflict, subtree: Layout, effort: Effort, random: np.random.Generator
) -> list[Pairs]:
    """In random order, but cuts that the subtree makes further down tend to come first."""
    candidates = Candidates(conflict)
    used = {branch.pairs for branch in subtree.branches.values()}
    cuts = shortlist(conflict, candidates, replace(effort, pairs=_FIRST_CUT_CANDIDATES))
    cuts.sort(key=lambda pairs: random.random() - 0.5 * (pairs in used))
    for index in range(len(cuts) if effort.sums else 0):
        while random.random() < _CHANCE_TO_WIDEN and (others := candidates.neighbours(cuts[index])[:5]):
            cuts[index] = others[random.integers(len(others))]
    own = subtree.branches[subtree.root].pairs if subtree.branches else None
    return [pairs for pairs in cuts if pairs != own]


def _growth(start: Layout, workers: Workers, terms: _Terms, regions: int, goal: float) -> list[Layout]:
    layout = start.copy()
    return [layout.copy() for _ in grow(layout, workers, terms.effort, regions, goal)]
