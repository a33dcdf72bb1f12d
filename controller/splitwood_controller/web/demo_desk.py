"""Holds the dashboard's commands until the demo collects them."""

import time
from collections.abc import Callable

from werkzeug.exceptions import Conflict, TooManyRequests

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood_controller.web.demo_commands import DemoCommand, DemoOrders, DemoStatus

_PATIENCE_SECONDS = 5.0
_MOST_WAITING = 64


class DemoDesk:
    """A demo counts as running while it keeps calling `sync`. Without one, commands are refused."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._status: DemoStatus | None = None
        self._last_seen = 0.0
        self._waiting: list[DemoCommand] = []

    @property
    def status(self) -> DemoStatus | None:
        return self._status if self._clock() - self._last_seen < _PATIENCE_SECONDS else None

    def sync(self, status: DemoStatus) -> DemoOrders:
        # What was meant for a demo that has gone must not reach the next one.
        orders = DemoOrders(self._waiting if self.status else [])
        self._status, self._last_seen, self._waiting = status, self._clock(), []
        return orders

    def submit(self, command: DemoCommand, plan: Plan) -> None:
        if self.status is None:
            raise Conflict("no demo is running")
        for name, count in (("pair", len(plan.pairs)), ("arc", len(plan.network.arcs))):
            if (index := getattr(command, name, None) or 0) >= count:
                raise InputError(f"there is no {name} {index}; the plan has 0 to {count - 1}")
        if len(self._waiting) >= _MOST_WAITING:
            raise TooManyRequests("the demo has not collected the earlier commands yet")
        self._waiting.append(command)
