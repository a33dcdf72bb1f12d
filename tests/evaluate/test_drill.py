import dataclasses

import pytest

from splitwood.evaluate.drill import drill
from splitwood.evaluate.options import DrillOptions
from splitwood.model import Surge, TrafficSet
from tests.examples import two_users_plan
from tests.plans import write_plan
from tests.surges import blend_plan, live_plan


def test_each_step_is_routed_on_the_one_before():
    result = drill(live_plan(), DrillOptions((1, 2, 10), "exact"))
    sudden, halves, slow = (result.row(steps) for steps in (1, 2, 10))
    assert [row.peak for row in (sudden, halves, slow)] == pytest.approx([1.6, 1.2, 1.2])
    assert (sudden.worst, sudden.static_peak, sudden.static_installed_peak) == (
        "3->4",
        pytest.approx(1.12),
        1.125,
    )
    assert (sudden.polls, sudden.drift_held, sudden.live_passed) == (4, 0.5, 1)
    assert (slow.drift_held, slow.live_passed) == (1, 0)
    jump = result.row(1, "jump")
    assert (jump.peak, jump.worst) == (pytest.approx(1.6), "1->4 to 3->4")


def test_without_a_surge_set_a_pair_rises_to_the_most_that_it_can_send():
    row = drill(two_users_plan(), DrillOptions((1,), "exact", pairs=1)).row(1)
    assert (row.peak, row.polls, row.drift_held, row.live_passed) == (pytest.approx(2), 2, None, None)


@pytest.mark.parametrize("estimator", [None, "ports"])
def test_a_blend_keeps_its_live_bound_and_beats_the_static_split(estimator):
    for row in drill(blend_plan(), DrillOptions((10,), estimator, pairs=4)).rows:
        assert row.live_passed == 0
        assert 1 < row.peak < blend_plan().static.bound
        assert estimator or row.drift_held == 1


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_at_the_promised_speed_the_real_estimator_keeps_the_bound(seed):
    result = drill(blend_plan(seed), DrillOptions(noise=0.01, pairs=3))
    assert [row.live_passed for row in result.rows if row.steps == 20] == [0, 0]
    assert result.row(1).live_passed


def test_counters_lag_by_half_a_poll():
    # After the first of two steps, counters show 7 Mbit/s of 10, so the direct link also meets all 16.
    peaks = [drill(live_plan(), DrillOptions((2,), name)).row(2).peak for name in ("exact", "ports")]
    assert peaks == pytest.approx([1.2, 1.6])


def test_the_command_prints_a_table_and_rows(cli, tmp_path):
    plan = write_plan(tmp_path, live_plan())
    rows = cli("drill", plan, "--steps", "10,1", "--json").json["rows"]
    assert [(row["kind"], row["steps"]) for row in rows] == [
        ("rise", 1),
        ("rise", 10),
        ("jump", 1),
        ("jump", 10),
    ]
    assert "1 of 4 polls" in cli("drill", plan, "--estimator", "exact").out
    loose = cli("drill", plan, "--hysteresis", 0.2, "--json")
    assert "does not hold" in loose.err
    assert loose.json["live_bound"] is None


def test_bad_input_is_refused(cli, tmp_path):
    plan = write_plan(tmp_path, live_plan())
    cli("drill", plan, "--steps", "3,x").assert_refused("--steps")
    cli("drill", plan, "--estimator", "port").assert_refused("ports")
    cli("drill", plan, "--noise", 0.1, "--estimator", "exact").assert_refused("estimator")
    full = dataclasses.replace(live_plan(), traffic_set=TrafficSet(surge=Surge((4e6, 4e6), (0, 0), 1)))
    cli("drill", write_plan(tmp_path, full)).assert_refused("no pair has room")
