"""Moving thresholds and splits together, in one linear program for the whole tree.

A region of several leaves is held by many conflicts at once, so its bound has a kink in every direction,
and one slope a threshold misleads. Here each arc's worst case in each leaf is a row of its own, linear in
the split and in the thresholds.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.hybrid.guarantee import Entries
from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import Reply, Saddle
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.updating import surveyed
from splitwood.algorithms.hybrid.workers import Surveyors, Workers
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices

# Another split has other worst matrices, so a leaf keeps those of its last few steps.
_SURVEYS_KEPT = 3
_MOST_CHANGE_OF_A_RATIO = 0.1
# An arc below this part of the bound will not reach it in one step.
_NEAR_THE_BOUND = 0.7
# The soft maximum is linear between these changes of a region's bound, in units of the softness.
_KNOTS = np.array([-8, -3, -1.2, -0.5, -0.2, -0.07, 0, 0.07, 0.2, 0.5, 1.2, 3])
# Without a price, a threshold that matters to no region would go to the end of its reach.
_PRICE_OF_A_MOVE = 0.03
# As for the plain tuner, but longer: this model stays true further.
_STRIDE, _SOFT_STRIDE = 3.0, 50.0


class _Rows(NamedTuple):
    """Utilisations in one leaf, as ``offsets + on_split @ split + on_limits @ thresholds``."""

    on_split: Floats
    on_limits: Floats
    offsets: Floats


class _Block(NamedTuple):
    """One region's part of the program. Its own columns change its ratios and its bound."""

    on_moves: Entries
    own: Entries
    limits: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class FineTuner(Tuner):
    def __init__(self, workers: Workers) -> None:
        super().__init__(Surveyors(workers))
        self._surveys: dict[Hashable, list[tuple[Reply, _Rows]]] = {}

    def steps(self, layout: Layout, gain: float, softness: Iterable[float]) -> Iterator[Layout]:
        return super().steps(surveyed(layout, self._workers), gain, softness)

    def _step(self, layout: Layout, radius: Floats, gain: float, soft: float) -> tuple[Floats, Floats]:
        top, steepest = layout.bound, np.full(len(radius), 1e-12)
        place = {node: index for index, node in enumerate(layout.branches)}
        earlier, self._surveys = self._surveys, {}
        blocks = []
        for leaves, saddle in layout.regions.items():
            rows = {
                leaf: self._rows(layout, leaf, saddle, reply, earlier)
                for leaf, reply in zip(leaves, saddle.replies, strict=True)
                if saddle.bound > 0 and not reply.proves_empty
            }
            if rows:
                blocks.append(self._block(layout, leaves, rows, place, soft, top))
                np.maximum.at(steepest, blocks[-1].on_moves.columns, np.abs(blocks[-1].on_moves.values))
        reach = radius * np.minimum(layout.widths, (_STRIDE * gain / soft + _SOFT_STRIDE) / steepest)
        typical = float(np.median(np.exp(np.maximum((layout.bounds - top) / soft, -10))))
        return _best_move(blocks, reach, _PRICE_OF_A_MOVE * typical * steepest * reach), reach

    def _rows(
        self,
        layout: Layout,
        leaf: int,
        saddle: Saddle,
        reply: Reply,
        earlier: Mapping[Hashable, list[tuple[Reply, _Rows]]],
    ) -> _Rows:
        """The leaf's worst cases, now and in its last steps; of those that are alike, the newest."""
        limits = layout.cells[leaf].limits
        name = leaf, tuple((limit.pairs, limit.high) for limit in limits)
        kept = earlier.get(name, [])
        if not kept or kept[0][0] is not reply:
            assert reply.survey
            signs, thresholds = np.array([(limit.sign, limit.threshold) for limit in limits]).T
            arcs = np.flatnonzero(reply.ceilings > _NEAR_THE_BOUND * saddle.bound)
            on_split = self._workers.solver.space.lift(arcs, reply.survey.matrices[arcs])
            on_limits = reply.survey.slopes[arcs] * signs
            offsets = reply.ceilings[arcs] - on_split @ saddle.split - on_limits @ thresholds
            kept = [(reply, _Rows(on_split, on_limits, offsets)), *kept[: _SURVEYS_KEPT - 1]]
        self._surveys[name] = kept
        on_split, on_limits, offsets = map(np.concatenate, zip(*(rows for _, rows in kept), strict=True))
        looks = np.hstack([np.ceil(np.round(10 * on_split, 6)), np.abs(on_limits) > 1e-9])
        _, first = np.unique(looks @ np.sqrt(np.arange(looks.shape[1]) + np.pi), return_index=True)
        return _Rows(on_split[first], on_limits[first], offsets[first])

    def _block(
        self,
        layout: Layout,
        leaves: Leaves,
        rows: Mapping[int, _Rows],
        place: Mapping[int, int],
        soft: float,
        top: float,
    ) -> _Block:
        """Rows are in units of the softness. The last makes the bound's change a sum of linear pieces."""
        saddle = layout.regions[leaves]
        heights, on_moves, count = [], [], 0
        for leaf, (on_split, on_limits, offsets) in rows.items():
            thresholds = np.array([limit.threshold for limit in layout.cells[leaf].limits])
            heights.append(offsets + on_split @ saddle.split + on_limits @ thresholds)
            cuts = np.array([place[source] for source in layout.sources[leaf]])
            row, limit = np.nonzero(np.abs(on_limits) > 1e-9)
            on_moves.append((count + row, cuts[limit], on_limits[row, limit] / soft))
            count += len(offsets)
        free, largest, least, most = self._free_ratios(saddle.split)
        on_split = np.concatenate([part.on_split for part in rows.values()])
        pieces = len(_KNOTS) - 1
        own = np.zeros((count + 1, len(free) + 1 + pieces))
        own[:count, : len(free)] = on_split[:, free] - on_split[:, largest]
        own[:count, len(free)], own[count, len(free)], own[count, -pieces:] = -1.0, 1.0, -1.0
        row, column = np.nonzero(np.abs(own) > 1e-9)
        slack = np.maximum(saddle.bound - np.concatenate(heights), 0.0) / soft
        cost = np.diff(np.exp(np.maximum((saddle.bound - top) / soft + _KNOTS, -20))) / np.diff(_KNOTS)
        # However low a region is, it must not leap past the others.
        cost[-1] = max(cost[-1], 1.0)
        return _Block(
            Entries(*map(np.concatenate, zip(*on_moves, strict=True))),
            Entries(row, column, own[row, column]),
            np.append(slack, _KNOTS[0]),
            np.concatenate([np.zeros(len(free) + 1), cost]),
            np.concatenate([least / soft, [_KNOTS[0]], np.zeros(pieces)]),
            np.concatenate([most / soft, [np.inf], np.diff(_KNOTS)[:-1], [np.inf]]),
        )

    def _free_ratios(self, split: Floats) -> tuple[Indices, Indices, Floats, Floats]:
        """Each pair's largest ratio makes up for its others: those paths, that one, and their ranges."""
        solver = self._workers.solver
        table = solver.space.table
        largest = np.lexsort((-split, table.pair_of_path))[table.starts][table.pair_of_path]
        free = np.flatnonzero((largest != np.arange(len(split))) & (solver.ceiling > 0))
        spare = split[largest[free]] / (table.counts[table.pair_of_path[free]] - 1)
        least, most = (np.minimum(room, _MOST_CHANGE_OF_A_RATIO) for room in (split[free], spare))
        return free, largest[free], -least, most


def _best_move(blocks: list[_Block], reach: Floats, prices: Floats) -> Floats:
    """Each threshold has one column to move up and one to move down."""
    count = len(reach)
    entries: list[Entries] = []
    row, column = 0, 2 * count
    for block in blocks:
        rows, cuts, slopes = block.on_moves
        up = Entries(row + rows, cuts, slopes * reach[cuts])
        entries += (up, Entries(up.rows, up.columns + count, -up.values), block.own.moved(row, column))
        row, column = row + len(block.limits), column + len(block.cost)
    program = Program(
        np.concatenate([prices, prices, *(block.cost for block in blocks)]),
        Entries(*map(np.concatenate, zip(*entries, strict=True))).matrix((row, column)),
        row_upper=np.concatenate([block.limits for block in blocks]),
        lower=np.concatenate([np.zeros(2 * count), *(block.lower for block in blocks)]),
        upper=np.concatenate([np.ones(2 * count), *(block.upper for block in blocks)]),
    )
    solution = solve_once(program, "interior")
    if not solution.optimal:
        return np.zeros(count)
    move: Floats = np.round(solution.values[:count] - solution.values[count : 2 * count], 4)
    return move
