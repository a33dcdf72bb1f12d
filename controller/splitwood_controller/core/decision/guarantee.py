"""Which of the plan's bounds applies at this moment, and why it may not hold."""

from collections.abc import Iterator

from splitwood.model import Floats
from splitwood_controller.api import Guarantee
from splitwood_controller.core.context.alarms import Alarms
from splitwood_controller.core.decision.outages import outage_text
from splitwood_controller.core.decision.steering import Steering
from splitwood_controller.core.forwarding.routing import Routing

# The alarms under which the switches do not hold the split that the bound was proven for.
_NOT_INSTALLED = {"refused": "has refused a change", "no-groups": "takes no groups"}
# A load this little above the bound is taken for noise, as in the switching policy.
_TOLERANCE = 0.02


def guarantee_of(routing: Routing, steering: Steering, estimate: Floats | None, alarms: Alarms) -> Guarantee:
    """The bound as far as the plan's own conditions go. `with_doubts` adds what else is known."""
    plan, doubts = routing.binding.plan, tuple(_doubts(routing, steering, estimate, alarms))
    if backup := routing.rerouting.backup:
        return Guarantee(not doubts, "failure", backup.bounds.installed, doubts)
    if not routing.as_planned:
        return Guarantee(doubts=(f"{outage_text(routing)}, and the plan has no backup for that", *doubts))
    if steering.live_bound is not None:
        return Guarantee(not doubts, "live", steering.live_bound, doubts)
    return Guarantee(not doubts, "installed", plan.installed_bound or plan.bound, doubts)


def with_doubts(guarantee: Guarantee, *doubts: str) -> Guarantee:
    holds = guarantee.holds and not doubts
    return Guarantee(holds, guarantee.kind, guarantee.bound, (*doubts, *guarantee.doubts))


def _doubts(routing: Routing, steering: Steering, estimate: Floats | None, alarms: Alarms) -> Iterator[str]:
    plan, backup = routing.binding.plan, routing.rerouting.backup
    if estimate is None:
        yield "there are no fresh counters, so the traffic is not known"
    elif ("outside", "") in alarms:
        yield "traffic is outside the plan's set"
    elif backup and routing.rerouting.peak(estimate) > backup.bounds.installed * (1 + _TOLERANCE):
        yield f"traffic is above what the backup for {backup.failure.label} was made for"
    if not backup:
        if steering.pinned is not None and not plan.is_static:
            yield "a pin keeps the split from following the traffic"
        if steering.warning:
            yield steering.warning
    for code, cause in _NOT_INSTALLED.items():
        yield from (f"switch {node} {cause}" for node in alarms.subjects(code))
