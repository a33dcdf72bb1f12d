"""Every REST operation. The routes and the OpenAPI description are both made from this list."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from werkzeug.exceptions import ServiceUnavailable

from splitwood.planfile.schema import PlanFile
from splitwood_controller.control import Control
from splitwood_controller.web import documents, metrics, readings
from splitwood_controller.web.demo_commands import DemoCommand, DemoOrders, DemoStatus
from splitwood_controller.web.feed import Feed
from splitwood_controller.web.orders import Drained, Drains, Orders, Preview

JSON = "application/json"
EVENTS = "text/event-stream"
_MOST_VIEWERS = 64


@dataclass(frozen=True)
class Operation:
    """`handle` takes the decoded `body`, if there is one, and returns one of `results` or its encoded bytes.

    Its keyword-only parameters come from the path where that names them in braces, else from the query.
    `refusals` lists (status, meaning) beyond those that any request can meet. A read that is `urgent`
    costs nothing, and does not queue behind the others.
    """

    method: str
    path: str
    handle: Callable[..., Any]
    results: tuple[Any, ...]
    body: Any = None
    content_type: str = JSON
    refusals: tuple[tuple[int, str], ...] = ()
    urgent: bool = False

    @cached_property
    def parameters(self) -> dict[str, type]:
        listed = inspect.signature(self.handle).parameters.values()
        return {each.name: each.annotation for each in listed if each.kind is each.KEYWORD_ONLY}

    def in_path(self, parameter: str) -> bool:
        return f"{{{parameter}}}" in self.path


class Handlers:
    """Each handler's docstring is its summary in the OpenAPI description."""

    def __init__(self, control: Control, feed: Feed, sleep: Callable[[float], object]) -> None:
        self._control = control
        self._feed = feed
        self._sleep = sleep
        self._viewers = 0

    def operations(self) -> list[Operation]:
        status = (documents.Status,)
        no_demo, busy = (409, "No demo is running."), (429, "Too many commands are waiting.")
        crowded, unready = (503, "Too many streams are open."), (503, "Not ready, or a standby.")
        return [
            Operation("GET", "/api/state", self.get_state, (documents.State,)),
            Operation("GET", "/api/estimate", self.get_estimate, (documents.Estimate,)),
            Operation("GET", "/api/links", self.get_links, (documents.Links,)),
            Operation("GET", "/api/splits", self.get_splits, (documents.Splits,)),
            Operation("GET", "/api/decisions", self.get_decisions, (documents.Decisions,)),
            Operation("GET", "/api/plan", self.get_plan, (PlanFile,)),
            *self._orders(),
            Operation("GET", "/metrics", self.get_metrics, (str,), content_type=metrics.CONTENT_TYPE),
            Operation("GET", "/healthz", self.get_health, status, urgent=True),
            Operation("GET", "/readyz", self.get_readiness, status, refusals=(unready,), urgent=True),
            Operation("GET", "/api/events", self.stream, (str,), content_type=EVENTS, refusals=(crowded,)),
            Operation(
                "POST", "/api/demo/commands", self.command, status, DemoCommand, refusals=(no_demo, busy)
            ),
            Operation("POST", "/api/demo/sync", self.sync_demo, (DemoOrders,), DemoStatus),
        ]

    def _orders(self) -> list[Operation]:
        orders = Orders(self._control, self._sleep)
        state, drained = (documents.State, Preview), (Drained, Preview)
        no_earlier = (409, "There is no earlier plan.")
        unsafe = (409, "The drain would overload or disconnect something, and is not forced.")
        writes = [
            Operation("PUT", "/api/plan", orders.load_plan, state, PlanFile),
            Operation("POST", "/api/plan/reload", orders.reload_plan, (documents.State,)),
            Operation("POST", "/api/plan/rollback", orders.roll_back, state, refusals=(no_earlier,)),
            Operation("PUT", "/api/pin", orders.pin, state, documents.PinRequest),
            Operation("DELETE", "/api/pin", orders.unpin, state),
            Operation("PUT", "/api/drains/{name}", orders.drain, drained, refusals=(unsafe,)),
            Operation("DELETE", "/api/drains/{name}", orders.undrain, drained),
        ]
        not_leader = (503, "This controller does not lead, or cannot reach etcd.")
        return [
            Operation("GET", "/api/drains", orders.get_drains, (Drains,)),
            *(replace(write, refusals=(*write.refusals, not_leader)) for write in writes),
        ]

    def get_state(self) -> documents.State:
        """The region in force, peak utilisation, switches and alarms."""
        return readings.state(self._control.snapshot())

    def get_estimate(self) -> documents.Estimate:
        """The estimated traffic matrix."""
        return readings.estimate(self._control.snapshot())

    def get_links(self) -> documents.Links:
        """Each link's state and measured load."""
        return readings.links(self._control.snapshot())

    def get_splits(self) -> documents.Splits:
        """Each pair's paths, with their planned and measured shares."""
        return readings.splits(self._control.snapshot())

    def get_decisions(self, *, since: int = -1) -> documents.Decisions:
        """Recent decisions, or only those whose id is above `since`."""
        return documents.Decisions([each for each in self._control.snapshot().decisions if each.id > since])

    def get_plan(self) -> bytes:
        """The plan in force, as a plan file."""
        return self._control.plan_file()

    def get_metrics(self) -> bytes:
        """Metrics for Prometheus."""
        return metrics.render(self._control.snapshot())

    def get_health(self) -> documents.Status:
        """Answers while the controller's event loop runs."""
        return documents.Status("alive")

    def get_readiness(self) -> documents.Status:
        """Succeeds once the controller leads and has programmed every switch."""
        snapshot = self._control.snapshot()
        if snapshot.role != "leader":
            leader = f"; the leader is {snapshot.leader}" if snapshot.leader else ""
            raise ServiceUnavailable(f"not ready: this controller does not lead{leader}")
        if not snapshot.ready:
            synced = sum(switch.connected and switch.synced for switch in snapshot.switches)
            raise ServiceUnavailable(f"not ready: {synced} of {len(snapshot.switches)} switches are in sync")
        return documents.Status("ready")

    def stream(self) -> Iterator[bytes]:
        """The dashboard's server-sent events. Their layout may change between versions."""
        if self._viewers >= _MOST_VIEWERS:
            raise ServiceUnavailable(f"{_MOST_VIEWERS} dashboards are open already")
        return self._counted_events()

    def _counted_events(self) -> Iterator[bytes]:
        self._viewers += 1
        try:
            yield from self._feed.events(self._sleep)
        finally:
            self._viewers -= 1

    def command(self, command: DemoCommand) -> documents.Status:
        """Ask a running demo to change its traffic or links."""
        self._feed.demo.submit(command, self._control.snapshot().plan)
        return documents.Status("queued")

    def sync_demo(self, status: DemoStatus) -> DemoOrders:
        """Called by a running demo, to describe itself and collect its commands."""
        return self._feed.demo.sync(status)
