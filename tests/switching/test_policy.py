import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.model import Affine, Plan, Region, TrafficSet, Tree
from splitwood.programs.optimum import optimal_utilisation
from splitwood.switching import Alarm, Switcher, SwitchingOptions
from splitwood.switching.policy import proven_outside
from tests.examples import random_problem, two_users_plan

STATIC = None


def follow(switcher, *megabits):
    """One decision a second; None stands for stale counters."""
    return [
        switcher.decide(None if rates is None else np.array(rates) * 1e6, float(now))
        for now, rates in enumerate(megabits)
    ]


def regions(decisions):
    return [decision.region for decision in decisions]


def switcher(plan=None, **options):
    return Switcher(plan or two_users_plan(), SwitchingOptions(**options))


def test_follows_the_tree_and_names_the_cut():
    first, second = follow(switcher(), (5, 5), (12, 0))
    assert (first.region, first.switched, second.region, second.switched) == (0, False, 1, True)
    assert "3->4 at 12 Mbit/s is above 10 Mbit/s" in second.reason
    assert second.split.tolist() == [0.5, 0.5, 1]
    assert second.utilisation == pytest.approx(0.6)
    assert second.alarm is None


def test_hysteresis_stops_flapping_at_a_cut():
    wobble = [(9.9, 0), (10.1, 0)] * 3
    assert regions(follow(switcher(hold_down=0), *wobble)) == [0] * 6
    assert regions(follow(switcher(hold_down=0, hysteresis=0), *wobble)) == [0, 1] * 3


def test_hold_down_delays_the_next_change():
    decisions = follow(switcher(hold_down=3), (5, 0), (12, 0), (5, 0), (5, 0), (5, 0))
    assert regions(decisions) == [0, 1, 1, 1, 0]
    assert "hold-down has 2 s" in decisions[2].reason
    assert decisions[2].walked == 0


def test_nothing_delays_a_change_when_staying_breaks_the_bound():
    decisions = follow(switcher(hold_down=100, hysteresis=0.9), (20, 0), (0.5, 0), (14, 0), (16, 0))
    assert regions(decisions) == [1, 0, 0, 1]
    assert "160.0%, above the bound" in decisions[-1].reason


def test_the_bound_holds_at_every_estimate_inside_the_set():
    plan, rng = two_users_plan(), np.random.default_rng(0)
    matrices = [rates for rates in rng.random((500, 2)) * (20, 10) if rates.sum() <= 20]
    decisions = follow(switcher(plan, hold_down=50, hysteresis=0.9), *matrices)
    assert max(decision.utilisation for decision in decisions) <= plan.bound
    assert not any(decision.alarm for decision in decisions)


def test_the_edge_of_the_set_raises_no_alarm_despite_noise():
    assert [d.alarm for d in follow(switcher(), (20, 0), (20.2, 0), (10.1, 10.1))] == [None] * 3


@pytest.mark.parametrize(("rates", "region", "peak"), [((25, 0), 1, 1.25), ((30, 10), STATIC, 2.0)])
def test_outside_the_set_takes_the_split_that_loads_least(rates, region, peak):
    decision = follow(switcher(), (5, 5), rates)[-1]
    assert (decision.alarm, decision.region) == (Alarm.OUTSIDE, region)
    assert decision.utilisation == pytest.approx(peak)
    assert "is the safe split" in decision.reason


def test_outside_the_set_two_equally_bad_splits_do_not_alternate():
    # Region 1 and the static split tie at (30, 5).
    decisions = follow(switcher(hold_down=0), *[(30, 4.9), (30, 5.1)] * 3)
    assert regions(decisions) == [1] * 6


def test_a_limit_of_the_set_raises_the_alarm():
    plan = dataclasses.replace(two_users_plan(), traffic_set=TrafficSet(upper=(4e6, 4e6)))
    assert [d.alarm for d in follow(switcher(plan), (4, 4), (5, 0))] == [None, Alarm.OUTSIDE]


def test_stale_counters_select_the_static_split_and_fresh_ones_leave_it_at_once():
    decisions = follow(switcher(hold_down=100), (5, 5), (12, 0), None, (np.nan, 0), (5, 5))
    assert regions(decisions) == [0, 1, STATIC, STATIC, 0]
    assert [decision.alarm for decision in decisions[2:]] == [Alarm.STALE, Alarm.STALE, None]
    assert decisions[2].split == pytest.approx([2 / 3, 1 / 3, 1])


def test_without_a_static_split_stale_counters_change_nothing():
    plan = dataclasses.replace(two_users_plan(), static=None)
    assert regions(follow(switcher(plan), None, (12, 0), None)) == [0, 1, 1]


def test_a_pin_overrides_everything_but_alarms_still_sound():
    pinned = switcher(hold_down=0)
    pinned.pin(0)
    decisions = follow(pinned, (20, 0), None, (40, 0))
    assert [(d.region, d.alarm) for d in decisions] == [(0, None), (0, Alarm.STALE), (0, Alarm.OUTSIDE)]
    pinned.pin(None)
    assert pinned.decide(np.array([12e6, 0]), 9).region == 1
    with pytest.raises(InputError, match="no region 2"):
        pinned.pin(2)


def test_resuming_keeps_the_region_in_force():
    resumed = switcher()
    resumed.resume(1)
    assert [(d.region, d.switched) for d in follow(resumed, (9.9, 0), (5, 0))] == [(1, False), (0, True)]


def test_affine_ratios_follow_the_estimate_within_a_region():
    plan = two_users_plan()
    spill = Region(np.array([0.5, 0.5, 1]), 1.0, Affine(np.array([0.0, 1, 1]), np.array([1e7, -1e7, 0])))
    plan = dataclasses.replace(plan, regions=(plan.regions[0], spill), bound=1.0)
    decisions = follow(switcher(plan), (12.5, 0), (16, 0))
    assert [decision.split[0] for decision in decisions] == pytest.approx([0.8, 0.625])
    assert not decisions[1].switched


@pytest.mark.parametrize("seed", range(8))
def test_the_routable_set_is_decided_without_false_alarms(seed):
    problem = random_problem(seed, nodes=10, pairs=25, paths=3)
    table = problem.table
    split = table.normalise(np.ones(len(table.paths)))
    plan = Plan(problem.network, problem.pairs, problem.traffic_set, Tree(), (Region(split, 99.0),), 99.0)
    edge = np.random.default_rng(seed).random(25)
    edge /= optimal_utilisation(table, edge)[0]
    verdicts = [
        proven_outside(plan, edge * factor, split, table.utilisation(split, edge * factor).max(), 0.02)
        for factor in (0.9, 1.0, 1.019, 1.25)
    ]
    assert verdicts == [False, False, False, True]


@pytest.mark.parametrize("options", [{"hysteresis": 1}, {"hold_down": -1}, {"tolerance": np.nan}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        SwitchingOptions(**options)


def test_it_loads_no_solver():
    code = "import sys, splitwood.switching; sys.exit(bool({'ortools', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
