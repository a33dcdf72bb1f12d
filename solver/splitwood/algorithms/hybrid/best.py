"""The default search: which attempts are made, and which of their trees is kept."""

import contextlib
from collections.abc import Callable

from splitwood.algorithms.hybrid.attempt import Attempt
from splitwood.algorithms.hybrid.budget import Budget
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.record import Record
from splitwood.algorithms.hybrid.region_lp import StoppedError
from splitwood.algorithms.hybrid.workers import Workers

# Exploring small sums pays on some networks and misleads on others. A tree this large shows which.
_PILOT_REGIONS = 16
# It costs several times the LPs, so it must win by this part of a doubling's gain.
_LEAD_TO_EXPLORE = 0.3
# Any tree may have a few cuts on sums. One that was made by exploring has more than this part.
_SUMS_OF_AN_EXPLORED_TREE = 1 / 3


def search(
    start: Layout, workers: Workers, budget: Budget, goal: float, report: Callable[[Layout, float], None]
) -> Layout:
    """The tree with the least bound found before the budget, the goal or a stop ended the search."""
    record = Record(start, budget.regions, goal, report)
    with contextlib.suppress(StoppedError):
        if draft := budget.draft:
            Attempt(start, workers, draft, record).grow_to(draft.regions)
        if not record.reached:
            _after_pilot(start, workers, budget, record).finish()
    return record.best


def _after_pilot(start: Layout, workers: Workers, budget: Budget, record: Record) -> Attempt:
    plain = Attempt(start, workers, budget, record)
    if (exploring := budget.exploring) is None:
        return plain
    explorer = Attempt(start, workers, exploring, record)
    if len(start.regions) > 1:
        sums = sum(len(branch.pairs) > 1 for branch in start.branches.values())
        return explorer if sums > _SUMS_OF_AN_EXPLORED_TREE * len(start.branches) else plain
    for attempt in (plain, explorer):
        attempt.grow_to(min(_PILOT_REGIONS, budget.regions))
    return explorer if explorer.lead_over(plain) > _LEAD_TO_EXPLORE else plain
