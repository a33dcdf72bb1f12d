"""Every REST operation. The routes and the OpenAPI description are both made from this list."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from werkzeug.exceptions import Conflict, RequestEntityTooLarge, ServiceUnavailable

from splitwood.errors import InputError
from splitwood.planfile import plan_to_json
from splitwood.planfile.schema import PlanFile
from splitwood_controller.api import Control, Pin
from splitwood_controller.web import documents, metrics, readings
from splitwood_controller.web.demo_commands import DemoCommand, DemoOrders, DemoStatus
from splitwood_controller.web.feed import Feed

JSON = "application/json"
MOST_PLAN_BYTES = 64 << 20
_MOST_VIEWERS = 64


@dataclass(frozen=True)
class Operation:
    """`handle` takes the decoded `body`, if there is one, and returns a `result` or its encoded bytes.

    `refusals` lists (status, meaning) beyond those that any request can meet.
    """

    method: str
    path: str
    handle: Callable[..., Any]
    result: Any
    body: Any = None
    content_type: str = JSON
    query: tuple[str, ...] = ()
    refusals: tuple[tuple[int, str], ...] = ()


class Handlers:
    """Each handler's docstring is its summary in the OpenAPI description."""

    def __init__(self, control: Control, feed: Feed, sleep: Callable[[float], object]) -> None:
        self._control = control
        self._feed = feed
        self._sleep = sleep
        self._viewers = 0

    def operations(self) -> list[Operation]:
        state, status = documents.State, documents.Status
        no_earlier, no_demo = (409, "There is no earlier plan."), (409, "No demo is running.")
        busy, crowded = (429, "Too many commands are waiting."), (503, "Too many streams are open.")
        return [
            Operation("GET", "/api/state", self.get_state, state),
            Operation("GET", "/api/estimate", self.get_estimate, documents.Estimate),
            Operation("GET", "/api/links", self.get_links, documents.Links),
            Operation("GET", "/api/splits", self.get_splits, documents.Splits),
            Operation("GET", "/api/decisions", self.get_decisions, documents.Decisions, query=("since",)),
            Operation("GET", "/api/plan", self.get_plan, PlanFile),
            Operation("PUT", "/api/plan", self.load_plan, state, body=PlanFile),
            Operation("POST", "/api/plan/reload", self.reload_plan, state),
            Operation("POST", "/api/plan/rollback", self.roll_back, state, refusals=(no_earlier,)),
            Operation("PUT", "/api/pin", self.pin, state, body=documents.PinRequest),
            Operation("DELETE", "/api/pin", self.unpin, state),
            Operation("GET", "/metrics", self.get_metrics, str, content_type=metrics.CONTENT_TYPE),
            Operation("GET", "/healthz", self.get_health, status),
            Operation("GET", "/readyz", self.get_readiness, status, refusals=((503, "Not ready."),)),
            Operation("GET", "/api/events", self.stream, str, None, "text/event-stream", refusals=(crowded,)),
            Operation(
                "POST", "/api/demo/commands", self.command, status, DemoCommand, refusals=(no_demo, busy)
            ),
            Operation("POST", "/api/demo/sync", self.sync_demo, DemoOrders, body=DemoStatus),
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

    def get_decisions(self, since: int = -1) -> documents.Decisions:
        """Recent decisions, or only those whose id is above `since`."""
        return documents.Decisions([each for each in self._control.snapshot().decisions if each.id > since])

    def get_plan(self) -> bytes:
        """The plan in force, as a plan file."""
        return plan_to_json(self._control.snapshot().plan)

    def load_plan(self, content: bytes) -> documents.State:
        """Move to this plan file, gzipped or not. A bad one is refused and the old one stays."""
        self._control.load_plan(_unzipped(content))
        return self.get_state()

    def reload_plan(self) -> documents.State:
        """Read the plan's file again, as SIGHUP does."""
        self._control.reload()
        return self.get_state()

    def roll_back(self) -> documents.State:
        """Return to the plan before this one."""
        if not self._control.snapshot().can_roll_back:
            raise Conflict("there is no earlier plan to return to")
        self._control.rollback()
        return self.get_state()

    def pin(self, wish: documents.PinRequest) -> documents.State:
        """Keep one region, or the static split, in force whatever the traffic."""
        return self._pin(wish.region)

    def unpin(self) -> documents.State:
        """Follow the tree again."""
        return self._pin(None)

    def _pin(self, region: Pin | None) -> documents.State:
        self._control.pin(region)
        return self.get_state()

    def get_metrics(self) -> bytes:
        """Metrics for Prometheus."""
        return metrics.render(self._control.snapshot())

    def get_health(self) -> documents.Status:
        """Answers while the controller's event loop runs."""
        return documents.Status("alive")

    def get_readiness(self) -> documents.Status:
        """Succeeds once the controller is ready."""
        snapshot = self._control.snapshot()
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


def _unzipped(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_PLAN_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the compressed plan is damaged or cut short") from None
    if len(plain) > MOST_PLAN_BYTES:
        raise RequestEntityTooLarge(f"the plan unpacks to more than {MOST_PLAN_BYTES} bytes")
    return plain
