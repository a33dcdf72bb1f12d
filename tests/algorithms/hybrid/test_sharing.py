"""The last steps of the default search, in which leaves come to share splits."""

import numpy as np
import pytest

import splitwood
from splitwood.algorithms.hybrid.cutting import Effort
from splitwood.algorithms.hybrid.fine_tuning import FineTuner
from splitwood.algorithms.hybrid.growing import add_region, grow
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.lending import lent
from splitwood.algorithms.hybrid.merging import Merger
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.updating import pruned
from splitwood.programs.polyhedron import Cell, Limit
from splitwood.programs.worst_case import Adversary
from tests.examples import random_problem

GAIN = 0.07


@pytest.fixture
def tree(workers):
    layout = Layout({}, {(0,): workers.solver.solve(Cell())})
    assert len(list(grow(layout, workers, Effort(2, 0, 1, 1, 1.0), 24, 1.0))) == 23
    return layout


def assert_true_bounds(layout, workers):
    assert sorted(leaf for leaves in layout.regions for leaf in leaves) == sorted(layout.cells)
    for leaves, saddle in layout.regions.items():
        adversaries = [Adversary(workers.solver.space, cell) for cell in layout.cells_of(leaves)]
        worst = max(adversary.worst(saddle.split) for adversary in adversaries if not adversary.is_empty())
        assert saddle.bound == pytest.approx(worst, abs=1e-6)


def test_a_survey_gives_each_arcs_worst_case_and_keeps_the_bound(workers, tree):
    space = workers.solver.space
    for (leaf,), plain in list(tree.regions.items())[:5]:
        saddle = workers.solver.surveying().solve(tree.cells[leaf])
        (reply,) = saddle.replies
        loads = space.lift(np.arange(len(space.arcs)), reply.survey.matrices) @ saddle.split
        assert loads == pytest.approx(reply.ceilings, abs=1e-4)
        assert saddle.bound == pytest.approx(plain.bound, abs=1e-6)


@pytest.mark.parametrize("sums", [False, True])
def test_lending_lowers_the_bound_with_more_leaves_and_the_same_regions(workers, tree, sums):
    better = lent(tree, workers, GAIN, 0.25, sums)
    assert len(better.regions) == len(tree.regions) == len(tree.cells) < len(better.cells)
    assert better.soft_bound(0.25 * GAIN) < tree.soft_bound(0.25 * GAIN) - 1e-4
    assert bool(better.sums) == sums
    assert_true_bounds(better, workers)


def test_fine_tuning_descends_steadily_where_plain_tuning_jumps_about(workers, tree):
    *_, tuned = Tuner(workers).steps(tree, GAIN, [0.5] * 10)
    shared, softness = lent(tuned, workers, GAIN, 0.25, True), np.geomspace(0.3, 0.01, 14)
    plain, fine = (list(kind(workers).steps(shared, GAIN, softness)) for kind in (Tuner, FineTuner))
    plain_rise, fine_rise = (np.diff([step.bound for step in steps]).max() for steps in (plain, fine))
    assert fine_rise < plain_rise / 5
    assert fine[-1].bound < shared.bound - GAIN / 2
    assert_true_bounds(pruned(fine[-1], workers), workers)


def test_merging_frees_only_the_regions_asked_for(workers, tree):
    unlimited = tree.copy()
    Merger(unlimited, workers, tree.bound + GAIN).run()
    Merger(tree, workers, tree.bound + GAIN, least=22).run()
    assert len(unlimited.regions) < len(tree.regions) == 22
    assert_true_bounds(tree, workers)


def test_a_spare_region_goes_where_it_gains_the_most_and_not_always_to_the_worst(workers, tree):
    effort, drops = Effort(2, 0, 1, 1, 1.0), []
    for softness in (1e-6, 1.0):
        layout = tree.copy()
        add_region(layout, workers, effort, softness)
        (cut,) = tree.regions.keys() - layout.regions.keys()
        halves = layout.regions.keys() - tree.regions.keys()
        drops.append((tree.regions[cut].bound, max(layout.regions[half].bound for half in halves)))
    (worst, its_halves), (chosen, halves) = drops
    assert chosen < worst == tree.bound
    assert chosen - halves > worst - its_halves


def test_an_empty_leaf_of_a_shared_region_is_pruned(workers):
    layout = Layout({}, {})
    low, high = layout.cut(0, (0,), 0.1, 1.0)
    inside, beyond = layout.cut(high, (1,), 100.0, 1.0)
    solver = workers.solver.surveying()
    layout.regions = {leaves: solver.solve(*layout.cells_of(leaves)) for leaves in ((low, beyond), (inside,))}
    assert {cell.limits for cell in pruned(layout, workers).cells.values()} == {
        (Limit((0,), 0.1, high),) for high in (False, True)
    }


def test_a_plan_with_lent_edges_is_proven_and_the_same_in_any_unit_and_on_any_cores():
    problem, rescaled = (random_problem(3, nodes=7, pairs=7, scale=scale) for scale in (1e9, 1e3))
    plan = splitwood.solve(problem, regions=32)
    assert (len(plan.tree.nodes) + 1) // 2 > 1.2 * len(plan.regions)
    assert splitwood.verify(plan).bound == pytest.approx(plan.bound, abs=1e-6)
    other = splitwood.solve(rescaled, regions=32, jobs=2)
    assert [region.bound for region in other.regions] == pytest.approx(
        [r.bound for r in plan.regions], abs=1e-9
    )
