"""From a problem to demands, and from a routing back to a plan."""

from collections.abc import Mapping
from typing import Any

from splitwood.errors import InputError
from splitwood.lp import stop_when
from splitwood.model import Floats, Path, Plan, Problem
from splitwood.programs.pathflow.demands import Demands, PathShares, in_use
from splitwood.programs.static_plan import plan_on_paths

# Each pair has its own price on each arc, and one round of path generation fills that table.
_MOST_PRICES = 5_000_000


def demands_of(problem: Problem, rates: Floats, probabilities: Floats | None = None) -> Demands:
    """The problem's pairs with `rates`, unless they are too many or all idle."""
    pairs, arcs = len(problem.pairs), len(problem.network.arcs)
    if pairs * arcs > _MOST_PRICES:
        raise InputError(
            f"{pairs:,} pairs on {arcs:,} arcs are too many for this method; "
            f"choose at most {_MOST_PRICES // arcs:,} with --pairs"
        )
    if not rates.any():
        raise InputError("the chosen pairs have no traffic to route")
    ends = [(pair.source, pair.target) for pair in problem.pairs]
    return Demands.between(problem.network, ends, rates, probabilities)


def given_paths(problem: Problem) -> list[tuple[Path, ...]] | None:
    """Each pair's paths if the user chose them; otherwise any path of the network may be used."""
    return [pair.paths for pair in problem.pairs] if problem.paths_given else None


def routing_plan(
    problem: Problem, routing: PathShares, figures: Mapping[str, Any], limits: Mapping[str, float]
) -> Plan:
    """The plan for `routing`, without the solver's noise."""
    # The search may have been stopped, and its result must not be lost for that.
    with stop_when(None):
        return plan_on_paths(problem, [in_use(shares) for shares in routing], figures=figures, limits=limits)
