"""`splitwood run`: its config, its check, its refusals and its files."""

import dataclasses
import json
import socket

import numpy as np
import pytest

from splitwood.errors import InputError
from splitwood.formats import read_traffic
from splitwood.planfile import save_plan
from splitwood_controller.core.protocol import commands
from splitwood_controller.records import Recorder
from tests.controller.fakes import Bench
from tests.controller.plans import config_of, ladder_plan, static_plan

CONFIG = """
[switches.A]
dpid = 1
edges = [{ port = 1, prefixes = ["10.1.0.0/16"] }]

[switches.B]
dpid = "00:00:00:00:00:00:00:0b"
edges = [{ port = 1, prefixes = ["10.2.0.0/16"], mac = "02:00:00:00:00:02" }]

[[links]]
a = "A"
a_port = 2
b = "B"
b_port = 2
"""
PLAN = static_plan({"AB": 1.0}, links="AB")


@pytest.fixture
def run(cli, tmp_path):
    def run(*flags, config=CONFIG, plan=PLAN):
        save_plan(plan, tmp_path / "plan.json")
        (tmp_path / "net.toml").write_bytes(config if isinstance(config, bytes) else config.encode())
        return cli("run", tmp_path / "plan.json", "--config", tmp_path / "net.toml", "--no-verify", *flags)

    return run


def test_check_counts_what_the_switches_will_hold(run):
    plan = ladder_plan()
    result = run("--check", "--json", config=json.dumps(config_of(plan)), plan=plan).json
    assert result["most_flows"] == max(len(switch.flows) for switch in Bench(plan).switches.values())
    assert (result["ok"], result["switches"], result["most_groups"], result["cuts_observed_by_ports"]) == (
        True,
        6,
        1,
        1,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_is_read(run, encoding):
    assert "2 switches, 1 links" in run("--check", config=CONFIG.replace("\n", "\r\n").encode(encoding)).out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("dpid = 1", "dpid = 11", "switches.B: dpid 0xb is already used by switches.A"),
        ("dpid = 1", "dpid = -1", "switches.A.dpid"),
        ("dpid = 1", 'dpid = "xyz"', "hexadecimal"),
        ("dpid = 1", "dipd = 1", "switches.A: object contains unknown field `dipd`"),
        ("dpid = 1", "dpid = ", "not valid TOML"),
        ("a_port = 2", "a_port = 1", "links[0]: port 1 of 'A' is already used by switches.A.edges[0]"),
        ("a_port = 2", "a_port = 0", "links[0].a_port"),
        ('b = "B"', 'b = "b"', "links[0].b: unknown switch 'b' (did you mean 'B'?)"),
        ('b = "B"', 'b = "A"', "two different switches"),
        ("10.2.0.0/16", '10.2.0.0/16", "10.2.0.0/16', "prefix 10.2.0.0/16 is already used"),
        ("10.2.0.0/16", "10.2.0.1/16", "switches.B.edges[0]: 10.2.0.1/16 has host bits set"),
        ('["10.2.0.0/16"]', "[]", "switches.B: has no prefix"),
        ("02:00:00:00:00:02", "02:00", "not a MAC address"),
        (
            'edges = [{ port = 1, prefixes = ["10.1.0.0/16"] }]',
            "",
            "has no edge at which pair A->B can enter",
        ),
        ("\n[switches.A]", "scale = nan\n[switches.A]", "scale: must be a positive number"),
        ("\n[switches.A]", 'labels = "gre"\n[switches.A]', "labels"),
        (CONFIG[CONFIG.index("[[links]]") :], "", "the plan's arc 0 (A->B) has no link"),
        (CONFIG, "", "missing required field `switches`"),
        (CONFIG, "[switches.X]\ndpid = 1", "the plan's node 'A' has no switch"),
        (CONFIG, '{"switches": {"A": {"dpid": 1}, "A": {"dpid": 2}}}', "the key 'A' appears twice"),
        (CONFIG, '{"switches": ', "line 1: not valid JSON"),
    ],
)
def test_a_bad_config_is_refused_with_its_place(run, old, new, words):
    run("--check", config=CONFIG.replace(old, new)).assert_refused("net.toml", words)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--interval", "0"], "the interval must be"),
        (["--interval", "nan"], "the interval must be"),
        (["--hysteresis", "2"], "hysteresis"),
        (["--pin", "5"], "no region 5"),
        (["--pin", "x"], "--pin"),
        (["--listen", "127.0.0.1:99999"], "--listen: expected HOST:PORT"),
        (["--http", "::1"], "--http: expected HOST:PORT"),
        (["--tls-cert", "c.pem"], "all three"),
        (["--tls-cert", "no.pem", "--tls-key", "k", "--tls-ca", "a"], "no.pem: cannot read"),
        (["--tls-cert", __file__, "--tls-key", __file__, "--tls-ca", __file__], "holds no certificate"),
        (["--history", "no.csv"], "no.csv"),
        (["--record", "no/such/folder.csv"], "does not exist"),
        (["--record", __file__], "is not a record of traffic"),
        (["--decision-log", __file__], "is not a decision log"),
        (["--etcd", "nowhere"], "--etcd: expected a URL"),
        (["--etcd", "http://127.0.0.1:1", "--state", "s"], "does not go with --state"),
        (["--app", "no_such_app"], "no_such_app"),
        (["--draft-config", "draft.toml"], "--draft-config"),
    ],
)
def test_bad_flags_are_refused(run, flags, words):
    run("--check", *flags).assert_refused(words)


def test_missing_files_and_outputs_that_are_inputs_are_refused(cli, run, tmp_path):
    run("--decision-log", tmp_path / "plan.json").assert_refused("plan.json", "named twice")
    cli("run", tmp_path / "plan.json").assert_refused("--config is needed")
    cli("run", tmp_path / "plan.json", "--config", tmp_path / "no.toml").assert_refused(
        "no.toml: cannot read"
    )
    cli("run", tmp_path / "no.json", "--config", tmp_path / "net.toml").assert_refused("no.json: cannot read")
    cli("run", tmp_path / "plan.json", "--draft-config", tmp_path / "net.toml").assert_refused("exists")


def test_too_many_buckets_for_one_message_are_refused(run):
    run("--check", plan=dataclasses.replace(PLAN, buckets=2000)).assert_refused("2000 buckets")


def test_a_port_in_use_is_refused(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run("--listen", port, "--http", "off").assert_refused(str(port), "in use")
        run("--listen", 0, "--http", port).assert_refused(str(port))


def test_a_record_is_continued_in_any_order_and_other_pairs_get_a_file_of_their_own(tmp_path):
    path, pairs = tmp_path / "record.csv", (("A", "D"), ("B", "D"))
    Recorder(path).write(commands.Record(1.8e9, pairs, np.array([2e6, 1e6])))
    recorder = Recorder(path)
    recorder.write(commands.Record(1.8e9 + 1, pairs[::-1], np.array([3e6, 4e6])))
    recorder.write(commands.Record(1.8e9 + 2, (("A", "B"),), np.array([5e6])))
    assert read_traffic(path).for_pairs(ladder_plan().pairs).tolist() == [[2e6, 1e6], [4e6, 3e6]]
    assert read_traffic(tmp_path / "record-2.csv").pairs == (("A", "B"),)
    path.write_text("time,temperature\n")
    with pytest.raises(InputError, match="not a record"):
        Recorder(path)


@pytest.mark.slow
def test_check_verifies_the_plan_in_another_process(cli, run, tmp_path):
    assert run("--check", "--json").json["verified"] is False
    save_plan(dataclasses.replace(PLAN, bound=0.5), tmp_path / "plan.json")
    refused = cli("run", tmp_path / "plan.json", "--config", tmp_path / "net.toml", "--check")
    refused.assert_refused("plan.json: fails verification: bound: claims 0.5")
