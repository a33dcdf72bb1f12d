"""Everything that belongs to one plan while it is in force."""

from collections.abc import Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.decision.steering import Steering
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.options import Options
from splitwood_controller.core.protocol.commands import Record
from splitwood_controller.core.telemetry.monitor import Monitor
from splitwood_controller.core.telemetry.observability import describe_observability
from splitwood_controller.core.telemetry.poller import Poller
from splitwood_controller.core.telemetry.sampler import Sampler
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.switch import Switch


class Deployment:
    def __init__(
        self,
        binding: Binding,
        pipeline: Pipeline,
        switches: Mapping[str, Switch],
        poller: Poller,
        context: Context,
        options: Options,
    ) -> None:
        self.binding, self._context = binding, context
        self.steering = Steering(binding.plan, options, context)
        self.installer = Installer(binding, pipeline, switches, context, self.steering.split)
        self.monitor = Monitor(self.installer, poller, options, context.clock.now)
        self.sampler = Sampler(self.installer, switches)
        poller.follow(binding)
        for switch in switches.values():
            self.installer.tables_read(switch)
        context.log.add(
            "note", describe_observability(self.monitor.observations, self.steering.split, options)
        )
        for warning in binding.warnings():
            context.log.add("note", warning)

    def follow_counters(self) -> None:
        """Estimate from the round that has just closed, and steer by it."""
        if self.monitor.update(self._context.clock.now):
            self.steer()
            if self.monitor.estimate is not None:
                self._context.outbox.add(
                    Record(self._context.clock.now, self.binding.plan.pairs, self.monitor.estimate)
                )

    def steer(self) -> None:
        self.steering.decide(self.monitor.estimate, self.monitor.stale_nodes)
        self.installer.steer(self.steering.split)

    def take_over_from(self, earlier: "Deployment") -> None:
        """Start in the region of the last estimate, so that a new plan moves traffic once, not twice."""
        self.installer.routing.set_down(earlier.installer.routing.down)
        self.monitor.inherit(earlier.monitor)
        if self.monitor.estimate is not None:
            self.steering.start_at(self.monitor.estimate)
            self.installer.steer(self.steering.split)
