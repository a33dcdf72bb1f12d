"""The paper's pseudo-polynomial LP: Program RMP, and with a hop count and a window, Program RRMP.

A *state* is a node together with the lengths travelled to reach it, and a variable is a pair's flow on
an arc out of a state. Flow is conserved in each state, and no state lies beyond a limit, so every
decomposition gives paths within the limits. Only states that can occur are written out.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse

from splitwood.algorithms.known_demand.constrained.allowances import PairLimits
from splitwood.algorithms.known_demand.demands import Demands, PathShares, in_use
from splitwood.errors import InputError
from splitwood.graph.decomposition import decompose
from splitwood.lp import Program, solve_once

_SINK = 0


class LayeredProgram:
    """One layered network a pair. It is refused with `advice` as soon as it passes `most_variables`."""

    def __init__(
        self, demands: Demands, pair_limits: Iterable[PairLimits], most_variables: int, advice: str
    ) -> None:
        self._demands = demands
        self._state_count, self._sources, steps = 1, list[int](), []
        for pair, bounded in enumerate(pair_limits):
            for step in self._unfold(bounded):
                steps.append((pair, *step))
                if len(steps) > most_variables:
                    raise InputError(f"the layered LP would have over {most_variables:,} variables; {advice}")
        table = np.array(steps)
        self._pairs, self._arcs, self._tails, self._heads = table[:, :4].astype(np.intp).T
        self._travelled = table[:, 4]
        self.variable_count = len(steps)
        # By the first limit, the lengths with which flow can arrive.
        self.arrivals = np.unique(self._travelled[self._heads == _SINK])

    def _unfold(self, bounded: PairLimits) -> Iterator[tuple[int, int, int, float]]:
        """Each arc between two of the pair's states, and the length by the first limit after it."""
        # Sums that differ only by rounding errors are one state.
        grains = [1e-11 * (largest or 1.0) for largest in np.max(bounded.lengths, axis=0).tolist()]
        first = self._state_count
        self._sources.append(first)
        states = [(bounded.source, bounded.nothing)]
        numbers: dict[tuple[int, ...], int] = {(bounded.source, *[0] * len(grains)): first}
        for tail, (node, used) in enumerate(states, first):
            for arc, head in self._demands.graph.leaving[node]:
                if (after := bounded.extend(used, arc, head)) is None:
                    continue
                key = (head, *[round(length / grain) for length, grain in zip(after, grains, strict=True)])
                if head != bounded.target and key not in numbers:
                    numbers[key] = first + len(states)
                    states.append((head, after))
                yield arc, tail, numbers.get(key, _SINK), after[0]
        self._state_count += len(states)

    def solve(
        self, low: float = -np.inf, high: float = np.inf, seconds: float | None = None
    ) -> PathShares | None:
        """The least congested walks that arrive with a length from `low` to `high`; None if out of time."""
        graph, count = self._demands.graph, self.variable_count
        columns = np.arange(count)
        cells = (np.concatenate([self._tails, self._heads]), np.tile(columns, 2))
        balance = scipy.sparse.csr_array((np.repeat([1.0, -1.0], count), cells), (self._state_count, count))
        supply = np.bincount(self._sources, minlength=self._state_count)
        links = graph.link_of_arc[self._arcs]
        use = self._demands.rates[0, self._pairs] / graph.capacities[links]
        link_count = graph.link_count
        loads = scipy.sparse.csr_array((use / np.median(use[use > 0]), (links, columns)), (link_count, count))
        outside = (self._heads == _SINK) & ((self._travelled < low) | (self._travelled > high))
        program = Program.of_blocks(
            np.append(np.zeros(count), 1.0),
            [([balance[1:], None], supply[1:])],
            [([loads, -np.ones((link_count, 1))], 0.0)],
            upper=np.append(np.where(outside, 0.0, np.inf), np.inf),
        )
        solution = solve_once(program, "primal", seconds=seconds)
        if not solution.optimal:
            return None
        routing = []
        for pair, source in enumerate(self._sources):
            flows = np.where(self._pairs == pair, solution.values[:count], 0.0)
            layered = decompose(self._tails, self._heads, flows, source, {_SINK: 1.0})[_SINK]
            walks = {tuple(self._arcs[list(path)].tolist()): flow for path, flow in layered.items()}
            routing.append(in_use(walks))
        return routing
