"""Choosing the window of delays in which a pair's paths must lie."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from splitwood.algorithms.known_demand.demands import Demands, PathShares, in_use
from splitwood.algorithms.known_demand.generation import GAP, least_congestion
from splitwood.algorithms.known_demand.pricing import ListedPaths
from splitwood.graph.arcs import path_sums
from splitwood.model import Floats, Path
from splitwood.model.pairs import Ratios
from splitwood.running.monitor import Deadline

_RECENTRINGS = 4


def best_window(
    demands: Demands,
    arrivals: Floats,
    width: float,
    solve: Callable[[float, float], PathShares | None],
    stop: Deadline,
) -> tuple[PathShares | None, bool]:
    """For one pair, the least congested of ``solve(low, low + width)``, and whether all were covered.

    `arrivals` holds the possible path lengths in order. Algorithm RDJM tries every `low`. Here one
    solve over a whole run of windows bounds them all, so that most runs need no closer look.
    """
    reach = np.searchsorted(arrivals, arrivals + width, side="right") - 1
    highs, lows = np.unique(reach, return_index=True)
    best = solve(arrivals[lows[0]], arrivals[highs[0]])
    if best is None:
        return None, False
    least = demands.congestion(best)
    runs = [(0.0, 1, len(lows) - 1)] if len(lows) > 1 else []
    while runs and runs[0][0] < least * (1 - GAP):
        _, first, last = heapq.heappop(runs)
        routing = None if stop() else solve(arrivals[lows[first]], arrivals[highs[last]])
        if routing is None:
            return best, False
        congestion = demands.congestion(routing)
        if first < last:
            middle = (first + last) // 2
            # Rounded, so that equal bounds tie and the search goes down to a single window.
            bound = float(f"{congestion:.8g}")
            heapq.heappush(runs, (bound, first, middle))
            heapq.heappush(runs, (bound, middle + 1, last))
        elif congestion < least * (1 - GAP):
            best, least = routing, congestion
    return best, True


class Windows:
    """Candidate paths for each pair, in order of delay, of which only those `width` apart go together."""

    def __init__(self, demands: Demands, candidates: Sequence[Sequence[Path]], delays: Floats, width: float):
        self._demands, self._delays, self._width = demands, delays, width
        self._paths = [
            [paths[i] for i in path_sums(paths, delays).argsort(kind="stable")] for paths in candidates
        ]
        self._lengths = [path_sums(paths, delays) for paths in self._paths]

    def best_for_one_pair(self, stop: Deadline) -> tuple[PathShares, bool]:
        def solve(low: float, high: float) -> PathShares:
            paths = self._between(0, low, high)
            return self._solve([{paths[0]: 1.0}], [paths], stop)

        routing, complete = best_window(self._demands, np.unique(self._lengths[0]), self._width, solve, stop)
        assert routing is not None
        return routing, complete and not stop()

    def good_for_many_pairs(self, relaxed: PathShares, stop: Deadline) -> PathShares:
        """The better of two starts: each pair's fastest window, or the one that `relaxed` fills most."""
        fastest = [{paths[0]: 1.0} for paths in self._paths]
        starts = (fastest, self._narrowed(relaxed, stop))
        return min((self._recentred(start, stop) for start in starts), key=self._demands.congestion)

    def _between(self, pair: int, low: float, high: float) -> list[Path]:
        lengths = self._lengths[pair]
        return self._paths[pair][np.searchsorted(lengths, low) : np.searchsorted(lengths, high, side="right")]

    def _solve(self, start: PathShares, allowed: Sequence[Sequence[Path]], stop: Deadline) -> PathShares:
        routing = least_congestion(self._demands, start, ListedPaths(allowed), stop=stop).routing
        return [in_use(shares) for shares in routing]

    def _narrowed(self, routing: PathShares, stop: Deadline) -> PathShares:
        """Confine each pair that is spread too widely, let the others make up for it, and repeat."""
        routing, allowed, free = list(routing), list(self._paths), set(range(len(routing)))
        while wide := [pair for pair in sorted(free) if self._spread(routing[pair]) > self._width]:
            free -= set(wide)
            for pair in wide:
                lengths, shares = path_sums(list(routing[pair]), self._delays), list(routing[pair].values())
                inside = (lengths >= lengths[:, None]) & (lengths - lengths[:, None] <= self._width)
                kept = inside[(inside @ shares).argmax()]
                routing[pair] = in_use(dict(zip(routing[pair], (kept * shares).tolist(), strict=True)))
                allowed[pair] = self._around(pair, routing[pair], 0.5)
            routing = self._solve(routing, allowed, stop)
        return routing

    def _recentred(self, routing: PathShares, stop: Deadline) -> PathShares:
        """Slide each window up and down around the paths in use, which can only help."""
        for turn in range(_RECENTRINGS):
            allowed = [self._around(pair, shares, turn % 2) for pair, shares in enumerate(routing)]
            routing = self._solve(routing, allowed, stop)
        return routing

    def _around(self, pair: int, shares: Ratios, below: float) -> list[Path]:
        """The paths of a window that holds `shares`, with the part `below` of its spare width under them."""
        lengths = path_sums(list(shares), self._delays)
        spare = max(self._width - self._spread(shares), 0.0) * (1 - 1e-12)
        low = lengths.min() - below * spare
        return self._between(pair, low, lengths.max() + (1 - below) * spare)

    def _spread(self, shares: Ratios) -> float:
        return float(np.ptp(path_sums(list(shares), self._delays)))
