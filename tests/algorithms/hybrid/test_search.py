"""The steps of the default search, each on a case that needs it."""

from dataclasses import replace

import numpy as np
import pytest

import splitwood
from splitwood.algorithms.hybrid.best import search
from splitwood.algorithms.hybrid.budget import Budget
from splitwood.algorithms.hybrid.cutting import Effort
from splitwood.algorithms.hybrid.growing import grow
from splitwood.algorithms.hybrid.judging import Judge
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.region_lp import Saddle
from splitwood.algorithms.hybrid.reshaping import reshaped
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Cut
from splitwood.programs.polyhedron import Cell
from tests.algorithms.hybrid.test_reference_values import case
from tests.examples import random_problem

HASTY = Effort(pairs=1, sums=0, finalists=1, steps=0, floor=1.0)


@pytest.fixture
def hasty(workers):
    layout = Layout({}, {(0,): workers.solver.solve(Cell())})
    assert len(list(grow(layout, workers, HASTY, 16, 1.0))) == 15
    return layout


def test_a_subtree_holds_the_cells_that_it_has_in_the_tree(hasty):
    subtrees = hasty.subtrees(5)
    assert {len(subtree.regions) for subtree in subtrees} >= {1, 2}
    for subtree in subtrees:
        assert len(subtree.regions) <= 5
        assert subtree.cells.items() <= hasty.cells.items()


def test_grafting_a_subtree_back_gives_the_same_tree(hasty):
    largest = max(hasty.subtrees(8), key=lambda subtree: len(subtree.regions))
    assert hasty.grafted({largest.root: largest}).tree(1.0)[0] == hasty.tree(1.0)[0]


def test_leaves_that_share_a_region_are_in_no_subtree(hasty):
    one, other = list(hasty.regions)[:2]
    hasty.regions[one + other] = hasty.regions.pop(one)
    del hasty.regions[other]
    assert not {*one, *other} & {leaf for subtree in hasty.subtrees(16) for leaf in subtree.cells}


@pytest.mark.parametrize("regions", [16, 14])
def test_reshaping_improves_a_hasty_tree_within_its_regions_and_with_true_bounds(workers, hasty, regions):
    terms = {"size": 8, "gain": 0.02, "softness": 0.5, "heat": 0.0, "random": np.random.default_rng(0)}
    better = reshaped(hasty, workers, HASTY, regions=regions, **terms)
    assert len(better.regions) <= regions
    assert better.soft_bound(0.01) < hasty.soft_bound(0.01)
    for leaves, saddle in better.regions.items():
        assert saddle.bound == pytest.approx(workers.solver.solve(*better.cells_of(leaves)).bound)


def test_watching_the_binding_arcs_keeps_the_bound_and_fewer_lower_it(workers):
    root = workers.solver.solve(Cell())
    binding = root.replies[0].arcs
    assert workers.solver.watching(binding).solve(Cell()).bound == pytest.approx(root.bound)
    assert workers.solver.watching(binding[1:]).solve(Cell()).bound < root.bound - 1e-3


def test_sums_of_a_few_pairs_win_where_pairs_stand_in_for_each_other(shared):
    summed, axis = (splitwood.solve(case(shared, "as3257-k21"), regions=8, cuts=c) for c in ("sums", "axis"))
    assert summed.bound < axis.bound - 0.01
    assert any(len(node.pairs) > 1 for node in summed.tree.nodes if isinstance(node, Cut))
    assert splitwood.verify(summed).bound == pytest.approx(summed.bound, abs=1e-6)


def test_a_target_that_the_draft_misses_gets_the_careful_search():
    problem = random_problem(3, nodes=7, pairs=7)
    careful = splitwood.solve(problem, regions=6)
    assert splitwood.solve(problem, regions=6, target=careful.bound).bound <= careful.bound * (1 + 1e-7)


def test_exploring_cuts_the_same_regions_with_any_number_of_workers(workers):
    class Several(Workers):
        count = 3

    trees = []
    for crew in (workers, Several(workers.solver)):
        layout = Layout({}, {(0,): workers.solver.solve(Cell())})
        bounds = [layout.bound for _ in grow(layout, crew, Effort(2, 2, 1, 1, 1.0, exploring=1), 13, 1.0)]
        assert len(bounds) == 12
        assert np.diff(bounds).max() <= 1e-9
        trees.append(layout.tree(1.0)[0])
    assert trees[0] == trees[1]


def leaves_at(*bounds):
    return Layout({}, {(leaf,): Saddle(bound, np.ones(1), ()) for leaf, bound in enumerate(bounds)})


def test_a_low_leaf_that_cannot_relieve_a_high_one_earns_a_subtree_nothing():
    even, lopsided = leaves_at(1.2, 1.2), leaves_at(1.203, 1.1)
    assert lopsided.soft_bound(0.01) < even.soft_bound(0.01)
    judge = Judge(level=1.2, gain=0.02, softness=0.5)
    assert judge.loss(lopsided, even) == pytest.approx(2 * np.expm1(0.003 / 0.02), abs=1e-3)


@pytest.mark.parametrize(
    ("cuts", "explores"), [([(0,), (1,), (2,), (3, 4)], False), ([(0, 1), (2,), (3, 4)], True)]
)
def test_a_resumed_tree_explores_sums_only_if_it_was_built_on_them(workers, cuts, explores):
    class Watched(Workers):
        def map(self, task, arguments):
            explored.extend(
                item.exploring > 0 for items in arguments for item in items if isinstance(item, Effort)
            )
            return super().map(task, arguments)

    explored, earlier, leaf = [], Layout({}, {}), 0
    for pairs in cuts:
        _, leaf = earlier.cut(leaf, pairs, 0.05, 1.0)
    earlier.regions = {(leaf,): workers.solver.solve(cell) for leaf, cell in earlier.cells.items()}
    plain = Budget(len(cuts) + 2, 0.0, HASTY, seed=0, cheap=True, home=False, capped=False)
    budget = replace(plain, exploring=replace(plain, effort=replace(HASTY, exploring=1)))
    search(earlier, Watched(workers.solver), budget, 1.0, lambda *_: None)
    assert set(explored) == {explores}
