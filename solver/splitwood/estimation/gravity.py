"""The gravity model: each pair's rate in proportion to what its source sends and its target receives."""

import numpy as np

from splitwood.estimation.counters import CounterModel, Footprints, Matrix, Readings
from splitwood.model import Floats, Traffic

# A pair stands out if it is this share of all that its source sends, and of all that its target receives.
_PAIR_STANDS_OUT = 0.4
# Scaling to the sources' and the targets' totals in turn fits both closely after this many rounds.
_SCALING_ROUNDS = 3
# Counters are good to about a hundredth: of the mean one where nothing is expected, and of the largest.
_IDLE_SHARE = _RELUCTANCE = 0.01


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

        It lies between the plain gravity model and the one in which the most unusual pair takes all that
        its two ends allow. The links decide where, whichever of that pair's paths its flows take.
        """
        model = self._model
        own = np.nan_to_num(model.padded(readings.own, 0.0))
        shape, entering = self._shape * ~model.has_own_port, np.nan_to_num(readings.entering)
        leaving = np.maximum(readings.leaving - self._totals(own)[1], 0.0)
        plain = self._scaled(shape, entering, leaving)
        pair = int(np.argmax(plain - shape * np.median(plain / np.where(shape > 0, shape, np.inf))))
        alone = np.zeros(len(plain))
        alone[pair] = np.fmin(entering[model.sources[pair]], leaving[model.targets[pair]]) * (shape[pair] > 0)
        sent, received = self._totals(alone)
        towards = alone + self._scaled(shape * (alone == 0), entering - sent, leaving - received) - plain
        paths = np.flatnonzero(model.table.pair_of_path == pair)
        diversions = model.path_columns(footprints, paths) * alone[pair] - (matrix @ alone)[:, np.newaxis]
        step = _step(np.column_stack([matrix @ towards, diversions]), readings.ports, matrix @ (plain + own))
        return plain + step * towards

    def smoothed(self, rates: Floats) -> Floats:
        """The matrix with the same totals at each node as `rates`. Pairs that stand out keep their rates."""
        model = self._model
        sent, received = self._totals(rates)
        large = _PAIR_STANDS_OUT * np.maximum(sent[model.sources], received[model.targets])
        kept = model.has_own_port | (rates > large)
        smoothed = self._scaled(self._shape * ~kept, *self._totals(rates * ~kept))
        return np.where(kept, rates, smoothed)

    def _totals(self, rates: Floats) -> tuple[Floats, Floats]:
        """What each node sends, and what it receives."""
        model = self._model
        sent = np.bincount(model.sources, rates, model.node_count)
        received = np.bincount(model.targets, rates, model.node_count)
        return sent.astype(np.float64), received.astype(np.float64)

    def _scaled(self, shape: Floats, entering: Floats, leaving: Floats) -> Floats:
        model = self._model
        for totals, nodes in ((leaving, model.targets), (entering, model.sources)) * _SCALING_ROUNDS:
            sums = np.bincount(nodes, shape, len(totals))
            shape = shape * np.nan_to_num(totals / np.where(sums > 0, sums, 1.0), nan=1.0)[nodes]
        return shape


def _step(changes: Floats, measured: Floats, expected: Floats) -> float:
    """How much of the first of the `changes` to add to `expected`, from 0 to 1, to best fit `measured`.

    Any amount of the other changes is free. The gravity model's error on a counter grows as its square root.
    """
    known = ~np.isnan(measured)
    weights = known / np.sqrt(expected + _IDLE_SHARE * expected.mean() + 1.0)
    # One more equation asks for no step, and decides where the counters cannot.
    reluctance = np.eye(1, changes.shape[1]) * _RELUCTANCE * np.sqrt(expected.max())
    system = np.vstack([changes * weights[:, np.newaxis], reluctance])
    steps = np.linalg.lstsq(system, np.append(np.nan_to_num(measured - expected) * weights, 0.0))[0]
    return float(np.clip(steps[0], 0.0, 1.0))
