import numpy as np
import pytest

from splitwood.algorithms.known_demand.single_path.profiles import profiles_of
from splitwood.errors import InputError
from splitwood.model import Pair, Traffic

PAIRS = (Pair("a", "b", ((0,),)),)


def profiles(values, *options, times=None, probabilities=None):
    traffic = Traffic((("a", "b"),), np.array(values, dtype=float)[:, None], times, probabilities)
    rates, weights = profiles_of(traffic, PAIRS, *options)
    return dict(zip(rates[:, 0].round(9).tolist(), weights.round(9).tolist(), strict=True))


def test_a_files_own_profiles_are_kept_but_for_impossible_ones():
    assert profiles([1, 2, 3], probabilities=np.array([3.0, 0.0, 1.0])) == {1: 0.75, 3: 0.25}
    assert len(profiles(range(60), probabilities=np.ones(60))) == 60


def test_a_few_rows_are_equally_likely_profiles():
    assert profiles(range(40)) == dict.fromkeys(range(40), 0.025)


def test_a_history_is_averaged_by_time_of_day():
    hours = np.arange(48)
    assert profiles(hours, 2, times=hours * 3600.0) == {17.5: 0.5, 29.5: 0.5}
    assert list(profiles(hours, times=hours * 3600.0)) == list(range(12, 36))


def test_clusters_are_weighed_by_their_size():
    assert profiles([1, 2, 3, 100], 2) == {2: 0.75, 100: 0.25}
    assert profiles([0, 4, 100], 2, probabilities=np.array([0.125, 0.375, 0.5])) == {3: 0.5, 100: 0.5}


def test_there_are_no_more_clusters_than_different_rows():
    assert profiles([5] * 60 + [7] * 20) == {5: 0.75, 7: 0.25}


def test_a_history_shorter_than_a_day_is_clustered():
    assert len(profiles(range(100), times=np.arange(100) * 60.0)) == 24


def test_time_of_day_needs_times():
    with pytest.raises(InputError, match="no times"):
        profiles([1, 2, 3], 2, "time-of-day")
