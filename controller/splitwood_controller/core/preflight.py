"""What a plan will ask of the switches, worked out before any of them connects."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from splitwood_controller.core.deployment import Deployment
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.options import Options
from splitwood_controller.core.telemetry.observability import describe_observability, hidden_cuts
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.fabric import Route


@dataclass(frozen=True)
class Preflight:
    """`most_flows` and `most_groups` are the most on any one switch, with no link down."""

    switches: int
    links: int
    pairs: int
    most_flows: int
    most_groups: int
    cuts: int
    cuts_observed_by_ports: int
    observability: str
    warnings: list[str]


def preflight(deployment: Deployment, options: Options) -> Preflight:
    binding, fabric = deployment.binding, deployment.binding.fabric
    observations, split = deployment.monitor.observations, deployment.steering.split
    hidden, cuts = hidden_cuts(observations, split)
    return Preflight(
        switches=len(fabric.nodes),
        links=len(fabric.config.links),
        pairs=len(binding.plan.pairs),
        most_flows=max(_flow_counts(binding, deployment.installer.routing.routes).values()),
        most_groups=max(Counter(pair.source for pair in binding.plan.pairs).values()),
        cuts=cuts,
        cuts_observed_by_ports=cuts - len(hidden),
        observability=describe_observability(observations, split, options),
        warnings=binding.warnings(),
    )


def _flow_counts(binding: Binding, routes: Sequence[Route]) -> Counter[str]:
    fabric, pipeline = binding.fabric, Pipeline(binding.fabric)
    counts = Counter({node: len(pipeline.fixed_flows(node)) for node in fabric.nodes})
    trees = {node: fabric.routes_to(node, binding.weights, (), ()) for node in fabric.nodes}
    routed = [(source, target) for source, target in binding.unplanned if source in trees[target]]
    for source, target in (*binding.pair_index, *routed):
        counts[source] += len(pipeline.edges.entries(source, target))
    segments = map(pipeline.segment, (*routes, *(trees[target][source] for source, target in routed)))
    for hop in {hop for segment in segments if segment for hop in segment.hops()}:
        counts[hop.node] += len(hop.flows)
    return counts
