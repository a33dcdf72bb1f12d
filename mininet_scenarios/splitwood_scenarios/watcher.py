"""Follows the controller through its REST interface, from a thread, so that traffic never waits for it."""

import contextlib
import itertools
import queue
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np

from splitwood.errors import SplitwoodError
from splitwood.model import Floats, Plan
from splitwood_controller.api import Decision
from splitwood_controller.web.access import link
from splitwood_controller.web.client import Client, RequestRefused
from splitwood_controller.web.demo import DemoCommand, DemoOrders, DemoStatus, HeldRate
from splitwood_controller.web.documents import Decisions, Estimate, Links, Splits, State
from splitwood_scenarios.lab import LabError

Item = TypeVar("Item")

_PERIOD_SECONDS = 0.08
_PATIENCE_SECONDS = 90.0
_LONGEST_TEXT, _EVENTS_KEPT = 1000, 8
_AWAY = (SplitwoodError, msgspec.ValidationError)


class RoutingInForce(NamedTuple):
    """What the controller says that the switches do, to hold against the offered traffic.

    `shares` is arcs by pairs: each pair's part on each arc. It was chosen for the `estimate`.
    """

    shares: Floats
    estimate: Floats | None

    def peak(self, plan: Plan, rates: Floats) -> float:
        return float((self.shares @ rates / plan.network.capacities).max())

    def drift(self, plan: Plan, rates: Floats) -> float | None:
        """How far `rates` have risen above the estimate, if the plan can tell."""
        return None if self.estimate is None else plan.drift_between(self.estimate, rates)


def read_routing(plan: Plan, splits: Splits, estimate: Estimate) -> RoutingInForce:
    shares = plan.table.shares(np.array([path.planned for pair in splits.pairs for path in pair.paths]))
    arc_between = {(arc.source, arc.target): index for index, arc in enumerate(plan.network.arcs)}
    for index, pair in enumerate(splits.pairs):
        for detour in pair.detours:
            for hop in itertools.pairwise(detour.nodes):
                if hop in arc_between:
                    shares[arc_between[hop], index] += detour.planned
    rates = [pair.rate for pair in estimate.pairs]
    return RoutingInForce(shares, None if None in rates else np.array(rates))


class Watcher:
    """`state` is the controller's latest, or None while it is away, and `down` the arcs that it avoids.

    `routing` is the last that it had in force, which the switches keep while it is away.
    """

    def __init__(self, url: str, token: str, plan: Plan, status: DemoStatus) -> None:
        self.state: State | None = None
        self.down: frozenset[int] = frozenset()
        self.routing: RoutingInForce | None = None
        self.client, self._plan = Client(link(url, token)), plan
        self._status = msgspec.structs.replace(status, title=status.title[:_LONGEST_TEXT])
        self._last_id, self._last_time = 0, 0.0
        self._decisions: queue.SimpleQueue[Decision] = queue.SimpleQueue()
        self._commands: queue.SimpleQueue[DemoCommand] = queue.SimpleQueue()
        self._trouble: Exception | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def close(self) -> None:
        self._stopped.set()

    def tell_viewers(self, caption: str, held: tuple[HeldRate, ...], cut: frozenset[int]) -> None:
        news = {"caption": caption[:_LONGEST_TEXT], "held": held, "cut": tuple(sorted(cut))}
        self._status = msgspec.structs.replace(self._status, **news)

    def announce(self, text: str) -> None:
        """For the dashboard's log."""
        events = (*self._status.events[1 - _EVENTS_KEPT :], (time.time(), text[:_LONGEST_TEXT]))
        self._status = msgspec.structs.replace(self._status, events=events)

    def new_decisions(self) -> list[Decision]:
        return [self._decisions.get() for _ in range(self._decisions.qsize())]

    def new_commands(self) -> list[DemoCommand]:
        return [self._commands.get() for _ in range(self._commands.qsize())]

    def wait_until(self, wanted: Callable[[State], bool], check: Callable[[], None]) -> State:
        """The first state from now on that is ready and `wanted`. `check` may raise to end the wait."""
        deadline, old = time.monotonic() + _PATIENCE_SECONDS, self.state
        while (state := self.state) is None or state is old or not (state.ready and wanted(state)):
            check()
            if isinstance(self._trouble, RequestRefused) or time.monotonic() > deadline:
                raise LabError(f"the controller at {self.client.url} {self._complaint(state)}")
            time.sleep(0.05)
        return state

    def _complaint(self, state: State | None) -> str:
        if state is None:
            return f"gave no answer: {self._trouble}"
        absent = sum(not switch.synced for switch in state.switches)
        alarms = "".join(f"; {alarm.text}" for alarm in state.alarms[:2])
        return f"is not ready: {absent} of {len(state.switches)} switches are not programmed{alarms}"

    def _follow(self) -> None:
        while not self._stopped.wait(_PERIOD_SECONDS):
            try:
                state = self._get("state", State)
                if state != self.state:
                    self._read_changes(state)
                self.state = state
            except _AWAY as error:
                # A restarted controller numbers its decisions from the beginning.
                self.state, self._trouble, self._last_id = None, error, 0
                continue
            with contextlib.suppress(*_AWAY):
                orders = self.client.ask("POST", "demo/sync", msgspec.json.encode(self._status))
                for command in msgspec.convert(orders, DemoOrders).commands:
                    self._commands.put(command)

    def _read_changes(self, state: State) -> None:
        if state.ready:
            splits, estimate = self._get("splits", Splits), self._get("estimate", Estimate)
            if [len(pair.paths) for pair in splits.pairs] == self._plan.table.counts.tolist():
                self.routing = read_routing(self._plan, splits, estimate)
        decisions = self._get("decisions", Decisions, since=str(self._last_id)).decisions
        if not self._last_id or any(decision.kind == "link" for decision in decisions):
            self.down = frozenset(link.arc for link in self._get("links", Links).links if not link.up)
        for decision in decisions:
            if self._last_id or decision.time > self._last_time:
                self._decisions.put(decision)
        if decisions:
            self._last_id, self._last_time = decisions[-1].id, decisions[-1].time

    def _get(self, path: str, document: type[Item], **query: str) -> Item:
        return msgspec.convert(self.client.ask("GET", path, None, **query), document)
