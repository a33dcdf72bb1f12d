"""The gravity model: each pair's rate in proportion to what its source sends and its target receives."""

import numpy as np

from splitwood.estimation.counters import CounterModel, Footprints, Matrix, Readings
from splitwood.model import Floats, Traffic

# A pair stands out at this many times the mean rate.
_PAIR_STANDS_OUT = 4.0
# Scaling to the sources' and the targets' totals in turn fits both closely after this many rounds.
_SCALING_ROUNDS = 3


class Gravity:
    """It scales the shape of `history`, or else a flat one. Surges are left out, as it would spread them."""

    def __init__(self, model: CounterModel, history: Traffic | None) -> None:
        self._model = model
        self._shape = model.planned.astype(np.float64)
        if history and (mean := history.for_pairs(model.table.pairs).mean(axis=0)).any():
            # No pair is ruled out because the history never saw it.
            self._shape[model.planned] = mean / mean.mean() + 1e-3

    def first(self, readings: Readings, matrix: Matrix, footprints: Footprints) -> Floats:
        """A matrix from one poll alone, which may have been taken in the middle of a surge.

        It lies between the plain gravity model and the one in which the largest pair takes all that its two
        ends allow. The links decide where, whichever of that pair's paths its flows take.
        """
        model = self._model
        own = np.nan_to_num(np.concatenate([readings.own, np.zeros(len(model.ends) - model.pair_count)]))
        shape, entering = self._shape * ~model.has_own_port, np.nan_to_num(readings.entering)
        leaving = np.maximum(readings.leaving - np.bincount(model.targets, own, model.node_count), 0.0)
        plain = self._scaled(shape, entering, leaving)
        most = np.fmin(entering[model.sources], leaving[model.targets]) * (shape > 0)
        pair = int(np.argmax(most * plain if most.any() else most))
        alone = most * (np.arange(len(most)) == pair)
        rest = (
            entering - np.bincount(model.sources, alone, model.node_count),
            leaving - np.bincount(model.targets, alone, model.node_count),
        )
        towards = alone + self._scaled(shape * (alone == 0), *rest) - plain
        paths = np.arange(len(model.table.paths))[model.table.span(pair)]
        diversions = model.path_columns(footprints, paths) - (matrix @ (alone > 0))[:, np.newaxis]
        expected, known = matrix @ (plain + own), ~np.isnan(readings.ports)
        weights = known / np.sqrt(expected + 0.01 * expected.mean() + 1.0)
        system = np.column_stack([matrix @ towards, diversions * alone[pair]]) * weights[:, np.newaxis]
        step = np.linalg.lstsq(system, np.nan_to_num(readings.ports - expected) * weights)[0][0]
        first: Floats = plain + np.clip(step, 0.0, 1.0) * towards
        return first

    def smoothed(self, rates: Floats) -> Floats:
        """The matrix with the same totals at each node as `rates`. Pairs that stand out keep their rates."""
        model = self._model
        large = _PAIR_STANDS_OUT * np.maximum(self._shape, 1.0) * rates[model.planned].mean()
        kept = model.has_own_port | (rates > large)
        totals = (
            np.bincount(nodes, rates * ~kept, model.node_count) for nodes in (model.sources, model.targets)
        )
        return np.where(kept, rates, self._scaled(self._shape * ~kept, *totals))

    def _scaled(self, shape: Floats, entering: Floats, leaving: Floats) -> Floats:
        model = self._model
        for totals, nodes in ((leaving, model.targets), (entering, model.sources)) * _SCALING_ROUNDS:
            sums = np.bincount(nodes, shape, len(totals))
            shape = shape * np.nan_to_num(totals / np.where(sums > 0, sums, 1.0), nan=1.0)[nodes]
        return shape
