"""Whole demos on real Mininet and Open vSwitch."""

import os
import signal
import socket

import pytest

from splitwood_scenarios.scenario import LIBRARY
from tests.released.test_released import STORED
from tests.scenarios.running import finished, require_mininet, started

pytestmark = pytest.mark.dataplane
# Saves a solve where the plan does not matter.
PLAN = STORED / "tree.json"


@pytest.fixture(scope="module", autouse=True)
def _mininet():
    require_mininet()


@pytest.fixture(scope="module")
def default():
    return finished("--duration", 14)


def test_the_default_demo_runs_ten_switches_or_more_on_mininet_from_port_counters(default):
    assert (default["backend"], default["estimator"]) == ("mininet", "ports")
    assert default["nodes"] >= 10


def test_the_default_demos_tree_changes_the_split_and_lowers_the_peak(default):
    assert default["switches"] >= 1
    assert default["peak"]["adaptive"] <= 0.92 * default["peak"]["static"]


def test_the_default_demo_keeps_its_live_bound(default):
    assert default["runs"]["adaptive"]["computed_peak"] <= default["live_bound"]
    assert default["peak"]["adaptive"] <= default["live_bound"] + 0.03


def test_the_default_demos_switches_split_and_load_as_planned(default):
    assert default["split_error"] <= 0.03
    assert default["load_error"] <= 0.05


def test_the_default_demo_loses_packets_only_on_full_links_and_fewer_under_the_tree(default):
    assert default["sent"] > 10_000
    assert default["runs"]["adaptive"]["lost_otherwise"] == 0
    assert default["runs"]["static"]["dropped_by_full_links"] > default["sent"] - default["received"]


def test_the_backup_split_carries_what_rescaling_cannot():
    runs = finished("link-failure", "--duration", 4)["runs"]
    assert runs["adaptive"]["failure_peak"] < 1 < runs["unprotected"]["failure_peak"]
    assert runs["adaptive"]["dropped_by_full_links"] < runs["unprotected"]["dropped_by_full_links"]


def test_tcp_keeps_flowing_across_region_changes():
    result = finished(LIBRARY / "tcp.toml", "--duration", 4)
    tcp = result["runs"]["adaptive"]["tcp"]
    assert result["switches"] >= 1
    assert tcp["goodput"] == pytest.approx(6e6, rel=0.2)
    assert 0 <= tcp["near_changes"] <= tcp["retransmissions"]


def test_hosts_reach_each_other_from_the_prompt():
    with started("two-users", "--plan", PLAN, "--interactive") as demo:
        out, err = demo.process.communicate("h3 ping -c 1 -W 10 h4\n")
        assert (demo.process.returncode, demo.processes_left()) == (0, [])
    assert "1 received" in out + err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_ending_a_demo_early_leaves_nothing(number):
    interfaces = socket.if_nameindex()
    with started("two-users", "--plan", PLAN) as demo:
        demo.wait_for("busiest link")
        assert "ovs-vswitchd" in demo.processes()
        assert socket.if_nameindex() == interfaces
        os.killpg(demo.process.pid, number)
        assert demo.process.wait() == (130 if number == signal.SIGINT else -number)
        assert demo.processes_left() == []
        assert "Traceback" not in demo.process.stderr.read()
        assert number == signal.SIGKILL or not list(demo.folder.iterdir())
