"""What the operator has asked for: the plan in force, the one before it, and the drains."""

from dataclasses import dataclass, replace
from functools import cached_property

from splitwood.errors import InputError
from splitwood.model import Arc, Network, Plan
from splitwood.model.failures import Failure, find_failure
from splitwood_controller.api import Verification
from splitwood_controller.core.context import Context
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.fabric import Fabric


@dataclass(frozen=True)
class NamedPlan:
    plan: Plan
    name: str
    verification: Verification = "unverified"

    def bound_to(self, fabric: Fabric) -> Binding:
        try:
            return Binding(self.plan, fabric, self.name)
        except InputError as error:
            raise InputError(f"does not fit the config: {error}", self.name) from None


class PlanHistory:
    """`generation` rises by one whenever another plan comes into force."""

    def __init__(self, first: NamedPlan, context: Context) -> None:
        self.current = first
        self.previous: NamedPlan | None = None
        self.generation = 1
        self._context = context

    def require_previous(self) -> NamedPlan:
        if self.previous is None:
            raise InputError("there is no earlier plan to return to")
        return self.previous

    def change_to(self, new: NamedPlan, what: str, aside: str = "") -> None:
        self.current, self.previous = new, self.current
        self.generation += 1
        text = f"{what}: {len(new.plan.regions)} regions, bound {new.plan.bound:.4g}{aside}"
        self._context.log.add("plan", text)

    def withdraw(self, why: str) -> None:
        """Return to the plan before, with no way back to this one."""
        self.change_to(self.require_previous(), why)
        self.previous = None

    def restore(self, current: NamedPlan, previous: NamedPlan | None, generation: int) -> None:
        known = {named.plan: named.verification for named in (self.previous, self.current) if named}
        self.current, self.previous, self.generation = current, previous, generation
        for plan, verification in known.items():
            self.set_verification(plan, verification)

    def set_verification(self, plan: Plan, verification: Verification) -> None:
        if self.current.plan is plan:
            self.current = replace(self.current, verification=verification)
        if self.previous and self.previous.plan is plan:
            self.previous = replace(self.previous, verification=verification)
        self._context.changes.note()


class Drains:
    """Drains name the config's links and switches, not the plan's, so they outlast a change of plan."""

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self.drained: tuple[Failure, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(drain.name for drain in self.drained)

    @property
    def lanes(self) -> frozenset[int]:
        return self.lanes_without(None)

    def lanes_without(self, ended: Failure | None) -> frozenset[int]:
        return frozenset(lane for drain in self.drained if drain != ended for lane in drain.arcs)

    def find(self, name: str) -> Failure:
        """The link or switch called `name`. Its `arcs` are lanes."""
        return find_failure(self._cabling, name)

    def find_drained(self, name: str) -> Failure:
        if (drain := self.find(name)) not in self.drained:
            raise InputError(f"{drain_label(drain)} is not drained")
        return drain

    @cached_property
    def _cabling(self) -> Network:
        """A network with one arc a lane. Only its names matter, so every capacity is 1."""
        lanes = self._fabric.lanes
        return Network(self._fabric.nodes, tuple(Arc(lane.source, lane.target, 1.0) for lane in lanes))


def drain_label(drain: Failure) -> str:
    return f"{'switch' if drain.kind == 'node' else drain.kind} {drain.name}"
