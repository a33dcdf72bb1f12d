"""What a link can carry, where that is not what the plan says: by an operator's word, or by its counters."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from splitwood.errors import InputError
from splitwood.estimation.counters import FULL
from splitwood.model import Floats, format_rate
from splitwood.model.failures import Failure, find_link
from splitwood_controller.core.context import Context
from splitwood_controller.core.topology.fabric import Binding, Fabric

# A link loses traffic if its far end counts this share less than was sent, in so many polls on end. Counters
# are up to 2% off, and the two ends are not read at one instant.
_LOSS, _POLLS = 0.05, 3
# What probes, and the packets on their way while the ends are read, come to in one poll.
_STRAY_BITS = 4 * 8 * 1500
# Seconds without loss before a link is tried at full capacity. Each relapse doubles that, up to an hour.
_FIRST_WAIT, _LONGEST_WAIT = 30.0, 3600.0
# A link that delivers nothing is for the probes to find. Meanwhile this keeps its utilisation a number.
_LEAST_LEFT = 1e-3


@dataclass
class _Loss:
    """The link counts as what it `delivers` up to the time `until`, and is then on trial for a `wait`."""

    delivers: float
    until: float
    wait: float = _FIRST_WAIT


class Capacities:
    """`stated` has an operator's rates. Like drains, they name the config's links, and outlast a plan."""

    def __init__(self, fabric: Fabric, context: Context) -> None:
        self.stated: dict[Failure, float] = {}
        self._fabric, self._context = fabric, context
        self._lossy_polls = np.zeros(len(fabric.links), dtype=np.intp)
        self._sent = np.full(len(fabric.links), np.nan)
        self._losses: dict[int, _Loss] = {}

    @property
    def by_name(self) -> dict[str, float]:
        return {link.name: rate for link, rate in self.stated.items()}

    @property
    def stray_rate(self) -> float:
        """A rate that the counters cannot tell from none."""
        return _STRAY_BITS / self._context.options.interval / self._fabric.config.scale

    def with_rate(self, name: str, rate: float | None) -> tuple[Failure, dict[Failure, float]]:
        """The link called `name`, and what would be stated if it had `rate`."""
        link = find_link(self._fabric.network, name)
        others = {other: known for other, known in self.stated.items() if not other.arcs <= link.arcs}
        if rate is None and others == self.stated:
            raise InputError(f"{link.label} has the plan's capacity already")
        if rate is not None and not 1 <= rate < math.inf:
            raise InputError(
                f"a capacity must be a positive rate, not {rate:g}; a drain takes a link out of use"
            )
        return link, others if rate is None else others | {link: rate}

    def stated_for(self, binding: Binding, stated: dict[Failure, float] | None = None) -> Floats:
        """The capacity of each of the plan's arcs, by the operator's word or else the plan's."""
        rates = np.full(len(self._fabric.links), np.nan)
        for link, rate in (self.stated if stated is None else stated).items():
            rates[list(link.arcs)] = rate
        return binding.capacities(rates)

    def usable_for(self, binding: Binding, stated: dict[Failure, float] | None = None) -> Floats:
        """The same, but a link that loses traffic counts as only what it delivers."""
        capacities, limits = self.stated_for(binding, stated), np.full(len(self._fabric.links), np.inf)
        for link, loss in self._losses.items():
            limits[link] = loss.delivers if self._context.clock.now < loss.until else np.inf
        return np.clip(binding.on_arcs(limits, np.minimum), _LEAST_LEFT * capacities, capacities)

    def review(self, sent: Floats, received: Floats, down: Collection[int], capacities: Floats) -> None:
        """Compare what one poll counted at the two ends of each link. One that is `down` starts afresh."""
        now, alarms = self._context.clock.now, self._context.alarms
        # While traffic rises, a counter that lags would look like loss.
        steady, self._sent = np.where(self._sent < sent, self._sent, sent), sent
        lossy = steady - received > np.maximum(_LOSS * steady, self.stray_rate)
        # A link that delivers all that it should is only overloaded.
        lossy &= ~(received >= FULL * capacities)
        self._lossy_polls = np.where(
            np.isnan(sent - received), self._lossy_polls, (self._lossy_polls + 1) * lossy
        )
        for link in np.flatnonzero(lossy).tolist():
            if link in self._losses or self._lossy_polls[link] >= _POLLS:
                self._limit(link, float(sent[link]), float(received[link]))
        for link, loss in list(self._losses.items()):
            loss.delivers = float(np.fmax(loss.delivers, received[link]))
            if link in down or now > loss.until + loss.wait:
                del self._losses[link]
                alarms.clear("loss", self._name(link), f"link {self._name(link)} no longer loses traffic")

    def _limit(self, link: int, sent: float, received: float) -> None:
        now = self._context.clock.now
        loss = self._losses.setdefault(link, _Loss(received, math.inf))
        if now >= loss.until:
            loss.wait = min(2 * loss.wait, _LONGEST_WAIT)
        loss.delivers, loss.until = received, now + loss.wait
        text = f"link {self._name(link)} loses {1 - received / sent:.0%} of its traffic"
        self._context.alarms.start(
            "loss", self._name(link), f"{text}, and counts as the {format_rate(received)} that it delivers"
        )

    def _name(self, link: int) -> str:
        ends, cable = self._fabric.links[link], self._fabric.cable_name(link)
        return f"{ends.source}->{ends.target}" + "".join(cable.rpartition(" #")[1:]) * (" #" in cable)
