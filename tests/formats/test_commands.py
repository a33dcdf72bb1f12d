import subprocess
import sys

import pytest

from splitwood.formats import read_network, read_traffic
from splitwood.planfile import save_plan
from tests.examples import two_users_plan


def test_inspect_a_network(cli, samples):
    result = cli("inspect", samples / "sndlib.txt", "--json").json
    assert (result["kind"], result["nodes"], result["arcs"], result["unit"]) == ("network", 3, 6, "Mbit/s")
    assert any("largest module" in assumption for assumption in result["assumptions"])
    assert "2.5 Gbit/s to 10 Gbit/s" in cli("inspect", samples / "sndlib.txt").out
    assert cli("inspect", "abilene", "--drop-leaves", "--json").json["nodes"] == 11


def test_inspect_traffic(cli, samples):
    result = cli("inspect", samples / "long.csv", "--json").json
    assert (result["kind"], result["pairs"], result["intervals"]) == ("traffic", 6, 3)
    assert result["mean_total"] == pytest.approx(2600.5e6)
    assert "3, 5 min apart" in cli("inspect", samples / "long.csv").out
    assert cli("inspect", samples / "long.csv", "--unit", "kbps", "--json").json["mean_total"] == 2600.5e3
    both = samples / "sndlib.xml"
    assert cli("inspect", both, "--network", both, "--json").json["kind"] == "traffic"


def test_inspect_and_convert_a_plan(cli, tmp_path):
    plan = two_users_plan()
    save_plan(plan, tmp_path / "plan.json")
    result = cli("inspect", tmp_path / "plan.json", "--json").json
    assert (result["kind"], result["regions"], result["bound"]) == ("plan", 2, 1.5)
    assert "1.5000" in cli("inspect", tmp_path / "plan.json").out
    assert cli("convert", tmp_path / "plan.json", tmp_path / "network.json").status == 0
    assert read_network(tmp_path / "network.json").arcs == plan.network.arcs


def test_format_overrides_detection(cli, saved):
    path = saved("0 1 5 0\n1 2 5 0\n")
    assert cli("inspect", path, "--json").json["kind"] == "traffic"
    assert cli("inspect", path, "--format", "csv", "--json").json["arcs"] == 4
    cli("inspect", path, "--format", "graphml").assert_refused("line 1", "XML")
    cli("inspect", path, "--format", "grapml").assert_refused("did you mean 'graphml'")


def test_a_format_of_the_wrong_kind_is_refused(cli, samples, tmp_path):
    outcome = cli("generate", samples / "network.csv", "--format", "wide", "-o", tmp_path / "out.csv")
    outcome.assert_refused("--format wide", "no file")


def test_unit_serves_both_files_when_both_need_it(cli, samples, saved):
    traffic = saved("time,Oslo->Bern\n1,500\n", "traffic.csv")
    for network in (samples / "network.json", saved("source,target,capacity\nOslo,Bern,1000\n")):
        outcome = cli("inspect", traffic, "--network", network, "--unit", "Mbps", "--json")
        assert outcome.json["mean_total"] == 5e8
        assert "rates look" not in outcome.err


@pytest.mark.parametrize(
    "option", [("--unit", "furlongs"), ("--default-capacity", "0"), ("--default-capacity", "x")]
)
def test_wrong_options(option, cli):
    cli("inspect", "geant", *option).assert_refused(option[0])


def test_convert(cli, samples, tmp_path):
    assert cli("convert", samples / "network.graph", "-o", tmp_path / "n.json").status == 0
    assert read_network(tmp_path / "n.json") == read_network(samples / "network.graph")
    cli("convert", samples / "traffic.demands", "--network", tmp_path / "n.json", "-o", tmp_path / "t.csv.gz")
    traffic = read_traffic(tmp_path / "t.csv.gz")
    assert (traffic.pairs[0], traffic.rates[0, 0]) == (("Oslo", "Bern"), 1200.5e6)


def test_a_refusal_leaves_the_output_whole(cli, saved):
    wrong, output = saved("source,target,capacity\na,b,0\n"), saved("precious", "out.json")
    cli("convert", wrong, "-o", output).assert_refused("line 2", "capacity")
    cli("convert", output, "-o", output).assert_refused("is an input")
    assert output.read_text() == "precious"


@pytest.mark.slow
def test_a_pipe_reads_and_no_solver_loads(samples):
    program = (
        "import sys; from splitwood.formats import read_traffic, write_traffic;"
        "write_traffic(read_traffic('/dev/stdin'), '/dev/stdout');"
        "assert not {'ortools', 'scipy', 'networkx'} & set(sys.modules)"
    )
    content = (samples / "wide.csv").read_bytes()
    done = subprocess.run([sys.executable, "-c", program], input=content, capture_output=True, check=True)
    assert done.stdout == content
