"""Exports of real tools, in the situations in which they are easily misread."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.formats import NetworkOptions, TrafficOptions, read_network, read_traffic
from tests.formats.test_prometheus import answer

EXPORTS = Path(__file__).parent / "exports"
ENDS = {"source": "a", "target": "b"}
FLOW = "SRC_IP,DST_IP,BYTES\n10.11.0.1,10.12.0.1,{}\n"


@pytest.fixture
def megabits(saved, notes):
    """The rates of a file of `EXPORTS`, a path or a text, a list for each pair."""

    def read(source, **options):
        path = saved(source) if {*str(source)} & {"\n", "{"} else EXPORTS / source
        has_flows = path.is_dir() or "10.1" in path.read_text()
        options = ({"sites": EXPORTS / "sites.csv"} if has_flows else {}) | options
        return (read_traffic(path, None, TrafficOptions(**options), notes).rates.T / 1e6).round(6).tolist()

    return read


def timed(*rates, header="time,a->b (Mbps)", minutes=None):
    stamps = (f"2025-05-06 {at // 60:02}:{at % 60:02}" for at in minutes or range(len(rates)))
    return "\n".join([header, *(f"{stamp},{rate}" for stamp, rate in zip(stamps, rates, strict=True))])


@pytest.mark.parametrize(
    ("name", "rates", "warning"),
    [
        ("rule-bytes-rate.json", [[400, 360, 440]], None),
        ("rule-total-rate.json", [[400, 360, 440]], None),
        ("partial-answer.json", [[400, 360, 440]], "isPartial"),
        ("polled-seconds-apart.csv", [[400] * 3, [500] * 3, [600] * 3], None),
        ("polled-seconds-apart-bytes.csv", [[8] * 3] * 2, None),
        ("ingress-and-egress.csv", [[10, 10]], None),
        ("out-bytes-repeat-in-bytes.csv", [[10, 20, 15]], "reverse traffic"),
        ("no-exporter.csv", [[2]], "csv:%ts,%td,%sa,%da,%byt,%ra,%nhb"),
        ("sampled-long.csv", [[10, 8, 12]], None),
        ("sampling-zero.csv", [[10] * 3] * 2, "line 3: the sampling rate is unknown"),
        ("collector-time-column.csv", [[10] * 3], None),
        ("one-wrapped-start.csv", [[1000] * 4] * 2, "49.7"),
        ("one-zero-start.csv", [[10] * 3], "line 5"),
        ("grafana-short-unit.csv", [[1200, 950]], None),
        ("error-cell.csv", [[400, 420]], "missing: line 3"),
    ],
)
def test_traffic(name, rates, warning, megabits, notes):
    assert megabits(name) == rates
    assert notes.warns(warning) if warning else not notes.warns()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("rule-packets.json", "neither bits nor bytes"),
        ("counter-with-reset.json", "running counter"),
        ("no-flow-times.csv", "exporter give no times"),
        ("series-as-rows.csv", "join the series by time"),
        ("nfdump-quiet.csv", "without -q"),
        ("pmacct-json.json", "CSV"),
        ("pmacct-formatted.txt", "print_output: csv"),
        ("demands.json", "CSV"),
        (answer(({"__name__": "job:sent_bytes_total:sum", **ENDS}, {0: 1})), "running counter"),
        (
            timed(5, -5, 6, -6, 7, -7, header="time,a->b,b->a").replace("\n", ",1\n").replace("a,1", "a")
            + ",1",
            "negative",
        ),
        (timed(*[5] * 5, *[""] * 5).replace("\n", ",1\n").replace("),1", "),b->a") + ",1", "made up"),
        (timed(*range(1, 13), minutes=[0, 1, 2] * 4), "repeat a time"),
        (timed(*[1] * 50, *[1000] * 3, *[1] * 50), "lasting outliers"),
    ],
    ids=lambda value: value[:24],
)
def test_what_would_be_wrong_is_refused(source, cause, megabits):
    with pytest.raises(InputError, match=cause):
        megabits(source)


@pytest.mark.parametrize(
    ("metric", "factor"),
    [
        ("pair:sent_bits:rate5m", 1),
        ("pair:ifHCOutOctets:irate1m", 8),
        ("sent_bytes_rate5m", 8),
        ("sent_bytes_per_second", 8),
        ("pair:sent_bytes_total:increase10m", 8 / 600),
        ("pair:traffic_mbps:avg5m", 1e6),
        ("pair:sent_bytes:rate5m_bps", 1),
    ],
)
def test_the_name_of_a_rule(metric, factor, megabits):
    text = answer(({"__name__": metric, **ENDS}, {0: 6e8, 1: 3e8}))
    assert megabits(text, strict=True) == [pytest.approx([600 * factor, 300 * factor])]


def test_the_servers_warnings_are_repeated(megabits, notes):
    megabits(json.dumps(json.loads(answer((ENDS, {0: 1}))) | {"warnings": ["a store is down"]}))
    assert notes.warns("a store is down")


def test_series_scraped_at_their_own_seconds_are_one_history(megabits):
    series = [
        (ENDS | {"target": name}, {poll + at / 30: 1e6 for poll in range(4)}) for at, name in enumerate("bcd")
    ]
    assert megabits(answer(*series), strict=True) == [[1] * 4] * 3


def test_a_pair_that_seldom_sends_keeps_its_intervals(megabits):
    text = timed("a,b,1", "a,b,2", "a,c,3", "a,b,4", header="time,source,target,rate (Mbps)")
    assert megabits(text, strict=True) == [[1, 2, 0, 4], [0, 0, 3, 0]]


@pytest.mark.parametrize(
    "name", ["acct-202505{:02}-{:02}.csv", "2025-05-{:02}T{:02}.csv", "2025/05/{:02}/{:02}00.csv"]
)
def test_the_hour_in_a_name(name, saved, megabits, tmp_path):
    for hour in range(48):
        saved(FLOW.format(4.5e9 * (1 + (hour % 24 == 19))), "hours/" + name.format(6 + hour // 24, hour % 24))
    assert megabits(tmp_path / "hours", strict=True) == [([10] * 19 + [20] + [10] * 4) * 2]


def test_the_latest_file_counts_once(megabits, tmp_path):
    folder = shutil.copytree(EXPORTS / "with-latest", tmp_path / "flows")
    (folder / "acct-latest.csv").symlink_to("acct-20250506-0910.csv")
    assert megabits(folder) == megabits(folder, step=300) == [[10, 20, 30]]
    shutil.copy(folder / "acct-latest.csv", folder / "copy.csv")
    with pytest.raises(InputError, match="only some of the files have a time"):
        megabits(folder, step=300)


@pytest.mark.parametrize("column", ["direction", "Metric", "status"])
def test_a_column_that_bears_on_the_rates_is_warned_of(column, megabits, notes):
    megabits(timed("a,b,x,1", "a,b,y,1", header=f"time,source,target,{column},rate", minutes=[0, 0]))
    assert notes.warns(column)


@pytest.mark.parametrize(
    ("name", "gigabits"),
    [
        ("circuit-status.csv", [10, 10]),
        ("distance-no-capacity.csv", [7] * 3),
        ("sites-then-links.xlsx", [100, 100, 10]),
        ("slow-link.gml", [10, 9.6e-6]),
        ("start-end-links.csv", [10, 40, 10]),
        ("four-number-links.txt", [10, 40, 10, 10, 40]),
    ],
)
def test_networks(name, gigabits, cli):
    network = read_network(EXPORTS / name, NetworkOptions(default_capacity=7e9, strict=True))
    assert np.allclose(network.capacities[::2] / 1e9, gigabits, rtol=1e-9, atol=0)
    assert cli("inspect", EXPORTS / name, "--json").json["links"] == len(gigabits)


def test_a_length_is_not_taken_by_position(saved):
    for header in ("Von,Nach,Distanz", "Origen,Destino,Longitud (km)"):
        assert set(read_network(saved(f"{header}\na,b,700\nb,c,900\n")).capacities) == {1e10}


def test_a_plural_header():
    assert [arc.weight for arc in read_network(EXPORTS / "plural-header.csv").arcs[::2]] == [5, 20]


def test_a_guessed_encoding_is_named(notes):
    read_network(EXPORTS / "windows-1250.csv", note=notes)
    assert notes.warns("Windows-1252", "--encoding")
    options = NetworkOptions(encoding="cp1250", strict=True)
    assert read_network(EXPORTS / "windows-1250.csv", options).nodes[0] == "\u0141\u00f3d\u017a"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("hyphen-names.dot", "line 2: .* needs quotes"), ("clab-topology-data.json", "as CSV")],
)
def test_networks_that_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        read_network(EXPORTS / name)


def test_a_sampling_rate_has_the_marks_of_its_file(megabits):
    text = (EXPORTS / "sampling-zero.csv").read_text().replace(",", ";").replace(";1000;", ";1.000;")
    assert megabits(text) == [[10] * 3] * 2


def test_six_columns_of_addresses_and_numbers_are_no_summary(megabits):
    text = "SRC_IP,DST_IP,PROTO,TOS,PACKETS,BYTES\n\n10.11.0.1,10.12.0.1,6,0,9,1000000\n"
    assert megabits(text, step=8) == [[1]]
