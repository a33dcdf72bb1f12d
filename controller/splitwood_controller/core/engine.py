"""The controller as a function of events and time, with no input or output of its own."""

from collections.abc import Iterable

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood.switching.wording import routing_name
from splitwood_controller.api import DecisionKind, Memory, Pin, Prediction, Verification
from splitwood_controller.config import Config
from splitwood_controller.core.context import Context
from splitwood_controller.core.decision.drains import drain_label
from splitwood_controller.core.decision.plans import NamedPlan, Plans
from splitwood_controller.core.deployment import Deployment
from splitwood_controller.core.loop import Loop
from splitwood_controller.core.options import Options
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import Command
from splitwood_controller.core.states import Lifecycle, State, Trigger
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.roles import Roles


class Engine:
    """Every method that takes `now` returns the commands to carry out. Send a `Tick` at `wake_at`.

    A request that is refused raises `InputError` and changes nothing. `core.states` has the states.
    """

    def __init__(
        self,
        plan: Plan,
        config: Config,
        options: Options,
        now: float,
        name: str = "plan",
        standby: bool = False,
        last_decision_id: int = 0,
    ) -> None:
        self.options, self.context, self.lifecycle = options, Context.at(now), Lifecycle()
        self.context.log.continue_after(last_decision_id)
        self.plans = Plans(NamedPlan(plan, name), self.context)
        self.loop = Loop(
            Binding(plan, Fabric(config), name), self.plans, self.lifecycle, self.context, options
        )
        self.leader: str | None = None
        if not standby:
            self.loop.lead(None)

    @property
    def wake_at(self) -> float:
        return self.context.timers.next_at

    @property
    def deployment(self) -> Deployment:
        return self.loop.deployment

    @property
    def fabric(self) -> Fabric:
        return self.loop.dataplane.fabric

    @property
    def role(self) -> str:
        return self.lifecycle.rules.role

    @property
    def roles(self) -> Roles:
        """It says with which OpenFlow generation id to `lead`."""
        return self.loop.dataplane.roles

    def handle(self, event: events.Event, now: float) -> list[Command]:
        self._set_clock(now)
        if isinstance(event, events.Tick):
            self.context.timers.run_due()
        elif not (self.loop.dataplane.handle(event) or self.loop.poller.complete):
            return self.context.outbox.take()
        return self._advance()

    def lead(self, generation: int | None, now: float) -> list[Command]:
        """Take the switches over, as their master with this OpenFlow generation id."""
        self._set_clock(now)
        if self.role != "leader":
            self.context.log.add("note", "this controller now leads")
        self.leader = None
        self.loop.lead(generation)
        return self._advance()

    def stand_by(self, leader: str | None, now: float) -> list[Command]:
        """Stay connected and keep measuring, but write nothing."""
        self._set_clock(now)
        if (self.lifecycle.state, self.leader) != (State.STANDBY, leader):
            self.context.log.add("note", f"standing by for {leader or 'the leader'}")
        self.leader = leader
        self.context.alarms.clear("second-controller", "")
        self.loop.stop_leading(Trigger.TOLD_TO_STAND_BY)
        return self._advance()

    @property
    def memory(self) -> Memory:
        current, previous = self.plans.current, self.plans.previous
        return Memory(
            plan=current.plan,
            plan_name=current.name,
            previous=previous.plan if previous else None,
            previous_name=previous.name if previous else None,
            generation=self.plans.generation,
            pin=self.deployment.steering.pinned,
            drains=self.loop.drains.names,
            last_decision_id=self.context.log.last_id,
        )

    def restore(self, memory: Memory, now: float) -> list[Command]:
        """Take on an earlier run's state, or the leader's. What does not fit is logged and left out."""
        self._set_clock(now)
        self.context.log.continue_after(memory.last_decision_id)
        current = NamedPlan(memory.plan, memory.plan_name)
        previous = NamedPlan(memory.previous, memory.previous_name or "") if memory.previous else None
        try:
            if current.plan is not self.plans.current.plan:
                self.loop.deploy(current.bound_to(self.fabric))
                self.lifecycle.fire(Trigger.PLAN_RETURNED)
            self.plans.restore(current, previous, memory.generation)
            self._set_pin(memory.pin)
        except InputError as error:
            self.context.log.add("note", f"not restored: {error}")
        self._restore_drains(memory.drains)
        return self._advance()

    def reconfigure(
        self, config: Config, now: float, plan: Plan | None = None, name: str | None = None
    ) -> list[Command]:
        """Move to another config, and with it to `plan` if one is given, on the same connections.

        The switches are read again as after a restart, and only what differs is written.
        """
        if config.table != self.fabric.config.table:
            raise InputError("cannot change while the controller runs; restart it", place="table")
        named = self.plans.current if plan is None else NamedPlan(plan, name or self.plans.current.name)
        binding = Binding(named.plan, Fabric(config), named.name)
        self._set_clock(now)
        self.context.log.add(
            "plan", f"loaded a config: {len(config.switches)} switches, {len(config.links)} links"
        )
        earlier, pin = self.loop, self.deployment.steering.pinned
        if named.plan is not self.plans.current.plan:
            self._note_plan(named, f"loaded {named.name}")
            pin = None
        self.context.timers.cancel_all()
        self.lifecycle.fire(Trigger.CONFIG_LOADED)
        self.loop = Loop(binding, self.plans, self.lifecycle, self.context, self.options)
        self.loop.take_over_from(earlier)
        self._set_pin(pin)
        self._restore_drains(earlier.drains.names)
        return self._advance()

    def load_plan(self, plan: Plan, name: str, now: float) -> list[Command]:
        return self._change_plan(NamedPlan(plan, name), f"loaded {name}", Trigger.PLAN_LOADED, now)

    def roll_back(self, now: float) -> list[Command]:
        previous = self.plans.require_previous()
        return self._change_plan(previous, f"rolled back to {previous.name}", Trigger.PLAN_RETURNED, now)

    def set_verification(self, plan: Plan, verification: Verification, now: float) -> list[Command]:
        self._set_clock(now)
        self.plans.set_verification(plan, verification)
        return self._advance()

    def pin(self, region: Pin | None, now: float) -> list[Command]:
        self._begin_request(now)
        self.deployment.steering.pin(region)
        self.context.log.add("pin", "released the pin" if region is None else f"pinned {_pin_name(region)}")
        self.deployment.steer()
        return self._advance()

    def drain(self, name: str, now: float, force: bool = False) -> list[Command]:
        """Move traffic off a link or a switch, unless that is predicted to overload or disconnect."""
        self._begin_request(now)
        drain, predicted = self.loop.drains.find(name), self.predict_drain(name)
        if not (predicted.safe or force):
            raise InputError(f"refused: {predicted.text}")
        if drain not in self.loop.drains:
            self.loop.drains.add(drain)
            self.context.log.add("drain", f"drained {drain_label(drain)}: {predicted.text}")
            self.loop.avoid_lanes()
        return self._advance()

    def undrain(self, name: str, now: float) -> list[Command]:
        self._begin_request(now)
        drain = self.loop.drains.find_drained(name)
        self.loop.drains.remove(drain)
        self.context.log.add("drain", f"{drain_label(drain)} is no longer drained")
        self.loop.avoid_lanes()
        return self._advance()

    def predict_pin(self, region: Pin | None) -> Prediction:
        what = "releasing the pin" if region is None else f"pinning {_pin_name(region)}"
        return self.deployment.predictor.pin(what, region)

    def predict_plan(self, plan: Plan) -> Prediction:
        return self.deployment.predictor.plan(
            "the new plan", NamedPlan(plan, "the plan").bound_to(self.fabric)
        )

    def predict_rollback(self) -> Prediction:
        return self.deployment.predictor.plan(
            "the rollback", self.plans.require_previous().bound_to(self.fabric)
        )

    def predict_drain(self, name: str) -> Prediction:
        drain, drains = self.loop.drains.find(name), self.loop.drains
        return self.deployment.predictor.drains(f"draining {drain_label(drain)}", drains.lanes | drain.arcs)

    def predict_undrain(self, name: str) -> Prediction:
        drain, drains = self.loop.drains.find_drained(name), self.loop.drains
        return self.deployment.predictor.drains(
            f"using {drain_label(drain)} again", drains.lanes_without(drain)
        )

    def note(self, kind: DecisionKind, text: str, now: float) -> list[Command]:
        """Add a line of the caller's to the decision log."""
        self._set_clock(now)
        self.context.log.add(kind, text)
        return self.context.outbox.take()

    def raise_alarm(self, code: str, subject: str, text: str, now: float) -> list[Command]:
        self._set_clock(now)
        self.context.alarms.start(code, subject, text)
        return self.context.outbox.take()

    def clear_alarm(self, code: str, subject: str, now: float) -> list[Command]:
        self._set_clock(now)
        self.context.alarms.clear(code, subject)
        return self.context.outbox.take()

    def _set_clock(self, now: float) -> None:
        """If we were held up, replies may be waiting unread: that is no fault of the switches."""
        clock = self.context.clock
        late = now - max(self.wake_at, clock.now)
        held_up = late > self.options.interval / 4
        clock.set(now, late if held_up else 0.0)
        if held_up:
            self.loop.poller.wait_longer()

    def _advance(self) -> list[Command]:
        self.loop.advance()
        return self.context.outbox.take()

    def _begin_request(self, now: float) -> None:
        if self.role != "leader":
            raise InputError(f"this controller does not lead; ask {self.leader or 'the leader'}")
        self._set_clock(now)

    def _change_plan(self, named: NamedPlan, what: str, trigger: Trigger, now: float) -> list[Command]:
        self._begin_request(now)
        binding = named.bound_to(self.fabric)
        self._note_plan(named, what)
        self.loop.deploy(binding)
        self.lifecycle.fire(trigger)
        return self._advance()

    def _note_plan(self, named: NamedPlan, what: str) -> None:
        self.plans.change_to(
            named, what, "" if self.deployment.steering.pinned is None else "; the pin is released"
        )

    def _set_pin(self, pin: Pin | None) -> None:
        if pin != self.deployment.steering.pinned:
            self.deployment.steering.pin(pin)
            if self.lifecycle.rules.decides:
                self.deployment.steer()

    def _restore_drains(self, names: Iterable[str]) -> None:
        drains = self.loop.drains
        before = drains.lanes
        drains.clear()
        for name in names:
            try:
                drains.add(drains.find(name))
            except InputError as error:
                self.context.log.add("drain", f"a drain has ended, as {error}")
        if drains.lanes != before:
            self.loop.avoid_lanes()


def _pin_name(region: Pin) -> str:
    return routing_name(region if isinstance(region, int) else None)
