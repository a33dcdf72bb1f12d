"""Choosing the cut of one cell among its candidates."""

from dataclasses import dataclass, replace

from splitwood.algorithms.hybrid.candidates import Candidates
from splitwood.algorithms.hybrid.threshold import Conflict, Division, Pairs, Trial

# Among this many pairs, no single one matters enough to be worth an LP where there are sums to try.
_MANY_PAIRS = 300
# A sum looks better after one cut than it proves to be after many. In parts of the cell's excess.
_HANDICAP_OF_A_SUM = 0.01
# In each round of exploring, this many of the best sums have their neighbours tried.
_ROUNDS, _LEADERS = 2, 2


@dataclass(frozen=True)
class Effort:
    """How many single pairs and sums to try, and how many further steps the best `finalists` get.

    The first cut that reaches `good_enough`, or takes an `ample` part off the excess over `floor`, is taken.
    With `aims`, falling levels for the bound, cells are peeled instead of halved. `known` are the sums that
    the tree has found useful, and `exploring` new ones are tried at a time.
    """

    pairs: int
    sums: int
    finalists: int
    steps: int
    floor: float
    good_enough: float = 0.0
    ample: float = 1.0
    aims: tuple[float, ...] = ()
    known: tuple[Pairs, ...] = ()
    exploring: int = 0


def divide(conflict: Conflict, effort: Effort) -> Division | None:
    """The best cut found, or None where the cell's worst case is one matrix that no cut can split."""
    if effort.exploring:
        return _explore(conflict, effort)
    bound = conflict.saddle.bound
    enough = max(effort.good_enough, bound - effort.ample * (bound - effort.floor))
    trials = []
    for trial in filter(None, map(conflict.trial, shortlist(conflict, Candidates(conflict), effort))):
        trials.append(trial)
        if trial.best.bound <= enough:
            return trial.best
    finalists = sorted(trials, key=lambda trial: round(trial.promise, 8))[: effort.finalists]
    for _ in range(effort.steps):
        for trial in finalists:
            trial.step()
            if trial.best.bound <= enough:
                return trial.best
    return min(trials, key=lambda trial: trial.score).best if trials else None


def shortlist(conflict: Conflict, candidates: Candidates, effort: Effort) -> list[Pairs]:
    arcs = candidates.whole_arcs()[: effort.sums]
    if arcs and conflict.solver.space.pair_count >= _MANY_PAIRS:
        return arcs
    singles = candidates.singles()[: max(1, effort.pairs - len(arcs) // 2)]
    return list(dict.fromkeys(singles + arcs + candidates.ranked(effort.known)[: effort.sums]))


def _explore(conflict: Conflict, effort: Effort) -> Division | None:
    """Search sums of a few pairs by adding and dropping one at a time.

    Where pairs can stand in for each other on an arc, a cut on one of them gains nothing, and a cut on
    their sum does. Trials watch the cell's binding arcs alone, which makes them several times cheaper.
    """
    candidates = Candidates(conflict)
    narrow = replace(conflict, solver=conflict.solver.watching(conflict.reply.arcs))
    handicap = _HANDICAP_OF_A_SUM * (conflict.saddle.bound - effort.floor)
    trials: dict[Pairs, Trial | None] = {}

    def attempt(sums: list[Pairs]) -> list[Trial]:
        for pairs in sums:
            if pairs not in trials:
                trial = trials[pairs] = narrow.trial(pairs)
                if trial:
                    trial.step()
        found = filter(None, trials.values())
        return sorted(found, key=lambda trial: trial.score + handicap * (len(trial.pairs) > 1))

    ranking = attempt(
        shortlist(conflict, candidates, effort) + candidates.parts_of_arcs()[: effort.exploring]
    )
    expanded = set()
    for _ in range(_ROUNDS):
        for leader in ranking[:_LEADERS]:
            if leader not in expanded:
                expanded.add(leader)
                fresh = [pairs for pairs in candidates.neighbours(leader.pairs) if pairs not in trials]
                ranking = attempt(fresh[: effort.exploring])
    if not ranking:
        return None
    ranking[0].step()
    cut = ranking[0].best
    return conflict.divided(cut.pairs, cut.threshold, cut.width)
