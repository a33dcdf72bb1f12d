"""Leader and standby on real Open vSwitch and real etcd. Each test leaves one of each for the next."""

import signal

import pytest

from tests.controller.plain_network import ring_config
from tests.controller.running import Controller, until
from tests.controller.service.pair import running_pair, surge_plan

pytestmark = pytest.mark.dataplane


@pytest.fixture(scope="module")
def shared_pair(tmp_path_factory):
    with running_pair(tmp_path_factory.mktemp("pair")) as pair:
        yield pair


@pytest.fixture
def pair(shared_pair):
    shared_pair.wait_for_standby()
    shared_pair.start_stream()
    shared_pair.wait_for_a_whole_poll()
    shared_pair.forget_writes()
    yield shared_pair
    print(shared_pair.leader.log, shared_pair.standby.log, sep="\n")


def taken_over(pair):
    """The traffic changes in the gap, and the new leader must follow it."""
    pair.move_traffic()
    pair.change_places()
    pair.wait_until_followed()


def assert_only_the_leader_wrote_and_nothing_was_lost(pair):
    pair.wait_for_standby()
    assert (pair.writers(), pair.stream.stop()) == ([pair.leader], 0)


def test_a_standby_refuses_a_change_and_names_the_leader(pair):
    assert pair.standby.call("DELETE", "pin")["leader_url"] == pair.leader.announced["http"]


def test_a_standby_takes_over_from_a_leader_that_is_killed_and_keeps_its_drains(pair):
    assert pair.leader.call("PUT", "drains/s5-s6")["drains"] == ["s5<->s6"]
    pair.wait_until_confirmed()
    pair.leader.kill()
    pair.forget_writes()
    taken_over(pair)
    assert pair.leader.state["drains"] == ["s5<->s6"]
    pair.standby.start()
    assert_only_the_leader_wrote_and_nothing_was_lost(pair)
    pair.leader.call("DELETE", "drains/s5-s6")
    pair.wait_until_confirmed()


def test_a_leader_that_was_frozen_writes_nothing_when_it_wakes(pair):
    pair.leader.process.send_signal(signal.SIGSTOP)
    pair.forget_writes()
    taken_over(pair)
    pair.standby.process.send_signal(signal.SIGCONT)
    assert_only_the_leader_wrote_and_nothing_was_lost(pair)


def test_a_leader_that_is_cut_off_from_etcd_is_deposed_and_writes_no_more(pair):
    old = pair.leader
    pair.to_etcd[old].cut = True
    pair.change_places()
    old.wait_until(role="deposed")
    assert "etcd" in old.call("DELETE", "pin")["error"]
    pair.forget_writes()
    pair.move_traffic()
    pair.wait_until_followed()
    pair.to_etcd[old].cut = False
    assert_only_the_leader_wrote_and_nothing_was_lost(pair)


def test_without_etcd_the_leader_keeps_steering_but_accepts_no_change(pair):
    pair.etcd.kill()
    pair.move_traffic()
    pair.wait_until_followed()
    assert "no change can be stored" in pair.leader.call("PUT", "pin", {"region": 1})["error"]
    assert (pair.leader.state["pinned"], set(pair.leader.alarms)) == (None, {"etcd"})
    pair.etcd.start()
    until(lambda: not pair.leader.alarms | pair.standby.alarms)
    assert_only_the_leader_wrote_and_nothing_was_lost(pair)


def test_draining_the_link_that_carries_all_the_traffic_loses_nothing(pair):
    assert pair.leader.call("PUT", "drains/s4-s1")["prediction"]["safe"]
    pair.standby.wait_until(drains=["s1<->s4"])
    until(lambda: pair.leader.call("GET", "splits")["pairs"][0]["paths"][0]["planned"] == 0)
    assert_only_the_leader_wrote_and_nothing_was_lost(pair)
    pair.leader.call("DELETE", "drains/s4-s1")
    pair.wait_until_confirmed()


def test_adding_a_prefix_loses_nothing(pair):
    config = pair.leader.config_file.read_text().replace('"10.0.0.4/32"', '"10.0.0.4/32", "192.0.2.0/24"')
    for controller in (pair.standby, pair.leader):
        controller.config_file.write_text(config)
    pair.leader.process.send_signal(signal.SIGHUP)
    until(lambda: "192.0.2.0/24" in pair.net.ofctl("dump-flows", "s1"))
    assert_only_the_leader_wrote_and_nothing_was_lost(pair)


def test_the_leader_takes_the_switches_back_from_a_stranger_and_both_raise_the_alarm(pair, tmp_path):
    """It comes last, since the alarm stands for a minute."""
    with Controller(tmp_path, surge_plan(), ring_config()) as stranger:
        pair.connect(stranger.address)
        until(lambda: "second-controller" in pair.leader.alarms.keys() & stranger.alarms)
        stranger.wait_until(role="deposed", ready=False)
        pair.leader.wait_until(role="leader", ready=True)
