"""The publishers' own files, against figures worked out without our readers."""

import gzip

import numpy as np
import pytest

from splitwood.formats import NetworkOptions, read_network, read_traffic

pytestmark = pytest.mark.slow


def test_the_zoo_gives_one_network_in_both_formats(shared):
    files = sorted((shared / "data/zoo").glob("*.gml"))
    assert files
    for file in files:
        network, text = read_network(file), file.read_text()
        assert network == read_network(file.with_suffix(".graphml")), file.name
        assert len(network.nodes) == text.count("node [")
        assert len(network.links) == text.count("edge [") - 2 * (file.stem == "Interoute")  # its two loops


@pytest.mark.parametrize(
    ("system", "size"), [(1221, (57, 59)), (1239, (44, 83)), (1755, (23, 38)), (3967, (22, 37))]
)
def test_rocketfuel_cities(system, size, shared):
    network = read_network(shared / f"data/rocketfuel/{system}/weights.intra", NetworkOptions(pops=True))
    assert (len(network.nodes), len(network.links)) == size
    assert all(arc.delay for arc in network.arcs)


def test_lemon_gives_the_reference_case(shared):
    lemon, case = (
        read_network(shared / file) for file in ("data/lemon/3257.lgf", "cases/as3257-k7/network.json")
    )
    assert {arc.label: arc.capacity for arc in lemon.arcs} == pytest.approx(
        {arc.label: arc.capacity for arc in case.arcs}
    )


@pytest.mark.parametrize("case", ["abilene", "geant"])
@pytest.mark.parametrize("week", ["train", "test"])
def test_measured_weeks_load_untouched(case, week, shared):
    file = shared / f"cases/{case}/{week}.csv.gz"
    traffic = read_traffic(file, read_network(file.with_name("network.json")))
    columns = range(1, len(traffic.pairs) + 1)
    assert np.array_equal(traffic.rates, np.loadtxt(file, delimiter=",", skiprows=1, usecols=columns))


def test_abilene_layouts_agree(shared):
    folder = shared / "data/abilene"
    network = read_network(folder / "Abilene")
    week, start = (read_traffic(folder / name, network) for name in ("AbileneTM.gz", "X01-36.gz"))
    assert np.array_equal(week.rates[:36], start.rates)
    with gzip.open(folder / "AbileneTM.gz") as lines:
        assert week.rates[0, 1] == pytest.approx(float(next(lines).split()[2]) * 8 / 3)
    assert week.pairs[1] == ("0", "2")
    assert sorted(network.capacities) == sorted(read_network("abilene").capacities)


def test_the_geant_outlier(shared, notes):
    folder = shared / "data/geant"
    network = read_network(folder / "topology-anonymised-with-capacities.xml")
    traffic = read_traffic(folder / "IntraTM-2005-01-23-to-25.tar.gz", network, note=notes)
    assert len(traffic.rates) == 285
    assert traffic.rates.sum(axis=1).max() < 2e10
    assert notes.has("75.3 Tbit/s", "2005-01-24-02-45")


@pytest.mark.parametrize(
    ("network", "traffic", "shape"),
    [
        ("yates/abilene.dot", "yates/abilene.txt", (36, 132)),
        ("figret/Facebook_pod_a.json", "figret/6.hist.gz", (477, 12)),
        ("repetita/Geant2012.graph", "repetita/Geant2012.0000.demands", (1, 1560)),
        ("repetita/rf3967_real_hard.graph", "repetita/rf3967_real_hard.demands", (1, 6162)),
    ],
)
def test_traffic_fits_its_network(network, traffic, shape, shared, notes):
    read = read_traffic(shared / "data" / traffic, read_network(shared / "data" / network), note=notes)
    assert read.rates.shape == shape
    assert not notes.has("replaced")
    assert not notes.has("rates look")
