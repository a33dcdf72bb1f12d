"""One path a pair with little congestion: the LP's routing, rounded and then improved."""

import numpy as np

from splitwood.model import Path
from splitwood.programs.pathflow.demands import Demands, unsplit
from splitwood.programs.pathflow.generation import Relaxed, least_congestion
from splitwood.programs.pathflow.pricing import PathFinder, shortest_paths
from splitwood.programs.unsplit.rounding import Rounder
from splitwood.programs.unsplit.search import improve
from splitwood.running.deadline import NEVER, Deadline


def relax(demands: Demands, finder: PathFinder, stop: Deadline = NEVER) -> Relaxed:
    """The best routing that may split."""
    start = unsplit(shortest_paths(demands, finder, demands.graph.weights))
    return least_congestion(demands, start, finder, stop=stop)


def choose_paths(
    demands: Demands,
    relaxed: Relaxed,
    finder: PathFinder,
    rounding: str,
    rng: np.random.Generator,
    stop: Deadline = NEVER,
) -> list[Path]:
    """One path a pair by one of the paper's roundings, or else by a search from its iterated one."""
    if rounding not in ("search", "exact"):
        return Rounder(demands, relaxed.routing, finder, rng, stop).round(rounding)
    paths = Rounder(demands, relaxed.routing, finder, rng, stop.share(0.5)).round("iterated-utilisation")
    return improve(demands, paths, relaxed.routing, finder, relaxed.lower_bound, rng, stop)
