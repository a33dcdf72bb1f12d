"""Capacities, weights and directions are read as the file means them, or with a warning."""

import json
from pathlib import Path

import pytest

from splitwood.errors import InputError
from splitwood.formats import NetworkOptions, read_network, write_network

INPUTS = Path(__file__).parent / "inputs"
G = 1e9


@pytest.fixture
def read(saved, notes):
    """Reads a file of `INPUTS`, or a text."""

    def read(source, **options):
        path = INPUTS / source if len(source) < 30 and (INPUTS / source).is_file() else saved(source)
        return read_network(path, NetworkOptions(**options), notes)

    return read


def arcs(network):
    return sorted((arc.label, arc.capacity / G) for arc in network.arcs)


def links(network, field="capacity"):
    return [getattr(network.arcs[link[0]], field) for link in network.links]


@pytest.mark.parametrize(
    ("source", "capacities", "words"),
    [
        ("mixed-units.json", [0.1, 10], None),
        ("multiplier-after.gml", [3 * 2.48832, 30], None),
        ("strict-repeat.dot", [1, 1], None),
        ("yed-labels.graphml", [1, 40], None),
        ("unknown-end-headers.csv", [40, 1], None),
        ("link-down.xml", [1], None),
        ("one-bare-capacity.csv", [100, 40, 1e-8], ["line 4", "A->C", "10 bit/s"]),
        ("ifspeed-ceiling.csv", [4.294967295, 1, 4.294967295], ["4294967295", "SNMP", "line 2"]),
        ("joined-exports.csv", [10, 10, 10], ["repeat", "line 7; line 8"]),
        ("ospf-cost.csv", [10, 10, 10], ["'cost'", "IGP weight", "--columns weight=cost"]),
        ("src,dst,capacity_mbps,capacityGbps\na,b,100,\nb,c,,10\n", [0.1, 10], None),
        ("src,dst,speed,unit\na,b,100,Mbps\nb,c,10,Gbit/s\n", [0.1, 10], None),
        ("src,dst,ifSpeed,ifHighSpeed\na,b,4294967295,100000\n", [100], None),
        ("src,dst,Capacity (used),Capacity (G)\na,b,3,10\n", [10], None),
        ("src,dst,capacity (x100 Mbps)\na,b,10000000\n", [0.01], ["(x100 Mbps)", "not a known unit"]),
        ("src,dst,capacity\na,b,10Gx4\nb,c,10G + 1G\n", [40, 11], None),
        ("src,dst,capacity\na,b,1-10 Gbps\n", [10], ["range", "line 2"]),
        ("src,dst,capacity,status\na,b,1G,up\na,b,9G,admin down\n", [1], None),
        ("src,dst,capacity,status\na,b,1G,pending\n", [1], ["'pending'", "taken as up"]),
        ("src,dst,capacity\na,b,1G\na,b,1G\n", [1, 1], ["parallel", "line 3"]),
        ("src,dst,capacity,circuit\na,b,1G,x\na,b,1G,y\n", [1, 1], None),
        ("src,dst,capacity\na,b,1G\nb,a,1G\nb,c,1G\nc,d,1G\n", [1] * 4, ["doubled", "line 2"]),
        ("src,dst,capacity,metric\na,b,1G,5\nb,c,1G,\n", [1, 1], ["weight", "line 3"]),
        ("node1,node2,10G\nnode2,node3,1G\n", [10, 1], None),
        ("von,nach,Leistung,metric\na,b,2000000000,5\n", [2], ["'Leistung'", "--columns"]),
        ("router_a,router_b,km,Leistung\na,b,120,2G\n", [2], ["'Leistung'", "--columns"]),
        (
            'graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 label "n x 1G" ] ]',
            [10],
            ["'n x 1G'"],
        ),
        (
            'graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 LinkSpeedRaw 1e10 LinkSpeed "10"'
            ' LinkSpeedUnits "G" LinkLabel "10Gbps x 3" ] ]',
            [30],
            None,
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_capacities(source, capacities, words, read, notes):
    assert links(read(source)) == pytest.approx([G * capacity for capacity in capacities])
    if words:
        assert notes.warns(*words)
        with pytest.raises(InputError, match="--strict refuses"):
            read(source, strict=True)
    else:
        read(source, strict=True)


def test_a_given_unit_leaves_a_column_with_its_own_alone(read):
    text = "src,dst,capacity_mbps,capacity\na,b,100,\nb,c,,10\n"
    assert links(read(text, unit="Gbps")) == [1e8, 1e10]


@pytest.mark.parametrize(
    "header",
    [
        "Site A,Site B,IGP Metric,Bandwidth",
        "A End,Z End,OSPF cost,Speed",
        "local_device,remote_device,isis_metric,port_speed",
        "device,neighbor,link weight,bw",
        "Node 1,Node 2,metric,capacity",
        "here,there,metric,capacity",
        "u,v,weight,capacity",
    ],
)
def test_known_names_are_never_taken_by_position(header, read):
    arc = read(f"Our links\n{header}\nAlder,Birch,10,40000000000\nBirch,Cedar,20,1e9\n", strict=True).arcs[0]
    assert (arc.label, arc.weight, arc.capacity) == ("Alder->Birch", 10, 4e10)


def test_columns_settles_the_rest(read):
    text = "ref,P,Q,Size (Gbps),speed,cost\nL1,a,b,40,7,5\n"
    with pytest.raises(InputError, match=r"line 1: cannot tell the two ends.*--columns"):
        read(text)
    for columns in (
        "source=q,target=P,capacity=size,metric=cost",
        {"source": 3, "target": 2, "capacity": 4, "weight": 6},
    ):
        arc = read(text, columns=columns, strict=True).arcs[0]
        assert (arc.label, arc.capacity, arc.weight, arc.cost) == ("b->a", 4e10, 5, None)
    with pytest.raises(InputError, match=r"no column 'Sise' for the capacity"):
        read(text, columns="source=P,target=Q,capacity=Sise")
    assert links(read("a,b,5,1e9\n", columns="weight=3,capacity=4"), "weight") == [5]
    assert links(read("ospf-cost.csv", columns="weight=cost", strict=True), "weight") == [100, 5, 5]
    assert links(read("ospf-cost.csv", columns="cost=cost", strict=True), "cost") == [100, 5, 5]
    graph = {"directed": False, "links": [{"source": "a", "target": "b", "size_gbps": 4}]}
    assert links(read(json.dumps(graph), columns="capacity=size")) == [4e9]


def test_points_that_may_mark_thousands(read, notes):
    with pytest.raises(InputError, match=r"line 2.*'10\.000'.*--decimal"):
        read("thousands.csv")
    assert links(read("thousands.csv", decimal="comma")) == [1e10, 2.5e9, 622e6]
    assert links(read("src;dst;Gbps\na;b;2.488\nb;c;10\n")) == [2.488e9, 1e10]
    assert notes.warns("'2.488'", "--decimal")


@pytest.mark.parametrize("name", ["out.json", "out.csv"])
def test_risk_groups_stay_on_the_links(name, read, tmp_path):
    network = read("site-sheet.csv", strict=True)
    assert (len(network.nodes), len(network.links)) == (9, 14)
    assert [arc.label for arc in network.arcs[::2] if arc.risk_groups == ("alps",)] == [
        "FRA->MIL",
        "MIL->VIE",
    ]
    write_network(network, tmp_path / name)
    assert read_network(tmp_path / name).arcs == network.arcs
    groups = links(read('src,dst,bw,SRLGs\na,b,1G,"North Sea; x"\nb,c,1G,101 102\nc,a,1G,-\n'), "risk_groups")
    assert groups == [("North Sea", "x"), ("101", "102"), ()]


def test_transit_nodes_are_kept(read, tmp_path):
    nodes = [{"id": "a"}, {"id": "b", "transit": True}]
    write_network(
        read(json.dumps({"nodes": nodes, "links": [{"source": "a", "target": "b"}]})), tmp_path / "out"
    )
    assert read_network(tmp_path / "out").transit == {"b"}


@pytest.mark.parametrize(
    ("name", "value"), [("delay_ns", 2e6), ("Latency [s]", 0.002), ("delayUs", 2000), ("delays", 2)]
)
def test_units_of_delay(name, value, read):
    assert links(read(f"src,dst,bw,{name}\na,b,1G,{value}\n", strict=True), "delay") == [pytest.approx(2)]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("digraph { a -> b [dir=both] }", ["a->b", "b->a"]),
        ("digraph { edge [dir=back]; a -> b }", ["b->a"]),
        ("strict digraph { a -> b; a -> b; b -> a }", ["a->b", "b->a"]),
        ("digraph { a -> b [key=x]; a -> b [key=x]; a -> b }", ["a->b", "a->b"]),
        ('digraph { "New " + "York" -> b }', ["New York->b"]),
        ("digraph { a, b -> c }", ["a->c", "b->c"]),
        ("digraph { subgraph s { a } subgraph s { b } subgraph s {} -> c:p:n }", ["a->c", "b->c"]),
        ("/* one */ digraph { a -> b } digraph { b -> a }", ["a->b"]),
    ],
)
def test_dot(body, expected, read):
    assert [label for label, _ in arcs(read(body))] == expected


def test_dot_attributes(read):
    text = 'strict graph { edge [capacity="1" + "0G"]; a -- b; b -- c;'
    text += ' b -- a [capacity="4G"]; edge [capacity=1]; c -- b }'
    assert links(read(text)) == [4e9, 1e10]


def test_graphml_with_nested_graphs(read, notes):
    network = read(
        '<graphml><graph edgedefault="undirected"><node id="a"/>\n'
        '<node id="site"><graph edgedefault="directed">'
        '<node id="b"/><node id="c"/><edge source="b" target="c"/></graph></node>'
        '<edge source="a" target="b"/>\n'
        '<hyperedge><endpoint node="a"/></hyperedge></graph></graphml>'
    )
    assert (network.nodes, [label for label, _ in arcs(network)]) == (
        ("a", "b", "c"),
        ["a->b", "b->a", "b->c"],
    )
    assert notes.warns("hyperedge", "line 3")


def test_yed_draws_names_and_directions(read):
    network = read("yed-labels.graphml")
    assert (network.nodes, len(network.arcs)) == (("Alder", "Birch", "Cedar"), 4)


def test_encodings(read, saved):
    assert read("latin-2.graphml").nodes == ("Łódź", "Gdańsk")
    text = (INPUTS / "latin-2.graphml").read_text("iso-8859-2")
    japanese = text.replace("iso-8859-2", "Shift_JIS").replace("Łódź", "東京").replace("Gdańsk", "大阪")
    assert read_network(saved(japanese.encode("shift-jis"))).nodes == ("東京", "大阪")
    saved_again = text.replace("iso-8859-2", "UTF-8").replace("Łódź", "Köln").replace("Gdańsk", "Nîmes")
    assert read_network(saved(saved_again.encode("cp1252"))).nodes == ("Köln", "Nîmes")
    table = saved("src,dst\nŁódź,Gdańsk\n".encode("cp1250"))
    assert read_network(table, NetworkOptions(encoding="cp1250")).nodes == ("Łódź", "Gdańsk")


def test_lemon(read, notes):
    assert arcs(read("two-directions.lgf")) == [("0->1", 10), ("1->0", 1)]
    text = (
        '@red_nodes\nlabel name\n0 "K\\x41\\102"\n@blue_nodes\nlabel\n1\n@arcs\n-\n0 1\n@arcs other\n-\n1 0\n'
    )
    assert arcs(read(text)) == [("KAB->1", 10)]
    assert notes.warns("line 10", "@arcs")


def test_totem(read, notes):
    assert len(read("link-down.xml").arcs) == 2
    assert notes.has("down", "line 6")
    text = (INPUTS / "link-down.xml").read_text()
    units = '<domain><info><units><unit type="delay" value="ns"/></units></info>'
    text = text.replace("<domain>", units).replace(
        "</bw>", "</bw><delay>3e6</delay><srlgs><srlg>7</srlg></srlgs>"
    )
    assert {(arc.delay, arc.risk_groups) for arc in read(text).arcs} == {(3, ("7",))}
    with pytest.raises(InputError, match="no link"):
        read(text.replace('<node id="A"/>', '<node id="A"><status>DOWN</status></node>'))


def test_sndlib_names_what_it_skips(read, samples, notes):
    read((samples / "sndlib.txt").read_text().replace("UNLIMITED", "3"))
    assert notes.has("not used", "length of paths")


def test_links_by_position(read):
    assert [label for label, _ in arcs(read("index-links.json"))] == ["3->4", "4->3", "4->5", "5->4"]


def test_a_drawing_gives_no_delays(read, notes):
    def drawn(*positions):
        nodes = [{"id": name, "pos": at} for name, at in zip("ab", positions, strict=True)]
        return json.dumps(
            {"directed": False, "nodes": nodes, "links": [{"source": "a", "target": "b", "bw": 1e9}]}
        )

    assert links(read(drawn([10, 20], [30, 40]), strict=True), "delay") == [None]
    assert links(read(drawn([10, 20], [30, 40]), coordinates="geographic", strict=True), "delay") != [None]
    unsure = drawn([10.75, 59.91], [7.45, 46.95])
    assert links(read(unsure), "delay") == [pytest.approx(7.28, abs=0.05)]
    assert notes.warns("--coordinates")
    assert links(read(unsure, coordinates="drawing", strict=True), "delay") == [None]


def test_pyntm(read, cli):
    network = read("sectioned-model.csv", unit="Mbps", strict=True)
    assert (network.nodes, links(network), links(network, "weight")) == (("P", "Q", "R"), [4e8, 1e8], [7, 9])
    model = INPUTS / "sectioned-model.csv"
    assert cli("inspect", model, "--network", model, "--json").json["mean_total"] == 35
    cli("inspect", model, "--format", "csv").assert_refused("line 8")
    circuits = "INTERFACES_TABLE\nnode_object_name remote_node_object_name name cost capacity circuit_id\n"
    circuits += "A\tB\tp  1\t1e9 1\nA B q 1 4e9 2\nB A r 1 4e9 2\nB A s 1 1e9 1\n"
    network = read(circuits)
    assert [{network.arcs[arc].capacity for arc in link} for link in network.links] == [{1e9}, {4e9}]
