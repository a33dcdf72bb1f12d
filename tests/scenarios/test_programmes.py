import dataclasses
import types

import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.model import Cut, Leaf, Traffic, Tree
from splitwood.programs.optimum import optimal_utilisation
from splitwood.running.monitor import Monitor
from splitwood_controller.web.demo import HeldRate, Resume, SetRate, Surge, WorstCase
from splitwood_scenarios.events import EPISODE_SECONDS, Cuts, Overrides
from splitwood_scenarios.programmes import traces
from splitwood_scenarios.programmes.peaks import best_surge, find_peaks, worst_case_programme
from splitwood_scenarios.programmes.programme import Moment, Programme, static_peak, tree_peak
from splitwood_scenarios.scenario import find_scenario
from splitwood_scenarios.staging import HOPS_A_SECOND, Choices, build_stage, fitting_scale
from tests.examples import random_problem, two_users, two_users_plan

PLAN = two_users_plan()
CALM = np.array([2e6, 1e6])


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
    assert all(tree_peak(plan, peak.rates) <= 0.9 + 0.03 for peak in find_peaks(plan, 4, ceiling=0.9))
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
    overrides = Overrides(PLAN)
    overrides.obey(SetRate(1, 1e18), CALM, 0)
    assert overrides.apply(CALM, 500).tolist() == [2e6, 1.5e7]
    assert overrides.caption(500) == "1->4 is held at 15 Mbit/s"
    overrides.obey(Resume(), CALM, 501)
    assert (overrides.apply(CALM, 502).tolist(), overrides.caption(502)) == (CALM.tolist(), "")


def test_a_surge_changes_the_region_and_passes():
    overrides = Overrides(PLAN)
    overrides.obey(Surge(), CALM, 100)
    assert PLAN.region_of(overrides.apply(CALM, 100 + 0.7 * EPISODE_SECONDS)) == 1
    assert overrides.apply(CALM, 100 + EPISODE_SECONDS).tolist() == CALM.tolist()


def test_the_worst_case_reaches_the_static_bound():
    overrides = Overrides(PLAN)
    overrides.obey(WorstCase(), CALM, 0)
    assert static_peak(PLAN, overrides.apply(CALM, 0.7 * EPISODE_SECONDS)) == pytest.approx(4 / 3)


@pytest.mark.parametrize("base", [[3e6, 3e6], [6e6, 6e6], [1e6, 0.0]])
def test_a_surge_that_changes_the_region_is_preferred(base):
    tree = Tree((Cut((1,), 7e6, 1, 2), Leaf(0), Leaf(1)))
    plan, base = dataclasses.replace(PLAN, tree=tree, regions=PLAN.regions[:1] * 2), np.array(base)
    _, surged = best_surge(plan, base, [0, 1], base)
    assert plan.region_of(surged) != plan.region_of(base)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["few-flows", "paper"])
def test_a_surge_changes_the_region_at_any_moment_of_a_scenario(name):
    stage = build_stage(find_scenario(name), Choices(), Monitor())
    for time in np.linspace(0, stage.programme.duration, 21):
        overrides, rates = Overrides(stage.plan), stage.programme.rates_at(time)
        overrides.obey(Surge(), rates, 0)
        top = overrides.apply(stage.programme.rates_at(time + 8), 0.7 * EPISODE_SECONDS)
        assert stage.plan.region_of(top) != stage.plan.region_of(rates)


@pytest.mark.parametrize("rate", [1e6, 1.9e7])
def test_a_surge_of_a_held_pair_happens(rate):
    overrides = Overrides(PLAN)
    overrides.obey(SetRate(0, rate), CALM, 0)
    overrides.obey(SetRate(1, 5e5), CALM, 0)
    overrides.obey(Surge(0), overrides.apply(CALM, 1), 1)
    top = overrides.apply(CALM, 1 + 0.7 * EPISODE_SECONDS)
    assert (top[0] > 1.1 * rate, top[1], overrides.held) == (True, 5e5, (HeldRate(1, 5e5),))


def test_a_viewers_cut_outlasts_the_programme_and_ends_when_the_viewer_resumes():
    calls = []
    cuts = Cuts(PLAN.network, types.SimpleNamespace(set_link=lambda *call: calls.append(call)), print)
    cuts.cut(0, by_viewer=True)
    for arc in (0, 1):
        cuts.cut(arc, by_viewer=False)
    cuts.restore(None, by_viewer=False)
    assert cuts.arcs == {0}
    cuts.cut(2, by_viewer=False)
    cuts.restore(None, by_viewer=True)
    assert cuts.arcs == {2}
    assert calls == [(0, False), (1, False), (1, True), (2, False), (0, True)]
