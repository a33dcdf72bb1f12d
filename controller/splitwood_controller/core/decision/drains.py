"""The links and switches that the operator has taken out of use."""

from functools import cached_property

from splitwood.errors import InputError
from splitwood.model import Arc, Network
from splitwood.model.failures import Failure, find_failure
from splitwood_controller.core.topology.fabric import Fabric


class Drains:
    """Drains name the config's links and switches, not the plan's, so they outlast a change of plan."""

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._drained: list[Failure] = []

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(drain.name for drain in self._drained)

    @property
    def lanes(self) -> frozenset[int]:
        return self.lanes_without(None)

    def lanes_without(self, ended: Failure | None) -> frozenset[int]:
        return frozenset(lane for drain in self._drained if drain != ended for lane in drain.arcs)

    def find(self, name: str) -> Failure:
        """The link or switch called `name`. Its `arcs` are lanes."""
        return find_failure(self._cabling, name)

    def find_drained(self, name: str) -> Failure:
        if (drain := self.find(name)) not in self._drained:
            raise InputError(f"{drain_label(drain)} is not drained")
        return drain

    def __contains__(self, drain: Failure) -> bool:
        return drain in self._drained

    def add(self, drain: Failure) -> None:
        if drain not in self._drained:
            self._drained.append(drain)

    def remove(self, drain: Failure) -> None:
        self._drained.remove(drain)

    def clear(self) -> None:
        self._drained.clear()

    @cached_property
    def _cabling(self) -> Network:
        """A network with one arc a lane. Only its names matter, so every capacity is 1."""
        lanes = self._fabric.lanes
        return Network(self._fabric.nodes, tuple(Arc(lane.source, lane.target, 1.0) for lane in lanes))


def drain_label(drain: Failure) -> str:
    return f"{'switch' if drain.kind == 'node' else drain.kind} {drain.name}"
