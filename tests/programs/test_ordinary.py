import numpy as np
import pytest

from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.verify.worst import worst_case
from splitwood.model import Problem, TrafficSet
from splitwood.programs import ordinary as fitting
from splitwood.programs.ordinary import descent, fit_ordinary, parse_max_onset, safest_split
from splitwood.programs.ordinary.sample import Sample
from splitwood.traffic.sets import set_from_history
from tests.surges import Listener, measured_problem

PROBLEM = measured_problem(1)
TABLE, HISTORY = PROBLEM.table, PROBLEM.history.rates
SETS = {
    "surge": PROBLEM.traffic_set,
    "two surges": measured_problem(1, 2.0).traffic_set,
    "hose": set_from_history(TABLE, HISTORY, "hose"),
    "routable": TrafficSet(routable=True),
}


def fits(traffic_set, *caps):
    """The static split, and (cost, onset) for each cap."""
    static = safest_split(TABLE, traffic_set)
    sample, results = Sample(TABLE, HISTORY, np.ones(len(HISTORY)), static.split), []
    for cap in caps:
        fitted = fit_ordinary(Problem(TABLE.network, TABLE.pairs, traffic_set), HISTORY, static, cap)
        split, onset = fitted.split, fitted.bound
        assert onset == pytest.approx(worst_case(TABLE, traffic_set, split).utilisation)
        results.append((sample.cost(split), onset))
    return static, results


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
def test_cost_trades_against_the_onset_bound(name):
    static, (free, default, safest) = fits(SETS[name], "none", None, "static")
    assert static.bound == pytest.approx(
        run_method("oblivious", Problem(PROBLEM.network, PROBLEM.pairs, SETS[name])).bound
    )
    assert safest[1] == pytest.approx(static.bound, rel=1e-5)
    assert safest[1] - 1e-5 <= default[1] < free[1]
    assert free[0] * 0.997 <= default[0] <= min(1.023 * free[0], 1.003 * safest[0])


def test_a_cap_is_kept_and_used():
    static, [(_, free)] = fits(SETS["surge"], "none")
    cap = 0.9 * static.bound + 0.1 * free
    assert fits(SETS["surge"], cap)[1][0][1] == pytest.approx(cap, rel=1e-3)
    with pytest.raises(InputError, match="--max-onset 1 cannot be met"):
        fits(SETS["surge"], 1.0)


@pytest.mark.slow
def test_the_descent_comes_close_to_the_linear_programs(monkeypatch):
    static, exact = fits(SETS["surge"], None, 1.6)
    monkeypatch.setattr(fitting, "_MOST_PATHS_EXACT", 0)
    monkeypatch.setattr(descent, "_STEPS", 600)
    near_static, near = fits(SETS["surge"], None, 1.6)
    assert near_static.bound == pytest.approx(static.bound, rel=0.01)
    assert np.array(near)[:, 0] == pytest.approx(np.array(exact)[:, 0], rel=0.02)
    assert near[0][1] == pytest.approx(exact[0][1], rel=0.08)
    assert near[1][1] <= 1.6 + 1e-9


def test_the_base_fits_even_where_the_history_never_saw_it():
    traffic_set, quiet = measured_problem(1, load=0.95).traffic_set, HISTORY * (np.arange(12) == 5)
    split = fit_ordinary(
        Problem(TABLE.network, TABLE.pairs, traffic_set), quiet, safest_split(TABLE, traffic_set), "none"
    ).split
    assert TABLE.utilisation(split, traffic_set.surge.arrays[0]).max() <= 1 + 1e-6


def test_only_allowed_paths_are_used_and_a_high_onset_is_noted():
    allowed, listener = np.isin(np.arange(len(TABLE.paths)), TABLE.starts), Listener()
    static = safest_split(TABLE, SETS["surge"])
    split = fit_ordinary(
        Problem(TABLE.network, TABLE.pairs, SETS["surge"]), HISTORY, static, None, listener, allowed=allowed
    ).split
    assert split == pytest.approx(allowed * 1.0)
    assert "--max-onset" in listener.notes[0]


@pytest.mark.parametrize("text", ["fast", "nan", "-1", ""])
def test_a_bad_cap_is_refused(text):
    with pytest.raises(InputError, match="static or none"):
        parse_max_onset(text)
