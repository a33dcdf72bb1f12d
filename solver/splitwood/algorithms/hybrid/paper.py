"""The paper's search: Algorithms 1 and 2 of Németh and Rétvári, which build an orthogonal tree.

Every region above the target is cut, level by level. For each pair a bisection finds the threshold at
which both halves have the same worst case; the pair with the least worst case wins, and of equal ones
that with the largest range. (Algorithm 2 prints argmin for the tie; its prose has it right.)
"""

from collections import deque
from collections.abc import Iterator

from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.region.solver import Task
from splitwood.algorithms.hybrid.search.context import Context
from splitwood.algorithms.hybrid.search.layout import Layout
from splitwood.algorithms.hybrid.search.threshold import Division
from splitwood.programs.polyhedron import Cell, Total
from splitwood.programs.worst_case import Adversary

# Six halvings place a threshold within 2% of its range.
_BISECTIONS = 6
_TIE = 1e-6


def paper_trees(context: Context, layout: Layout, depth: int | None) -> Iterator[Layout]:
    """Algorithm 1: the tree after each cut, until the goal or `depth` is reached."""
    waiting = deque([(layout.root, 0)])
    while waiting and len(layout.regions) < context.goal.regions:
        leaf, level = waiting.popleft()
        solved = layout.regions[leaf,]
        if solved.bound <= context.goal.bound or level == depth:
            continue
        if cut := _generate_cut(context, layout.cells[leaf], solved):
            layout = layout.copy()
            del layout.regions[leaf,]
            low, high = layout.cut(leaf, cut.total, cut.threshold, cut.width)
            layout.regions.update({(low,): cut.low, (high,): cut.high})
            waiting += (low, level + 1), (high, level + 1)
            yield layout


def _generate_cut(context: Context, cell: Cell, solved: Solved) -> Division | None:
    """Algorithm 2: the best orthogonal cut of `cell`, or None for a single point."""
    space = context.solver.space
    adversary, brackets = Adversary(space, cell), {}
    for pair in range(space.pair_count):
        least, most = adversary.rate(pair, -1), adversary.rate(pair)
        if most - least > 1e-9:
            brackets[Total((pair,))] = least, most
    widths = {total: most - least for total, (least, most) in brackets.items()}
    best: dict[Total, Division] = {}
    for _ in range(_BISECTIONS):
        middles = {total: sum(bracket) / 2 for total, bracket in brackets.items()}
        tasks = [Task([cell.half(*cut, high)], solved) for cut in middles.items() for high in (False, True)]
        halves = iter(context.solve(tasks))
        for total, middle in middles.items():
            cut = Division(total, middle, widths[total], next(halves), next(halves))
            best[total] = min(best.get(total, cut), cut, key=lambda cut: round(cut.bound / _TIE))
            least, most = brackets.pop(total)
            if abs(cut.low.bound - cut.high.bound) >= _TIE:
                brackets[total] = (middle, most) if cut.low.bound < cut.high.bound else (least, middle)
    lowest = min((cut.bound for cut in best.values()), default=0.0)
    tied = (cut for cut in best.values() if cut.bound <= lowest + _TIE)
    return max(tied, key=lambda cut: cut.width, default=None)
