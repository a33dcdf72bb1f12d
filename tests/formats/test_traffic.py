import gzip
import io
import re
import tarfile
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.formats import TrafficOptions, read_network, read_traffic, write_traffic
from splitwood.formats.text import columns
from splitwood.model import Arc, Network, Traffic

PAIRS = ["Oslo->Bern", "Oslo->Riga", "Bern->Oslo", "Bern->Riga", "Riga->Oslo", "Riga->Bern"]
MATRIX = np.array([1200.5, 300, 800, 150, 90, 60]) * 1e6
HISTORY = np.outer([1, 1.5, 0.5], MATRIX)
NOON = datetime(2024, 3, 1, 12, tzinfo=UTC).timestamp()
SAVINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "excel": lambda text: (
        ("sep=;\n" + text.replace(",", ";").replace(".", ",")).replace("\n", "\r\n").encode("utf-8-sig")
    ),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "capitals": str.upper,
    "title": lambda text: "Traffic from Oslo -> Bern to Riga\nfrom,2024-03-01,to,2024-03-02\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "padded": lambda text: text.replace(",", " , "),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "total": lambda text: text + "Total,,,99\n",
}


def rates(traffic):
    labels = ["->".join(pair) for pair in traffic.pairs]
    assert sorted(labels) == sorted(PAIRS)
    return traffic.rates[:, [labels.index(pair) for pair in PAIRS]]


@pytest.mark.parametrize(
    ("name", "heading", "intervals", "timed"),
    [
        ("wide.csv", "wide CSV, rates in bit/s", 3, True),
        ("long.csv", "long CSV, rates in Mbit/s", 3, True),
        ("prometheus.json", "Prometheus JSON, rates in byte/s", 3, True),
        ("grafana.csv", "wide CSV, rates in bit/s", 3, True),
        ("pyntm.txt", "pyNTM model, rates in bit/s", 1, False),
        ("flat.txt", "one matrix a line, rates in bit/s", 3, False),
        ("matrix.csv", "square matrix, rates in Mbit/s", 1, False),
        ("traffic.demands", "REPETITA, rates in kbit/s", 1, False),
        ("sndlib.txt", "SNDlib, rates in Mbit/s", 1, True),
        ("sndlib.xml", "SNDlib, rates in Mbit/s", 1, True),
        ("totem-matrix.xml", "TOTEM XML, rates in kbit/s", 1, True),
    ],
)
def test_every_format_gives_the_same_rates(name, heading, intervals, timed, samples, saved, triangle, notes):
    traffic = read_traffic(saved((samples / name).read_text()), triangle, note=notes)
    assert rates(traffic) == pytest.approx(HISTORY[:intervals])
    assert notes[0] == f"input: read as {heading}"
    assert (
        traffic.times.tolist() == [NOON, NOON + 300, NOON + 600][:intervals]
        if timed
        else traffic.times is None
    )


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", ["wide.csv", "long.csv", "matrix.csv"])
def test_tables_as_people_save_them(name, saving, samples, saved, triangle):
    clean = read_traffic(samples / name, triangle)
    traffic = read_traffic(saved(SAVINGS[saving]((samples / name).read_text())), triangle)
    assert rates(traffic).tolist() == rates(clean).tolist()
    assert np.array_equal(traffic.times, clean.times)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d %b %Y %H:%M",
        "%B %d %Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S UTC %Y",
        "%d-%b-%y %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y%m%d-%H%M",
        "%Y%m%d%H%M",
        "%Y-%m-%d-%H-%M",
        "seconds",
        "milliseconds",
        "spreadsheet",
    ],
)
def test_date_spellings(spelling, saved):
    times = NOON + 6.5 * 3600 * np.arange(4)
    numeric = {"seconds": times, "milliseconds": times * 1000, "spreadsheet": times / 86400 + 25569}
    texts = numeric.get(spelling, [datetime.fromtimestamp(time, UTC).strftime(spelling) for time in times])
    traffic = read_traffic(saved("time,a->b\n" + "".join(f"{text},5\n" for text in texts)))
    assert traffic.times.tolist() == times.tolist()


def test_zones_and_separate_date_columns(saved):
    assert read_traffic(saved("time,a->b\n01.03.2024 13:00 +01:00,5\n")).times[0] == NOON
    assert read_traffic(saved("Date,Time,a->b\n2024-03-01,12:00,5\n")).times[0] == NOON
    assert read_traffic(saved("date,time,src,dst,Mbps\n2024-03-01,12:00,a,b,5\n")).times[0] == NOON


def test_an_ambiguous_date_names_its_option(saved, notes):
    path = saved("time,a->b\n03/01/2024 12:00,5\n")
    read_traffic(path, note=notes)
    assert notes.has("line 2", "day first", "--date-order")
    assert read_traffic(path, options=TrafficOptions(date_order="mdy")).times[0] == NOON


def test_an_ambiguous_number_names_its_option(saved, notes):
    path = saved("time;a->b\n1;1,250\n")
    with pytest.raises(InputError, match=r"line 2.*'1,250'.*--decimal"):
        read_traffic(path)
    read = [
        read_traffic(path, options=TrafficOptions(decimal=mark)).rates[0, 0] for mark in ("comma", "point")
    ]
    assert read == [1.25, 1250]
    assert read_traffic(saved("time;a->b\n1;1,250\n2;0,5\n")).rates[0, 0] == 1.25
    assert read_traffic(saved("time;a->b\n1;1.250\n"), note=notes).rates[0, 0] == 1.25
    assert notes.has("line 2", "--decimal")


def test_units_in_cells_headers_and_options(saved):
    path = saved("time,a->b (Mbps),b->a [MB/s],a->c\n1,5,5,2.5 Gbit/s\n")
    assert read_traffic(path).rates.tolist() == [[5e6, 4e7, 2.5e9]]
    assert read_traffic(path, options=TrafficOptions(unit="kbps")).rates.tolist() == [[5e6, 4e7, 2.5e9]]
    alike = saved("time,a->b (Mbps),b->a (Mbps)\n1,5,6\n")
    assert read_traffic(alike, options=TrafficOptions(unit="kbps")).rates.tolist() == [[5e3, 6e3]]


def test_pairs_joined_otherwise(saved):
    assert read_traffic(saved("time,a_b,b_a\n1,5,6\n")).pairs == (("a", "b"), ("b", "a"))


@pytest.mark.parametrize(
    "text",
    [
        ",1,2\n1,0,5\n2,6,0\n",
        "1 2\n1 - 5\n2 6 -\n",
        "from/to;2;1;Total\n1;5;x;5\n2;;6;6\nTotal;5;6;11\n",
        "src,dst,demand\n1,2,2\n2,1,6\n1,2,3\n",
    ],
)
def test_single_matrices(text, saved):
    traffic = read_traffic(saved(text))
    assert dict(zip(traffic.pairs, traffic.rates[0], strict=True)) == {("1", "2"): 5, ("2", "1"): 6}


def test_an_unnamed_square_is_one_matrix(saved):
    square = np.arange(25.0).reshape(5, 5)
    traffic = read_traffic(saved("\n".join(" ".join(map(str, row)) for row in square)))
    assert traffic.rates.tolist() == [square[~np.eye(5, dtype=bool)].tolist()]


def test_abilene_in_both_layouts(saved):
    measured = 3.0 * np.arange(144)
    for values in (measured, np.column_stack([measured, np.ones((144, 4))]).ravel()):
        traffic = read_traffic(saved("".join(f" {value:.7e}" for value in values) + "\n"))
        assert (traffic.pairs[0], traffic.rates[0, 0], traffic.rates[0, -1]) == (
            ("ATLAM5", "ATLAng"),
            8,
            8 * 142,
        )


@pytest.mark.parametrize(("nodes", "pair"), [("201", ("0", "1")), ("312", ("1", "2")), ("759", ("7", "5"))])
def test_numbered_nodes_are_positions_only_if_they_count(nodes, pair, samples):
    network = Network(tuple(nodes), tuple(Arc(a, b, 1e10) for a in nodes for b in nodes if a != b))
    assert read_traffic(samples / "traffic.demands", network).pairs[0] == pair


def test_a_hosts_file_orders_the_matrix(samples, saved):
    path = saved((samples / "flat.txt").read_text(), "week.txt")
    saved("h10\nh1\nh2\n", "week.hosts")
    assert read_traffic(path, read_network(samples / "network.dot")).pairs[0] == ("Riga", "Oslo")


@pytest.mark.slow
def test_long_csv_across_many_blocks(saved, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCKS_A_BATCH", 1)
    expected = np.random.default_rng(0).integers(1, 10**9, (4000, 6))
    names = ["a", "Z\u00fcrich, a rather long name", "c"]
    pairs = [(source, target) for source in names for target in names if source != target]
    rows = [
        f'{1_700_000_000 + 60 * row},"{source}","{target}",{expected[row, column]}\n'
        for column, (source, target) in enumerate(pairs)
        for row in range(len(expected))
    ]
    rows.insert(15_000, "\n")
    traffic = read_traffic(saved("time,source,target,rate\n" + "".join(rows)))
    assert traffic.pairs == tuple(pairs)
    assert np.array_equal(traffic.rates, expected)
    rows[20_000] = "1700000000,a,c,oops\n"
    with pytest.raises(InputError, match=r"line 20002.*'oops'"):
        read_traffic(saved("time,source,target,rate\n" + "".join(rows)))


@pytest.mark.parametrize("packing", ["folder", "tar", "zip"])
def test_a_series_of_files(packing, samples, saved, triangle, notes):
    matrix = (samples / "totem-matrix.xml").read_text()
    files = {
        "a.xml": matrix.replace("12:00", "12:15").replace(">60000<", ">70000<").encode(),
        "b.xml.gz": gzip.compress(matrix.encode()),
        "tm-20240301-1230.demands": (samples / "traffic.demands").read_bytes(),
        "README": b"Three matrices.",
        ".DS_Store": b"\0",
    }
    buffer = io.BytesIO()
    if packing == "folder":
        paths = [saved(content, f"week/{name}") for name, content in files.items()]
    elif packing == "zip":
        with zipfile.ZipFile(buffer, "w") as bundle:
            for name, content in files.items():
                bundle.writestr(f"week/{name}", content)
    else:
        with tarfile.open(fileobj=buffer, mode="w:gz") as bundle:
            for name, content in files.items():
                member = tarfile.TarInfo(f"./{name}")
                member.size = len(content)
                bundle.addfile(member, io.BytesIO(content))
    traffic = read_traffic(
        paths[0].parent if packing == "folder" else saved(buffer.getvalue()), triangle, note=notes
    )
    assert (traffic.times - NOON).tolist() == [0, 900, 1800]
    assert rates(traffic)[:, -1].tolist() == [6e7, 7e7, 6e7]
    assert notes.has("left out 1 file", "README")


def test_files_without_times_go_in_natural_order(saved):
    paths = [saved(f"src,dst,rate\na,b,{number}\n", f"week/tm{number}.csv") for number in (10, 2, 1)]
    assert read_traffic(paths[0].parent).rates.ravel().tolist() == [1, 2, 10]


def test_profiles(samples):
    traffic = read_traffic(samples / "profiles.csv")
    assert (traffic.probabilities.tolist(), traffic.times) == ([0.75, 0.25], None)


@pytest.mark.parametrize(
    "extra", [{}, {"times": NOON + np.array([0, 0.25])}, {"probabilities": np.array([0.5, 0.5])}]
)
def test_what_is_written_reads_back(extra, tmp_path):
    pairs = (("=cmd()", "<b>x</b>"), ("-a, b", 'say "hi"'), ("'=quoted", "@c"))
    traffic = Traffic(pairs, np.array([[1 / 3, 1e10, 0], [1.125, 2e10, 7]]), **extra)
    write_traffic(traffic, tmp_path / "out.csv")
    assert ",'=cmd()->" in (tmp_path / "out.csv").read_text()
    again = read_traffic(tmp_path / "out.csv")
    assert again.pairs == pairs
    for name in ("rates", "times", "probabilities"):
        assert np.array_equal(getattr(again, name), getattr(traffic, name))


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("time,a->b,b->a\n1,5,6\n2,5\n", "line 3: expected 3 cells"),
        ("time,a->b\n1,5\n2,lots\n", "line 3: expected a number.*a->b.*'lots'"),
        ("time,a->b\n2024-03-01,5\n2024-02-30,5\n", "line 3: expected a time.*'2024-02-30'"),
        ("time,a->b\n1,5\nsoon,5\n3,5\n", "line 3: expected a time.*'soon'"),
        ("time,a->b,a->b\n1,5,6\n", "line 1, column 3: .*already at line 1, column 2"),
        ("time,a->b\n", "no row of rates"),
        ("time,a->b\n1,0\n2,0\n", "every rate is zero"),
        ("0 1 2 0\n0 1 2\n", "line 2: expected 4 cells"),
        ("0 1 2 0 5\n", "line 1: expected the n x n numbers"),
        ("probability,a->b\n-0.5,5\n", "line 2: a probability"),
        ("DEMANDS 2\nlabel src dest bw\nd 0 1 5\n", "line 1: expected 2 rows"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 -5\n", "line 3: the rate of 0->1"),
        ("source,target,capacity\na,b,5\n", r"holds a network \(CSV edge list\), not traffic"),
    ],
)
def test_a_wrong_file_says_where_and_why(text, pattern, saved):
    with pytest.raises(InputError, match=f"input: (.*: )?(has )?{pattern}"):
        read_traffic(saved(text))


def test_plain_rows_are_read_in_bulk_and_to_the_last_digit(saved, monkeypatch):
    monkeypatch.setattr("splitwood.formats.traffic.long.read_rate", None)
    expected = np.random.default_rng(0).lognormal(18, 3, 500).tolist()
    rows = "".join(f"{at},a,b,{rate!r}\n" for at, rate in enumerate(expected))
    traffic = read_traffic(saved("time,src,dst,rate\n" + rows), None, TrafficOptions(keep_outliers=True))
    assert traffic.rates.ravel().tolist() == expected


@pytest.mark.parametrize("at", [0, 1])
def test_a_row_with_a_cell_too_many_is_refused(at, saved):
    rows = ["1,a,b,5\n", "2,a,b,6\n"]
    rows[at] = rows[at].replace("\n", ",500\n")
    with pytest.raises(InputError, match=f"line {at + 2}: expected 4 cells"):
        read_traffic(saved("time,src,dst,rate\n" + "".join(rows)))


def test_names_that_look_like_numbers_stay_text(saved):
    assert read_traffic(saved("time,src,dst,rate\n1,007,1.10,5\n")).pairs == (("007", "1.10"),)
