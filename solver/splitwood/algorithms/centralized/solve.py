"""The centralized method: estimate the size, then build the search tree."""

import dataclasses
import math
from typing import NoReturn

from splitwood.algorithms.centralized import CentralizedOptions
from splitwood.algorithms.centralized.ledger import Ledger
from splitwood.algorithms.centralized.multiparametric import Multiparametric
from splitwood.algorithms.centralized.search_tree import Node, Tip, estimate_leaves, walk
from splitwood.algorithms.centralized.simplices import Simplices
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError, SolverError
from splitwood.geometry.polytope import Polytope
from splitwood.geometry.throughput import Capacity, TooLargeError, throughput_polytope
from splitwood.geometry.triangulation import Triangulation
from splitwood.model import Plan, Problem
from splitwood.running.monitor import Monitor

MOST_PAIRS = 12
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
    try:
        domain = throughput_polytope(capacity)
        name, root, expected = _construct(capacity, domain, options.construction)
        ledger = Ledger(problem, capacity, domain, options.buckets)
    except TooLargeError as error:
        _refuse(error.cause)
    if ledger.stretch > 1:
        monitor.note(
            f"the set holds matrices that no split can carry; {ledger.stretch:.4f} is the least bound"
        )
    for step in walk(root):
        ledger.add(step)
        if monitor.should_stop():
            raise SolverError("stopped early; centralized routing has no plan until it is complete")
        if ledger.leaves > 3 * MOST_LEAVES:
            _refuse(f"more than {3 * MOST_LEAVES:,} leaves, though the estimate was {expected:,.0f}")
        if isinstance(step, Tip) and ledger.leaves % 32 == 0:
            monitor.progress(len(ledger.regions), ledger.stretch, min(ledger.leaves / expected, 0.99))
    figures = {
        "construction": name,
        "estimated_leaves": round(expected),
        "depth": max(ledger.depths.values()),
        "polytope_vertices": len(domain.vertices),
        "polytope_facets": len(domain.facets),
    }
    static = run_method("oblivious", problem).regions[0]
    return dataclasses.replace(ledger.plan(), static=static, figures=figures)


def _refuse(size: str) -> NoReturn:
    raise InputError(
        f"centralized routing grows exponentially, and this problem is too large: {size}. "
        "Use --method hybrid, or fewer pairs or paths"
    )


def _construct(capacity: Capacity, domain: Polytope, name: str) -> tuple[str, Node, float]:
    """The construction's name, the tree's root and its expected leaves."""
    if name == "triangulation":
        triangulation, most = Triangulation(domain), MOST_LEAVES // _LEAVES_A_SIMPLEX
        if (count := triangulation.count(most)) > most:
            _refuse(f"more than {most:,} simplices (--construction linear needs fewer regions)")
        simplices = Simplices.of(capacity, domain.vertices, triangulation.simplices())
        return name, Node(domain, simplices), count * _LEAVES_A_SIMPLEX
    if name == "auto" and len(domain.vertices) < _SMALL:
        root = Node(domain, Multiparametric(capacity, quadratic=True))
        if (expected := estimate_leaves(root, _PROBES, _SMALL)) <= _SMALL:
            return "quadratic", root, expected
    root = Node(domain, Multiparametric(capacity, quadratic=name == "quadratic"))
    if (expected := estimate_leaves(root, _PROBES, MOST_LEAVES)) > MOST_LEAVES:
        hint = "; --construction linear needs fewer" if name == "quadratic" else ""
        rounded = round(expected, 1 - int(math.log10(expected)))
        _refuse(f"an estimated {rounded:,.0f} leaves or more (the limit is {MOST_LEAVES:,}{hint})")
    return "quadratic" if name == "quadratic" else "linear", root, expected
