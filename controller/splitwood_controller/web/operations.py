"""Every REST operation. The routes and the OpenAPI description are both made from this list."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from typing import Any, TypedDict, TypeVar, Unpack

from werkzeug.exceptions import Conflict, ServiceUnavailable

from splitwood.errors import InputError
from splitwood.planfile.schema import PlanFile
from splitwood_controller.control import (
    Change,
    Control,
    Drain,
    RollBack,
    SetCapacity,
    SetPin,
    Unconfirmed,
    Undrain,
    UploadPlan,
)
from splitwood_controller.web import documents, metrics
from splitwood_controller.web.demo import DemoCommand, DemoOrders, DemoStatus
from splitwood_controller.web.documents import Drained, Drains, Preview, State
from splitwood_controller.web.feed import Feed
from splitwood_controller.web.openapi import Operation
from splitwood_controller.web.pace import read_at_most

MOST_PLAN_BYTES = 64 << 20
_LONGEST_NAME = 255
EVENTS = "text/event-stream"
_MOST_VIEWERS = 64
_NO_DEMO, _DEMO_BUSY = (409, "No demo is running."), (429, "Too many commands are waiting.")
_UNCONFIRMED = (409, "The `basis` is out of date, a drain is unsafe, or there is no plan to roll back to.")
_NOT_LEADER = (503, "This controller does not lead, or cannot reach etcd.")
_OF_A_CHANGE = (_UNCONFIRMED, _NOT_LEADER, (507, "The change cannot be stored, and is not forced."))

OPERATIONS: list[Operation] = []
_Handler = TypeVar("_Handler", bound=Callable[..., Any])


def _operation(
    method: str, path: str, *refusals: tuple[int, str], **more: Any
) -> Callable[[_Handler], _Handler]:
    def register(handle: _Handler) -> _Handler:
        OPERATIONS.append(Operation(method, path, handle, refusals, **more))
        return handle

    return register


class How(TypedDict, total=False):
    """The parameters that every change takes."""

    force: bool
    preview: bool
    basis: str


class Handlers:
    """Each handler's docstring is its summary in the OpenAPI description."""

    def __init__(self, control: Control, feed: Feed, sleep: Callable[[float], object]) -> None:
        self._control, self._feed, self._sleep = control, feed, sleep
        self._viewers = 0

    @_operation("GET", "/api/state")
    def get_state(self) -> State:
        """The region in force, peak utilisation, switches and alarms."""
        return documents.state(self._control.snapshot())

    @_operation("GET", "/api/estimate")
    def get_estimate(self) -> documents.Estimate:
        """The estimated traffic matrix."""
        return documents.estimate(self._control.snapshot())

    @_operation("GET", "/api/links")
    def get_links(self) -> documents.Links:
        """Each link's state and measured load."""
        return documents.links(self._control.snapshot())

    @_operation("GET", "/api/splits")
    def get_splits(self) -> documents.Splits:
        """Each pair's paths, with their planned and measured shares."""
        return documents.splits(self._control.snapshot())

    @_operation("GET", "/api/decisions")
    def get_decisions(self, *, since: int = -1) -> documents.Decisions:
        """Recent decisions, or only those whose id is above `since`."""
        return documents.Decisions([each for each in self._control.snapshot().decisions if each.id > since])

    @_operation("GET", "/api/plan", result=PlanFile)
    def get_plan(self) -> bytes:
        """The plan in force, as a plan file."""
        return self._control.plan_file()

    @_operation("GET", "/metrics", result=str, content_type=metrics.CONTENT_TYPE)
    def get_metrics(self) -> bytes:
        """Metrics for Prometheus."""
        return metrics.render(self._control.snapshot())

    @_operation("GET", "/healthz", urgent=True)
    def get_health(self) -> documents.Status:
        """Answers while the controller's event loop runs."""
        return documents.Status("alive")

    @_operation("GET", "/readyz", (503, "Not ready, or a standby."), urgent=True)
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

    @_operation("GET", "/api/events", (503, "Too many streams are open."), result=str, content_type=EVENTS)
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

    @_operation("POST", "/api/demo/commands", _NO_DEMO, _DEMO_BUSY, body=DemoCommand)
    def command(self, command: DemoCommand) -> documents.Status:
        """Ask a running demo to change its traffic or links."""
        self._feed.demo.submit(command, self._control.snapshot().plan)
        return documents.Status("queued")

    @_operation("POST", "/api/demo/sync", body=DemoStatus)
    def sync_demo(self, status: DemoStatus) -> DemoOrders:
        """Called by a running demo, to describe itself and collect its commands."""
        return self._feed.demo.sync(status)

    @_operation("PUT", "/api/plan", *_OF_A_CHANGE, body=PlanFile)
    def load_plan(self, content: bytes, *, name: str = "", **how: Unpack[How]) -> State | Preview:
        """Move to this plan file, gzipped or not. A bad or false one is refused and the old one stays."""
        if len(name) > _LONGEST_NAME:
            raise InputError(f"is longer than {_LONGEST_NAME} characters", place="name")
        return self._make(UploadPlan(self._unzipped(content), name or "the uploaded plan"), **how)

    @_operation("POST", "/api/plan/reload", _NOT_LEADER)
    def reload_plan(self) -> State:
        """Read the plan's file and the config again, as SIGHUP does."""
        self._control.reload()
        return documents.state(self._control.snapshot())

    @_operation("POST", "/api/plan/replan", _NOT_LEADER)
    def replan(self) -> State:
        """Solve the plan again for the network as it is, verify it and move to it. This can take minutes."""
        self._control.replan()
        return documents.state(self._control.snapshot())

    @_operation("POST", "/api/plan/rollback", *_OF_A_CHANGE)
    def roll_back(self, **how: Unpack[How]) -> State | Preview:
        """Return to the plan before this one."""
        snapshot = self._control.snapshot()
        if snapshot.role == "leader" and not snapshot.can_roll_back:
            raise Conflict("there is no earlier plan to return to")
        return self._make(RollBack(), **how)

    @_operation("PUT", "/api/pin", *_OF_A_CHANGE, body=documents.PinRequest)
    def pin(self, wish: documents.PinRequest, **how: Unpack[How]) -> State | Preview:
        """Keep one region, or the static split, in force whatever the traffic."""
        return self._make(SetPin(wish.region), **how)

    @_operation("DELETE", "/api/pin", *_OF_A_CHANGE)
    def unpin(self, **how: Unpack[How]) -> State | Preview:
        """Follow the traffic again."""
        return self._make(SetPin(None), **how)

    @_operation("GET", "/api/drains")
    def get_drains(self) -> Drains:
        """The links and switches that are out of use for maintenance."""
        return Drains(self._control.snapshot().drains)

    @_operation("PUT", "/api/drains/{name}", *_OF_A_CHANGE)
    def drain(self, *, name: str, **how: Unpack[How]) -> Drained | Preview:
        """Take the link `A<->B`, or the switch `A`, out of use."""
        return self._drain(Drain(name, how.get("force", False)), **how)

    @_operation("DELETE", "/api/drains/{name}", *_OF_A_CHANGE)
    def undrain(self, *, name: str, **how: Unpack[How]) -> Drained | Preview:
        """Put a drained link or switch back in use."""
        return self._drain(Undrain(name), **how)

    @_operation("PUT", "/api/capacities/{name}", *_OF_A_CHANGE, body=documents.CapacityRequest)
    def set_capacity(
        self, wish: documents.CapacityRequest, *, name: str, **how: Unpack[How]
    ) -> State | Preview:
        """Say what the link `A<->B`, or its direction `A->B`, can carry now."""
        return self._make(SetCapacity(name, wish.capacity), **how)

    @_operation("DELETE", "/api/capacities/{name}", *_OF_A_CHANGE)
    def reset_capacity(self, *, name: str, **how: Unpack[How]) -> State | Preview:
        """Return a link to the plan's capacity."""
        return self._make(SetCapacity(name, None), **how)

    def _drain(
        self, change: Drain | Undrain, force: bool = False, preview: bool = False, basis: str = ""
    ) -> Drained | Preview:
        prediction = self._control.predict(change)
        if preview:
            return Preview(prediction)
        if isinstance(change, Drain) and not (prediction.safe or force):
            raise Unconfirmed(f"{prediction.text}; it is refused unless forced", prediction)
        self._control.apply(change, force, basis)
        return Drained(prediction, self._control.snapshot().drains)

    def _make(
        self, change: Change | UploadPlan, force: bool = False, preview: bool = False, basis: str = ""
    ) -> State | Preview:
        if preview:
            return Preview(self._control.predict(change))
        self._control.apply(change, force, basis)
        return documents.state(self._control.snapshot())

    def _unzipped(self, content: bytes) -> bytes:
        if not content.startswith(b"\x1f\x8b"):
            return content
        try:
            return read_at_most(MOST_PLAN_BYTES, gzip.GzipFile(fileobj=io.BytesIO(content)).read, self._sleep)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("the compressed plan is damaged or cut short") from None
