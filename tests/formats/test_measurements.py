"""Rows, units and times of measured traffic, as monitoring systems export them."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.formats import TrafficOptions, read_network, read_traffic

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def read(saved, notes):
    """Reads a file of `INPUTS`, or a text."""

    def read(source, network=None, **options):
        path = saved(source) if "\n" in source else INPUTS / source
        return read_traffic(path, network, TrafficOptions(**options), notes)

    return read


def gigabits(traffic):
    return (traffic.rates.sum(axis=1) / 1e9).round(9).tolist()


def utc(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("source", "totals"),
    [
        ("two-families.csv", [10, 12]),
        ("byte-counts.csv", [1, 2]),
        ("octets.csv", [21]),
        ("zone-names.csv", [3, 4, 5, 41, 7, 8]),
        ("prometheus-range.json", [1.5, 3.5]),
        ("grafana-legend.csv", [1.5, 3.5]),
        ("time,a->b (GB),b->a (GB)\n2024-03-01 12:00,60,15\n2024-03-01 12:10,150,0\n", [1, 2]),
        ("time,a->b (bytes),b->a (Gbps)\n2024-03-01 12:00,7.5e9,1\n2024-03-01 12:01,15e9,1\n", [2, 3]),
        ("time,a->b (GiB/s),b->a (GB/min)\n1,1,7.5\n", [9.589934592]),
        ("time,src,dst,packets,OutOctets\n1709294400,a,b,9,7.5e9\n1709294460,a,b,9,15e9\n", [1, 2]),
        ("time,src,dst,rate,unit\n1,a,b,1,Gbps\n2,a,b,500,Mbps\n", [1, 0.5]),
        ("polled,avg_mbps,here,there\n2024-03-01,1000,a,b\n2024-03-02,2000,a,b\n", [1, 2]),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_needs_no_guess(source, totals, read):
    assert gigabits(read(source, strict=True)) == totals


def test_units_are_no_part_of_a_name(read):
    assert read("octets.csv").pairs[1] == ("Paris", "Milan")
    assert read("time,Oslo->London (GB),Oslo->Bern\n1,5,5\n").pairs[0] == ("Oslo", "London (GB)")
    with pytest.raises(InputError, match=r"column 2: \(packets/s\) is not a unit"):
        read("time,a->b (packets/s)\n1,5\n")


def test_counts_need_an_interval(read, saved, notes):
    with pytest.raises(InputError, match="--step"):
        read("src,dst,bytes\na,b,7.5e9\n")
    assert gigabits(read("src,dst,bytes\na,b,7.5e9\n", step=60)) == [1]
    assert gigabits(read("src,dst,bytes\na,b,1e9\n", unit="B/s")) == [8]
    files = [saved("src,dst,bytes\na,b,7.5e9\n", f"day/20240301-120{minute}.csv") for minute in (0, 1, 2, 7)]
    assert gigabits(read_traffic(files[0].parent)) == [1] * 4
    with pytest.raises(InputError, match=r"line 2: '5 GB' is an amount"):
        read("time,a->b\n1,5 GB\n")
    read("time,a->b (octets)\n" + "".join(f"2024-03-01 12:0{at},{at + 1}e9\n" for at in range(8)))
    assert notes.warns("running counters")


def test_true_repeats_are_reported_and_not_added(read, notes):
    text = (INPUTS / "two-families.csv").read_text()
    assert gigabits(read(text + text + text.splitlines()[1])) == [10, 12]
    assert notes.has("header is repeated", "line 6")
    assert notes.warns("2 repeated time stamps", "line 7")
    assert notes.warns("left out 1 row", "line 11")
    assert gigabits(read("src,dst,rate\na,b,1G\na,b,1G\n")) == [2]
    assert notes.warns("repeat an earlier one", "line 3")


def test_the_repeated_hour_is_kept_without_a_zone(read, notes):
    traffic = read("clock-goes-back.csv")
    assert (gigabits(traffic), set(np.diff(traffic.times))) == ([1, 1, 1, 9, 1, 1], {1800})
    assert notes.warns("2023-10-29", "--timezone")
    on_another_night = (INPUTS / "clock-goes-back.csv").read_text().replace("10-29", "06-14")
    assert len(read(on_another_night).rates) == 4


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("layout", ["wide", "newest first", "long by time", "long by pair"])
def test_the_repeated_hour_in_any_layout(layout, zone, read):
    rows = [(f"2024-11-03 0{hour}:00", rate) for rate, hour in enumerate("01123", 1)]
    if layout.startswith("long"):
        lines = [f"{time},a,{target},{af},{rate}G\n" for time, rate in rows for target in "bc" for af in "46"]
        lines.sort(key=lambda line: line[17:22] if layout.endswith("pair") else "")
        traffic = read("time,src,dst,af,rate\n" + "".join(lines), timezone=zone)
    else:
        lines = [f"{time},{4 * rate}G\n" for time, rate in rows][:: 1 if layout == "wide" else -1]
        traffic = read("time,a->b\n" + "".join(lines), timezone=zone)
    assert gigabits(traffic) == [4, 8, 12, 16, 20]
    assert traffic.times.tolist() == [utc(2024, 11, 3, (4 if zone else 0) + hour) for hour in range(5)]


def test_a_repeated_hour_whose_stamps_differ(read):
    stamps = ["01:59:58", "02:29:59", "02:59:57", "02:00:03", "02:30:01", "03:00:02"]
    text = "time,a->b\n" + "".join(f"2023-10-29 {stamp},{rate}G\n" for rate, stamp in enumerate(stamps, 1))
    assert gigabits(read(text, timezone="Europe/Paris")) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("header", "stamp", "zone"),
    [
        ("time", "2024-07-01 14:00", "europe/paris"),
        ("time", "2024-07-01 17:30", "+05:30"),
        ("time", "2024-07-01T12:00Z", "Asia/Tokyo"),
        ("time", "1719835200", "Asia/Tokyo"),
        ("time", "Mon Jul 1 05:00:00 PDT 2024", None),
        ("time", "2024-07-01 13:00 BST", None),
        ("time", "2024-07-01 20:00 CST", "Asia/Shanghai"),
        ("time", "2024-07-01 14:00 Europe/Paris", None),
        ("time", "Mon Jul 01 2024 14:00:00 GMT+0200 (Central European Summer Time)", None),
        ("Time (America/New_York)", "2024-07-01 08:00", None),
        ("time_utc", "2024-07-01 12:00", "Asia/Tokyo"),
    ],
)
def test_zones(header, stamp, zone, read):
    assert read(f"{header},a->b\n{stamp},5\n", timezone=zone, strict=True).times[0] == utc(2024, 7, 1, 12)


def test_zones_in_doubt(read, notes, cli):
    assert read("time,a->b\n2024-01-01 06:00 CST,5\n").times[0] == utc(2024, 1, 1, 12)
    assert notes.warns("CST", "--timezone")
    with pytest.raises(InputError, match=r"line 2.*XYZT.*--timezone"):
        read("time,a->b\n2024-01-01 06:00 XYZT,5\n")
    cli("inspect", "abilene", "--timezone", "Paris").assert_refused("did you mean 'Europe/Paris'")


def test_monthly_or_daily_dates(read, notes):
    text = "date,a->b\n01/01/2024,5\n01/02/2024,5\n01/03/2024,5\n"
    read(text)
    assert notes.warns("month first", "--date-order")
    assert read(text, date_order="dmy", strict=True).times[1] == utc(2024, 2, 1)
    assert read(text + "01/13/2024,5\n", strict=True).times[1] == utc(2024, 1, 2)
    across_midnight = "time,a->b\n01/02/2024 23:00,5\n02/02/2024 00:00,5\n"
    assert read(across_midnight, strict=True).times[0] == utc(2024, 2, 1, 23)
    with pytest.raises(InputError, match="expected a time"):
        read("date,a->b\n13/01/2024,5\n01/14/2024,5\n")


def test_one_matrix_of_four_or_four_of_two(read, notes):
    assert read("0 1 2 3\n4 0 5 6\n7 8 0 9\n1 2 3 0\n", strict=True).rates.shape == (1, 12)
    assert read("0 1 2 0\n0 3 4 0\n0 5 6 0\n0 7 8 0\n", strict=True).rates.shape == (4, 2)
    full = "1 2 3 4\n" * 4
    assert read(full).rates.shape == (4, 2)
    assert notes.warns("one matrix of 4 x 4", "--format")
    shapes = [read(full, format=name, strict=True).rates.shape for name in ("matrix", "flat")]
    assert shapes == [(1, 12), (4, 2)]


def test_rows_whose_order_is_unknown(samples, saved, notes):
    network = read_network(samples / "network.dot")
    path = saved((samples / "flat.txt").read_text(), "data/demands/actual/week.txt")
    read_traffic(path, network, note=notes)
    assert notes.warns("network's order", "--node-order")
    saved("h10\nh1\nh2\n", "data/hosts/week.hosts")
    assert read_traffic(path, network, TrafficOptions(strict=True)).pairs[0] == ("Riga", "Oslo")


def test_warnings_end_the_output_and_reach_the_plan(cli, tmp_path):
    plan, network = tmp_path / "plan.json", INPUTS / "ospf-cost.csv"
    solved = cli("solve", network, "--method", "ecmp", "-o", plan)
    assert "warning: ospf-cost.csv: 'cost'" in solved.err
    assert "'cost' is taken as a price" in solved.err.splitlines()[-1]
    (recorded,) = cli("inspect", plan, "--json").json["warnings"]
    assert "--columns weight=cost" in recorded
    cli("solve", network, "--strict", "-o", plan).assert_refused("ospf-cost.csv", "'cost'", "--strict")
    assert "guesses" not in cli("inspect", network, "--columns", "weight=cost", "--strict").err
