import dataclasses

import numpy as np
import pytest

import splitwood
from splitwood import InputError, Row, SolverError, Surge, TrafficSet
from splitwood.lp import Solution, Status, WarmSolver
from tests.examples import random_problem, two_users


class Notes(splitwood.Monitor):
    def __init__(self):
        self.texts = []

    def note(self, text):
        self.texts.append(text)


def case(shared, name):
    folder = shared / "cases" / name
    return splitwood.load_problem(folder / "network.json", paths=folder / "paths.json")


def with_set(**limits):
    return dataclasses.replace(two_users(), traffic_set=TrafficSet(**limits))


def test_one_region_of_the_running_example():
    plan = splitwood.solve(two_users(), "oblivious")
    assert plan.bound == pytest.approx(4 / 3)
    assert plan.regions[0].split == pytest.approx([2 / 3, 1 / 3, 1])
    assert plan.installed_bound == pytest.approx(2 * 43 / 64)


@pytest.mark.slow
@pytest.mark.parametrize("regions", [2, 3, 4, 8])
def test_the_running_example_comes_close_to_its_best_cuts(regions):
    ratio = 2 ** (1 / regions)
    best = 2 * ratio / (1 + ratio)
    assert best - 1e-9 <= splitwood.solve(two_users(), regions=regions).bound <= best + 1e-3


def test_the_papers_search_cuts_level_by_level():
    plan = splitwood.solve(two_users(), search="paper", depth=2)
    assert [len(sides) for _, sides in plan.tree.leaves()] == [2] * 4
    assert plan.bound == pytest.approx(1.0864, abs=0.01)


@pytest.mark.parametrize(("name", "bound"), [("k7", 1.3510), ("k14", 1.4059), ("k21", 1.5622)])
def test_one_region_on_as3257(shared, name, bound):
    assert splitwood.solve(case(shared, f"as3257-{name}"), regions=1).bound == pytest.approx(bound, abs=5e-5)


@pytest.mark.slow
def test_a_target_stops_the_search(shared):
    plan = splitwood.solve(case(shared, "as3257-k7"), target=1.2, regions=256)
    assert plan.growth[-2][1] > 1.2 >= plan.bound
    assert splitwood.verify(plan).bound == pytest.approx(plan.bound, abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "least"),
    [
        ({"upper": (2e7, 1e7)}, 1.5),
        ({"rows": (Row((0, 1), (1.0, 1.0), 2e7),)}, 2.0),
        ({"surge": Surge((1e7, 5e6), (2e7, 5e6), 1.0)}, 1.75),
    ],
)
def test_a_set_that_no_split_can_carry_is_reported(limits, least):
    notes = Notes()
    plan = splitwood.solve(with_set(**limits), monitor=notes, regions=8)
    assert plan.figures["least_bound"] == pytest.approx(least)
    assert any(f"below {least:.4f}" in text for text in notes.texts)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"lower": (5.0, 0.0), "upper": (4.0, 1.0)}, "empty: the lower limit of 3->4 is above"),
        ({"routable": True, "lower": (2e7, 1e7)}, "empty: no matrix meets"),
        ({"rows": (Row((0,), (1.0,), 1e7),)}, "unbounded: nothing limits the rate of 1->4"),
        ({}, "unbounded: nothing limits the rate of 3->4"),
    ],
)
def test_an_empty_or_unbounded_set_names_its_cause(limits, cause):
    with pytest.raises(InputError, match=cause):
        splitwood.solve(with_set(**limits))


def test_a_set_of_no_traffic_has_the_bound_zero():
    assert splitwood.solve(with_set(upper=(0.0, 0.0))).bound == 0


def test_a_failed_lp_is_an_error_and_never_a_plan(monkeypatch):
    monkeypatch.setattr(WarmSolver, "solve", lambda *_: Solution(Status.FAILED))
    with pytest.raises(SolverError, match="failed for numerical reasons"):
        splitwood.solve(two_users())


def test_the_stale_bound_can_be_capped():
    free, capped = (splitwood.solve(two_users(), regions=4, **cap) for cap in ({}, {"max_stale": 1.5}))
    assert splitwood.verify(capped).stale_bound <= 1.5 < free.stale_bound
    assert free.bound < capped.bound < 4 / 3
    with pytest.raises(InputError, match=r"the least stale bound is 1\.333333"):
        splitwood.solve(two_users(), max_stale=1.2)


def test_a_limit_on_paths_keeps_the_set_and_states_its_cost():
    plan = splitwood.solve(two_users(), max_paths=1)
    assert (plan.bound, plan.figures["cost_of_limits"]) == pytest.approx((2, 2 / 3))
    assert all(np.count_nonzero(region.split) == 2 for region in plan.regions)
    assert splitwood.verify(plan).ok


@pytest.mark.slow
def test_axis_cuts_name_one_pair_where_sums_would_win():
    problem = random_problem(1, nodes=7, pairs=42)
    widest = {
        cuts: max(len(side.cut.pairs) for _, sides in plan.tree.leaves() for side in sides)
        for cuts in ("sums", "axis")
        for plan in [splitwood.solve(problem, regions=2, cuts=cuts)]
    }
    assert widest["axis"] == 1 < widest["sums"]
