import dataclasses
import itertools

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.evaluate.verify.protection import check_protection
from splitwood.model import Row, TrafficSet
from splitwood.model.failures import Failure, find_failure
from splitwood.model.protection import FailureBounds
from splitwood.protection import protect
from splitwood.running.monitor import Monitor
from tests.examples import two_users_plan
from tests.protection.cases import (
    GIGA,
    all_paths,
    awkward_plan,
    least_peak,
    network_of,
    plan_of,
    square_plan,
    surge_of,
    surge_vertices,
)


def backup_for(plan, name):
    failure = find_failure(plan.network, name)
    (backup,) = protect(plan, "none", [failure]).protection.backups
    return backup


def by_nodes(plan, ratios):
    return {"".join(plan.network.arcs[arc].target for arc in path): ratio for path, ratio in ratios.items()}


def test_a_backup_adds_the_paths_that_help_and_gives_every_figure():
    plan = square_plan(paths=1)
    backup = backup_for(plan, "A<->B")
    assert list(backup.changes) == [0]
    assert by_nodes(plan, backup.changes[0]) == pytest.approx({"CB": 1 / 6, "DB": 5 / 6})
    # 11 of 64 buckets go by C. A surge of A->B doubles what goes by D.
    expected = FailureBounds(0.75, 0.6 + 0.9 * 11 / 64, 0.6, 0.9 * GIGA, 1.5)
    assert dataclasses.astuple(backup.bounds) == pytest.approx(dataclasses.astuple(expected))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_each_backup_has_the_least_peak_and_then_moves_the_least(seed):
    plan = protect(dataclasses.replace(awkward_plan(seed), onset_bound=99.0), "nodes")
    base = plan.ordinary_rates
    before = dict(zip(plan.table.paths, plan.ordinary_split, strict=True))
    assert len(plan.protection.backups) == 7 + 5
    for backup in plan.protection.backups:
        down = backup.failure.arcs
        assert backup.bounds.bound == pytest.approx(least_peak(plan, [base], down), rel=2e-4)
        moved = sum(
            base[pair] / GIGA * max(ratio - before.get(path, 0.0), 0.0)
            for pair, ratios in backup.changes.items()
            for path, ratio in ratios.items()
        )
        assert moved == pytest.approx(least_peak(plan, [base], down, then_moved=True), rel=3e-3, abs=1e-5)
        apart = [k for k, p in enumerate(plan.pairs) if not all_paths(plan.network, p.source, p.target, down)]
        assert list(backup.cut_off) == apart
    check = check_protection(plan)
    assert not check.faults
    for backup in plan.protection.backups:
        truth = dataclasses.astuple(check.by_failure[backup.failure])
        assert dataclasses.astuple(backup.bounds) == pytest.approx(truth, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_each_backup_keeps_the_least_peak_and_is_then_the_safest_in_a_surge(seed):
    plan = protect(awkward_plan(seed), "nodes")
    for backup in plan.protection.backups:
        down, least = backup.failure.arcs, least_peak(plan, [plan.ordinary_rates], backup.failure.arcs)
        assert backup.bounds.bound == pytest.approx(least, rel=2e-4)
        if least <= 1:
            safest = least_peak(plan, surge_vertices(plan), down, base_limit=backup.bounds.bound)
            assert backup.bounds.surge == pytest.approx(safest, rel=5e-3)
    assert not check_protection(plan).faults


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["box", "rows", "rows with a floor"])
def test_any_other_set_is_protected_whole(kind):
    plan, unit = awkward_plan(1, pair_count=4), np.eye(4) * GIGA
    total = (Row((0, 1, 2, 3), (1.0,) * 4, 2 * GIGA),)
    traffic_set, corners = {
        "box": (TrafficSet(upper=(GIGA,) * 4), [unit.sum(axis=0)]),
        "rows": (
            TrafficSet(upper=(GIGA,) * 4, rows=total),
            [a + b for a, b in itertools.combinations(unit, 2)],
        ),
        "rows with a floor": (TrafficSet(lower=(GIGA, 0, 0, 0), rows=total), unit[0] + unit),
    }[kind]
    plan = protect(dataclasses.replace(plan, traffic_set=traffic_set))
    for backup in plan.protection.backups:
        assert backup.bounds.bound == pytest.approx(least_peak(plan, corners, backup.failure.arcs), rel=2e-4)
    assert not check_protection(plan).faults


def test_backup_paths_do_not_widen_the_routable_set():
    plan = square_plan(traffic_set=TrafficSet(routable=True))
    # Each pair's one path carries 1. With A-B down, A->B and C->B share two links into B.
    assert backup_for(plan, "A<->B").bounds.bound == pytest.approx(1.0)
    assert protect(plan).pairs == plan.pairs
    assert protect(two_users_plan()).protection.bound == pytest.approx(2.0)


def test_a_surge_budget_above_one_counts_several_pairs():
    plan = square_plan(traffic_set=surge_of([0.9e9, 0.6e9, 0.1e9], [1.2e9, 1e9, 0.0], budget=1.5))
    assert backup_for(plan, "A<->B").bounds.surge == pytest.approx(0.75 + 1.0 + 0.5 * 1.2 / 6)


def test_no_traffic_at_all_still_gets_paths():
    plan = square_plan(traffic_set=surge_of([0.0] * 3, [1e9] * 3))
    backup = backup_for(plan, "A<->B")
    assert (backup.bounds.bound, by_nodes(plan, backup.changes[0])) == (0, {"CB": 1})


def detour_plan(**limits):
    """With A-B down, the way by C is thin, quick and cheap, and that by D and E wide, slow and dear."""
    quick = {"delay": 1.0, "cost": 1.0, "failure_probability": 0.01}
    slow = {"delay": 2.0, "cost": 2.0, "failure_probability": 0.02}
    links = [
        ("AB", 9, quick),
        ("AC", 1, quick),
        ("CB", 1, quick),
        *((name, 3, slow) for name in ("AD", "DE", "EB")),
    ]
    return plan_of(network_of(*links), {"AB": 1.2}, limits=limits)


@pytest.mark.parametrize(
    ("limits", "peak"),
    [
        ({}, 0.3),
        ({"max_delay": 6}, 0.3),
        ({"max_delay": 5.9}, 1.2),
        ({"max_hops": 2}, 1.2),
        ({"max_stretch": 2}, 1.2),
        ({"min_reliability": 0.97}, 1.2),
        ({"max_cost": 2}, 1.2),
        ({"max_paths": 1}, 0.4),
        ({"max_jitter": 3}, 0.4),
    ],
)
def test_a_backup_keeps_the_plans_limits(limits, peak):
    plan = detour_plan(**limits)
    plan = protect(plan, "none", [find_failure(plan.network, "A<->B")])
    assert plan.protection.bound == pytest.approx(peak)
    assert not plan.protection.backups[0].beyond_limits
    assert not check_protection(plan).faults


def test_a_pairs_own_limit_counts():
    plan = dataclasses.replace(detour_plan(), pair_limits={"max_delay": (5.0,)})
    assert backup_for(plan, "A<->B").bounds.bound == pytest.approx(1.2)
    free = dataclasses.replace(plan, protection=protect(detour_plan()).protection)
    assert "max_delay" in check_protection(free).faults[0]


class Listener(Monitor):
    def __init__(self, stop_after=None):
        self.notes, self.steps, self.stop_after = [], 0, stop_after

    def note(self, text):
        self.notes.append(text)

    def step(self, text, done=None):
        self.steps += 1

    def should_stop(self):
        return self.stop_after is not None and self.steps > self.stop_after


def test_a_limit_yields_rather_than_cut_a_pair_off():
    monitor = Listener()
    plan = protect(detour_plan(max_hops=1), monitor=monitor)
    backup = plan.protection.backups[0]
    assert (backup.beyond_limits, backup.cut_off) == ((0,), ())
    assert "A->B when link A<->B fails" in monitor.notes[0]
    assert not check_protection(plan).faults


def test_a_stop_keeps_the_busiest_failures_backups():
    monitor = Listener(stop_after=2)
    plan = protect(square_plan(), monitor=monitor)
    assert [backup.failure.name for backup in plan.protection.backups] == ["A<->B", "C<->B"]
    assert len(plan.protection.unfinished) == 4
    assert "2 of 6 failures" in monitor.notes[0]
    assert not check_protection(plan).faults
    assert protect(plan, monitor=Listener(stop_after=0)).protection is None


def test_groups_come_from_the_links_and_from_the_caller():
    duct = {"risk_groups": ("duct",)}
    plan = plan_of(network_of(("AB", 4, duct), ("AB", 2, duct), ("AB", 1)), {"AB": 1})
    backups = protect(plan, groups=[Failure("group", "card", frozenset({0, 1, 4, 5}))]).protection.backups
    assert {b.failure.name: b.bounds.bound for b in backups if b.failure.kind == "group"} == {
        "duct": 1,
        "card": 0.5,
    }
    assert protect(plan, "none").protection is None
    with pytest.raises(InputError, match="did you mean 'links'"):
        protect(plan, "link")


@pytest.mark.slow
def test_workers_find_the_same_backups():
    alone, shared = (protect(awkward_plan(0), jobs=jobs).protection.backups for jobs in (1, 2))
    assert [(b.changes, b.bounds) for b in alone] == [(b.changes, b.bounds) for b in shared]
