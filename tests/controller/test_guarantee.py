"""Whether the bound holds now, how a change keeps it, and what the controller says when it fails."""

import dataclasses
import itertools
from collections import Counter

import numpy as np
import pytest

from splitwood.model import Region, Surge, TrafficSet
from splitwood.model.blend import Blend, Vertex
from splitwood.switching import SwitchingOptions
from splitwood_controller.api import Guarantee
from splitwood_controller.core.decision.overloads import Excess
from splitwood_controller.core.protocol.commands import Request
from tests.controller.fakes import Bench
from tests.controller.plans import M, live_plan, static_plan

BASE = [6 * M, 6 * M, M]


def calm(seed=0, **options):
    bench = Bench(live_plan(), seed=seed, **options)
    bench.run(3, BASE)
    return bench


def peak(bench):
    """The utilisation of the fullest link, by where the switches really send the traffic."""
    loads = Counter()
    for ends, rate in bench.rates.items():
        for route, share in bench.routes(*ends).items():
            loads.update(dict.fromkeys(itertools.pairwise(route), rate * share))
    return max(loads.values()) / (10 * M)


def overload(bench):
    (alarm,) = (alarm for alarm in bench.snapshot.alarms if alarm.code == "overload")
    return alarm


@pytest.mark.parametrize("seed", range(4))
def test_a_change_is_ordered_so_that_the_live_bound_holds_half_way(seed):
    bench, peaks = calm(seed), []
    bench.after_each_write = lambda: peaks.append(peak(bench))
    snapshot = bench.run(1, [6 * M, 6 * M, 3.5 * M])
    assert peaks == pytest.approx([0.95, 0.6])
    assert (snapshot.region, snapshot.guarantee) == (1, Guarantee(True, "live", 0.99))


def test_a_switch_that_does_not_confirm_its_step_holds_the_change_up_for_one_poll_only():
    bench = calm()
    answer = bench.switches["C"].answer
    bench.switches["C"].answer = lambda send, now: (
        [] if send.message == Request.BARRIER else answer(send, now)
    )
    bench.run(1, [6 * M, 6 * M, 3.5 * M])
    assert bench.routes("A", "D") == {"ABD": 1.0}
    bench.run(1)
    assert bench.routes("A", "D") == {"ACD": 1.0}


def test_the_hold_down_yields_to_the_live_bound():
    bench = calm(switching=SwitchingOptions(hold_down=60))
    assert [bench.run(1, [6 * M, 6 * M, rate * M]).region for rate in (3.5, 2.97, 2.5, 3.03, 3.2)] == [
        1,
        1,
        0,
        0,
        1,
    ]


def test_a_looser_hysteresis_voids_the_live_bound_with_a_warning():
    bench = calm(switching=SwitchingOptions(hysteresis=0.2))
    (warning,) = bench.logged("looser than the plan's 0.03", "does not hold")
    assert bench.snapshot.guarantee == Guarantee(False, "installed", 0.9, (warning.text,))


@pytest.mark.parametrize(
    ("disturb", "doubt"),
    [
        (lambda bench: bench.pin(1), "a pin keeps"),
        (lambda bench: bench.run(0, [6 * M, 8 * M, M]), "outside the plan's set"),
        (lambda bench: bench.set_link("B", "D", up=False), "link B<->D is down, and the plan has no backup"),
        (lambda bench: [bench.disconnect(node) for node in bench.switches], "no fresh counters"),
        (
            lambda bench: bench.engine.plans.set_verification(bench.plan, "refuted"),
            "failed its verification",
        ),
    ],
)
def test_the_snapshot_says_why_the_bound_does_not_hold(disturb, doubt):
    bench = calm()
    disturb(bench)
    guarantee = bench.run(5).guarantee
    assert not guarantee.holds
    assert any(doubt in text for text in guarantee.doubts)


def test_a_surge_faster_than_the_drift_is_named_as_the_cause():
    bench = calm()
    assert not bench.run(1, [6 * M, 6 * M, 7.4 * M]).guarantee.holds
    assert overload(bench).text == (
        "link B<->D is at 134% from B to D, against a bound of 99%: "
        "B->D rose by 6.4 Mbit/s in one poll: a drift of 0.8, where the bound allows 0.1"
    )
    assert (bench.run(1).guarantee.holds, bench.alarms()) == (True, set())


def test_an_alarm_keeps_its_start_and_shows_the_newest_figures():
    bench = calm()
    bench.run(3, [6 * M, 6 * M, 11.1 * M])
    first = overload(bench)
    bench.run(2, [6 * M, 6 * M, 16.6 * M])
    assert "at 111%" in first.text
    assert overload(bench) == dataclasses.replace(first, text=first.text.replace("111%", "166%"))
    assert first.text.endswith("traffic is outside the plan's set")


def test_noise_at_the_bound_raises_no_alarm_and_a_small_lasting_excess_does():
    excess, random = Excess(np.array([10 * M])), np.random.default_rng(0)
    at_the_bound = [excess.links_above(random.normal(0.7, 0.02, 1), 0.7)[0] for _ in range(200)]
    above_it = [excess.links_above(random.normal(0.76, 0.02, 1), 0.7)[0] for _ in range(50)]
    assert not any(at_the_bound)
    assert all(above_it[5:])
    assert not excess.links_above(np.array([0.5]), 0.7)[0]


def test_a_failure_is_named_as_the_cause():
    bench = calm(rebalance=False)
    bench.set_link("A", "B", up=False)
    bench.run(2)
    assert overload(bench).text == "link C<->D is at 120% from C to D: link A<->B is down"


@pytest.mark.parametrize(
    ("flows", "rate", "cause"),
    [
        (
            1,
            14 * M,
            "one flow of A->D sends 14 Mbit/s, more than any of its paths carries, so no split can help",
        ),
        (3, 18 * M, "a few large flows of A->D do not follow its split: 67% of it takes this link, not 50%"),
    ],
)
def test_large_flows_are_named_as_the_cause(flows, rate, cause):
    bench = Bench(static_plan({"ABD": 0.5, "ACD": 0.5}))
    bench.flows["A", "D"] = flows
    snapshot = bench.run(4, [rate])
    assert snapshot.estimate == pytest.approx([rate], rel=0.02)
    assert [alarm.text.partition(": ")[2] for alarm in snapshot.alarms] == [cause] * 2
    assert bench.logged(cause)


def test_nothing_is_shown_as_measured_on_a_dead_path_or_from_a_silent_switch():
    bench = Bench(static_plan({"ABD": 0.5, "ACD": 0.5}))
    assert bench.run(3, [M]).measured_split == pytest.approx([0.5, 0.5], rel=1e-3)
    bench.set_link("B", "D", up=False)
    assert np.isnan(bench.run(0).measured_split).all()
    assert bench.run(3).measured_split == pytest.approx([np.nan, 1.0], nan_ok=True)
    for switch in bench.switches.values():
        switch.mute = True
    snapshot = bench.run(5)
    assert np.isnan([*snapshot.measured_split, *snapshot.loads]).all()
    assert {switch.status for switch in snapshot.switches} == {"silent"}


def test_port_drops_and_errors_are_shown():
    bench = calm()
    node, port = bench.ends("B", "D")[0]
    bench.switches[node].dropped[port], bench.switches[node].port_errors[port] = 7, 2
    faulty = [state for state in bench.run(1).ports if state.dropped]
    assert faulty == [("B", port, "B<->D", True, 7, 2)]


def blend_plan():
    """A->D takes B, and moves half of its full surge to C. E->D has nothing to do with that."""
    plan = static_plan({"ABD": 1.0, "ACD": 0.0, "EFD": 1.0, "EACD": 0.0})
    vertices = (Vertex(np.arange(2), np.full(2, 0.5)), Vertex(np.arange(0), np.zeros(0)))
    surge = TrafficSet(surge=Surge((4 * M, M), (16 * M, 9 * M), 1.0))
    static = Region(np.array([0.5, 0.5, 1, 0]), 1.0)
    return dataclasses.replace(plan, traffic_set=surge, bound=1.0, static=static, blend=Blend(vertices, 0.55))


def test_a_blend_follows_the_surge_and_rewrites_only_the_groups_that_change():
    bench = Bench(blend_plan())
    assert bench.run(3, [5 * M, M]).weights is None
    bench.forget_writes()
    assert bench.run(1, [12 * M, M]).weights == pytest.approx([0.5, 0], abs=0.01)
    assert bench.routes("A", "D") == pytest.approx({"ABD": 7 / 12, "ACD": 5 / 12}, abs=1 / 64)
    bench.run(5)
    assert bench.writes == bench.switches["A"].writes
    assert len(bench.writes) == len(bench.logged("moved from the ordinary split to a blend")) == 1
    bench.restart()
    assert bench.run(5).weights is not None
    assert bench.writes == []
    bench.run(1, [4 * M, M])
    assert bench.routes("A", "D") == {"ABD": 1.0}
