"""IGP weights tuned by local search, after Fortz and Thorup (INFOCOM 2000): the paper's WtOpt."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from splitwood.algorithms.baselines.igp import ecmp_plan
from splitwood.algorithms.oblivious.more import WeightOptions
from splitwood.algorithms.oblivious.more.solve import gravity_matrix, measured_rates
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Plan, Problem
from splitwood.running.monitor import Monitor

_HEAVIEST = 20
_MATRICES = 5
_MOST_TRIALS = 4000
# Trials times nodes times arcs, which keeps the search to some seconds on any network.
_EFFORT = 2e7
# Fortz and Thorup's cost of a link: its slope rises by the second number at each utilisation.
_KINKS = np.array([(0, 1), (1 / 3, 2), (2 / 3, 7), (0.9, 60), (1, 430), (1.1, 4500)])


def solve(problem: Problem, options: WeightOptions, monitor: Monitor) -> Plan:
    """ECMP on weights tuned for the means of five stretches of the history, or else for a gravity matrix."""
    rates = measured_rates(problem)
    if rates is None:
        matrices = gravity_matrix(problem)[None]
    else:
        matrices = np.array([part.mean(axis=0) for part in np.array_split(rates, min(_MATRICES, len(rates)))])
    weights = optimise_weights(problem, matrices, options.seed, monitor)
    return replace(ecmp_plan(problem, weights), figures={"weights": weights.astype(int).tolist()})


def optimise_weights(problem: Problem, matrices: Floats, seed: int, monitor: Monitor) -> Floats:
    """Whole weights from 1 to 20, one an arc, with a low link cost summed over `matrices` (one a row).

    From inverse-capacity weights, each trial changes one arc's weight and keeps it unless the cost rises.
    The matrices are scaled so that the busiest link is just full, since on lighter traffic the cost
    would only count hops.
    """
    ecmp, random = _Ecmp(problem, matrices), np.random.default_rng(seed)
    capacities = problem.network.capacities
    weights: Floats = np.clip(np.round(3 * np.median(capacities) / capacities), 1, _HEAVIEST)
    utilisation = ecmp.utilisation(weights)
    trials = min(_MOST_TRIALS, 60 * len(weights), int(_EFFORT / len(weights) / len(problem.network.nodes)))
    for _ in range(trials):
        if monitor.should_stop():
            break
        trial, load = weights.copy(), utilisation.max(axis=1) ** 2
        if random.random() < 0.5:
            arc = random.choice(len(weights), p=load / load.sum())
            trial[arc] = min(trial[arc] + random.integers(1, 4), _HEAVIEST)
        else:
            trial[random.integers(len(weights))] = random.integers(1, _HEAVIEST + 1)
        after, peak = ecmp.utilisation(trial), utilisation.max()
        if _cost(after / peak, capacities) <= _cost(utilisation / peak, capacities) and after.max() <= peak:
            weights, utilisation = trial, after
    return weights


def _cost(utilisation: Floats, capacities: Floats) -> float:
    return float(
        capacities @ (np.maximum(utilisation[..., None] - _KINKS[:, 0], 0.0) @ _KINKS[:, 1]).sum(axis=1)
    )


class _Ecmp:
    """Equal splits at each hop, for all targets and matrices at once."""

    def __init__(self, problem: Problem, matrices: Floats) -> None:
        self._graph, self._reversed = Graph(problem.network), Graph(problem.network, reverse=True)
        sources, targets = pair_ends(problem.network, problem.pairs)
        self._targets, rows = np.unique(targets, return_inverse=True)
        self._offered = np.zeros((len(self._targets) * self._graph.node_count, len(matrices)))
        self._offered[rows * self._graph.node_count + sources] = matrices.T / self._graph.unit

    def utilisation(self, weights: Floats) -> Floats:
        """Arcs by matrices."""
        graph, size = self._graph, len(self._offered)
        to_go = np.round(self._reversed.distances(weights, self._targets))
        ahead = to_go[:, graph.heads] + weights
        rows, arcs = np.nonzero(np.isfinite(ahead) & (to_go[:, graph.tails] == ahead))
        here, there = rows * graph.node_count + graph.tails[arcs], rows * graph.node_count + graph.heads[arcs]
        parts = 1 / np.bincount(here)[here]
        forward = scipy.sparse.coo_array((parts, (there, here)), shape=(size, size))
        passing, moving = self._offered.copy(), self._offered
        while (moving := forward @ moving).any():
            passing += moving
        loads = scipy.sparse.coo_array(
            (parts, (graph.link_of_arc[arcs], here)), shape=(graph.link_count, size)
        )
        utilisation: Floats = (loads @ passing / graph.scaled_capacities[:, None])[graph.link_of_arc]
        return utilisation
