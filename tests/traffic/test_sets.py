import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.lp import StoppedError
from splitwood.model import Row
from splitwood.programs.optimum import optimal_utilisation
from splitwood.traffic.sets import capacity_hose, set_from_history
from tests.examples import random_problem, two_users
from tests.surges import Listener

TABLE = two_users().table
# Both pairs rise evenly, to 4 and 2 Mbit/s.
HISTORY = np.linspace(0, 1, 101)[:, None] * [4e6, 2e6]


def test_the_default_surge_set():
    surge = set_from_history(TABLE, HISTORY, "surge").surge
    assert surge.base == pytest.approx([3.8e6, 1.9e6])
    assert surge.size == pytest.approx([20e6 - 5.7e6, 10e6 - 1.9e6])
    assert surge.budget == 1


@pytest.mark.parametrize("seed", range(5))
def test_each_full_surge_is_just_routable(seed):
    table = random_problem(seed, nodes=8, pairs=12, paths=3).table
    surge = set_from_history(table, np.random.default_rng(seed).random((30, 12)) * 1e8, "surge").surge
    assert optimal_utilisation(table, surge.base + np.diag(surge.size)) == pytest.approx(np.ones(12))


def test_a_base_that_does_not_fit_has_no_surge_and_says_so():
    notes = []
    surge = set_from_history(TABLE, HISTORY * 10, "surge", note=notes.append).surge
    assert surge.size == (0, 0)
    assert "285%" in notes[0]


def test_box_and_hose_take_percentile_and_margin():
    assert set_from_history(TABLE, HISTORY, "box").upper == (4e6, 2e6)
    assert set_from_history(TABLE, HISTORY, "box", 50, 1.5).upper == pytest.approx((3e6, 1.5e6))
    hose = set_from_history(TABLE, HISTORY, "hose", margin=2)
    assert {row.pairs: row.limit for row in hose.rows} == {(0,): 8e6, (1,): 4e6, (0, 1): 12e6}


def test_the_capacity_hose_lets_a_sink_receive():
    assert set(capacity_hose(TABLE).rows) == {
        Row((1,), (1.0,), 1e7),
        Row((0,), (1.0,), 2e7),
        Row((0, 1), (1.0, 1.0), 2e7),
    }


@pytest.mark.parametrize(
    ("kind", "options", "word"),
    [
        ("surge", {"percentile": 101}, "percentile"),
        ("surge", {"percentile": np.nan}, "percentile"),
        ("box", {"margin": 0.2}, "margin"),
        ("surge", {"budget": -1}, "budget"),
        ("hose", {"budget": 2}, "does not apply"),
        ("surg", {}, "did you mean"),
    ],
)
def test_bad_options_are_refused(kind, options, word):
    with pytest.raises(InputError, match=word):
        set_from_history(TABLE, HISTORY, kind, **options)


def test_sizing_stops_when_asked():
    with pytest.raises(StoppedError):
        set_from_history(TABLE, HISTORY, "surge", monitor=Listener(stop_at="sizing the surges"))
