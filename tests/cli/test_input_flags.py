"""The flags that name one file's format or unit, whether a command reads one file or two."""

from pathlib import Path

import pytest

import splitwood

# Without a header, these rows are a ring of four links of 10, and also four matrices of 2 by 2.
RING = "0 1 10 0\n1 2 10 0\n2 3 10 0\n3 0 10 0\n"
# One matrix of 4 by 4, or four of 2 by 2.
SQUARE = "0 1 2 3\n4 0 5 6\n7 8 0 9\n1 2 3 0\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring").write_text(RING)
    Path("square").write_text(SQUARE)
    Path("link.csv").write_text("source,target,capacity\nA,B,40\n")
    Path("rates.csv").write_text("time,A->B\n1,2\n")


def test_a_format_says_which_kind_a_file_is(cli):
    network = cli("inspect", "ring", "--network-format", "csv", "--json").json
    assert (network["kind"], network["nodes"], network["capacity"]["total"]) == ("network", 4, 80)
    traffic = cli("inspect", "ring", "--traffic-format", "flat", "--json").json
    assert (traffic["kind"], traffic["intervals"], traffic["peak_total"]) == ("traffic", 4, 13)


@pytest.mark.parametrize(("name", "intervals", "peak"), [("matrix", 1, 51), ("flat", 4, 8)])
def test_a_traffic_format_settles_what_the_rows_are(cli, name, intervals, peak):
    result = cli("inspect", "square", "--traffic-format", name, "--json").json
    assert (result["intervals"], result["peak_total"]) == (intervals, peak)


@pytest.mark.parametrize(
    "formats",
    [
        "--network-format csv --traffic-format matrix",
        "--format csv --traffic-format matrix",
        "--network-format csv --format matrix",
    ],
)
def test_each_of_two_files_has_its_own_format(cli, formats):
    words = f"solve ring --traffic square {formats} --unit Mbps --method ecmp --set box -o plan.json"
    assert cli(*words.split()).status == 0
    plan = splitwood.load_plan("plan.json")
    assert plan.network.capacities.tolist() == [10e6] * 8
    assert dict(zip([pair.label for pair in plan.pairs], plan.traffic_set.upper, strict=True))["2->1"] == 8e6


@pytest.mark.parametrize(
    ("units", "capacity", "rate"),
    [
        ("--capacity-unit Gbps --traffic-unit Mbps", 40e9, 2e6),
        ("--capacity-unit Gbps --unit Mbps", 40e9, 2e6),
        ("--unit Gbps --traffic-unit MB/s", 40e9, 16e6),
        ("--capacity-unit kbps", 40e3, 2),
        ("--traffic-unit B/s", 40, 16),
    ],
)
def test_each_of_two_files_has_its_own_unit(cli, units, capacity, rate):
    words = f"solve link.csv --traffic rates.csv {units} --method ecmp --set box -o plan.json --json"
    assert cli(*words.split()).json["bound"] == pytest.approx(rate / capacity)
    plan = splitwood.load_plan("plan.json")
    assert (plan.network.arcs[0].capacity, plan.traffic_set.upper) == (capacity, (rate,))


def test_the_traffics_flags_are_not_applied_to_a_network_that_might_be_a_plan(cli):
    words = "polytope link.csv --traffic rates.csv --traffic-format wide --traffic-unit Mbps --set box --json"
    assert cli(*words.split(), "--capacity-unit", "Mbps").json["vertices"] == [[0], [2e6]]


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--network-format", "wide", "unknown format 'wide'"),
        ("--traffic-format", "graphml", "unknown format 'graphml'"),
        ("--capacity-unit", "furlongs", "furlongs"),
        ("--traffic-unit", "furlongs", "furlongs"),
    ],
)
def test_a_wrong_value_is_refused_by_its_flag(cli, flag, value, cause):
    cli("solve", "link.csv", "--traffic", "rates.csv", flag, value).assert_refused(flag, cause)


@pytest.mark.parametrize(("by", "expected"), [("time-of-day", 0.5), ("cluster", 0.8)])
def test_profiles_are_grouped_as_asked(cli, by, expected):
    """One pair is busy on the first day and the other on the second, so each hour's mean is even."""
    rows = ["01 00:00,8,2", "01 12:00,8,2", "02 00:00,2,8", "02 12:00,2,8"]
    Path("days.csv").write_text("time,3->4,1->4\n" + "".join(f"2024-03-{row}\n" for row in rows))
    words = "solve two-users --traffic days.csv --unit Mbps --method single-path --profiles 2"
    result = cli(*words.split(), "--profiles-by", by, "--json").json
    assert (result["profiles"], result["expected_utilisation"]) == (2, pytest.approx(expected))
