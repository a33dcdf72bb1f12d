"""What a routing method is asked to solve."""

from dataclasses import dataclass, field
from functools import cached_property

from splitwood.model.network import Network
from splitwood.model.pairs import Pair, PathTable
from splitwood.model.traffic import Traffic
from splitwood.model.traffic_set import TrafficSet


@dataclass(frozen=True, eq=False)
class Problem:
    """A network, its pairs with their paths, the traffic to guard against, and any measured history.

    `paths_given` says that the user chose the paths, so a method that would find its own must keep to them.
    `warnings` lists the guesses about the input files that changed a number.
    """

    network: Network
    pairs: tuple[Pair, ...]
    traffic_set: TrafficSet = field(default_factory=lambda: TrafficSet(routable=True))
    history: Traffic | None = None
    paths_given: bool = False
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.traffic_set.check(len(self.table.pairs))

    @cached_property
    def table(self) -> PathTable:
        return PathTable(self.network, self.pairs)
