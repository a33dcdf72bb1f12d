"""Bringing ratios in as a plan, and getting a plan's ratios out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from splitwood.errors import InputError
from splitwood.evaluate.verify import with_true_bounds
from splitwood.model import DEFAULT_BUCKETS, Floats, Plan, Problem, Region, Tree
from splitwood.model.labels import Ends, by_pair, ends_of
from splitwood.model.plan import split_faults
from splitwood.model.values import Summarised
from splitwood.problems.values import failure_names, require, split_of, traffic_of
from splitwood.programs.ordinary import safest_split
from splitwood.switching import Switcher
from splitwood.switching.failover import Conditions, Failover, arcs_named


@dataclass(frozen=True, eq=False, repr=False)
class Routing(Summarised):
    """What a plan does with one matrix.

    `ratios` has one value for each of a pair's `paths`, which are lists of nodes. A pair that a failure has
    cut off has only zeros. `utilisation` has one value for each of the network's arcs.
    """

    region: int
    ratios: Mapping[Ends, tuple[float, ...]]
    utilisation: Floats
    paths: Mapping[Ends, tuple[tuple[str, ...], ...]]

    @property
    def peak(self) -> float:
        return float(self.utilisation.max())

    def _facts(self) -> dict[str, object]:
        return {"region": self.region, "peak": self.peak, "pairs": len(self.ratios)}


def route(plan: Plan, rates: Any, down: str | Iterable[Any] = (), *, installed: bool = False) -> Routing:
    """The ratios that `plan` prescribes for one matrix, and the link utilisations that they give.

    `rates` are in bit/s: a dict by pair, one rate a pair in the plan's order, or a nodes-by-nodes array.
    `down` lists failed links, nodes or shared-risk groups, as ``"A<->B"``, ``("A", "B")`` or a name. The
    answer is what the controller installs at once, before it rebalances. Backup and repair paths follow a
    pair's own. With `installed`, the ratios are rounded as the switches' buckets hold them.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> round(route(plan, {"3->4": 15e6}).peak, 3)
    1.0
    >>> route(plan, {"3->4": 5e6}, down="3->4").ratios["3", "4"]
    (0.0, 1.0)
    """
    require(plan, Plan, "route takes a Plan")
    vector = _one_matrix(plan, rates)
    split = plan.split_at(vector)
    for fault in split_faults(plan.table, split):
        raise InputError(fault)
    if not (names := failure_names(plan.network, down)):
        split = plan.installed_at(vector) if installed else split
        by_pair = zip(plan.pairs, plan.table.by_pair(split), strict=True)
        shares = [dict(zip(pair.paths, part.tolist(), strict=True)) for pair, part in by_pair]
        utilisation = plan.table.utilisation(split, vector)
    else:
        split = Switcher(plan).decide(vector, 0.0).split if installed else split
        after = Failover(plan).reroute(split, Conditions(arcs_named(plan, names)), vector)
        after = after.rounded(plan.buckets) if installed else after
        shares = [dict.fromkeys(pair.paths, 0.0) | after.ratios(k) for k, pair in enumerate(plan.pairs)]
        utilisation = after.utilisation(vector)
    ratios, paths = {}, {}
    for pair, own in zip(plan.pairs, shares, strict=True):
        ratios[ends_of(pair)] = tuple(own.values())
        paths[ends_of(pair)] = tuple(map(plan.network.nodes_along, own))
    return Routing(plan.region_of(vector), ratios, utilisation, paths)


def plan_from_ratios(
    problem: Problem, ratios: Any, *, tree: Tree | None = None, buckets: int = DEFAULT_BUCKETS
) -> Plan:
    """A plan with your own split ratios, and proven bounds for them.

    The bound is ``max over d in the traffic set, over links l, of load_l(ratios, d) / capacity_l``. It takes
    one linear program a link and leaf, solved by the same code as `verify`.

    `problem` is from `load_problem`, and fixes the order of pairs and paths. `ratios` has one value a path,
    in a flat array, in one row a pair, or in a dict by pair, and a pair's ratios sum to 1. With a `tree`,
    which chooses the region from the rates, it is a list of these, one for each region. `buckets` are those
    of a switch's group, for the installed bound.

    >>> import splitwood
    >>> problem = splitwood.load_problem("two-users")
    >>> plan_from_ratios(problem, {"3->4": [0.5, 0.5]}).bound
    1.5
    >>> tree = splitwood.Tree([splitwood.Cut([0], 10e6, low=1, high=2), splitwood.Leaf(0), splitwood.Leaf(1)])
    >>> round(plan_from_ratios(problem, [[1, 0, 1], [0.5, 0.5, 1]], tree=tree).bound, 3)
    1.5
    """
    require(problem, Problem, "plan_from_ratios takes a Problem from splitwood.load_problem(network, ...)")
    require(tree, Tree | None, "tree must be a splitwood.Tree")
    require(buckets, int, "buckets must be a whole number")
    static = None
    if tree is not None:
        if hasattr(ratios, "items") or not isinstance(ratios, Iterable):
            raise InputError("with a tree, ratios is a list with one entry a region")
        static = safest_split(problem.table, problem.traffic_set)
    splits = [split_of(problem.table, given) for given in ([ratios] if tree is None else ratios)]
    unproven = Plan(
        problem.network,
        problem.pairs,
        problem.traffic_set,
        tree or Tree(),
        tuple(Region(split, math.inf) for split in splits),
        math.inf,
        method="given",
        buckets=buckets,
        static=static,
        warnings=problem.warnings,
    )
    return with_true_bounds(unproven)


def _one_matrix(plan: Plan, rates: Any) -> Floats:
    ends = [*map(ends_of, plan.pairs)]
    if not hasattr(rates, "iterrows") and isinstance(rates := by_pair(rates), dict):
        for source, target in sorted(rates.keys() - set(ends)):
            raise InputError(f"the plan has no pair {source}->{target}")
        rates = rates or {ends[0]: 0.0}
    matrices = traffic_of(plan.network, rates, ends).for_pairs(plan.pairs)
    if len(matrices) != 1:
        raise InputError(f"route takes one matrix, not {len(matrices):,}; replay takes many")
    return matrices.ravel()
