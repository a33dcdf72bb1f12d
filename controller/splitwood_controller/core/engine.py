"""The controller as a function of events and time, with no input or output of its own."""

from collections.abc import Iterable, Mapping

from splitwood.errors import InputError
from splitwood.model import Plan, format_rate
from splitwood.switching.wording import routing_name
from splitwood_controller.api import DecisionKind, Memory, NamedPlan, Pin, Prediction
from splitwood_controller.config import Config
from splitwood_controller.control import Change, Drain, LoadPlan, RollBack, SetCapacity, SetPin, Undrain
from splitwood_controller.core.context import Context, Options
from splitwood_controller.core.decision.intent import PlanHistory, drain_label
from splitwood_controller.core.decision.prediction import plan_differences
from splitwood_controller.core.deployment import Deployment
from splitwood_controller.core.loop import Loop
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import Command
from splitwood_controller.core.states import Lifecycle, Trigger
from splitwood_controller.core.topology.fabric import Binding, Fabric, bind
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
        self.context = Context(now, options)
        self.lifecycle = Lifecycle(self.context)
        self.context.log.continue_after(last_decision_id)
        self.plans = PlanHistory(NamedPlan(plan, name), self.context)
        self.loop = Loop(Binding(plan, Fabric(config)), self.plans, self.lifecycle, self.context)
        self.replanning = False
        self._leader: str | None = None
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
        self.set_clock(now)
        if isinstance(event, events.Tick):
            self.context.timers.run_due()
        elif isinstance(event, events.Rebalanced):
            if self.lifecycle.rules.decides:
                self.deployment.rebalanced(event)
        elif not (self.loop.dataplane.handle(event) or self.loop.poller.complete):
            return self.context.outbox.take()
        return self._advance()

    def lead(self, generation: int | None, now: float) -> list[Command]:
        """Take the switches over, as their master with this OpenFlow generation id."""
        self.set_clock(now)
        if self.role != "leader":
            self.context.log.add("note", "this controller now leads")
        self._leader = None
        self.loop.lead(generation)
        return self._advance()

    def stand_by(self, leader: str | None, now: float) -> list[Command]:
        """Stay connected and keep measuring, but write nothing."""
        self.set_clock(now)
        if (self.role, self._leader) != ("standby", leader):
            self.context.log.add("note", f"standing by for {leader or 'the leader'}")
        self._leader = leader
        self.context.alarms.clear("second-controller", "")
        self.loop.stop_leading(Trigger.TOLD_TO_STAND_BY)
        return self._advance()

    @property
    def memory(self) -> Memory:
        return Memory(
            current=self.plans.current,
            previous=self.plans.previous,
            generation=self.plans.generation,
            pin=self.deployment.steering.pinned,
            drains=self.loop.drains.names,
            last_decision_id=self.context.log.last_id,
            capacities=self.loop.capacities.by_name,
        )

    def restore(self, memory: Memory, now: float) -> list[Command]:
        """Take on an earlier run's state, or the leader's. What does not fit is logged and left out."""
        self.set_clock(now)
        self.context.log.continue_after(memory.last_decision_id)
        plans = self.plans
        try:
            if memory.current.plan is not plans.current.plan:
                self.loop.deploy(bind(memory.current, self.fabric))
                self.lifecycle.fire(Trigger.PLAN_RETURNED)
            plans.current, plans.previous = memory.current, memory.previous
            plans.generation = memory.generation
            self.context.changes.note()
            self._set_pin(memory.pin)
        except InputError as error:
            self.context.log.add("note", f"not restored: {error}")
        self._restore_links(memory.drains, memory.capacities)
        return self._advance()

    def reconfigure(self, config: Config, now: float, named: NamedPlan | None = None) -> list[Command]:
        """Move to another config, and with it to the plan `named` if one is given, on the same connections.

        The switches are read again as after a restart, and only what differs is written.
        """
        if config.table != self.fabric.config.table:
            raise InputError("cannot change while the controller runs; restart it", place="table")
        named = named or self.plans.current
        binding = Binding(named.plan, Fabric(config))
        self.set_clock(now)
        sizes = f"{len(config.switches)} switches, {len(config.links)} links"
        self.context.log.add("plan", f"loaded a config: {sizes}")
        earlier, pin = self.loop, self.deployment.steering.pinned
        if named.plan is not self.plans.current.plan:
            self._note_plan(named, f"loaded {named.name}")
            pin = None
        self.context.timers.cancel_all()
        self.lifecycle.fire(Trigger.CONFIG_LOADED)
        self.loop = Loop(binding, self.plans, self.lifecycle, self.context)
        self.loop.take_over_from(earlier)
        self._set_pin(pin)
        self._restore_links(earlier.drains.names, earlier.capacities.by_name)
        return self._advance()

    def predict(self, change: Change) -> Prediction:
        """What `change` would do to the present traffic."""
        predictor, drains = self.deployment.predictor, self.loop.drains
        match change:
            case LoadPlan(plan, name):
                return predictor.plan("the new plan", NamedPlan(plan, name))
            case RollBack():
                return predictor.plan("the rollback", self.plans.require_previous())
            case SetPin(pin):
                return predictor.pin("releasing the pin" if pin is None else f"pinning {pin_name(pin)}", pin)
            case Drain(name):
                drain = drains.find(name)
                stuck = self.deployment.unreachable_senders(drain.arcs)
                return predictor.drains(f"draining {drain_label(drain)}", drains.links | drain.arcs, stuck)
            case Undrain(name):
                drain = drains.find_drained(name)
                return predictor.drains(f"using {drain_label(drain)} again", drains.links_without(drain))
            case SetCapacity(name, rate):
                link, stated = self.loop.capacities.with_rate(name, rate)
                return predictor.capacities(f"giving {link.label} {_capacity_text(rate)}", stated)

    def apply(self, change: Change, now: float) -> list[Command]:
        """Make `change`. A drain that is not predicted to be safe is refused unless forced."""
        if self.role != "leader":
            raise InputError(f"this controller does not lead; ask {self._leader or 'the leader'}")
        self.set_clock(now)
        log, drains = self.context.log, self.loop.drains
        match change:
            case LoadPlan(plan, name, replaces):
                before = self.plans.previous if replaces else self.plans.current
                self._change_plan(NamedPlan(plan, name), f"loaded {name}", Trigger.PLAN_LOADED)
                self.plans.previous = before
            case RollBack():
                previous = self.plans.require_previous()
                self._change_plan(previous, f"rolled back to {previous.name}", Trigger.PLAN_RETURNED)
            case SetPin(pin):
                self.deployment.steering.pin(pin)
                log.add("pin", "released the pin" if pin is None else f"pinned {pin_name(pin)}")
                self.deployment.steer()
            case Drain(name, force):
                drain, predicted = drains.find(name), self.predict(change)
                if not (predicted.safe or force):
                    raise InputError(f"refused: {predicted.text}")
                if drain not in drains.drained:
                    log.add("drain", f"began to drain {drain_label(drain)}: {predicted.text}")
                    self.loop.set_drains([*drains.drained, drain])
            case Undrain(name):
                drain = drains.find_drained(name)
                log.add("drain", f"{drain_label(drain)} is no longer drained")
                self.loop.set_drains(other for other in drains.drained if other != drain)
            case SetCapacity(name, rate):
                link, self.loop.capacities.stated = self.loop.capacities.with_rate(name, rate)
                log.add("capacity", f"{link.label} now has {_capacity_text(rate)}")
                self.deployment.steer()
        return self._advance()

    def set_clock(self, now: float) -> None:
        """If we were held up, replies may be waiting unread: that is no fault of the switches."""
        clock = self.context.clock
        late = now - max(self.wake_at, clock.now)
        held_up = late > self.context.options.interval / 4
        clock.set(now, late if held_up else 0.0)
        if held_up:
            self.loop.poller.wait_longer()

    def _advance(self) -> list[Command]:
        self.loop.advance()
        return self.context.outbox.take()

    def _change_plan(self, named: NamedPlan, what: str, trigger: Trigger) -> None:
        binding = bind(named, self.fabric)
        self._note_plan(named, what)
        self.loop.deploy(binding)
        self.lifecycle.fire(trigger)

    def _note_plan(self, named: NamedPlan, what: str) -> None:
        differences = plan_differences(self.plans.current.plan, named.plan, self.deployment.steering.pinned)
        self.plans.change_to(named, what, "".join(f". {text.removesuffix('.')}" for text in differences))

    def _set_pin(self, pin: Pin | None) -> None:
        if pin != self.deployment.steering.pinned:
            self.deployment.steering.pin(pin)
            if self.lifecycle.rules.decides:
                self.deployment.steer()

    def _restore_links(self, drains: Iterable[str], capacities: Mapping[str, float]) -> None:
        found, known = [], self.loop.capacities
        known.stated = {}
        for name, rate in (*((name, None) for name in drains), *capacities.items()):
            try:
                if rate is None:
                    found.append(self.loop.drains.find(name))
                else:
                    known.stated = known.with_rate(name, rate)[1]
            except InputError as error:
                kind: DecisionKind = "drain" if rate is None else "capacity"
                self.context.log.add(kind, f"a {kind} has ended, as {error}")
        self.loop.set_drains(found)


def pin_name(region: Pin) -> str:
    return routing_name(region if isinstance(region, int) else None)


def _capacity_text(rate: float | None) -> str:
    return "the plan's capacity" if rate is None else f"a capacity of {format_rate(rate)}"
