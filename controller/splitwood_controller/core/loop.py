"""The control loop on one config: from counters to a split, and from the split to the switches."""

from collections.abc import Iterable

import numpy as np

from splitwood.model.failures import Failure
from splitwood_controller.core.context import Context
from splitwood_controller.core.dataplane import Counted, Dataplane
from splitwood_controller.core.decision.capacities import Capacities
from splitwood_controller.core.decision.intent import Drains, PlanHistory
from splitwood_controller.core.deployment import Deployment
from splitwood_controller.core.forwarding.sweeper import DRAIN
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import SetGroup, Write
from splitwood_controller.core.states import Lifecycle, State, Trigger
from splitwood_controller.core.telemetry.poller import Poller
from splitwood_controller.core.topology.fabric import Binding, bind
from splitwood_controller.core.topology.roster import Gathering
from splitwood_controller.core.topology.switch import Switch

# Seconds for which the alarm about a second controller outlasts taking the switches back.
_RIVAL_MEMORY = 60.0
# A link that carries no more than this share of its capacity is empty: the rest is its own protocols.
_EMPTY = 1e-4


class Loop:
    """It is the data plane's `Listener`. What it may do at any moment is in `core.states`."""

    def __init__(self, binding: Binding, plans: PlanHistory, lifecycle: Lifecycle, context: Context) -> None:
        self._plans, self._lifecycle, self._context = plans, lifecycle, context
        self.dataplane = Dataplane(binding.fabric, context, self)
        self.poller = Poller(binding.fabric, self.dataplane.switches, context, self._poll_begins)
        self.drains, self.capacities = Drains(binding.fabric, context), Capacities(binding.fabric, context)
        self.dataplane.choose_exits(binding.weights, frozenset())
        self.deployment = Deployment(binding, self.dataplane, self.poller, self.capacities, context)
        self._gathering = Gathering(self.dataplane.switches, context, self._start)
        self._work, self._sweeping = context.timers.new(self._reroute), context.timers.new(self._sweep)

    def take_over_from(self, earlier: "Loop") -> None:
        """Carry on from the loop of the config before this one, with its connections and its estimate."""
        self.dataplane.take_over_from(earlier.dataplane)
        self._gathering.take_over_from(earlier._gathering)
        self.deployment.take_over_from(earlier.deployment)
        self.exits_in_doubt()

    def lead(self, generation: int | None) -> None:
        self._lifecycle.fire(Trigger.ELECTED)
        self.dataplane.lead(generation)
        self._gathering.review()

    def stop_leading(self, trigger: Trigger) -> bool:
        """Returns whether `trigger` applied."""
        if applies := self._lifecycle.fire(trigger):
            self.dataplane.stand_by()
            self.deployment.stop_deciding()
        return applies

    def deploy(self, binding: Binding) -> None:
        """Put another plan in force."""
        earlier = self.deployment
        self.deployment = Deployment(binding, self.dataplane, self.poller, self.capacities, self._context)
        self.links_changed(self.dataplane.down)
        self.deployment.take_over_from(earlier)

    def set_drains(self, drained: Iterable[Failure]) -> None:
        before, self.drains.drained = self.drains.links, tuple(dict.fromkeys(drained))
        if self.drains.links != before:
            self.links_changed(self.dataplane.down)

    def advance(self) -> None:
        """Do whatever the last event has made possible."""
        now, totals, rules = self._context.clock.now, self._context.totals, self._lifecycle.rules
        deployment = self.deployment
        written, polled = totals["group_mods"], self.poller.complete
        if polled:
            self.poller.close_round()
            self._context.changes.note()
            if rules.measures:
                self._review_links(rules.decides)
                deployment.follow_counters(rules.decides)
        if rules.writes:
            deployment.advance()
        self.dataplane.advance(rules.writes)
        if polled and (totals["group_mods"] > written or self._has_writes):
            self._lifecycle.fire(Trigger.SPLIT_CHANGED)
        if rules.writes and deployment.settled:
            self._settled()
        if self._has_writes or self._has_routes_to_find:
            self._work.at(now)

    def tables_read(self, switch: Switch) -> None:
        self.deployment.installer.tables_read(switch)
        self._gathering.arrived(switch)

    def groups_read(self, switch: Switch, groups: Iterable[int]) -> None:
        self.deployment.monitor.splits_will_change()
        self.deployment.installer.recognise(switch, groups)

    def confirmed(self, switch: Switch, done: list[Write], abandoned: list[Write]) -> None:
        self.deployment.monitor.splits_will_change()
        self.deployment.installer.confirmed(switch, done)
        if abandoned and self._plans.previous and self._lifecycle.fire(Trigger.PLAN_RETURNED):
            self._context.totals["rollbacks"] += 1
            self._plans.withdraw(f"switch {switch.node} refused the new plan: back to the old")
            self.deploy(bind(self._plans.current, self.dataplane.fabric))
        elif any(isinstance(write, SetGroup) and not write.new for write in abandoned):
            self.deployment.roll_back(switch.node)

    def links_changed(self, down: frozenset[int]) -> None:
        self.deployment.avoid(down, self.drains.links)
        self.exits_in_doubt()

    def exits_in_doubt(self) -> None:
        binding = self.deployment.binding
        if self.dataplane.choose_exits(binding.weights, self.drains.links):
            self.poller.follow(binding)
            self.deployment.installer.routes_in_doubt = True
        self._context.changes.note()

    def routes_in_doubt(self) -> None:
        self.deployment.installer.routes_in_doubt = True
        self._gathering.review()

    def ports_restarted(self, node: str, ports: Iterable[int]) -> None:
        self.poller.restart(node, ports)

    def counted(self, node: str, event: Counted | events.Refused) -> None:
        if isinstance(event, events.BucketsCounted):
            self.deployment.sampler.counted(event)
        elif isinstance(event, events.Refused):
            self.poller.refused(event.xid)
        else:
            self.poller.counted(node, event)

    def deposed(self, node: str) -> None:
        if self.stop_leading(Trigger.DEPOSED):
            self._report_rival()

    def is_overloaded(self, link: int) -> bool:
        return self.deployment.monitor.is_overloaded(link)

    def is_drained(self, link: int) -> bool:
        return link in self.drains.links

    def _review_links(self, decides: bool) -> None:
        (sent, received), down = self.poller.link_ends(self.poller.fresh_after), self.dataplane.down
        binding, rated = self.deployment.binding, np.full(len(sent), np.inf)
        rated[binding.link_of_arc] = self.capacities.stated_for(binding)
        self.capacities.review(sent, received, down, rated)
        if decides and not self._context.options.dry_run:
            loads, deployment = np.fmax(sent, received), self.deployment
            loads[list(down)] = 0.0
            capacities = np.nan_to_num(deployment.monitor.observations.capacities, posinf=0.0)
            floors = np.maximum(_EMPTY * capacities, self.capacities.stray_rate)
            self.drains.review(loads, floors, deployment.installer.routing.drained_in_use)

    def _report_rival(self) -> None:
        text = "another controller took the switches over, and it is not this one's standby"
        self._context.alarms.start("second-controller", "", text, lasts=_RIVAL_MEMORY)

    @property
    def _has_writes(self) -> bool:
        return self._lifecycle.rules.writes and self.deployment.has_more

    @property
    def _has_routes_to_find(self) -> bool:
        return self._lifecycle.rules.routes and self.deployment.installer.routes_in_doubt

    def _poll_begins(self) -> None:
        if self._lifecycle.rules.role == "deposed":
            self._report_rival()
        self._context.alarms.let_lapse()
        self.deployment.poll_begins()

    def _start(self) -> None:
        trigger = Trigger.GATHERED_DRY if self._context.options.dry_run else Trigger.GATHERED
        if self._lifecycle.fire(trigger) and self._lifecycle.rules.decides:
            self._gathering.report_missing()
            self.deployment.start()

    def _reroute(self) -> None:
        """The groups of a failure go out first: working out every route again can take seconds."""
        if self._has_routes_to_find and not self._has_writes:
            self.deployment.reroute()
            self.dataplane.sweeper.start_over()
            self._sweeping.after(DRAIN)

    def _sweep(self) -> None:
        if self._lifecycle.rules.writes:
            if not self.deployment.settled or self.dataplane.sweep():
                self._sweeping.after(DRAIN)
            self.deployment.installer.readiness.doubt()

    def _settled(self) -> None:
        self.deployment.confirm()
        if self._lifecycle.state is State.PROGRAMMING:
            connected = sum(switch.connection is not None for switch in self.dataplane.switches.values())
            self._context.log.add("note", f"{connected} switches are programmed")
        self._lifecycle.fire(Trigger.CONFIRMED)
