"""The plan in force, and the one before it."""

from dataclasses import dataclass, replace

from splitwood.errors import InputError
from splitwood.model import Plan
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


class Plans:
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
