"""Reading a file without knowing whether it holds a network, traffic or a plan, and summing it up."""

import itertools
import re
from typing import Any

import numpy as np

from splitwood.formats import registry
from splitwood.formats.options import NetworkOptions, TrafficOptions, silent
from splitwood.formats.reading import Reading, examine_network, examine_traffic, names_network
from splitwood.formats.text.archive import documents
from splitwood.formats.text.document import Document
from splitwood.formats.text.times import format_time
from splitwood.model import Network, Plan, Traffic
from splitwood.model.kind import plan_kind


def examine(
    source: str, network: Network | None, network_options: NetworkOptions, traffic_options: TrafficOptions
) -> Reading[Any] | Plan:
    """Whatever `source` holds. Given a `network`, a file with both a network and demands is traffic."""
    if names_network(source):
        return examine_network(source, network_options)
    first = list(itertools.islice(documents(source, traffic_options), 2))
    if len(first) != 1:
        return examine_traffic(source, network, traffic_options)
    document = first[0]
    if plan := _as_plan(document, source):
        return plan
    sheet = registry.choose_sheet(document, silent, *registry.FORMATS)
    if bool(network_options.format) != bool(traffic_options.format):
        kind: str | None = "traffic" if traffic_options.format else "network"
    elif not (kind := registry.kind_of(sheet)) and not network_options.format and network is None:
        raise registry.unrecognised(sheet, "network", "traffic")
    if network is not None or kind == "traffic":
        return examine_traffic(document, network, traffic_options)
    return examine_network(document.with_options(network_options), network_options)


def plan_in(source: str, options: NetworkOptions) -> Plan | None:
    """The plan that the file `source` holds, if it holds one. Nothing else is read."""
    first = list(itertools.islice(documents(source, options), 2))
    return _as_plan(first[0], source) if len(first) == 1 else None


def _as_plan(document: Document, source: str) -> Plan | None:
    is_json = not document.is_numpy and document.head.lstrip().startswith("{")
    if not (is_json and re.search(r'"format"\s*:\s*"splitwood-plan"', document.text())):
        return None
    from splitwood.planfile import parse_plan

    return parse_plan(document.text().encode(), source)


def network_figures(network: Network) -> dict[str, Any]:
    neighbours = {frozenset((arc.source, arc.target)) for arc in network.arcs}
    return {
        "name": network.name,
        "nodes": len(network.nodes),
        "arcs": len(network.arcs),
        "links": len(network.links),
        "parallel_links": len(network.links) - len(neighbours),
        "undirected": network.undirected,
        "capacity": _spread(network.capacities.tolist()),
        "weight": _spread([arc.weight for arc in network.arcs]),
        "delay": _spread([arc.delay for arc in network.arcs if arc.delay is not None]),
        "risk_groups": list(dict.fromkeys(group for arc in network.arcs for group in arc.risk_groups)),
        "positions": len(network.positions),
        "node_names": network.nodes,
    }


def traffic_figures(traffic: Traffic) -> dict[str, Any]:
    totals, times = traffic.rates.sum(axis=1), traffic.times
    means = np.average(traffic.rates, axis=0, weights=traffic.probabilities)
    largest = np.argsort(-means, kind="stable")[:3].tolist()
    return {
        "pairs": len(traffic.pairs),
        "nodes": len({node for pair in traffic.pairs for node in pair}),
        "intervals": len(totals),
        "profiles": traffic.probabilities is not None,
        "mean_total": float(means.sum()),
        "peak_total": float(totals.max()),
        "start": None if times is None else format_time(times[0]),
        "end": None if times is None else format_time(times[-1]),
        "step": None if times is None or len(times) < 2 else float(np.median(np.diff(times))),
        "largest_pairs": [{"pair": "->".join(traffic.pairs[at]), "mean": float(means[at])} for at in largest],
    }


def plan_figures(plan: Plan) -> dict[str, Any]:
    limits, kind = plan.traffic_set, plan_kind(plan)
    parts = {"routable": limits.routable, "lower": limits.lower, "upper": limits.upper, "rows": limits.rows}
    return {
        "method": plan.method,
        "nodes": len(plan.network.nodes),
        "arcs": len(plan.network.arcs),
        "pairs": len(plan.pairs),
        "paths": len(plan.table.paths),
        "regions": len(plan.regions),
        "affine": plan.is_affine,
        "function": kind.function,
        "tree": kind.tree,
        "description": str(kind),
        "traffic_set": [name for name, part in (parts | {"surge": limits.surge}).items() if part],
        "bound": plan.bound,
        "installed_bound": plan.installed_bound,
        "stale_bound": plan.stale_bound,
        "static_bound": plan.static.bound if plan.static else None,
    }


def _spread(values: list[float]) -> dict[str, float] | None:
    if not values:
        return None
    return {"min": min(values), "median": float(np.median(values)), "max": max(values), "total": sum(values)}
