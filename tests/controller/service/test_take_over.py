"""Leader and standby on real Open vSwitch and real etcd."""

import signal

import pytest

from tests.controller.plain_network import ring_config
from tests.controller.running import Controller, until
from tests.controller.service.pair import running_pair, surge_plan

pytestmark = pytest.mark.dataplane


def alarms(controller):
    return {alarm["code"] for alarm in controller.state["alarms"]}


def taken_over(pair):
    """The traffic changes in the gap, and the new leader must follow it."""
    pair.move_traffic()
    pair.change_places()
    pair.wait_until_followed()


def test_no_packet_is_lost_and_one_controller_writes_at_a_time(tmp_path):
    with running_pair(tmp_path) as pair:
        first, second = pair.leader, pair.standby
        assert first.call("PUT", "drains/s5-s6")["drains"] == ["s5<->s6"]
        assert second.call("DELETE", "pin")["leader_url"] == first.announced["http"]

        first.kill()
        taken_over(pair)
        assert second.state["drains"] == ["s5<->s6"]
        first.start()
        pair.wait_for_standby()

        second.process.send_signal(signal.SIGSTOP)
        taken_over(pair)
        second.process.send_signal(signal.SIGCONT)
        pair.wait_for_standby()

        pair.to_etcd[first].cut = True
        taken_over(pair)
        first.wait_until(role="deposed")
        assert "etcd" in first.call("DELETE", "pin")["error"]
        pair.to_etcd[first].cut = False
        pair.wait_for_standby()

        pair.etcd.kill()
        pair.move_traffic()
        pair.wait_until_followed()
        assert "no change can be stored" in second.call("PUT", "pin", {"region": 1})["error"]
        assert (second.state["pinned"], alarms(second)) == (None, {"etcd"})
        pair.etcd.start()
        until(lambda: not alarms(first) | alarms(second))
        assert pair.writers() == [first, second, first, second]

        # Draining the link that carries all the traffic, and adding a site, lose nothing either.
        assert second.call("PUT", "drains/s4-s1")["prediction"]["safe"]
        until(lambda: first.state["drains"] == ["s5<->s6", "s1<->s4"])
        until(lambda: second.call("GET", "splits")["pairs"][0]["paths"][0]["planned"] == 0)
        config = second.config_file.read_text()
        second.config_file.write_text(config.replace('"10.0.0.4/32"', '"10.0.0.4/32", "192.0.2.0/24"'))
        second.process.send_signal(signal.SIGHUP)
        until(lambda: "192.0.2.0/24" in pair.net.ofctl("dump-flows", "s1"))
        assert pair.stream.stop() == 0

        with Controller(tmp_path / "stranger", surge_plan(), ring_config()) as stranger:
            pair.connect(stranger.address)
            until(lambda: "second-controller" in alarms(second) & alarms(stranger))
            stranger.wait_until(role="deposed", ready=False)
            second.wait_until(role="leader", ready=True)
