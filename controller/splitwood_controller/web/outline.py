"""What the dashboard needs of a plan: all but the regions' splits, with nodes as indices."""

from typing import Any

import numpy as np

from splitwood.graph.layout import lay_out
from splitwood.model import Floats, Pair, Plan
from splitwood.model.failures import link_failures
from splitwood.switching import guarantee_sentence
from splitwood_controller.web.readings import static_region


def outline(plan: Plan) -> dict[str, Any]:
    network = plan.network
    index = network.node_index
    static = static_region(plan)
    return {
        "name": network.name,
        "guarantee": guarantee_sentence(plan),
        "nodes": network.nodes,
        "places": lay_out(network).round(1),
        "undirected": network.undirected,
        "arcs": [
            {"source": index[arc.source], "target": index[arc.target], "capacity": arc.capacity}
            for arc in network.arcs
        ],
        "links": network.links,
        "link_names": [link.name for link in link_failures(network)],
        "pairs": [
            {
                "source": index[pair.source],
                "target": index[pair.target],
                "paths": pair.paths,
                "first_path": first,
                "reach": most,
            }
            for pair, first, most in zip(plan.pairs, plan.table.starts, reach(plan), strict=True)
        ],
        "traffic_set": plan.traffic_set,
        "tree": plan.tree.nodes,
        "region_bounds": [region.bound for region in plan.regions],
        "is_blend": plan.blend is not None,
        "is_static": plan.is_static,
        "has_static": plan.static is not None and not plan.is_static,
        "static_bound": static.bound if static else None,
    }


def reach(plan: Plan) -> Floats:
    """For each pair, a rate that it does not pass within the traffic set: the length of its axis."""
    limits = plan.traffic_set
    most = np.full(len(plan.pairs), np.inf)
    if limits.upper is not None:
        most = np.minimum(most, limits.upper)
    if surge := limits.surge:
        most = np.minimum(most, np.add(surge.base, np.multiply(surge.size, min(surge.budget, 1))))
    for row in limits.rows:
        if row.weights and min(row.weights) > 0:
            np.minimum.at(most, list(row.pairs), row.limit / np.array(row.weights))
    carried = np.array([_most_carried(pair, plan.network.capacities) for pair in plan.pairs])
    if limits.routable:
        most = np.minimum(most, carried)
    return np.where(np.isfinite(most) & (most > 0), most, carried)


def _most_carried(pair: Pair, capacities: Floats) -> float:
    """The least of three cuts: the paths' first arcs, their last arcs, and their narrowest."""
    cuts = [{path[end] for path in pair.paths} for end in (0, -1)]
    cuts.append({min(path, key=capacities.item) for path in pair.paths})
    return min(sum(map(capacities.item, cut)) for cut in cuts)
