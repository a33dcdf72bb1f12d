"""From a routing that splits freely to one path a pair.

The six roundings are those of Kashyap, Bhattacharjee, La, Shayman and Tabatabaee, "Single-path routing of
time-varying traffic" (2006), section IV.
"""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.known_demand.demands import Demands, in_use, unsplit
from splitwood.algorithms.known_demand.generation import Relaxed, least_congestion
from splitwood.algorithms.known_demand.pricing import PathFinder, shortest_paths
from splitwood.algorithms.known_demand.search import improve
from splitwood.model import Path
from splitwood.model.pairs import Ratios
from splitwood.running.monitor import NEVER, Deadline

# The paper's constants.
_NEAR_MOST_DECIDED = 0.9
_UNDECIDED = 0.55
_LEAST_REPEATS = 10
_STEADY_SPREAD = 0.1
# The paper repeats until the spread is steady, which a spread that is truly wide never becomes.
_MOST_REPEATS = 100


def relax(demands: Demands, finder: PathFinder, stop: Deadline = NEVER) -> Relaxed:
    """The best routing that may split."""
    start = unsplit(shortest_paths(demands, finder, demands.graph.weights))
    return least_congestion(demands, start, finder, stop=stop)


@dataclass(frozen=True, eq=False)
class Rounder:
    """Rounds `relaxed`, the LP's routing. The iterated roundings solve the LP again with `finder`."""

    demands: Demands
    relaxed: Relaxed
    finder: PathFinder
    rng: np.random.Generator
    stop: Deadline = NEVER

    def round(self, name: str) -> list[Path]:
        """One path a pair by one of the paper's roundings, or else by a search from its iterated one."""
        roundings: dict[str, Callable[[], list[Path]]] = {
            "shortest": lambda: self._at_once(lambda shares: min(shares, key=len)),
            "utilisation": lambda: self._at_once(_fullest),
            "randomised": lambda: self._best_of_repeats(lambda: self._at_once(self._drawn)),
            "iterated-utilisation": lambda: self._iterate(draw_below=0.0),
            "iterated-randomised": lambda: self._best_of_repeats(lambda: self._iterate(draw_below=np.inf)),
            "iterated-hybrid": lambda: self._best_of_repeats(lambda: self._iterate(draw_below=_UNDECIDED)),
        }
        if name in roundings:
            return roundings[name]()
        paths = replace(self, stop=self.stop.share(0.5)).round("iterated-utilisation")
        routing, least = self.relaxed.routing, self.relaxed.lower_bound
        return improve(self.demands, paths, routing, self.finder, least, self.rng, self.stop)

    def _at_once(self, pick: Callable[[Ratios], Path]) -> list[Path]:
        return [pick(in_use(shares)) for shares in self.relaxed.routing]

    def _drawn(self, shares: Ratios) -> Path:
        paths = list(shares)
        return paths[self.rng.choice(len(paths), p=list(shares.values())) if len(paths) > 1 else 0]

    def _iterate(self, draw_below: float) -> list[Path]:
        """Algorithm 1: fix the pairs that the LP splits least, solve again, and repeat.

        A pair's *decidedness* is the sum of its squared shares. Paths are drawn at random once even the
        most decided pair is below `draw_below`.
        """
        routing, waiting = list(self.relaxed.routing), list(range(self.demands.pair_count))
        while waiting:
            used = {pair: in_use(routing[pair]) for pair in waiting}
            decidedness = {pair: sum(share**2 for share in used[pair].values()) for pair in waiting}
            most = max(decidedness.values())
            pick = self._drawn if most < draw_below else _fullest
            threshold = 0.0 if self.stop() else _NEAR_MOST_DECIDED * most
            fixed = [pair for pair in waiting if decidedness[pair] >= threshold]
            for pair in fixed:
                routing[pair] = {pick(used[pair]): 1.0}
            waiting = [pair for pair in waiting if decidedness[pair] < threshold]
            # Fixing a pair that was whole already leaves the LP's answer optimal.
            if waiting and any(len(used[pair]) > 1 for pair in fixed):
                again = least_congestion(self.demands, routing, self.finder, pairs=waiting, stop=self.stop)
                routing = list(again.routing)
        return [next(iter(shares)) for shares in routing]

    def _best_of_repeats(self, attempt: Callable[[], list[Path]]) -> list[Path]:
        attempts: list[list[Path]] = []
        values: list[float] = []
        while len(values) < _MOST_REPEATS:
            attempts.append(attempt())
            values.append(self.demands.congestion(unsplit(attempts[-1])))
            steady = statistics.pstdev(values) <= _STEADY_SPREAD * statistics.fmean(values)
            if (steady and len(values) >= _LEAST_REPEATS) or self.stop():
                break
        return attempts[values.index(min(values))]


def _fullest(shares: Ratios) -> Path:
    return max(shares, key=lambda path: (round(shares[path], 9), -len(path)))
