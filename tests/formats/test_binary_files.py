"""Workbooks and NumPy arrays."""

import io
import random
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from splitwood.errors import InputError
from splitwood.formats import NetworkOptions, TrafficOptions, read_network, read_pairs, read_traffic

LINKS = [
    ["Backbone, March"],
    [],
    [None, "Site A", "Site B", "Capacity", "Latency (ms)", "SRLG"],
    [None, "Oslo", "Bern", 10, 1.234, "north"],
    [None, "Oslo", "Riga", 2.5, "2,5", None],
    [None, "Bern", "Riga", "4x10G", 3, "alps; 7"],
]
TRAFFIC = [["time", "Oslo->Bern (Mbps)"], [datetime(2024, 3, 1, 12), 5], [datetime(2024, 3, 1, 12, 5), 7.5]]
SERIES = np.arange(1.0, 19).reshape(2, 3, 3) * (1 - np.eye(3))
OFF_DIAGONAL = SERIES[:, ~np.eye(3, dtype=bool)]


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if rows is LINKS:
            sheet.merge_cells("F4:F5")
            sheet["D4"].number_format = sheet["D5"].number_format = '0.0 "Gbit/s"'
    book.save(stream)
    return stream.getvalue()


def packed(array=None, **arrays):
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays) if arrays else np.save(stream, array)
    return stream.getvalue()


@pytest.mark.slow
def test_one_workbook_holds_the_network_and_its_traffic(saved, cli):
    path = saved(workbook(Notes=[["Ask the NOC"]], Links=LINKS, Traffic=TRAFFIC))
    network = read_network(path, NetworkOptions(strict=True))
    assert [(arc.capacity, arc.delay, arc.risk_groups) for arc in network.arcs[::2]] == [
        (1e10, 1.234, ("north",)),
        (2.5e9, 2.5, ("north",)),
        (4e10, 3, ("alps", "7")),
    ]
    traffic = read_traffic(path, network)
    assert (traffic.rates.tolist(), traffic.times.tolist()) == ([[5e6], [7.5e6]], [1709294400, 1709294700])
    kinds = [cli("inspect", path, *flags, "--json").json["kind"] for flags in ((), ("--sheet", "traffic"))]
    assert kinds == ["network", "traffic"]


def test_several_sheets_that_fit(saved, notes, triangle):
    path = saved(workbook(Now=LINKS, Planned=[["src", "dst", "bw"], ["Riga", "Oslo", "fast"]]))
    read_network(path, note=notes)
    assert notes.warns("'Now' is read", "'Planned'", "--sheet")
    with pytest.raises(InputError, match=r"sheet 'Planned': line 2: .*'fast'"):
        read_network(path, NetworkOptions(sheet="planned"))
    with pytest.raises(InputError, match="did you mean 'Planned'"):
        read_network(path, NetworkOptions(sheet="planed"))
    assert read_pairs(path, triangle, NetworkOptions(sheet="Planned")) == [("Riga", "Oslo")]


@pytest.mark.parametrize(
    "array", [SERIES, SERIES.reshape(2, 9), OFF_DIAGONAL, np.moveaxis(SERIES, 0, 2), SERIES.astype(">i2")]
)
def test_shapes_of_a_series(array, saved):
    traffic = read_traffic(saved(packed(array)), None, TrafficOptions(unit="kbps", strict=True))
    assert (traffic.pairs[1], traffic.rates.tolist()) == (("0", "2"), (1000 * OFF_DIAGONAL).tolist())


def test_an_archive_of_arrays(saved, triangle, notes):
    times = np.array(["2024-03-01T12:00", "2024-03-01T12:05"], "datetime64[s]")
    path = saved(packed(train=SERIES, test=SERIES[1], nodes=["Riga", "Oslo", "Bern"], times=times))
    with pytest.raises(InputError, match="'train'; 'test'; give --columns rate="):
        read_traffic(path)
    traffic = read_traffic(path, triangle, TrafficOptions(unit="Mbps", columns="rate=train", strict=True))
    assert (traffic.pairs[0], traffic.rates[1, 0], traffic.times[0]) == (("Riga", "Oslo"), 11e6, 1709294400)
    assert read_traffic(saved(packed(SERIES[0])), triangle, note=notes).pairs[0] == ("Oslo", "Bern")
    assert notes.warns("--node-order")


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (packed(np.array([{}, {}])), "pickled objects"),
        (packed(rates=np.array([{}, {}])), "pickled objects"),
        (packed(np.ones((2, 5))), r"shape .* not \(2, 5\)"),
        (packed(SERIES)[:-9], "cannot read"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
    ],
    ids=range(5),
)
def test_faults(content, pattern, saved):
    with pytest.raises(InputError, match=pattern):
        read_traffic(saved(content))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["npy", "npz", "xlsx"])
def test_fuzzed(kind, saved):
    whole = {"npy": packed(SERIES), "npz": packed(rates=SERIES, times=[1, 2]), "xlsx": workbook(A=TRAFFIC)}[
        kind
    ]
    rng, refused = random.Random(kind), 0
    for _ in range(40):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        try:
            read_traffic(saved(bytes(damaged)))
        except InputError:
            refused += 1
    assert 0 < refused < 40
