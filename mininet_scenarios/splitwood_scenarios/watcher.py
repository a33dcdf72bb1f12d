"""Follows the controller through its REST interface, from a thread, so that traffic never waits for it."""

import http.client
import queue
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import TypeVar

import msgspec

from splitwood_controller.api import Decision, Pin
from splitwood_controller.web.demo_client import DemoClient
from splitwood_controller.web.demo_commands import DemoCommand
from splitwood_controller.web.documents import Decisions, Links, State
from splitwood_scenarios.lab import LabError

Item = TypeVar("Item")

_PERIOD_SECONDS = 0.2
_PATIENCE_SECONDS = 90.0
_LONGEST_TEXT = 1000
_AWAY = (OSError, http.client.HTTPException, msgspec.DecodeError)


class Watcher:
    """`state` is the controller's latest, or None while it is away, and `down` the arcs that it avoids.

    Set `caption` to narrate.
    """

    def __init__(self, url: str, token: str, title: str, backend: str, scale: float) -> None:
        self.state: State | None = None
        self.down: frozenset[int] = frozenset()
        self.caption = ""
        self._url, self._token = url.rstrip("/"), token
        self._title, self._backend, self._scale = title[:_LONGEST_TEXT], backend, scale
        self._desk = DemoClient(url, token)
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self._decisions: queue.SimpleQueue[Decision] = queue.SimpleQueue()
        self._commands: queue.SimpleQueue[DemoCommand] = queue.SimpleQueue()
        self._trouble: Exception | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def close(self) -> None:
        self._stopped.set()

    def new_decisions(self) -> list[Decision]:
        return _drained(self._decisions)

    def new_commands(self) -> list[DemoCommand]:
        return _drained(self._commands)

    def pin(self, region: Pin | None) -> None:
        try:
            self._request("PUT", "/api/pin", msgspec.json.encode({"region": region}))
        except _AWAY as error:
            raise LabError(f"the controller at {self._url} did not take the pin: {error}") from None

    def wait_until(self, wanted: Callable[[State], bool], check: Callable[[], None]) -> State:
        """The first state from now on that is ready and `wanted`. `check` may raise to end the wait."""
        deadline, old = time.monotonic() + _PATIENCE_SECONDS, self.state
        while (state := self.state) is None or state is old or not (state.ready and wanted(state)):
            check()
            refused = isinstance(self._trouble, urllib.error.HTTPError) and self._trouble.code < 500
            if refused or time.monotonic() > deadline:
                raise LabError(f"the controller at {self._url} {self._complaint(state)}")
            time.sleep(0.05)
        return state

    def _complaint(self, state: State | None) -> str:
        if state is None:
            return f"gave no answer: {self._trouble}"
        absent = sum(not switch.synced for switch in state.switches)
        alarms = "".join(f"; {alarm.text}" for alarm in state.alarms[:2])
        return f"is not ready: {absent} of {len(state.switches)} switches are not programmed{alarms}"

    def _follow(self) -> None:
        last_id, last_time = 0, 0.0
        while not self._stopped.wait(_PERIOD_SECONDS):
            try:
                self.state = msgspec.json.decode(self._request("GET", "/api/state"), type=State)
                log = msgspec.json.decode(
                    self._request("GET", f"/api/decisions?since={last_id}"), type=Decisions
                )
                if not last_id or any(decision.kind == "link" for decision in log.decisions):
                    links = msgspec.json.decode(self._request("GET", "/api/links"), type=Links).links
                    self.down = frozenset(link.arc for link in links if not link.up)
            except _AWAY as error:
                # A restarted controller numbers its decisions from the beginning.
                self.state, self._trouble, last_id = None, error, 0
                continue
            for decision in log.decisions:
                if last_id or decision.time > last_time:
                    self._decisions.put(decision)
            if log.decisions:
                last_id, last_time = log.decisions[-1].id, log.decisions[-1].time
            for command in self._desk.sync(
                self._title, self.caption[:_LONGEST_TEXT], self._backend, self._scale
            ):
                self._commands.put(command)

    def _request(self, method: str, path: str, body: bytes | None = None) -> bytes:
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        request = urllib.request.Request(self._url + path, body, headers, method=method)
        with self._opener.open(request, timeout=10) as response:
            return bytes(response.read())


def _drained(waiting: "queue.SimpleQueue[Item]") -> list[Item]:
    return [waiting.get() for _ in range(waiting.qsize())]
