"""What both back ends offer: switches, hosts that send at set rates, and counters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from splitwood.errors import SplitwoodError
from splitwood.model import Floats
from splitwood_scenarios.wiring import Wiring

Address: TypeAlias = tuple[str, int]

# Every test packet has this size, Ethernet header included.
FRAME_BYTES = 1400
# A shaped link absorbs this many seconds of its capacity as a burst.
BURST_SECONDS = 0.25


class LabError(SplitwoodError):
    """The emulated or simulated network could not be started or has stopped."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Running totals at `time`, in seconds of the monotonic clock.

    `sent`, `received` and `skipped` count each pair's packets; a sender skips those that it is too
    late to send. `offered` is the bytes that each arc's switch port has transmitted, before the link's
    capacity is enforced, and `shed` the packets that the arc then dropped for lack of capacity.
    `hopped` counts the packets that took each of the wiring's `hops`.
    """

    time: float
    sent: Floats
    received: Floats
    skipped: Floats
    offered: Floats
    shed: Floats
    hopped: Floats


class TcpResult(NamedTuple):
    """`goodput` is in bit/s. `retransmissions` has (start, end, count) for each stretch of the transfer."""

    goodput: float
    retransmissions: tuple[tuple[float, float, int], ...] | None


class Lab(ABC):
    """One switch a node and one host a pair's end, all in the hands of the controller at `controller`.

    Switches try to connect each second, so the controller may start later or restart.
    Without `shape`, links have no capacity limit.
    """

    def __init__(self, wiring: Wiring, controller: Address, *, shape: bool = True) -> None:
        self.wiring = wiring
        self.controller = controller
        self.shape = shape

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """End everything that `start` made."""

    @abstractmethod
    def set_rates(self, rates: Sequence[float] | Floats) -> None:
        """Send UDP at these rates, in bit/s a pair, whatever becomes of it."""

    @abstractmethod
    def sample(self) -> Sample: ...

    @abstractmethod
    def set_link(self, arc: int, up: bool) -> None:
        """Set both directions of the link that holds `arc`."""

    @abstractmethod
    def start_tcp(self, pair: int, flows: int, rate: float, seconds: float) -> None:
        """Open `flows` connections that together try to carry `rate` bit/s of data."""

    @abstractmethod
    def finish_tcp(self) -> TcpResult: ...
