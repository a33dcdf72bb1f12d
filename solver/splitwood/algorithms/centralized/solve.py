"""The centralized method: estimate the size, then build the search tree."""

import dataclasses
import math
from typing import NoReturn

from splitwood.algorithms.centralized import CentralizedOptions
from splitwood.algorithms.centralized.multiparametric import Multiparametric
from splitwood.algorithms.centralized.objectives import Objective, objective_of
from splitwood.algorithms.centralized.search_tree import Node, PlanBuilder, estimate_leaves
from splitwood.algorithms.centralized.simplices import triangulated
from splitwood.errors import InputError, SolverError
from splitwood.geometry.polytope import Polytope
from splitwood.geometry.traffic_polytope import MOST_PAIRS, Capacity, TooLargeError, throughput_polytope
from splitwood.geometry.triangulation import Triangulation
from splitwood.model import Plan, Problem
from splitwood.programs.ordinary import safest_split
from splitwood.running.monitor import Monitor

MOST_PATHS = 100
MOST_LEAVES = 100_000
# Up to this many leaves, the default is the quadratic objective.
_SMALL = 4000
_LEAVES_A_SIMPLEX = 2
_PROBES = 32


def solve(problem: Problem, options: CentralizedOptions, monitor: Monitor) -> Plan:
    """A routing with the least bound that any controller can have: 1 on the routable set.

    If the set holds matrices that no split can carry, capacities are scaled up until all can be.
    """
    table = problem.table
    if len(table.pairs) > MOST_PAIRS or len(table.paths) > MOST_PATHS:
        cause = f"{len(table.pairs):,} pairs on {len(table.paths):,} paths"
        _refuse(f"{cause} (the limit is {MOST_PAIRS} pairs and {MOST_PATHS} paths)")
    capacity = Capacity(table)
    objective = None if options.objective is None else objective_of(table, options.objective)
    if objective and (asked := options.construction) not in ("auto", objective.kind):
        raise InputError(f"this --objective is {objective.kind}; leave out --construction {asked}")
    try:
        domain = throughput_polytope(capacity)
        name, root, expected = _construct(capacity, domain, options.construction, objective)
        builder = PlanBuilder(problem, capacity, domain, options.buckets)
    except TooLargeError as error:
        _refuse(error.cause)
    if builder.stretch > 1:
        monitor.note(
            f"the set holds matrices that no split can carry; {builder.stretch:.4f} is the least bound"
        )
    for _ in builder.walk(root):
        if monitor.should_stop():
            raise SolverError("stopped early; centralized routing has no plan until it is complete")
        if builder.leaves > 3 * MOST_LEAVES:
            _refuse(f"more than {3 * MOST_LEAVES:,} leaves, though the estimate was {expected:,.0f}")
        if builder.leaves % 32 == 0:
            monitor.progress(len(builder.regions), builder.stretch, min(builder.leaves / expected, 0.99))
    figures = {
        "construction": name,
        "estimated_leaves": round(expected),
        "depth": builder.depth,
        "polytope_vertices": len(domain.vertices),
        "polytope_facets": len(domain.facets),
    }
    static = safest_split(table, problem.traffic_set)
    return dataclasses.replace(builder.plan(), static=static, figures=figures)


def _refuse(size: str) -> NoReturn:
    raise InputError(
        f"centralized routing grows exponentially, and this problem is too large: {size}. "
        "Use --method hybrid, or fewer pairs or paths"
    )


def _construct(
    capacity: Capacity, domain: Polytope, name: str, own: Objective | None
) -> tuple[str, Node, float]:
    """The construction's name, the tree's root and its expected leaves."""
    if name == "triangulation":
        triangulation, most = Triangulation(domain), MOST_LEAVES // _LEAVES_A_SIMPLEX
        if (count := triangulation.count(most)) > most:
            _refuse(f"more than {most:,} simplices (--construction linear needs fewer regions)")
        simplices = triangulated(capacity, domain.vertices, triangulation.simplices())
        return name, Node(domain, simplices), count * _LEAVES_A_SIMPLEX
    squares, lengths = (objective_of(capacity.table, default) for default in ("squared-flow", "weight"))
    if name == "auto" and not own and len(domain.vertices) < _SMALL:
        root = Node(domain, Multiparametric(capacity, squares).examine)
        if (expected := estimate_leaves(root, _PROBES, _SMALL)) <= _SMALL:
            return "quadratic", root, expected
    objective = own or (squares if name == "quadratic" else lengths)
    root = Node(domain, Multiparametric(capacity, objective).examine)
    if (expected := estimate_leaves(root, _PROBES, MOST_LEAVES)) > MOST_LEAVES:
        hint = "; --construction linear needs fewer" if objective is squares else ""
        rounded = round(expected, 1 - int(math.log10(expected)))
        _refuse(f"an estimated {rounded:,.0f} leaves or more (the limit is {MOST_LEAVES:,}{hint})")
    return objective.kind, root, expected
