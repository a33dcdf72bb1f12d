"""A load balancer after TeXCP (Kandula, Katabi, Davie and Charny, SIGCOMM 2005), as a fluid model."""

from collections.abc import Callable

import numpy as np

from splitwood.model import Floats, PathTable, Problem

ROUNDS_AN_INTERVAL = 20
_GAIN = 0.3
_PROBE = 0.002


def start(problem: Problem) -> Callable[[Floats], Floats]:
    """Begins on each pair's first path, and takes `ROUNDS_AN_INTERVAL` steps on each measurement."""
    balancer = StepBalancer(problem.table)

    def step(rates: Floats) -> Floats:
        for _ in range(ROUNDS_AN_INTERVAL):
            balancer.step(rates)
        return balancer.split

    return step


class StepBalancer:
    """Each ingress knows only the largest utilisation u on each of its own paths.

    In a step, a path's ratio x changes by ``gain * x * (mean - u) / mean``, where the mean is weighted
    by the ratios. The least used path also gets a little, so that an idle path can come into use.
    """

    def __init__(self, table: PathTable) -> None:
        self._table = table
        self._arcs = np.concatenate(table.paths)
        self._starts = np.cumsum([0, *map(len, table.paths[:-1])])
        self.split = table.normalise(np.zeros(len(table.paths)))

    def step(self, rates: Floats) -> Floats:
        table, pair = self._table, self._table.pair_of_path
        seen = np.maximum.reduceat(table.utilisation(self.split, rates)[self._arcs], self._starts)
        mean = table.pair_sums(self.split * seen)[pair]
        relief = np.clip((mean - seen) / np.maximum(mean, 1e-300), -1.0, 1.0)
        least = np.flatnonzero((seen <= np.minimum.reduceat(seen, table.starts)[pair]) & (relief > 1e-9))
        weights = self.split * (1 + _GAIN * relief)
        weights[least[np.unique(pair[least], return_index=True)[1]]] += _PROBE
        self.split = table.normalise(weights)
        return self.split
