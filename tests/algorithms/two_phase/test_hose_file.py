import numpy as np
import pytest

from splitwood.algorithms.oblivious.two_phase.hose import read_hose
from splitwood.errors import InputError
from splitwood.planfile import load_plan
from tests.examples import two_users


def read(tmp_path, content, note=print):
    file = tmp_path / "limits"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_hose(str(file), two_users().network, note)


@pytest.mark.parametrize(
    "content",
    [
        "node,ingress,egress,capacity\n1,5000,,\n4,0,7000,9000\n",
        '\ufeffNode; Egress; Ingress; Capacity\r\n\r\n"1";5k;5 kbit/s;\r\n4;7e3;0;9k\r\n',
        "node\tingress\tegress\tcapacity\n1\t5000\t5000\t\n4\t0\t7000\t9000".encode("utf-16"),
        "Limits\nnode,ingress (kbit/s),egress,capacity\n1,5,5000,\n4,0,7000,9000\n",
        '{"1": 5000, "4": {"ingress": 0, "egress": "7k", "capacity": 9e3}}',
    ],
)
def test_every_spelling_gives_the_same_limits(tmp_path, content):
    notes = []
    hose = read(tmp_path, content, notes.append)
    assert hose.ingress.tolist() == [5000, 0, 0, 0]
    assert hose.egress.tolist() == [5000, 0, 0, 7000]
    assert hose.capacity.tolist() == [np.inf, np.inf, np.inf, 9000]
    assert "no limits for 2, 3" in notes[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node,ingress\n9,5\n", "line 2: unknown node '9'"),
        ('{"Paris": 5}', "unknown node 'Paris'"),
        ("node,ingress\n1,5\n1,6\n", "line 3: node '1' is listed twice"),
        ('{"1": 5, "1": 6}', "listed twice"),
        ("node,ingress\n1,-5\n", "line 2: ingress must be zero or more"),
        ("node,ingress\n1,nan\n", "expected a number .* for ingress"),
        ('{"1": true}', "expected a number .* for ingress"),
        ('{"1": [1, 2]}', "expected a number .* for ingress"),
        ('{"1": {"ingres": 5}}', "did you mean 'ingress'"),
        ("node,capacity\n1,5\n", "needs an ingress or an egress"),
        ("node,ingress,capacity\n1,5,0\n", "capacity must be above zero"),
        ("node,ingress\n1,5,6\n", "expected 2 cells"),
        ("1,5\n", "expected the header"),
        ("node,ingress\n", "lists no node"),
        ("[1]", "expected an object"),
        ('{"1": ', "not valid JSON"),
        ("", "is empty"),
    ],
)
def test_faults_name_the_file_and_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, content)
    assert caught.value.file == str(tmp_path / "limits")


def test_the_file_becomes_the_plans_traffic_set(cli, tmp_path):
    (tmp_path / "hose.csv").write_text("node,ingress\nATLAng,1G\nSTTLng,2G\nNYCMng,2G\n")
    arguments = "solve", "abilene", "--method", "two-phase", "--hose", tmp_path / "hose.csv"
    result = cli(*arguments, "-o", tmp_path / "plan.json", "--json").json
    assert {row.limit for row in load_plan(tmp_path / "plan.json").traffic_set.rows} == {0, 1e9, 2e9}
    assert result["bound"] <= 1.000001 / result["throughput"]
    assert cli("verify", tmp_path / "plan.json").status == 0
    (tmp_path / "hose.csv").write_text("node,ingress\nATLAng,1G\n")
    cli(*arguments).assert_refused("hose.csv", "no traffic")
