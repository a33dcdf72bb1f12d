"""Two controllers that share a real etcd, on Open vSwitch, with traffic from h1 to h4."""

import contextlib
import dataclasses
import itertools
import time

import numpy as np

from splitwood.model import Cut, Leaf, Region, TrafficSet, Tree
from tests.controller.plain_network import PlainNetwork, ring_config, ring_plan
from tests.controller.plans import M, pair_on
from tests.controller.running import Controller, until
from tests.controller.service.sites import running_etcd
from tests.controller.service.taps import Relay, Tap

# The rate that leads to each region.
RATES = (0.5 * M, 3 * M)


def surge_plan():
    """s1->s4 takes the chord, and half of it goes round the ring when it passes 2 Mbit/s."""
    plan = ring_plan()
    return dataclasses.replace(
        plan,
        pairs=(pair_on(plan.network, ("s1", "s4"), ("s1", "s2", "s3", "s4")),),
        traffic_set=TrafficSet(upper=(10 * M,)),
        tree=Tree((Cut((0,), 2 * M, 1, 2), Leaf(0), Leaf(1))),
        regions=(Region(np.array([1.0, 0.0]), 1e3), Region(np.array([0.5, 0.5]), 1e3)),
    )


class Pair:
    """`to_etcd` has each controller's own way to etcd, which can be cut."""

    def __init__(self, stack, folder, flags):
        self.net = stack.enter_context(PlainNetwork(folder))
        self.etcd = stack.enter_context(running_etcd(folder))
        self.to_etcd, self._taps, self.region = {}, {}, 0
        for name in "ab":
            relay = stack.enter_context(contextlib.closing(Relay(("127.0.0.1", self.etcd.port))))
            own = ("--etcd", f"http://127.0.0.1:{relay.address[1]}", "--hold-down", 0, *flags)
            controller = stack.enter_context(Controller(folder / name, surge_plan(), ring_config(), *own))
            self.to_etcd[controller] = relay
            self._taps[controller] = stack.enter_context(contextlib.closing(Tap(controller.address)))
        self.leader, self.standby = self._taps
        self.connect()
        self.leader.wait_until(ready=True)
        self._stack, self._since, self.stream = stack, 0.0, None
        self.start_stream()
        self.wait_for_standby()

    def start_stream(self):
        """Send as before, but count losses afresh."""
        if self.stream:
            self.stream.stop()
        self.stream = self._stack.enter_context(self.net.stream("h1", "h4", RATES[self.region], flows=64))

    def wait_for_a_whole_poll(self):
        """The poll in which the stream paused can lead to another region."""
        for _ in range(2):
            last = self.leader.state["time"]
            until(lambda last=last: self.leader.state["time"] > last)
        self.wait_until_followed()

    def connect(self, *others):
        self.net.connect(*(tap.address for tap in self._taps.values()), *others)

    def move_traffic(self):
        """Start a surge, or end it."""
        self.region = 1 - self.region
        self.stream.rate = RATES[self.region]

    def wait_until_followed(self):
        self.leader.wait_until(role="leader", ready=True, region=self.region)
        self.wait_until_confirmed()

    def wait_until_confirmed(self):
        self.leader.wait_until_in_sync()

    def wait_for_standby(self):
        self.standby.wait_until(role="standby")
        self.standby.wait_until_in_sync()

    def change_places(self):
        self.leader, self.standby = self.standby, self.leader

    def forget_writes(self):
        self._since = time.monotonic()

    def writers(self):
        """Whose writes the switches accepted, in order of time, with each run of them named once."""
        writes = [(when, one) for one, tap in self._taps.items() for when in tap.accepted_writes()]
        writes.sort(key=lambda write: write[0])
        return [one for one, _ in itertools.groupby(one for when, one in writes if when > self._since)]


@contextlib.contextmanager
def running_pair(folder, *flags):
    with contextlib.ExitStack() as stack:
        yield Pair(stack, folder, flags)
