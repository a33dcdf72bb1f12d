"""Sending probes, and deciding when the ones that do not come back mean a fault.

A missed probe starts a trial of many more. A trial is counted in steps and not in seconds, and waits for
the switches to answer an echo before and after. So no pause, of a switch or of the controller, can fail it.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from functools import cache
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol.commands import Request, SendPacket
from splitwood_controller.core.topology.switch import Switch

Key = TypeVar("Key", bound=Hashable)

# Seconds for a probe to come back before its trial begins.
_PATIENCE = 0.2
# A trial's probes are spread out, since a full queue drops a burst as a whole. Where a link loses nine
# packets in ten, all 140 are lost less than once in a million trials.
_STEP, _TRIES = 0.01, 140
# Steps for a probe to cross a continent after both switches have caught up.
_FLIGHT = 12
# Keeps a fault of the whole network from flooding the switches with probes.
_TRIALS_AT_ONCE = 32


class ProbePath(NamedTuple):
    """`sender` sends the probe `packet`, and `receiver` should hand it back."""

    sender: Switch
    receiver: Switch
    packet: SendPacket


class Prober(Generic[Key]):
    """`passed` and `failed` hold the paths by their last verdict. `changed` is told when `failed` changes.

    A trial stops when its path is no longer `open`. One that loses every probe gives no verdict if the
    path is then `overloaded`.
    """

    def __init__(
        self,
        path_of: Callable[[Key], ProbePath],
        context: Context,
        is_open: Callable[[Key], bool],
        changed: Callable[[], None],
        is_overloaded: Callable[[Key], bool] = lambda key: False,
    ) -> None:
        self.passed: set[Key] = set()
        self.failed: set[Key] = set()
        self._path_of, self._context, self._changed = cache(path_of), context, changed
        self._is_open, self._is_overloaded = is_open, is_overloaded
        self._step_at = 0.0
        self._unanswered: dict[Key, None] = {}
        self._trials: dict[Key, Iterator[None]] = {}
        self._echoes: set[int] = set()
        self._stepping = context.timers.new(self._step)

    def in_doubt(self, key: Key) -> bool:
        """Whether the last probe on the path has yet to come back."""
        return key in self._unanswered or key not in self.passed

    def probe(self, keys: Iterable[Key]) -> None:
        for key in keys:
            path = self._path_of(key)
            path.sender.send(path.packet)
            if key not in self.failed:
                self._unanswered[key] = None
        if self._unanswered:
            self._stepping.by(self._context.clock.now + _PATIENCE)

    def heard(self, key: Key) -> bool:
        """Returns whether the path had failed."""
        self._drop(key)
        self.passed.add(key)
        if had_failed := key in self.failed:
            self.failed.remove(key)
            self._changed()
        return had_failed

    def echoed(self, xid: int) -> None:
        self._echoes.discard(xid)

    def keep_only(self, keys: Collection[Key]) -> None:
        """Forget the verdicts on all other paths."""
        self.passed.intersection_update(keys)
        if not self.failed.issubset(keys):
            self.failed.intersection_update(keys)
            self._changed()

    def start_over(self, failed: Iterable[Key] = ()) -> None:
        self.passed, self.failed, self._unanswered, self._trials = set(), set(failed), {}, {}
        self._changed()

    def _drop(self, key: Key) -> None:
        self._unanswered.pop(key, None)
        self._trials.pop(key, None)

    def _step(self) -> None:
        failures = len(self.failed)
        for key in list(islice(self._unanswered, _TRIALS_AT_ONCE)):
            if not self._is_open(key):
                self._drop(key)
            elif next(self._trials.setdefault(key, self._trial(self._path_of(key))), "over"):
                self._drop(key)
                if not self._is_overloaded(key):
                    self.passed.discard(key)
                    self.failed.add(key)
        if self._unanswered:
            # Small delays do not add up, and after a long one there is no rush to catch up.
            self._step_at = max(self._step_at + _STEP, self._context.clock.now + _STEP / 2)
            self._stepping.at(self._step_at)
        else:
            self._echoes.clear()
        if len(self.failed) > failures:
            self._changed()

    def _trial(self, path: ProbePath) -> Iterator[None]:
        yield from self._catch_up(path)
        for _ in range(_TRIES):
            path.sender.send(path.packet)
            yield
        yield from self._catch_up(path)

    def _catch_up(self, path: ProbePath) -> Iterator[None]:
        awaited = {path.sender.send(Request.ECHO), path.receiver.send(Request.ECHO)}
        self._echoes |= awaited
        while awaited & self._echoes:
            yield
        for _ in range(_FLIGHT):
            yield
