import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog

from splitwood.evaluate.drill import drill
from splitwood.evaluate.options import DrillOptions
from splitwood.evaluate.verify import verify
from splitwood.model import Region, round_to_buckets
from tests.evaluate.test_verify import GIGA, SETS, affine_plan, plain_set, random_plan
from tests.examples import two_users_plan
from tests.plans import write_plan
from tests.surges import live_plan


def plain_live_bound(plan, drift):
    """One cold program for each leaf and arc, over the estimate, the true traffic and the rises."""
    table, pairs, surge = plan.table, len(plan.pairs), plan.traffic_set.plain_surge
    rows, limits, box = plain_set(table, plan.traffic_set)
    rates, none = np.eye(pairs, len(box)), np.zeros((len(rows), len(box)))
    if plan.traffic_set.surge:
        ranges = np.array(plan.traffic_set.surge.size) / GIGA
    else:
        ranges = np.array([-linprog(-rate, rows, limits, bounds=box).fun for rate in rates])
    floor = np.array(surge.base if surge else np.zeros(pairs)) / GIGA
    matrix = np.block(
        [
            [rows, none, np.zeros((len(rows), pairs))],
            [none, rows, np.zeros((len(rows), pairs))],
            [-rates, 0 * rates, np.zeros((pairs, pairs))],
            [-rates, rates, -np.diag(ranges)],
            [np.zeros(2 * len(box)), np.ones(pairs)],
        ]
    )
    limits, worst = [*limits, *limits, *-floor, *np.zeros(pairs), drift], 0.0
    for leaf, sides in plan.tree.leaves():
        cuts, ends = [], []
        for _, cut, high in sides:
            sign, normal, threshold = -1 if high else 1, cut.normal(pairs), cut.threshold / GIGA
            cuts.append(np.pad(sign * normal, (0, matrix.shape[1] - pairs)))
            ends.append(sign * threshold + plan.hysteresis * abs(threshold - normal @ floor))
        split = round_to_buckets(table, plan.regions[leaf.region].split, plan.buckets)
        for slopes in table.shares(split) * GIGA / plan.network.capacities[:, None]:
            cost = np.pad(-slopes, (len(box), len(box)))
            if slopes.any():
                result = linprog(cost, [*matrix, *cuts], limits + ends, bounds=box * 2 + [(0, None)] * pairs)
                if result.status == 2:
                    break
                worst = max(worst, -result.fun)
    return worst


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "keys"), [*enumerate(SETS), (10, "surge"), (11, "surge")])
def test_the_live_bound_equals_that_of_plain_programs(seed, keys):
    plan = dataclasses.replace(random_plan(seed, keys, leaves=4), live_bound=99.0, hysteresis=0.05)
    verdict = verify(plan, drift=0.07)
    assert verdict.live_bound == pytest.approx(plain_live_bound(plan, 0.07), abs=1e-6)
    assert plan.traffic_set.within_limits(verdict.live.rates, 1e-6)


def test_drift_and_hysteresis_widen_the_cell():
    plan = live_plan(regions=(live_plan().regions[0], Region(np.array([0.625, 0.375, 1.0]), 1.2)))
    # 2->4 carries 3/8 of 3->4, just inside the widened cut, and 1->4 with the rest of the budget.
    share = 0.97 * 4 / 12
    assert verify(plan, drift=0).live_bound == pytest.approx(
        (0.375 * (4 + 12 * share) + 4 + 6 * (1 - share)) / 10
    )
    assert verify(plan, drift=0.4).live_bound == pytest.approx((8 + 0.03 * 4 + 0.4 * 12) / 10)
    assert verify(plan, drift=5).live_bound == pytest.approx(verify(plan).onset_bound) == pytest.approx(1.6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"live_bound": 1.19}, "live_bound: claims 1.19, but the utilisation reaches 1.2"),
        ({"drift": 0.4}, "reaches 1.292"),
        ({"hysteresis": 0.9}, "reaches 1.28"),
        ({"onset_bound": 1.5}, "onset_bound: claims 1.5"),
        ({"static_installed_bound": 1.12}, "static_installed_bound"),
    ],
)
def test_a_false_claim_is_a_fault_whatever_drift_is_asked_for(changes, words):
    assert verify(live_plan()).ok
    assert words in verify(live_plan(**changes), drift=0.01).faults[0]


def test_ranges_that_shrink_the_drift_are_a_fault():
    plan = dataclasses.replace(two_users_plan(), live_bound=9.0, drift=0.1, ranges=(2e7, 1e7))
    assert verify(plan).ok
    assert "3->4, which can send 20000000" in verify(dataclasses.replace(plan, ranges=(1e7, 1e7))).faults[0]


def test_an_affine_plan_has_an_upper_limit_that_the_drill_keeps():
    plan = dataclasses.replace(affine_plan(), live_bound=9.0, drift=0.1, ranges=(2e7, 1e7))
    peaks = [row.installed_peak for row in drill(plan, DrillOptions(steps=(20,))).rows]
    assert 1.05 < max(peaks) <= verify(plan).live_bound <= 1.25


def test_the_command_opens_with_the_recomputed_guarantee(cli, tmp_path):
    plan = write_plan(tmp_path, live_plan(live_bound=7.0))
    assert cli("verify", plan).out.startswith("No link exceeds 120% for base traffic plus a surge")
    result = cli("verify", plan, "--drift", 0.4, "--buckets", 100, "--json").json
    assert (result["live_bound"], result["drift"], result["onset_bound"]) == pytest.approx((1.292, 0.4, 1.6))
    assert "100 buckets" in result["warnings"][0]
    cli("verify", plan, "--drift", "nan").assert_refused("--drift")


def test_a_plan_without_a_live_bound_gets_one_on_request_with_a_warning(cli, tmp_path):
    assert cli("verify", write_plan(tmp_path), "--json").json["live_bound"] is None
    outcome = cli("verify", write_plan(tmp_path), "--drift", 0.4, "--json")
    assert outcome.json["live_bound"] == pytest.approx(1.8)
    assert "--hysteresis 0" in outcome.err
