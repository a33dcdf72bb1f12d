"""Everything that belongs to one plan while it is in force."""

import numpy as np

from splitwood.model import Floats
from splitwood.switching.failover import Conditions
from splitwood_controller.api import Guarantee
from splitwood_controller.core.context import Context
from splitwood_controller.core.dataplane import Dataplane
from splitwood_controller.core.decision.capacities import Capacities
from splitwood_controller.core.decision.guarantee import Outages, guarantee_of, with_doubts
from splitwood_controller.core.decision.overloads import Overloads
from splitwood_controller.core.decision.prediction import Predictor
from splitwood_controller.core.decision.steering import Steering, Transition
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.protocol.commands import Rebalance, Record
from splitwood_controller.core.protocol.events import Rebalanced
from splitwood_controller.core.telemetry.monitor import Monitor, describe_observability
from splitwood_controller.core.telemetry.poller import Poller
from splitwood_controller.core.telemetry.sampler import Sampler
from splitwood_controller.core.topology.fabric import Binding


class Deployment:
    """It passes each poll from the monitor to the steering, and each split on to the installer."""

    def __init__(
        self, binding: Binding, dataplane: Dataplane, poller: Poller, capacities: Capacities, context: Context
    ) -> None:
        self.binding, self._capacities, self._context = binding, capacities, context
        self._switches = switches = dataplane.switches
        self.steering = Steering(binding.plan, context)
        self.installer = Installer(binding, dataplane.pipeline, switches, context, self.steering.split)
        self.monitor = Monitor(self.installer, poller, context)
        self.sampler = Sampler(self.installer, switches, context)
        self.predictor = Predictor(self.installer.routing, self.steering, self.monitor, capacities)
        self._routing, self._adaptation = self.installer.routing, self.installer.routing.adaptation
        self._transition = Transition(self.installer)
        self._outages = Outages(self.installer.routing, context)
        self._overloads = Overloads(self.monitor.observations, self.steering, self.sampler, context)
        self._observed: Floats | None = None
        poller.follow(binding)
        for switch in switches.values():
            self.installer.tables_read(switch)
        observability = describe_observability(
            self.monitor.observations, self.steering.split, context.options
        )
        for text in filter(None, (observability, *binding.warnings(), self.steering.warning)):
            context.log.add("note", text)

    @property
    def settled(self) -> bool:
        """Whether every connected switch has confirmed the split."""
        return self._transition.done

    @property
    def has_more(self) -> bool:
        """Whether `advance` has work that it can do now."""
        return self.installer.has_more or self._transition.has_more

    @property
    def guarantee(self) -> Guarantee:
        doubts = [f"link {name} is measured above the bound" for name in self._overloads.beyond_bound]
        if (peak := self._transition.uncovered_peak) is not None:
            doubts.append(f"during the change that is under way, a link may reach {peak:.0%}")
        return with_doubts(self._planned_guarantee(), *doubts)

    def unreachable_senders(self, links: frozenset[int]) -> list[str]:
        """The switches that send over `links`, and cannot be told to stop."""
        routes = (self._routing.routes[path] for path in self.installer.installed.nonzero()[0].tolist())
        using = (
            route for route in routes if links.intersection(route) and self._routing.down.isdisjoint(route)
        )
        sources = {self.binding.fabric.links[route[0]].source for route in using}
        return sorted(node for node in sources if self._switches[node].connection is None)

    def take_over_from(self, earlier: "Deployment") -> None:
        """Start in the region of the last estimate, so that a new plan moves traffic once, not twice."""
        self.monitor.inherit(earlier.monitor)
        if self.monitor.estimate is not None:
            self.steering.start_at(self.monitor.estimate)
            self.adapt()

    def start(self) -> None:
        """Begin from what the switches hold, and follow the traffic at once if it is known."""
        for switch in self._switches.values():
            # Again, since what a group means depends on the labels of switches that were read after it.
            self.installer.tables_read(switch)
        if self.steering.pinned is None and any(switch.groups for switch in self._switches.values()):
            self._resume()
            self._context.log.add("note", self.steering.reason)
        self.monitor.begin()
        self._transition.jump_to(self._adaptation.routing.split)
        if self.monitor.estimate is not None or self.steering.pinned is not None:
            self.steer()
        else:
            self.adapt()

    def stop_deciding(self) -> None:
        self.steering.stop()
        self._observed = None

    def poll_begins(self) -> None:
        self.sampler.ask(self._overloads.suspects)

    def follow_counters(self, decides: bool) -> None:
        """Estimate from the round that has just closed. Steer by it, or else see what the leader has done."""
        poll = self.monitor.update()
        if not decides:
            self._observe()
        elif poll.estimate or self.monitor.is_overdue:
            self.steer(poll.before)
        self._overloads.review(poll, self._planned_guarantee().bound)
        if poll.estimate:
            self._context.outbox.add(Record(self._context.clock.now, self.binding.all_pairs, poll.traffic))

    def steer(self, before: Floats | None = None) -> None:
        context, estimate = self._context, self.monitor.estimate
        installs = not context.options.dry_run and self._adaptation.routing.source == "plan"
        self.steering.decide(estimate, self.monitor.stale_nodes, installs)
        self._transition.move_to(self._choose(), estimate, before)
        self._outages.review()
        if context.options.rebalance and (question := self._adaptation.question):
            context.outbox.add(Rebalance(context.clock.now, self.binding.plan, question))

    def adapt(self) -> None:
        """The network has changed, so the switches get what suits it at once, and not in steps."""
        self._transition.jump_to(self._choose())
        self._outages.review()

    def rebalanced(self, answer: Rebalanced) -> None:
        context = self._context
        adaptation = self._adaptation
        asked = answer.asked
        before = self._adaptation.peak
        is_current = (
            asked.plan is self.binding.plan and context.clock.now - asked.time <= context.options.patience
        )
        if is_current and adaptation.take(asked.question, answer.split):
            context.totals["rebalances"] += 1
            context.log.add("rebalance", f"{adaptation.reason} in place of {before:.0%}; no bound is proven")
            self._transition.move_to(adaptation.routing.split, self.monitor.estimate, None)
            self._outages.review()

    def avoid(self, down: frozenset[int], drained: frozenset[int]) -> None:
        self._routing.avoid(down, drained)
        self.adapt()
        self.installer.routes_in_doubt |= self._routing.has_single_routes

    def reroute(self) -> None:
        blocked = self._routing.blocked
        self.installer.reroute()
        if blocked is not None or self._routing.blocked is not None:
            self.adapt()

    def advance(self) -> None:
        self._transition.advance()
        self.installer.advance()

    def confirm(self) -> None:
        self.steering.confirm()
        self._outages.confirm()

    def roll_back(self, node: str) -> None:
        self.steering.roll_back(node)
        self.adapt()

    def _planned_guarantee(self) -> Guarantee:
        return guarantee_of(
            self.installer.routing, self.steering, self.monitor.estimate, self._context.alarms
        )

    def _conditions(self) -> Conditions:
        capacities = self._capacities.usable_for(self.binding)
        self.monitor.observations.capacities[self.binding.link_of_arc] = capacities
        return self._routing.conditions(self.monitor.other_rates, capacities)

    def _choose(self) -> Floats:
        steering, estimate, conditions = self.steering, self.monitor.estimate, self._conditions()
        pinned = steering.pinned is not None
        return self._adaptation.choose(
            steering.split, estimate, conditions, inside=steering.inside, pinned=pinned
        ).split

    def _observe(self) -> None:
        if self._observed is None or not np.array_equal(self.installer.installed, self._observed):
            self._observed = self.installer.installed.copy()
            self._resume()

    def _resume(self) -> None:
        """Take what the switches hold as the split in force."""
        found = self.installer.installed
        self.steering.resume(found[self._routing.failover.own])
        self._adaptation.resume(self.steering.split, found.copy(), self._conditions())
