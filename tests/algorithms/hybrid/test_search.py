"""The region solver and each move, on their own."""

import numpy as np
import pytest

from splitwood.algorithms.hybrid.region import block, solver
from splitwood.algorithms.hybrid.region.block import Columns
from splitwood.algorithms.hybrid.region.solver import RegionSolver, Task
from splitwood.algorithms.hybrid.search.context import Context, Goal
from splitwood.algorithms.hybrid.search.grow import Grower
from splitwood.algorithms.hybrid.search.layout import Branch, Layout, soft_maximum
from splitwood.algorithms.hybrid.search.merge import merged
from splitwood.algorithms.hybrid.search.regrow import regrown
from splitwood.algorithms.hybrid.search.tune import Tuner
from splitwood.programs.polyhedron import Cell, Space, Total
from splitwood.programs.worst_case import Adversary
from splitwood.running.workers import Workers
from tests.algorithms.hybrid.test_properties import improvable
from tests.examples import random_problem, two_users


def start(problem):
    allowed = np.ones(len(problem.table.paths), dtype=bool)
    regions = RegionSolver(Columns(Space(problem.table, problem.traffic_set)), allowed)
    root = regions.solve(Task([Cell()], regions.unsolved()))
    return Context(Workers(regions), regions, Goal(root.bound, 1.0, 1.0, 64), 0), root


def solved_tree(context, root, cuts):
    layout = Layout({node: Branch(Total((0,)), at, 1.0, low, high) for node, at, low, high in cuts}, {})
    return context.solved(layout, {(leaf,): Task([cell], root) for leaf, cell in layout.cells.items()})


@pytest.mark.parametrize("slow_round", [np.inf, 0], ids=["simplex", "interior"])
@pytest.mark.parametrize("kind", ["routable", "surge"])
def test_adding_arcs_and_rows_as_needed_gives_the_bound_of_the_whole_program(kind, slow_round, monkeypatch):
    def bounds():
        context, root = start(improvable(1, kind))
        total = Total((0, 1, 2), (1.0, 0.5, 1.0))
        cells = [
            Cell().half(total, 0.4 * total.of(context.solver.space.reach), high) for high in (False, True)
        ]
        found = context.solve([Task([cell], root) for cell in cells])
        for cell, solved in zip(cells, found, strict=True):
            assert Adversary(context.solver.space, cell).worst(solved.split) == pytest.approx(solved.bound)
        return [root.bound, *(solved.bound for solved in found)]

    whole = bounds()
    for module, name, value in (
        (block, "FEW_ROWS", 0),
        (solver, "FEW_ROWS", 0),
        (solver, "_LEAST_NEW_ARCS", 1),
    ):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(solver, "_SLOW_ROUND", slow_round)
    assert bounds() == pytest.approx(whole)


def test_a_region_gives_the_slope_of_its_bound():
    context, root = start(two_users())
    [solved] = context.solve([Task([Cell().half(Total((0,)), 1.5, False)], root)])
    # Below a threshold t, the bound is 2 t / (1 + t).
    assert (solved.bound, *solved.cases[0].slopes) == pytest.approx((1.2, 2 / 2.5**2))


def test_tuning_finds_the_best_threshold():
    context, root = start(two_users())
    tuned = Tuner(context).tuned(solved_tree(context, root, [(0, 1.6, 1, 2)]), 0.002, 15)
    assert tuned.branches[0].threshold == pytest.approx(2**0.5, abs=0.01)


def test_merging_frees_a_region_that_gains_nothing():
    context, root = start(two_users())
    layout = solved_tree(context, root, [(0, 1.4, 1, 2), (1, 0.5, 3, 4)])
    fewer = merged(context, layout)
    assert (len(fewer.regions), len(fewer.cells), fewer.bound) == (2, 2, pytest.approx(layout.bound))


def test_regrowing_replaces_a_poor_subtree():
    context, root = start(random_problem(3, nodes=7, pairs=7))
    poor = solved_tree(context, root, [(0, 1e-3, 1, 2), (2, 2e-3, 3, 4)])
    better = regrown(context, Grower(context, root.work), poor, 0.01)
    assert len(better.regions) == 3
    assert soft_maximum(better.bounds, 0.01) < soft_maximum(poor.bounds, 0.01)
    assert better.bound < poor.bound - 0.01
