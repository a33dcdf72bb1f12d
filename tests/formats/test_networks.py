import gzip
import json
import lzma

import networkx as nx
import pytest

from splitwood.errors import InputError
from splitwood.formats import NetworkOptions, read_network, write_network
from splitwood.formats.networks.builtin import BUILT_IN
from splitwood.formats.reading import built_in_pairs
from splitwood.model import Arc, Network

LINKS = [("Oslo", "Bern", 1e10, 5), ("Oslo", "Riga", 2.5e9, 20), ("Bern", "Riga", 1e10, 7)]
TRIANGLE = sorted([*LINKS, *((b, a, capacity, weight) for a, b, capacity, weight in LINKS)])
FILES = {
    "network.json": "node-link JSON, capacities in bit/s",
    "network.csv": "CSV edge list, capacities in bit/s",
    "network.graphml": "GraphML, capacities in bit/s",
    "network.gml": "GML, capacities in bit/s",
    "network.dot": "DOT, capacities in bit/s",
    "network.lgf": "LEMON, capacities in bit/s",
    "network.graph": "REPETITA, capacities in kbit/s",
    "pyntm.txt": "pyNTM model, capacities in bit/s",
    "sndlib.txt": "SNDlib, capacities in Mbit/s",
    "sndlib.xml": "SNDlib, capacities in Mbit/s",
    "totem-domain.xml": "TOTEM XML, capacities in Mbit/s",
}
SAVINGS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}


def arcs(network):
    return sorted((arc.source, arc.target, arc.capacity, arc.weight) for arc in network.arcs)


def node_link(*links, **more):
    nodes = [{"id": node} for node in "abc"]
    return json.dumps({"directed": True, "nodes": nodes, "edges": links, **more}, indent=1)


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_triangle_however_it_is_saved(name, samples, saved, notes):
    for saving, encode in SAVINGS.items():
        network = read_network(saved(encode((samples / name).read_text())), note=notes)
        assert (network.nodes, arcs(network)) == (("Oslo", "Bern", "Riga"), TRIANGLE), saving
    assert notes[0] == f"input: read as {FILES[name]}"


@pytest.mark.parametrize(
    "text",
    [
        "Source;Target;Capacity (Gbps);Metric\nOslo;Bern;10;5\n;;;\nOslo;Riga;2,5;20\nBern;Riga;10;7\n",
        "Links from May to June\n\nfrom\tto\tbw\tIGP\nOslo\tBern\t10G\t5\nOslo\tRiga\t2.5 Gbit/s\t20\n"
        "Bern\tRiga\t10 Gbps\t7",
        'weight,dst,src,speed\n,,,Mbps\n5,Bern,Oslo,"10,000.0"\n20,Riga,Oslo,2500\n#1,x,y,3\n7,Riga,Bern,1e4\n',
        "src;dst;capacity;weight\nOslo;Bern;10G;5,0\nOslo;Riga;2.5G;20,0\nBern;Riga;10.000.000.000;7\n",
        "Oslo Bern 1e10 5\nOslo Riga 2.5e9 20\nBern Riga 1e10 7\n",
    ],
)
def test_edge_lists_as_people_save_them(text, saved):
    assert arcs(read_network(saved(text))) == TRIANGLE


def test_an_edge_list_under_a_title_is_not_taken_for_a_matrix(samples, saved):
    assert arcs(read_network(saved("Backbone\n" + (samples / "network.csv").read_text()))) == TRIANGLE


def test_edge_list_directions(saved):
    both = saved("source,target\na,b\nb,a\nb,c\n")
    assert [arc.label for arc in read_network(both).arcs] == ["a->b", "b->a", "b->c"]
    assert len(read_network(both, NetworkOptions(one_way=False)).arcs) == 6
    once = saved("source,target\n10,2\n2,1\n")
    assert read_network(once).nodes == ("1", "2", "10")
    assert [len(read_network(once, NetworkOptions(one_way=way)).arcs) for way in (None, True)] == [4, 2]


def test_quoted_and_accented_names(saved):
    text = 'source,target,capacity\n"Z\u00fcrich, CH",NA,1G\n'
    for content in (text.encode("cp1252"), text.replace("\u00fc", "u\u0308")):
        assert read_network(saved(content)).nodes == ("Z\u00fcrich, CH", "NA")


def test_further_attributes(saved):
    text = "source,target,capacity,Latency (us),failure probability,cost\na,b,1G,2500,1%,40\n"
    assert read_network(saved(text)).arcs[0] == Arc("a", "b", 1e9, 1, 2.5, 0.01, 40)


def test_delays(samples):
    oslo_bern = {name: read_network(samples / name).arcs[0].delay for name in FILES}
    assert oslo_bern["network.graph"] == oslo_bern["network.csv"] == 7.25
    assert oslo_bern["totem-domain.xml"] == 3
    assert oslo_bern["sndlib.txt"] == pytest.approx(1457 / 200, rel=0.01)
    assert oslo_bern["network.json"] is None


def test_unit_overrides_bare_numbers_only(samples):
    network = read_network(samples / "network.json", NetworkOptions(unit="kbps"))
    assert {arc.capacity for arc in network.arcs} == {1e13, 2.5e9, 1e10}
    assert read_network(samples / "network.graph", NetworkOptions(unit="bit/s")).arcs[0].capacity == 1e7


def test_zoo_quirks(saved, notes):
    nodes = ["London", "London", 'The "Hub" east', "AT&amp;T", "Alone"]
    edges = [(0, 1, "OC-48"), (1, 0, "2x10G"), (1, 2, "Red"), (2, 2, "1G"), (2, 3, "100-155 Mbit/s")]
    text = "graph [\n"
    text += "".join(f'node [\n id {at}\n label "{label}"\n]\n' for at, label in enumerate(nodes))
    text += "".join(f'edge [ source {a} target {b} LinkLabel "{label}" ]\n' for a, b, label in edges) + "]"
    network = read_network(saved(text), note=notes)
    assert network.nodes == ("London#0", "London#1", 'The "Hub" east', "AT&T", "Alone")
    assert [arc.capacity for arc in network.arcs[::2]] == [2e10, 2488.32e6, 2488.32e6, 155e6]
    assert notes.has("1 of 4 links", "median")
    assert notes.has("8 pairs have no path", "Alone")
    assert notes.has("from a node to itself")
    assert read_network(saved(text), NetworkOptions(default_capacity=7e9)).arcs[4].capacity == 7e9


def test_gml_with_several_strings_on_a_line(saved):
    text = 'graph [ node [ id 0 ] node [ id 1\n label "b" Country "Peru"\n] edge [ source 0 target 1 ] ]'
    assert read_network(saved(text)).nodes == ("0", "b")


def test_capacities_by_name(saved):
    network = read_network(saved("source,target,capacity\na,b,STM-16\nb,c,4x10G\n"))
    assert [arc.capacity for arc in network.arcs[::2]] == [2488.32e6, 4e10]


def test_rocketfuel_cities(samples):
    routers = read_network(samples / "weights.intra")
    assert (len(routers.nodes), len(routers.links)) == (5, 6)
    assert read_network(samples / "latencies.intra").arcs == routers.arcs
    cities = read_network(samples / "weights.intra", NetworkOptions(pops=True))
    assert cities.arcs[0] == Arc("Oslo,+Norway", "Bern,+Switzerland", 1e11 * (1 / 2 + 1 / 8), 1.6, 4)
    core = read_network(samples / "weights.intra", NetworkOptions(pops=True, drop_leaves=True))
    assert set(cities.nodes) - set(core.nodes) == {"Tartu,+Estonia"}


def test_hosts_with_two_switches_stay(saved):
    text = "digraph { h1 [type=host]; h1 -> {s1 s2} -> h1; s1 -> s2 -> s1 [cost=0] }"
    network = read_network(saved(text))
    assert (network.nodes, len(network.arcs)) == (("h1", "s1", "s2"), 6)


def test_undirected_takes_the_smaller_direction(saved):
    links = [{"source": a, "target": b, "capacity": c} for a, b, c in ["ab5", "ba3", "bc4"]]
    network = read_network(saved(node_link(*links)), NetworkOptions(undirected=True))
    assert network.undirected
    assert [(arc.label, arc.capacity) for arc in network.arcs] == [
        ("a->b", 3),
        ("b->a", 3),
        ("b->c", 4),
        ("c->b", 4),
    ]


def test_networkx_graphs():
    graph = nx.MultiGraph([(1, 2, {"capacity": "10G"}), (1, 2, {"capacity": 4e10, "delay": 2})])
    assert [arc.capacity for arc in read_network(graph).arcs] == [1e10, 1e10, 4e10, 4e10]
    assert read_network(nx.DiGraph([((0, 0), (0, 1))])).arcs == (Arc("0_0", "0_1", 1e10),)


def test_links_that_name_nodes_by_position(saved):
    assert read_network(saved(node_link({"source": 2, "target": 0}))).arcs[0].label == "c->a"


@pytest.mark.parametrize("name", [*BUILT_IN, "topozoo/renater2010", "sndlib/polska"])
def test_built_in_networks(name, notes):
    network = read_network(name, note=notes)
    if name != "two-users":
        assert set(network.positions) == set(network.nodes)
        assert notes.has("TopoHub")
        assert not notes.has("no path")


@pytest.mark.parametrize("name", ["out.json", "out.csv", "out.json.gz"])
def test_what_is_written_reads_back(name, tmp_path):
    nodes = ("=1+1", "#2", 'a, "b"', "<i>")
    ends = [(0, 1), (0, 1), (1, 2), (2, 3), (3, 2)]
    network = Network(
        nodes, tuple(Arc(nodes[a], nodes[b], 1e10 / 3 + a, 2.5, 0.1, 0.01, 7) for a, b in ends), "out"
    )
    write_network(network, tmp_path / name)
    assert read_network(tmp_path / name) == network
    if name.endswith("csv"):
        assert "\n'=1+1," in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            node_link({"source": "a", "target": "b", "capacity": 0}),
            ["line 15, edges[0]", "positive", "not 0"],
        ),
        (node_link({"source": "a", "target": "b", "capacity": -5}), ["a->b", "not -5"]),
        (node_link({"source": "a", "target": "b", "capacity": "fast"}), ["edges[0]", "'fast'"]),
        (node_link({"source": "a", "target": "b", "capacity": float("nan")}), ["capacity of a->b", "nan"]),
        (node_link({"source": "a", "target": "b", "capacity": None}), ["capacity of a->b", "null"]),
        (node_link({"source": "a", "target": "b", "capacity": "n/a"}), ["capacity of a->b", "'n/a'"]),
        (node_link({"source": "a", "target": "b", "capacity": True}), ["capacity of a->b", "True"]),
        (node_link({"source": "a", "target": "bb"}), ["unknown node 'bb'", "did you mean 'b'"]),
        (node_link({"source": "a"}), ["edges[0]", '"target"']),
        (node_link(), ["no link"]),
        (node_link({"source": "a", "target": "b"})[:-9], ["line 17", "not valid JSON"]),
        ("source,target,capacity\na,b,1G\nb,c,1G,5\n", ["line 3", "expected 3 cells"]),
        ("source;target;capacity\na;b;1,250\n", ["line 2", "--decimal"]),
        ("graph [\n node [ id 0 ]\n edge [ source 0 ]\n]", ["line 3", "'target'"]),
        ("graph [\n node [ id 0 ]\n node [ id 0 ]\n]", ["line 3", "twice"]),
        ("graph [\n node [ id 0 \n", ["line 2", "the file ends"]),
        ("digraph {\n a -> ;\n}", ["line 2", "expected a node"]),
        ("<graphml>\n<graph>\n<node/></graph></graphml>", ["line 3", "id="]),
        ("<graphml>\n<graph>\n", ["line 3", "cut short"]),
        ("NODES 2\nlabel x y\na 0 0\nEDGES 0\n", ["line 1", "expected 2 rows"]),
        ("@nodes\nlabel\n0\n@arcs\ncost\n0 1 5\n", ["line 6", "unknown node '1'"]),
        ("NODES (\n a\n)\nLINKS (\n L ( a ) 1 0 0 0 ( )\n)", ["line 5", "source target"]),
        ("A,+B1 A,+C2 1\nA,+C2 A,+B1 1\nA,+C2 A,+D1\n", ["line 3", "two routers and a weight"]),
        ("time,a->b\n1,5\n", ["holds traffic (wide CSV), not a network"]),
        ("time,source,target,rate\n1,a,b,5\n", ["holds traffic (long CSV)"]),
        ("Dear all\n", ["line 1", "cannot tell the format", "graphml"]),
        ("", ["is empty"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ["not a text file"]),
        (gzip.compress(b"source,target\n" * 99)[:-12], ["cut short"]),
    ],
    ids=range(29),
)
def test_a_wrong_file_says_where_and_why(text, words, saved):
    path = saved(text)
    with pytest.raises(InputError) as refusal:
        read_network(path)
    assert str(refusal.value).startswith(str(path))
    for word in words:
        assert word in str(refusal.value)


def test_only_two_users_has_pairs_of_its_own():
    assert built_in_pairs("two-users") == [("3", "4"), ("1", "4")]
    assert built_in_pairs("abilene") is built_in_pairs(nx.path_graph(2)) is None


def test_a_missing_file_or_name_suggests_the_nearest(samples):
    with pytest.raises(InputError, match=r"no such file \(did you mean 'network\.gml'"):
        read_network(samples / "netwrok.gml")
    with pytest.raises(InputError, match="did you mean 'abilene'"):
        read_network("abeline")
