"""Every REST operation. The routes and the OpenAPI description are both made from this list."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from werkzeug.exceptions import Conflict, ServiceUnavailable

from splitwood.errors import InputError
from splitwood.planfile.schema import PlanFile
from splitwood_controller.api import Prediction
from splitwood_controller.control import Change, Control, Drain, RollBack, SetPin, Undrain, UploadPlan
from splitwood_controller.web import documents, metrics
from splitwood_controller.web.demo import DemoCommand, DemoOrders, DemoStatus
from splitwood_controller.web.documents import Drained, Drains, Preview
from splitwood_controller.web.feed import Feed
from splitwood_controller.web.openapi import Operation
from splitwood_controller.web.pace import read_at_most

MOST_PLAN_BYTES = 64 << 20
_LONGEST_NAME = 255
EVENTS = "text/event-stream"
_MOST_VIEWERS = 64


class UnsafeDrain(Conflict):
    def __init__(self, prediction: Prediction) -> None:
        super().__init__(f"{prediction.text.rstrip('.')}; it is refused unless forced")
        self.prediction = prediction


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
            *self._changes(),
            Operation("GET", "/metrics", self.get_metrics, (str,), content_type=metrics.CONTENT_TYPE),
            Operation("GET", "/healthz", self.get_health, status, urgent=True),
            Operation("GET", "/readyz", self.get_readiness, status, refusals=(unready,), urgent=True),
            Operation("GET", "/api/events", self.stream, (str,), content_type=EVENTS, refusals=(crowded,)),
            Operation(
                "POST", "/api/demo/commands", self.command, status, DemoCommand, refusals=(no_demo, busy)
            ),
            Operation("POST", "/api/demo/sync", self.sync_demo, (DemoOrders,), DemoStatus),
        ]

    def _changes(self) -> list[Operation]:
        state, drained = (documents.State, Preview), (Drained, Preview)
        no_earlier = (409, "There is no earlier plan.")
        unsafe = (409, "The drain would overload or disconnect something, and is not forced.")
        writes = [
            Operation("PUT", "/api/plan", self.load_plan, state, PlanFile),
            Operation("POST", "/api/plan/reload", self.reload_plan, (documents.State,)),
            Operation("POST", "/api/plan/rollback", self.roll_back, state, refusals=(no_earlier,)),
            Operation("PUT", "/api/pin", self.pin, state, documents.PinRequest),
            Operation("DELETE", "/api/pin", self.unpin, state),
            Operation("PUT", "/api/drains/{name}", self.drain, drained, refusals=(unsafe,)),
            Operation("DELETE", "/api/drains/{name}", self.undrain, drained),
        ]
        not_leader = (503, "This controller does not lead, or cannot reach etcd.")
        return [
            Operation("GET", "/api/drains", self.get_drains, (Drains,)),
            *(replace(write, refusals=(*write.refusals, not_leader)) for write in writes),
        ]

    def get_state(self) -> documents.State:
        """The region in force, peak utilisation, switches and alarms."""
        return documents.state(self._control.snapshot())

    def get_estimate(self) -> documents.Estimate:
        """The estimated traffic matrix."""
        return documents.estimate(self._control.snapshot())

    def get_links(self) -> documents.Links:
        """Each link's state and measured load."""
        return documents.links(self._control.snapshot())

    def get_splits(self) -> documents.Splits:
        """Each pair's paths, with their planned and measured shares."""
        return documents.splits(self._control.snapshot())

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

    def load_plan(
        self, content: bytes, *, name: str = "", preview: bool = False
    ) -> documents.State | Preview:
        """Move to this plan file, gzipped or not. A bad or false one is refused and the old one stays."""
        if len(name) > _LONGEST_NAME:
            raise InputError(f"is longer than {_LONGEST_NAME} characters", place="name")
        return self._make(UploadPlan(self._unzipped(content), name or "the uploaded plan"), preview)

    def reload_plan(self) -> documents.State:
        """Read the plan's file and the config again, as SIGHUP does."""
        self._control.reload()
        return documents.state(self._control.snapshot())

    def roll_back(self, *, preview: bool = False) -> documents.State | Preview:
        """Return to the plan before this one."""
        snapshot = self._control.snapshot()
        if snapshot.role == "leader" and not snapshot.can_roll_back:
            raise Conflict("there is no earlier plan to return to")
        return self._make(RollBack(), preview)

    def pin(self, wish: documents.PinRequest, *, preview: bool = False) -> documents.State | Preview:
        """Keep one region, or the static split, in force whatever the traffic."""
        return self._make(SetPin(wish.region), preview)

    def unpin(self, *, preview: bool = False) -> documents.State | Preview:
        """Follow the traffic again."""
        return self._make(SetPin(None), preview)

    def get_drains(self) -> Drains:
        """The links and switches that are out of use for maintenance."""
        return Drains(self._control.snapshot().drains)

    def drain(self, *, name: str, force: bool = False, preview: bool = False) -> Drained | Preview:
        """Take the link `A<->B`, or the switch `A`, out of use."""
        prediction = self._control.predict(change := Drain(name, force))
        if not (prediction.safe or force or preview):
            raise UnsafeDrain(prediction)
        return Preview(prediction) if preview else self._drained(change, prediction)

    def undrain(self, *, name: str, preview: bool = False) -> Drained | Preview:
        """Put a drained link or switch back in use."""
        prediction = self._control.predict(change := Undrain(name))
        return Preview(prediction) if preview else self._drained(change, prediction)

    def _drained(self, change: Change | UploadPlan, prediction: Prediction) -> Drained:
        self._control.apply(change)
        return Drained(prediction, self._control.snapshot().drains)

    def _make(self, change: Change | UploadPlan, preview: bool) -> documents.State | Preview:
        if preview:
            return Preview(self._control.predict(change))
        self._control.apply(change)
        return documents.state(self._control.snapshot())

    def _unzipped(self, content: bytes) -> bytes:
        if not content.startswith(b"\x1f\x8b"):
            return content
        try:
            return read_at_most(MOST_PLAN_BYTES, gzip.GzipFile(fileobj=io.BytesIO(content)).read, self._sleep)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("the compressed plan is damaged or cut short") from None
