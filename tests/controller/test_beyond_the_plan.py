"""Rebalancing and new plans on real Open vSwitch, with real solvers, in a network that `mn` has built."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

import splitwood
from splitwood_controller.history import History
from tests.controller.plain_network import PlainNetwork, ring_config, ring_network
from tests.controller.plans import M
from tests.controller.running import Controller, until

pytestmark = pytest.mark.dataplane
PATHS = [["s1", "s4"], ["s1", "s2", "s3", "s4"], ["s1", "s6", "s5", "s4"]]


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with PlainNetwork(tmp_path_factory.mktemp("net")) as net:
        yield net


@pytest.fixture
def start(net, tmp_path, request):
    """Runs a controller on a plan for s1->s4 alone, whose ordinary split takes the chord."""

    def start(*flags, solved=True):
        problem = splitwood.load_problem(ring_network(), paths=PATHS, traffic={("s1", "s4"): [M, 2 * M]})
        plan = (
            splitwood.solve(problem, "oblivious")
            if solved
            else splitwood.plan_from_ratios(problem, [0.8, 0.2, 0])
        )
        controller = Controller(tmp_path, plan, ring_config(), *flags, verify=solved).__enter__()
        request.addfinalizer(lambda: controller.__exit__(AssertionError))
        request.addfinalizer(lambda: set_chord(net, "up"))
        net.connect(controller.address)
        controller.wait_until(ready=True)
        return controller

    return start


def set_chord(net, state):
    net.run(f"ip link set s1-eth4 {state}")


def solver_of(controller):
    children = (
        Path(f"/proc/{controller.process.pid}/task/{controller.process.pid}/children").read_text().split()
    )
    return next(
        (int(pid) for pid in children if "rebalance" in Path(f"/proc/{pid}/cmdline").read_text()), None
    )


def test_a_cut_in_a_surge_is_rebalanced_even_after_the_solver_has_died(net, start):
    controller = start(solved=False)
    os.kill(until(lambda: solver_of(controller)), signal.SIGKILL)
    with net.stream("h1", "h4", 11 * M, flows=512):
        set_chord(net, "down")
        assert not controller.wait_until(rebalanced=True)["guarantee"]["holds"]
        until(lambda: 0.5 < controller.state["peak"] < 0.7)
        set_chord(net, "up")
        controller.wait_until(rebalanced=False)
    assert "highspy" not in Path(f"/proc/{controller.process.pid}/maps").read_text()


def test_a_lasting_cut_gets_a_proven_plan_and_the_earlier_one_returns_with_no_packet_lost(net, start):
    controller = start("--replan")
    set_chord(net, "down")
    controller.wait_for_log("is down")
    with net.stream("h1", "h4", 4 * M, flows=64) as stream:
        state = until(
            lambda: (now := controller.state)["plan"]["generation"] == 2 and now["guarantee"]["holds"] and now
        )
        assert (state["plan"]["name"], state["plan"]["verification"]) == ("plan.json, replanned", "verified")
        assert (state["guarantee"]["kind"], state["alarms"]) == ("live", [])
        controller.restart()
        set_chord(net, "up")
        until(lambda: controller.state["plan"]["name"] == "plan.json")
        controller.wait_until_in_sync()
        assert stream.stop() == 0


def test_a_capacity_outlasts_a_restart_and_a_new_plan_has_it_and_the_new_site(net, start, tmp_path):
    controller = start("--record", tmp_path / "record.csv")
    with net.stream("h2", "h5", 3 * M, flows=64):
        controller.call("PUT", "capacities/s1-s4", {"capacity": 4 * M})
        until(lambda: "pairs outside the plan" in str(controller.state["guarantee"]["doubts"]))
        controller.restart()
        assert controller.state["capacities"] == {"s1<->s4": 4 * M}
        until(lambda: "pairs outside the plan" in str(controller.state["guarantee"]["doubts"]))
        assert "error" not in controller.call("POST", "plan/replan")
        plan = controller.call("GET", "plan")
    assert plan["network"]["arcs"][-1]["capacity"] == 4 * M
    assert ("s2", "s5") in [(pair["source"], pair["target"]) for pair in plan["pairs"]]
    record = splitwood.read_traffic(tmp_path / "record.csv")
    assert len(record.pairs) == 30
    assert np.percentile(record.rates[:, record.pairs.index(("s2", "s5"))], 75) == pytest.approx(
        3 * M, rel=0.3
    )
    (history := History()).decode((tmp_path / "state" / "history.npz").read_bytes())
    assert history.traffic().rates[:, history.pairs.index(("s2", "s5"))].max() > 0
    assert controller.call("POST", "plan/rollback")["plan"]["name"] == "plan.json"


def test_a_link_that_loses_half_on_the_way_raises_an_alarm_and_is_relieved(net, start):
    """A bridge stands in the chord, since what a switch's own queue drops is never counted as sent."""
    net.run(
        """ovs-vsctl del-port s4 s4-eth4; ip link add near type veth peer far; ip link add wire type bridge
        ip link set s4-eth4 master wire; ip link set near master wire
        for port in near far wire; do ip link set $port up; done
        ovs-vsctl add-port s4 far -- set Interface far ofport_request=4
        tc qdisc replace dev near root tbf rate 2mbit burst 4k limit 8k"""
    )
    controller = start(solved=False)
    with net.stream("h1", "h4", 5 * M, flows=512):
        assert "link s1->s4 loses" in until(lambda: controller.alarms.get("loss"))
        until(lambda: controller.call("GET", "splits")["pairs"][0]["paths"][0]["planned"] < 0.2)
    net.run("tc qdisc del dev near root")
