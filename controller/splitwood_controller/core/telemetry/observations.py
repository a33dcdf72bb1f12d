"""The estimators' model of the counters, for a plan on the physical network."""

from splitwood.estimation import CounterModel
from splitwood_controller.core.forwarding.routing import Routing

# Past this many, pairs outside the plan are left out of the model, and their traffic counts as noise.
MAX_UNPLANNED = 2000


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
