import dataclasses
import itertools
import types

import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.model import Cut, Leaf, Traffic, Tree
from splitwood.model.traffic_set import polls_for_a_surge
from splitwood.programs.optimum import optimal_utilisation
from splitwood.running.monitor import Monitor
from splitwood.switching import Switcher
from splitwood_controller.web.demo import Resume, SetRate, Surge, WorstCase
from splitwood_scenarios.events import Cuts, Overrides
from splitwood_scenarios.programmes import traces
from splitwood_scenarios.programmes.peaks import find_peaks, worst_case_programme
from splitwood_scenarios.programmes.programme import Moment, Programme, static_peak
from splitwood_scenarios.programmes.surges import surge_with_room
from splitwood_scenarios.scenario import Tuning, built_in, find_scenario
from splitwood_scenarios.staging import HOPS_A_SECOND, Choices, build_stage, fitting_scale
from tests.examples import random_problem, two_users, two_users_plan

PLAN = two_users_plan()
CALM = np.array([2e6, 1e6])


def overrides_of(plan):
    return Overrides(plan, Tuning(), np.zeros(len(plan.pairs)))


def episode(overrides, usual, start=0.0, step=0.25):
    """The matrices from `start` until the programme has the traffic back."""
    times = itertools.takewhile(overrides.in_episode, itertools.count(start, step))
    return np.array([overrides.apply(usual, time) for time in times])


def test_rates_move_evenly_between_moments_and_hold_beyond_them():
    programme = Programme([Moment(1, CALM, "first"), Moment(3, 3 * CALM), Moment(3, 0 * CALM, "last")], 5)
    assert [programme.rates_at(time)[0] for time in (0, 1, 2, 3, 9)] == [2e6, 2e6, 4e6, 0, 0]
    assert [programme.caption_at(time) for time in (0, 1, 2.9, 4)] == ["", "first", "first", "last"]


def test_the_papers_two_worst_matrices_are_found():
    plan = run_method("hybrid", two_users(), regions=4)
    peaks = find_peaks(plan, 2, ceiling=2)
    assert sorted(np.round(peak.rates / 1e7, 6).tolist() for peak in peaks) == [[1, 1], [2, 0]]
    assert [peak.static for peak in peaks] == pytest.approx([4 / 3, 4 / 3])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_worst_cases_stay_in_the_set_and_within_the_ceiling(seed):
    plan = run_method("hybrid", random_problem(seed), regions=4)
    assert all(plan.peak_at(peak.rates) <= 0.9 + 0.03 for peak in find_peaks(plan, 4, ceiling=0.9))
    programme = worst_case_programme(plan, 4, 0.9, 30)
    rates = programme.sampled(10)[::5]
    assert plan.traffic_set.within_limits(rates).all()
    assert not plan.traffic_set.routable or optimal_utilisation(plan.table, rates).max() <= 1 + 1e-6


def test_the_first_peak_changes_the_region():
    assert PLAN.region_of(find_peaks(PLAN, 1, ceiling=2)[0].rates) == 1


def test_a_short_run_plays_fewer_peaks():
    def peaks(duration):
        return sum(bool(moment.caption) for moment in worst_case_programme(PLAN, 6, 0.95, duration).moments)

    assert [peaks(duration) for duration in (1, 36, 300)] == [1, 3, 6]


def test_a_trace_is_played_from_its_start_row_and_says_so():
    traffic = Traffic((("1", "4"),), np.arange(10.0)[:, None], times=np.arange(10) * 3600.0)
    notes = []
    programme = traces.trace_programme(PLAN, traffic, 4, 3, 8.0, notes.append)
    assert [programme.rates_at(time).tolist() for time in (0, 8)] == [[0, 4], [0, 6]]
    assert (programme.caption_at(4), notes) == ("Thursday 05:00", ["playing intervals 5 to 7 of 10"])
    assert traces.intervals_a_day(traffic) == 24


def test_flash_crowds_come_and_go_on_top_of_the_day():
    programme = traces.with_flash_crowds(PLAN, Programme([Moment(0, CALM, "Noon")], 40), 2)
    assert [programme.rates_at(time).tolist() for time in (0, 20, 40)] == [CALM.tolist()] * 3
    assert [(programme.rates_at(time) > CALM).sum() for time in (10, 30)] == [1, 1]
    assert "flash crowd" in programme.caption_at(10)


def test_permutations_fill_the_hose_that_the_plan_is_proven_for():
    stage = build_stage(find_scenario("two-phase"), Choices(), Monitor())
    verdict = verify(stage.plan)
    assert (verdict.ok, verdict.bound) == (True, pytest.approx(0.9))
    assert stage.plan.traffic_set.within_limits(stage.matrices).all()
    patterns = {tuple(np.flatnonzero(moment.rates)) for moment in stage.programme.moments}
    assert len(patterns) == 6
    for pattern in patterns:
        pairs = [stage.plan.pairs[index] for index in pattern]
        assert (
            sorted(p.source for p in pairs)
            == sorted(p.target for p in pairs)
            == sorted(stage.plan.network.nodes)
        )


def test_rates_are_scaled_down_or_up_by_a_round_factor():
    # 1->4 passes three switches.
    most = HOPS_A_SECOND * 1400 * 8 / 3
    assert fitting_scale(PLAN, np.array([[0, most / 0.0037]])) == 0.003
    assert fitting_scale(PLAN, np.array([[0, most / 7]])) == 6


def test_a_held_rate_lasts_until_resumed_and_cannot_swamp_the_machine():
    overrides = overrides_of(PLAN)
    overrides.obey(SetRate(1, 1e18), CALM, 0)
    assert overrides.apply(CALM, 500).tolist() == [2e6, 1.5e7]
    assert overrides.caption(500) == "1->4 is held at 15 Mbit/s"
    overrides.obey(Resume(), CALM, 501)
    assert (overrides.apply(CALM, 502).tolist(), overrides.caption(502)) == (CALM.tolist(), "")


def test_a_surge_changes_the_region_and_passes():
    overrides = overrides_of(PLAN)
    overrides.obey(Surge(), CALM, 100)
    assert [
        region for region, _ in itertools.groupby(map(PLAN.region_of, episode(overrides, CALM, 100)))
    ] == [0, 1, 0]
    assert overrides.apply(CALM, 200).tolist() == CALM.tolist()


def test_the_worst_case_reaches_the_static_bound():
    overrides = overrides_of(PLAN)
    overrides.obey(WorstCase(), CALM, 0)
    assert max(static_peak(PLAN, rates) for rates in episode(overrides, CALM)) == pytest.approx(4 / 3)


@pytest.mark.parametrize("base", [[3e6, 3e6], [6e6, 6e6], [1e6, 0.0]])
def test_a_surge_that_changes_the_region_is_preferred(base):
    tree = Tree((Cut((1,), 7e6, 1, 2), Leaf(0), Leaf(1)))
    plan, base = dataclasses.replace(PLAN, tree=tree, regions=PLAN.regions), np.array(base)
    surged = surge_with_room(plan, base, 0 * base, [0, 1]).top
    assert plan.region_of(surged) != plan.region_of(base)


@pytest.mark.slow
@pytest.mark.parametrize("name", built_in())
def test_a_surge_at_any_moment_keeps_the_set_and_speed_and_moves_traffic(name):
    stage = build_stage(find_scenario(name), Choices(), Monitor())
    plan, tuning = stage.plan, stage.scenario.controller
    for time in np.linspace(0, stage.programme.duration, 13):
        overrides, usual = Overrides(plan, tuning, stage.tcp_rates), stage.programme.rates_at(time)
        # The third press comes while the second surge rises, and that one while the first does.
        for press in (0, 3, 6):
            story = overrides.obey(Surge(), usual, press)
        sent = episode(overrides, usual, 6, tuning.interval) + stage.tcp_rates
        assert plan.traffic_set.within_limits(sent, 1e-6).all()
        if plan.traffic_set.routable:
            assert optimal_utilisation(plan.table, sent[::4]).max() <= plan.traffic_set.routable_share + 1e-6
        if plan.is_static:
            assert story.endswith("needs no other split")
            continue
        speed = max(itertools.starmap(plan.drift_between, itertools.pairwise(sent)))
        assert speed <= 1.001 / polls_for_a_surge(plan.drift, tuning.interval)
        switcher, pair = Switcher(plan), [pair.label for pair in plan.pairs].index(story.split(" surges")[0])
        splits = [switcher.decide(rates, at * tuning.interval).split for at, rates in enumerate(sent)]
        top = len(sent) - 1 - sent[::-1, pair].argmax()
        calm = top - sent[top::-1, pair].argmin()
        assert (
            np.abs(splits[top] - splits[calm]) @ sent[top][plan.table.pair_of_path] > 0.02 * sent[top, pair]
        )
        assert ("turned down" in story) == (
            np.delete(sent[top], pair).sum() < 0.99 * np.delete(sent[0], pair).sum()
        )


@pytest.mark.parametrize("rate", [1e6, 3e7])
def test_a_surge_releases_the_held_pairs_and_brings_traffic_into_the_set(rate):
    overrides = overrides_of(PLAN)
    overrides.obey(SetRate(0, rate), CALM, 0)
    overrides.obey(SetRate(1, 5e5), CALM, 0)
    overrides.obey(Surge(0), CALM, 1)
    top = episode(overrides, CALM, 2).max(axis=0)
    assert (1e7 < top[0] < 1.9e7, top[1], overrides.held) == (True, CALM[1], ())


def test_the_scenario_yields_to_a_viewers_cut_until_the_viewer_resumes():
    calls = []
    cuts = Cuts(PLAN.network, types.SimpleNamespace(set_link=lambda *call: calls.append(call)), print)
    cuts.cut(1, by_viewer=False)
    cuts.cut(0, by_viewer=True)
    cuts.cut(2, by_viewer=False)
    for arc in (0, None):
        cuts.restore(arc, by_viewer=False)
    assert cuts.arcs == {0}
    cuts.restore(None, by_viewer=True)
    cuts.cut(2, by_viewer=False)
    assert calls == [(1, False), (1, True), (0, False), (0, True), (2, False)]
