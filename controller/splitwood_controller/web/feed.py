"""The dashboard's stream of server-sent events, and the recent past that a new viewer is given."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from msgspec import Struct

from splitwood.model import Floats
from splitwood_controller.api import Control
from splitwood_controller.web import readings
from splitwood_controller.web.demo_desk import DemoDesk
from splitwood_controller.web.encoding import encode
from splitwood_controller.web.outline import outline

TICK = 0.1
_TICKS_BETWEEN_HEARTBEATS = 50
_TIMELINE_POLLS = 3600
_TRAIL_POLLS = 30


class Point(Struct):
    """One poll on the timeline."""

    time: float
    peak: float | None
    static_peak: float | None
    bound: float
    region: int | None


class Feed:
    """Follows the controller, and encodes each change once however many are watching."""

    def __init__(self, control: Control) -> None:
        self.demo = DemoDesk()
        self._control = control
        self._timeline: deque[Point] = deque(maxlen=_TIMELINE_POLLS)
        self._trail: deque[Floats] = deque(maxlen=_TRAIL_POLLS)
        self._snapshot = control.snapshot()
        self._demo_status = self.demo.status
        self._frame: bytes | None = None
        self._record_poll()

    def refresh(self) -> None:
        """Look at the controller. Call this every `TICK`."""
        before, self._snapshot = self._snapshot, self._control.snapshot()
        if self._snapshot is before and self.demo.status == self._demo_status:
            return
        self._demo_status, self._frame = self.demo.status, None
        if self._snapshot.generation != before.generation and self._snapshot.plan.pairs != before.plan.pairs:
            self._trail.clear()
        if self._snapshot.time != before.time:
            self._record_poll()

    def events(self, sleep: Callable[[float], object]) -> Iterator[bytes]:
        """The plan and the past, then a frame for each change. Never ends."""
        generation, frame, last_decision, quiet = None, None, -1, 0
        while True:
            # One message is built without yielding, so that all of it is about one plan.
            snapshot, message = self._snapshot, b""
            if snapshot.generation != generation:
                generation = snapshot.generation
                past = {"timeline": list(self._timeline), "trail": list(self._trail)}
                message += _event("plan", outline(snapshot.plan)) + _event("history", past)
            if self._current_frame() is not frame:
                if news := [decision for decision in snapshot.decisions if decision.id > last_decision]:
                    last_decision = news[-1].id
                    message += _event("decisions", news)
                frame = self._current_frame()
                message += frame
            quiet += 1
            if message or quiet >= _TICKS_BETWEEN_HEARTBEATS:
                quiet = 0
                yield message or b": still here\n\n"
            sleep(TICK)

    def _record_poll(self) -> None:
        state = readings.state(self._snapshot)
        self._timeline.append(Point(state.time, state.peak, state.static_peak, state.bound, state.region))
        if self._snapshot.estimate is not None:
            self._trail.append(self._snapshot.estimate)

    def _current_frame(self) -> bytes:
        if self._frame is None:
            snapshot = self._snapshot
            frame = {
                "state": readings.state(snapshot),
                "point": self._timeline[-1],
                "rates": snapshot.estimate,
                "utilisation": readings.utilisation(snapshot).round(4),
                "failed": sorted(snapshot.failed_arcs),
                "split": snapshot.split.round(4),
                "measured_split": snapshot.measured_split.round(4),
                "repairs": snapshot.repairs,
                "demo": self._demo_status,
            }
            self._frame = _event("frame", frame)
        return self._frame


def _event(name: str, data: Any) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), encode(data))
