"""Arguments as a researcher would write them, and our own error for all others."""

import numpy as np
import pytest

import splitwood
from tests.examples import two_users, two_users_plan

NETWORK = two_users().network
PATHS = [["3", "4"], ["3", "2", "4"], ["1", "2", "4"]]
SQUARE = np.array([[0, 0, 0, 2e6], [0, 0, 0, 0], [0, 0, 0, 9e6], [0, 0, 0, 0]])


@pytest.mark.parametrize(
    "arguments",
    [
        {"paths": PATHS},
        {"paths": [[3, 4], np.array([3, 2, 4]), (1, 2, 4)]},
        {"paths": {"3->4": PATHS[:2], ("1", "4"): PATHS[2:]}},
        {"pairs": ["3->4", "1 -> 4"]},
        {"pairs": np.array([[3, 4], [1, 4]])},
    ],
)
def test_pairs_and_paths(arguments):
    assert splitwood.load_problem(NETWORK, **arguments).pairs == two_users().pairs


@pytest.mark.parametrize(
    "rates", [[9e6, 2e6], np.array([[9e6, 2e6]]), SQUARE, SQUARE[None], {"3->4": 9e6, (1, 4): 2e6}]
)
def test_traffic(rates):
    problem = splitwood.load_problem(NETWORK, paths=PATHS, traffic=rates, traffic_set="box")
    assert problem.traffic_set.upper == (9e6, 2e6)
    assert splitwood.route(two_users_plan(), rates).peak == pytest.approx(0.9)


@pytest.mark.parametrize(
    "hose",
    [
        {"3": 8e6, "1": 4e6, "4": 1e7},
        {3: (8e6, 0), 1: [4e6, 0], 4: np.array([0, 1e7])},
        {"ingress": {"3": 8e6, "1": 4e6}, "egress": {"4": 1e7}},
    ],
)
def test_a_hose(hose):
    problem = splitwood.load_problem(NETWORK, paths=PATHS, traffic_set=hose)
    assert splitwood.plan_from_ratios(problem, [0, 1, 1]).bound == pytest.approx(1)
    assert splitwood.plan_from_ratios(problem, [1, 0, 1]).bound == pytest.approx(0.8)


@pytest.mark.parametrize(
    "ratios",
    [
        [0.75, 0.25, 1],
        np.array([0.75, 0.25, 1], dtype=np.float32),
        [[0.75, 0.25], [1]],
        np.array([[0.75, 0.25], [1, 0]]),
        {"3->4": (0.75, 0.25)},
        {("3", "4"): {("3", "2", "4"): 0.25, ("3", "4"): 0.75}, "1->4": [1]},
    ],
)
def test_ratios(ratios, tmp_path):
    plan = splitwood.plan_from_ratios(two_users(), ratios)
    assert (plan.bound, plan.installed_bound, plan.stale_bound) == pytest.approx((1.5, 1.5, 1.5))
    splitwood.save_plan(plan, tmp_path / "plan.json")
    assert splitwood.verify(splitwood.load_plan(tmp_path / "plan.json")).ok


def test_a_tree_and_a_set_take_arrays():
    tree = splitwood.Tree([splitwood.Cut(np.array([0]), 1e7, 1, 2), splitwood.Leaf(0), splitwood.Leaf(1)])
    problem = splitwood.load_problem(
        NETWORK, paths=PATHS, traffic_set=splitwood.TrafficSet(upper=np.array([14e6, 1e6]))
    )
    plan = splitwood.plan_from_ratios(problem, np.array([[1, 0, 1], [0.5, 0.5, 1]]), tree=tree)
    assert (plan.bound, plan.stale_bound, plan.static.bound) == pytest.approx((1.0, 1.4, 0.75))


def loading(**arguments):
    return lambda: splitwood.load_problem(NETWORK, **{"paths": PATHS, **arguments})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (loading(paths=7), "paths takes a rule"),
        (loading(paths=["3", "4"]), "a path is a list of nodes"),
        (loading(paths=[["3", "1"]]), "no link from '3' to '1'"),
        (loading(paths={"1->4": PATHS[:1]}), "from its source to its target"),
        (loading(pairs=["34"]), "a pair is written"),
        (loading(pairs=3), "pairs takes"),
        (loading(pairs=["2->4"]), "no path is given"),
        (loading(traffic=np.ones((5, 3))), "shape"),
        (loading(traffic={"3->9": 1.0}), "unknown node '9'"),
        (loading(traffic=[[1, 2], [3]]), "rows of one length"),
        (loading(traffic=object()), "must be numbers"),
        (loading(traffic_set={"3": 1.0}), "node '1' has pairs, but no ingress limit"),
        (loading(traffic_set={"3": -1, "1": 1, "4": 1}), "zero or more"),
        (loading(traffic_set=[1, 2]), "traffic_set takes"),
        (loading(margin="2"), "margin must be a number"),
        (loading(traffic_options={"unit": "Mbps"}), "must be a TrafficOptions"),
        (lambda: splitwood.load_problem(7), "not int"),
        (lambda: splitwood.solve(two_users(), regions="4"), "--regions must be a whole number"),
        (lambda: splitwood.solve(two_users(), protect=True), "--protect must be one of"),
        (lambda: splitwood.solve("abilene"), "takes a Problem"),
        (lambda: splitwood.plan_from_ratios(two_users(), [0.25, 0.25, 1]), "3->4 sum to 0.5"),
        (lambda: splitwood.plan_from_ratios(two_users(), [2, -1, 1]), "negative"),
        (lambda: splitwood.plan_from_ratios(two_users(), [np.nan, 1, 1]), "3->4"),
        (lambda: splitwood.plan_from_ratios(two_users(), [1, 1]), "3 paths"),
        (lambda: splitwood.plan_from_ratios(two_users(), [[1, 0], [0.5, 0.5]]), "pair 1->4"),
        (lambda: splitwood.plan_from_ratios(two_users(), {"4->3": [1]}), "no pair 4->3"),
        (lambda: splitwood.plan_from_ratios(two_users(), None), "ratios must be"),
        (lambda: splitwood.route(two_users_plan(), [1, 1], down="3<->9"), "9"),
        (lambda: splitwood.route("plan.json", [1, 1]), "takes a Plan"),
        (lambda: splitwood.replay(two_users(), [[1, 1]]), "a function"),
        (lambda: splitwood.replay(two_users_plan(), [[1, 1]], dealy=2), "did you mean 'delay'"),
        (lambda: splitwood.replay(two_users_plan(), [[1, 1]], delay="2"), "a whole number"),
        (lambda: splitwood.drill(two_users_plan(), "fast"), "whole numbers"),
        (lambda: splitwood.compare(two_users(), plans=[two_users_plan()]), "a dict by name"),
        (lambda: splitwood.plot([1, 2]), "plot takes"),
    ],
)
def test_anything_else_gets_our_own_error(call, cause):
    with pytest.raises(splitwood.InputError, match=cause):
        call()
