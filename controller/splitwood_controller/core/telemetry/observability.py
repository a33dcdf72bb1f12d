"""Telling the operator which of the tree's cuts the counters determine."""

from splitwood.estimation import observability
from splitwood.model import Cut, Floats
from splitwood.switching.wording import cut_subject
from splitwood_controller.core.options import Options
from splitwood_controller.core.telemetry.observations import Observations

_NAMED = 4


def hidden_cuts(observations: Observations, split: Floats) -> tuple[list[Cut], int]:
    """The cuts that port counters do not determine under the plan's `split`, and the number of all cuts."""
    routing = observations.routing
    return observability.hidden_cuts(observations, routing.binding.plan.tree, routing.failover.widen(split))


def describe_observability(observations: Observations, split: Floats, options: Options) -> str:
    plan = observations.routing.binding.plan
    hidden, total = hidden_cuts(observations, split)
    if not total:
        return f"the plan {'is a blend, and ' if plan.blend else ''}has no cut to observe"
    if options.method.reads_flows:
        return f"flow counters observe all {total} of the tree's cuts (ports alone: {total - len(hidden)})"
    if not hidden:
        return f"port counters observe all {total} of the tree's cuts"
    subjects = list(
        dict.fromkeys(cut_subject(plan, cut) for cut in {cut.pairs: cut for cut in hidden}.values())
    )
    more = f" and {len(subjects) - _NAMED} more" if len(subjects) > _NAMED else ""
    return (
        f"port counters observe {total - len(hidden)} of the tree's {total} cuts exactly; those on "
        f"{', '.join(subjects[:_NAMED])}{more} are estimated (--estimator fused would measure them)"
    )
