"""The REST operations that change the controller, or say what a change would do."""

import gzip
import io
import zlib
from collections.abc import Callable

from msgspec import Struct
from werkzeug.exceptions import Conflict

from splitwood.errors import InputError
from splitwood_controller.api import Prediction
from splitwood_controller.control import Change, Control, Drain, LoadPlan, RollBack, SetPin, Undrain
from splitwood_controller.web import documents, readings
from splitwood_controller.web.pace import read_at_most

MOST_PLAN_BYTES = 64 << 20
_LONGEST_NAME = 255


class Preview(Struct):
    """What the change would do. Nothing has changed."""

    prediction: Prediction


class Drains(Struct):
    """The links and switches that are out of use."""

    drains: tuple[str, ...]


class Drained(Struct):
    """What was predicted before the change, and the drains after it."""

    prediction: Prediction
    drains: tuple[str, ...]


class UnsafeDrain(Conflict):
    def __init__(self, prediction: Prediction) -> None:
        super().__init__(f"{prediction.text.rstrip('.')}; it is refused unless forced")
        self.prediction = prediction


class Orders:
    """Each handler's docstring is its summary in the OpenAPI description."""

    def __init__(self, control: Control, sleep: Callable[[float], object]) -> None:
        self._control, self._sleep = control, sleep

    def load_plan(
        self, content: bytes, *, name: str = "", preview: bool = False
    ) -> documents.State | Preview:
        """Move to this plan file, gzipped or not. A bad or false one is refused and the old one stays."""
        if len(name) > _LONGEST_NAME:
            raise InputError(f"is longer than {_LONGEST_NAME} characters", place="name")
        return self._make(LoadPlan(self._unzipped(content), name or "the uploaded plan"), preview)

    def reload_plan(self) -> documents.State:
        """Read the plan's file and the config again, as SIGHUP does."""
        self._control.reload()
        return readings.state(self._control.snapshot())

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

    def _drained(self, change: Change, prediction: Prediction) -> Drained:
        self._control.apply(change)
        return Drained(prediction, self._control.snapshot().drains)

    def _make(self, change: Change, preview: bool) -> documents.State | Preview:
        if preview:
            return Preview(self._control.predict(change))
        self._control.apply(change)
        return readings.state(self._control.snapshot())

    def _unzipped(self, content: bytes) -> bytes:
        if not content.startswith(b"\x1f\x8b"):
            return content
        try:
            return read_at_most(MOST_PLAN_BYTES, gzip.GzipFile(fileobj=io.BytesIO(content)).read, self._sleep)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("the compressed plan is damaged or cut short") from None
