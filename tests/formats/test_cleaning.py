"""Faults in a history are repaired and reported with their line. Real surges are left alone."""

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.formats import TrafficOptions, read_traffic

HEADER = "time,Oslo->Bern,Oslo->Riga,Bern->Oslo,Bern->Riga,Riga->Oslo,Riga->Bern"
USUAL = np.outer(np.arange(100, 110), [1e7, 3e6, 8e6, 2e6, 1e6, 1e6])


@pytest.fixture
def read(saved, triangle, notes):
    """Reads `rates` as a history in which row i is on line i + 2."""

    def read(rates=USUAL, minutes=range(0, 50, 5), header=HEADER, network=triangle, **options):
        rows = [
            f"2024-03-01T12:{minute:02}:00,"
            + ",".join("" if np.isnan(rate) else f"{rate:.0f}" for rate in row)
            for minute, row in zip(minutes, rates, strict=True)
        ]
        return read_traffic(saved("\n".join([header, *rows])), network, TrafficOptions(**options), notes)

    return read


def changed(cell, value):
    rates = USUAL.copy()
    rates[cell] = value
    return rates


def test_a_clean_history_draws_no_remark(read, notes):
    assert np.array_equal(read().rates, USUAL)
    assert len(notes) == 1


def test_a_gap(read, notes):
    assert np.array_equal(read(minutes=[0, 5, 10, 25, 30, 35, 40, 45, 50, 55]).rates, USUAL)
    assert notes.has("1 gap", "15 min before line 5")


def test_unsorted_stamps(read, notes):
    traffic = read(minutes=[0, 5, 15, 10, 20, 25, 30, 35, 40, 45])
    assert np.array_equal(traffic.rates, USUAL[[0, 1, 3, 2, 4, 5, 6, 7, 8, 9]])
    assert notes.has("out of order", "line 5")


def test_a_repeated_stamp(read, notes):
    assert np.array_equal(read(minutes=[0, 5, 5, 10, 15, 20, 25, 30, 35, 40]).rates, np.delete(USUAL, 2, 0))
    assert notes.has("repeated", "line 4")


@pytest.mark.parametrize(
    ("value", "word"), [(-4e9, "negative"), (np.nan, "missing"), (75e12, "wild outlier")]
)
def test_a_faulty_rate_takes_its_neighbour(value, word, read, notes):
    assert np.array_equal(read(changed((4, 1), value)).rates, changed((4, 1), USUAL[3, 1]))
    assert notes.has(word, "line 6", "Oslo->Riga")
    assert np.array_equal(read(changed((0, 1), value)).rates, changed((0, 1), USUAL[1, 1]))


def test_an_empty_column_is_zero(read, notes):
    assert not read(changed((slice(None), 2), np.nan)).rates[:, 2].any()
    assert notes.has("took as zero", "column 4", "Bern->Oslo")


def test_an_all_zero_interval(read, notes):
    assert np.array_equal(read(changed(7, 0)).rates, np.delete(USUAL, 7, 0))
    assert notes.has("every rate zero", "line 9")


@pytest.mark.parametrize("has_network", [True, False])
def test_an_interval_a_thousand_times_too_high(has_network, read, notes, triangle):
    traffic = read(changed(5, 1000 * USUAL[5]), network=triangle if has_network else None)
    assert np.array_equal(traffic.rates, changed(5, USUAL[4]))
    assert notes.has("replaced", "line 7")


def test_an_interval_a_thousand_times_too_low(read, notes):
    read(changed(5, USUAL[5] / 1000))
    assert notes.has("another unit", "line 7")


def test_outliers_can_be_kept(read, notes):
    assert read(changed((4, 1), 75e12), keep_outliers=True).rates[4, 1] == 75e12
    assert notes.has("kept 1 wild outlier", "75 Tbit/s")


@pytest.mark.parametrize(("surge", "remarks"), [(1.2e10, 1), (4e10, 2)])
def test_a_surge_of_a_hundred_times_survives(surge, remarks, read, notes):
    assert read(changed((4, 4), surge)).rates[4, 4] == surge
    assert len(notes) == remarks


def test_regular_bursts_survive_with_no_network(read):
    rates = changed((slice(0, None, 3), 0), 1e12)
    assert np.array_equal(read(rates, network=None).rates, rates)


def test_rates_a_thousand_times_too_high(read, notes):
    with pytest.raises(InputError, match=r"line \d+: the rates look far too high.*--unit"):
        read(USUAL * 1000)
    assert np.array_equal(read(USUAL * 1000, unit="bit/s").rates, USUAL * 1000)
    assert notes.has("far too high")


def test_rates_a_thousand_times_too_low(read, notes):
    read(USUAL / 1000)
    assert notes.has("line", "a thousand times too low", "--unit")
    notes.clear()
    assert np.array_equal(read(USUAL / 1000, unit="kbps").rates, USUAL)
    assert len(notes) == 1


def test_a_pair_missing_from_the_file(read, notes):
    assert len(read(USUAL[:, :5], header=HEADER.removesuffix(",Riga->Bern")).pairs) == 5
    assert notes.has("line 1", "1 of the network's 6 pairs", "Riga->Bern")


def test_a_pair_missing_from_the_network(read, notes):
    traffic = read(np.column_stack([USUAL, USUAL[:, 5]]), header=HEADER + ",Oslo->Tokyo")
    assert np.array_equal(traffic.rates, USUAL)
    assert notes.has("line 1, column 8", "unknown node 'Tokyo'", "3.8% of the traffic")


def test_a_misspelt_node_is_refused(read):
    header = HEADER.replace("Riga->Bern", "Riga->Berne")
    with pytest.raises(InputError, match=r"line 1, column 7: unknown node 'Berne' \(did you mean 'Bern'"):
        read(header=header)
    assert np.array_equal(read(header=header, skip_unknown=True).rates, USUAL[:, :5])


def test_faults_in_long_csv_name_their_own_line(samples, saved, triangle, notes):
    lines = (samples / "long.csv").read_text().splitlines()
    lines[9] = lines[9].rpartition(",")[0] + ",-1"
    lines[13] = lines[13].replace("Oslo", "OSLO")
    traffic = read_traffic(saved("\n".join([*lines[:-1], lines[1][:-1] + "9"])), triangle, note=notes)
    assert traffic.rates[:, [0, 2, 5]].T.tolist() == [
        [1200.5e6, 1800.75e6, 600.25e6],
        [8e8, 8e8, 4e8],
        [6e7, 9e7, 0],
    ]
    assert notes.has("negative", "line 10")
    assert notes.has("repeated", "line 19")
    assert notes.has("does not list", "Riga->Bern")
