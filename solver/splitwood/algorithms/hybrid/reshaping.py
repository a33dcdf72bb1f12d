"""Replacing small subtrees with better ones, now that the tree around them is known.

A cut that is best alone is often not the first cut of the best subtree. Each subtree is therefore offered
rivals: one grown from another first cut, and copies of the subtrees of similar cells, since the same
conflicts come up all over the tree. Rivals may have more or fewer leaves; one price on a leaf, for the
whole tree, decides which subtrees get them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.candidates import Candidates
from splitwood.algorithms.hybrid.cutting import Effort, shortlist
from splitwood.algorithms.hybrid.donors import Bank
from splitwood.algorithms.hybrid.growing import grow
from splitwood.algorithms.hybrid.judging import Judge
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.threshold import Conflict, Pairs
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.updating import pruned
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Indices

_TUNING_STEPS = 3
_FIRST_CUT_CANDIDATES = 6
_CHANCE_TO_WIDEN = 0.2


@dataclass(frozen=True)
class _Terms:
    """Rivals are solved on `arcs` alone, those that bind somewhere in the tree, and winners again on all."""

    judge: Judge
    quick: Effort
    thorough: Effort
    arcs: Indices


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
    """`layout` with at most `regions`, after its subtrees of up to `size` leaves have met their rivals.

    With `heat`, a rival may win though it is a little worse: the tree around it was tuned for the other.
    """
    arcs = np.unique(np.concatenate([r.arcs for saddle in layout.regions.values() for r in saddle.replies]))
    thorough = replace(effort, exploring=0)
    quick = replace(thorough, pairs=3, sums=min(effort.sums, 2), finalists=1, steps=1)
    judge = Judge(layout.soft_mean(softness * gain), gain, softness)
    terms = _Terms(judge, quick, thorough, arcs)
    subtrees = layout.subtrees(size + 1)
    small = [subtree for subtree in subtrees if len(subtree.regions) <= size]
    inner = {node for subtree in small for b in subtree.branches.values() for node in (b.low, b.high)}
    # The largest first, so that no worker is left with a long task at the end.
    tops = sorted((top for top in small if top.root not in inner), key=lambda top: -len(top.regions))
    bank = Bank(subtrees)
    tasks = [(top, bank.donors(top, random), terms, int(random.integers(2**32))) for top in tops]
    offers = [[top, *rivals] for top, rivals in zip(tops, workers.map(_rivals, tasks), strict=True)]
    elsewhere = len(layout.regions) - sum(len(top.regions) for top in tops)
    chosen = zip(tops, _auction(offers, judge, heat, regions - elsewhere), strict=True)
    winners = {top.root: winner for top, winner in chosen if winner is not top}
    exact = workers.map(_solved, [(winner,) for winner in winners.values()])
    return layout.grafted(dict(zip(winners, exact, strict=True)))


def _solved(solver: RegionSolver, layout: Layout) -> Layout:
    layout.regions = {(leaf,): solver.solve(cell) for leaf, cell in layout.cells.items()}
    return layout


def _auction(offers: Sequence[Sequence[Layout]], judge: Judge, heat: float, leaves: int) -> list[Layout]:
    """One of each subtree's offers, at the lowest price on a leaf that keeps them within `leaves`."""
    sizes = np.zeros((len(offers), max(map(len, offers), default=1)))
    losses = np.full(sizes.shape, np.inf)
    for row, offered in enumerate(offers):
        sizes[row, : len(offered)] = [len(layout.regions) for layout in offered]
        losses[row, : len(offered)] = [judge.loss(layout, offered[0]) for layout in offered]
    losses[:, 0] += heat * np.sqrt(sizes[:, 0] - 1)
    rows, winners = np.arange(len(offers)), np.zeros(len(offers), dtype=np.intp)
    cheap, dear = 0.0, 100.0
    for _ in range(30):
        bids = (losses + (price := (cheap + dear) / 2) * sizes).argmin(axis=1)
        if sizes[rows, bids].sum() > leaves:
            cheap = price
        else:
            dear, winners = price, bids
    return [offered[winner] for offered, winner in zip(offers, winners.tolist(), strict=True)]


def _rivals(
    solver: RegionSolver, subtree: Layout, donors: Sequence[Layout], terms: _Terms, seed: int
) -> list[Layout]:
    """The best rival found for each number of leaves."""
    solver, judge = solver.watching(terms.arcs), terms.judge
    workers, size = Workers(solver), len(subtree.regions)
    saddle = solver.solve(subtree.base) if subtree.branches else subtree.regions[subtree.root,]
    if saddle.bound <= 0:
        return []
    conflict = Conflict(solver, subtree.base, saddle, terms.quick.floor)
    rivals = list(_regrown(conflict, subtree, terms, np.random.default_rng(seed)))
    rivals += [pruned(_solved(solver, donor), workers) for donor in donors]
    if rivals:
        entrant = min(rivals, key=judge.untuned_cost)
        steps = Tuner(workers).steps(entrant, judge.gain, [judge.softness_within] * _TUNING_STEPS)
        rivals.append(tuned := min([entrant, *steps], key=lambda step: judge.loss(step, subtree)))
        if len(tuned.regions) < size - 1 and judge.could_win(tuned, subtree):
            rivals += _growth(tuned, workers, terms.quick, size, judge.level)
    if subtree.branches:
        rivals.append(Layout({}, {(0,): saddle}, 0, subtree.base))
    rivals += _larger(subtree, workers, terms)
    rivals.sort(key=lambda rival: judge.loss(rival, subtree), reverse=True)
    return list({len(rival.regions): rival for rival in rivals}.values())


def _larger(subtree: Layout, workers: Workers, terms: _Terms) -> list[Layout]:
    judge, size = terms.judge, len(subtree.regions)
    # A leaf that stays this high may need a cut that a quick search misses.
    effort = terms.thorough if subtree.bound > judge.level + judge.softness * judge.gain else terms.quick
    if larger := _growth(subtree, workers, effort, size + 1, 0.0):
        # Where two conflicts hold a leaf's bound, the first cut alone gains nothing.
        larger += _growth(larger[0], workers, effort, size + 4, judge.level + judge.gain / 4)
    return larger


def _regrown(
    conflict: Conflict, subtree: Layout, terms: _Terms, random: np.random.Generator
) -> Iterator[Layout]:
    """Each stage of subtrees that start with another cut."""
    size = len(subtree.regions)
    for pairs in _first_cuts(conflict, subtree, terms.quick, random)[: 2 if size <= 2 else 1]:
        if trial := conflict.trial(pairs):
            trial.step()
            rival, cut = Layout({}, {}, 0, subtree.base), trial.best
            low, high = rival.cut(0, cut.pairs, cut.threshold, cut.width)
            rival.regions = {(low,): cut.low, (high,): cut.high}
            yield rival
            goal = terms.judge.level - terms.judge.gain / 2
            yield from _growth(rival, Workers(conflict.solver), terms.quick, size + (size > 3), goal)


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


def _growth(start: Layout, workers: Workers, effort: Effort, regions: int, goal: float) -> list[Layout]:
    layout = start.copy()
    return [layout.copy() for _ in grow(layout, workers, effort, regions, goal)]
