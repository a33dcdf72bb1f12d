"""The estimators' model of the switches' counters, and which of the tree's cuts they determine."""

from splitwood.estimation import CounterModel, observability
from splitwood.model import Cut, Floats
from splitwood.switching.wording import cut_subject
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.options import Options

# Past this many, pairs outside the plan are left out of the model, and their traffic counts as noise.
MAX_UNPLANNED = 2000
_NAMED = 4


class Observations(CounterModel):
    """Its links are the lanes. Its other traffic is that of unplanned pairs, and what stays at one switch."""

    def __init__(self, routing: Routing) -> None:
        self.routing, binding, fabric = routing, routing.binding, routing.binding.fabric
        unplanned = binding.unplanned if len(binding.unplanned) <= MAX_UNPLANNED else []
        local = [
            (node, node)
            for node, switch in fabric.config.switches.items()
            if len(switch.edges) > 1
            or len(fabric.prefixes[node]) > len({p.version for p in fabric.prefixes[node]})
        ]
        super().__init__(
            routing.table,
            links=[(lane.source, lane.target) for lane in fabric.lanes],
            link_of_arc=binding.lane_of_arc.tolist(),
            nodes=fabric.nodes,
            others=[*unplanned, *local],
            own_ports={(node, edge.target) for (node, _), edge in fabric.edges.items() if edge.target},
        )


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
