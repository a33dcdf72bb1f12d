import csv
import dataclasses

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.evaluate.options import ReplayOptions
from splitwood.evaluate.replay import replay, replay_function
from splitwood.evaluate.trace import prepare_trace
from splitwood.model import Region, Traffic, Tree
from splitwood.switching import SwitchingOptions
from tests.examples import two_users_plan
from tests.plans import AWKWARD_NAMES, affine_plan, renamed, write_plan, write_trace
from tests.surges import live_plan

PAIRS = (("3", "4"), ("1", "4"))
SURGE = [(4, 4), (16, 0), (16, 0), (6, 6), (6, 6), (15, 9)]


def run(megabits, plan=None, times=None, **options):
    traffic = Traffic(PAIRS, np.array(megabits, dtype=float) * 1e6, times)
    return replay(plan or two_users_plan(), traffic, ReplayOptions(**options))


def test_each_interval_is_routed_on_the_one_before():
    result = run(SURGE)
    assert result.regions == (0, 0, 1, 1, 0, 0)
    assert result.utilisation == pytest.approx([0.4, 1.6, 0.8, 0.9, 0.6, 1.5])
    assert result.ratio == pytest.approx([1, 2, 1, 1.5, 1, 1.25])
    assert result.moved == pytest.approx([0, 0, 8e6, 0, 3e6, 0])
    assert result.stretch == pytest.approx([1, 1, 1.5, 1.25, 1, 1])
    figures = result.summary()
    expected = {
        "mean": 7.75 / 6,
        "max": 2,
        "switches": 2,
        "outside": 1 / 6,
        "moved": 11 / 88,
        "overloaded": 2,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("delay", "regions"), [(0, (0, 1, 1, 0)), (2, (0, 0, 0, 1)), (10**30, (0, 0, 0, 0))])
def test_delay(delay, regions):
    assert run(SURGE[:4], delay=delay).regions == regions


def test_the_hold_down_runs_on_the_time_stamps():
    flapping, held = [(5, 0), (12, 0)] * 3, SwitchingOptions(hold_down=2.5)
    assert run(flapping, times=np.arange(6.0), delay=0, switching=held).regions == (0, 1, 1, 1, 0, 0)
    assert run(flapping, times=np.arange(6.0) * 3, delay=0, switching=held).regions == (0, 1) * 3


@pytest.mark.slow
def test_noise_misleads_the_choice_but_not_the_score():
    noisy = run([(9.5, 0)] * 400, noise=0.2, seed=1)
    assert noisy.summary()["switches"] > 20
    assert set(np.round(noisy.utilisation, 6)) == {0.95, 0.475}
    assert noisy.trace.seen[:, 0].std() / 9.5e6 == pytest.approx(0.2, rel=0.15)
    assert noisy.regions == run([(9.5, 0)] * 400, noise=0.2, seed=1).regions


def test_idle_intervals_are_left_out_of_the_ratios():
    figures = run([(0, 0), (4, 0), (0, 0)]).summary()
    assert (figures["mean"], figures["idle_intervals"], figures["stretch"]) == (pytest.approx(2), 2, 1)


def test_buckets_round_the_split():
    plan = two_users_plan()
    plan = dataclasses.replace(plan, tree=Tree(), regions=(plan.static,))
    assert run([(12, 0)], plan).utilisation == pytest.approx([0.8])
    assert run([(12, 0)], plan, buckets=4).utilisation == pytest.approx([0.9])


def test_affine_ratios_lag_like_regions():
    assert run([(12.5, 0), (15, 0), (15, 0)], affine_plan()).utilisation == pytest.approx([1, 1.2, 1])


def test_pairs_that_only_one_side_has_are_reported():
    notes = []
    replay(two_users_plan(), Traffic((("3", "4"), ("1", "2")), np.array([[3e6, 1e6]])), note=notes.append)
    assert ["25.00%" in notes[0], "1->2" in notes[0], "1->4" in notes[1]] == [True] * 3


def test_the_command_prints_figures_and_writes_the_series(cli, tmp_path):
    plan, trace = write_plan(tmp_path), write_trace(tmp_path, SURGE)
    figures = cli("replay", plan, "--traffic", trace, "--csv", tmp_path / "out.csv", "--json").json
    assert (figures["mean"], figures["switches"]) == (pytest.approx(7.75 / 6), 2)
    lines = list(csv.DictReader((tmp_path / "out.csv").open()))
    assert [line["switched"] for line in lines] == list("001010")
    assert (lines[1]["time"], lines[1]["arc"], lines[5]["outside"]) == ("2024-01-01T00:05:00Z", "3->4", "1")
    assert "160.0%  on 3->4 at 2024-01-01T00:05:00Z" in cli("replay", plan, "--traffic", trace).out


def test_names_stay_text_in_the_series(cli, tmp_path):
    plan = renamed(two_users_plan(), AWKWARD_NAMES)
    trace = write_trace(tmp_path, [(1, 5)], [pair.label for pair in plan.pairs])
    assert (
        cli("replay", write_plan(tmp_path, plan), "--traffic", trace, "--csv", tmp_path / "o.csv").status == 0
    )
    assert next(csv.DictReader((tmp_path / "o.csv").open()))["arc"].startswith("'=1+1->")


def test_bad_input_is_refused(cli, tmp_path):
    plan, trace = write_plan(tmp_path), write_trace(tmp_path, SURGE)
    cli("replay", plan, "--traffic", trace, "--delay", -1).assert_refused("delay")
    cli("replay", plan, "--traffic", trace, "--noise", "nan").assert_refused("noise")
    cli("replay", plan, "--traffic", trace, "--csv", trace).assert_refused("overwritten")
    cli("replay", plan, "--traffic", write_trace(tmp_path, [(1,)], ["1->2"])).assert_refused(
        "trace.csv", "3->4"
    )


def test_drift_and_the_live_bound_are_counted():
    result = run([(4, 4), (5, 2), (16, 4), (16, 4)], live_plan())
    assert [outcome.drift for outcome in result.outcomes] == pytest.approx([0, 1 / 12, 11 / 12, 0])
    figures = result.summary()
    assert (figures["drift_held"], figures["live_passed"], figures["ordinary"]) == (0.75, 1, 0.75)
    assert run(SURGE).summary()["live_passed"] is None


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_port_counters_that_tell_all_pairs_apart_give_the_exact_replay(delay):
    assert run(SURGE, delay=delay, estimator="ports").regions == run(SURGE, delay=delay).regions


def test_an_estimator_that_lags_changes_the_choice(cli, tmp_path):
    plan, trace = write_plan(tmp_path), write_trace(tmp_path, [(4, 0), (14, 0), (14, 0), (14, 0)])
    lagging = cli("replay", plan, "--traffic", trace, "--estimator", "flows", "--json").json
    assert (lagging["overloaded"], cli("replay", plan, "--traffic", trace, "--json").json["overloaded"]) == (
        2,
        1,
    )


def test_a_function_gives_the_ratios_and_bad_ones_are_refused():
    plan = two_users_plan()
    trace = prepare_trace(plan.table, plan.traffic_set, Traffic(PAIRS, np.array(SURGE) * 1e6))
    assert replay_function(plan.table, trace, plan.split_at).utilisation == pytest.approx(
        run(SURGE).utilisation
    )
    for ratios, words in (([0.25, 0.25, 1], "3->4 sum to 0.5"), ([1, 0], "3 paths"), ([np.nan, 1, 1], "nan")):
        with pytest.raises(InputError, match=words):
            replay_function(plan.table, trace, lambda _, ratios=ratios: ratios)
    with pytest.raises(InputError, match=r"regions\[0\].* sum to 0.5"):
        run(SURGE, dataclasses.replace(plan, regions=(Region(np.array([0.5, 0, 1]), 1.0), plan.regions[1])))
