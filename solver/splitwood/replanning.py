"""Solving a plan again, for a network that has changed and for the traffic that a controller has seen.

As a process, it serves the controller: it reads the arguments of `replan` as a pickle, and writes a plan.
"""

import itertools
import pickle
import sys
from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid.resume import settings_of
from splitwood.algorithms.registry import find_method, make_options
from splitwood.errors import InputError, SplitwoodError
from splitwood.graph.arcs import Graph
from splitwood.model import Floats, Network, Pair, PathTable, Plan, Problem, Surge, Traffic, TrafficSet
from splitwood.paths import select_paths
from splitwood.planfile import parse_plan, plan_to_json
from splitwood.running.monitor import Monitor
from splitwood.solving import solve_protected
from splitwood.switching.failover import NOISE
from splitwood.switching.wording import is_hose
from splitwood.traffic.sets import hose_set, surge_sizes

# The newest traffic goes into the set with this much room, or noise would take it outside again.
_HEADROOM = 1.1


def replan(
    plan: Plan,
    avoided: frozenset[int],
    capacities: Floats,
    seen: Traffic | None,
    stands_in_for: str | None = None,
) -> Plan:
    """`plan` made again with its own options, without the arcs `avoided` and with these `capacities`.

    The last interval of the traffic `seen` is the present. The set grows to hold it, and never shrinks, since
    a controller may have seen only the quiet hours. Pairs that are disconnected are left out.
    """
    network, method = plan.network.with_capacities(capacities), find_method(plan.method)
    table = PathTable(network, _pairs(plan, network, avoided, seen, plan.recipe.paths or method.paths))
    known = {pair.label: number for number, pair in enumerate(plan.pairs)}
    places = [known.get(pair.label) for pair in table.pairs]
    problem = Problem(
        network,
        table.pairs,
        _traffic_set(plan, table, places, seen),
        seen,
        paths_given=True,
        warnings=plan.warnings,
        pair_limits={
            name: tuple(None if at is None else values[at] for at in places)
            for name, values in plan.pair_limits.items()
        },
        recipe=replace(plan.recipe, avoided=tuple(sorted(avoided)), stands_in_for=stands_in_for),
    )
    shown = {"drift": plan.drift, "affine": plan.is_affine, **settings_of(plan, problem)}
    options = {name: shown[name] for name in shown if name in method.option_names} | plan.recipe.options
    level, groups = (plan.protection.level, plan.protection.groups) if plan.protection else ("none", [])
    new = solve_protected(problem, method, make_options(method, options), level, groups, Monitor())
    if not avoided.isdisjoint(new.table.crossings[0].tolist()):
        raise InputError(f"the method {method.name} chooses its own paths, and cannot avoid a link")
    return new


def _pairs(
    plan: Plan, network: Network, avoided: frozenset[int], seen: Traffic | None, rule: str
) -> list[Pair]:
    """Paths that survive stay, as the switches hold them. The `rule` gives all others."""
    arcs = [arc for arc in range(len(network.arcs)) if arc not in avoided]
    left = replace(network, arcs=tuple(network.arcs[arc] for arc in arcs))
    paths = {(pair.source, pair.target): pair.paths for pair in plan.pairs}
    sending = itertools.compress(seen.pairs, map(np.any, seen.rates.T)) if seen else ()
    graph, nodes = Graph(left), network.node_index.keys()
    connected = [
        ends for ends in dict.fromkeys((*paths, *sending)) if nodes >= {*ends} and graph.joins(*ends)
    ]
    kept = {ends: [path for path in paths.get(ends, ()) if avoided.isdisjoint(path)] for ends in connected}
    short = [ends for ends in connected if ends not in paths or len(kept[ends]) < len(paths[ends])]
    if not plan.recipe.paths:
        rule = f"{rule.partition(':')[0]}:{plan.table.counts.max()}"
    for ends, found in zip(short, select_paths(left, short, rule), strict=True):
        offered = (tuple(arcs[arc] for arc in path) for path in found.paths)
        kept[ends] = list(dict.fromkeys((*kept[ends], *offered)))[: len(paths.get(ends, found.paths))]
    return [Pair(source, target, tuple(own)) for (source, target), own in kept.items()]


def _traffic_set(plan: Plan, table: PathTable, places: list[int | None], seen: Traffic | None) -> TrafficSet:
    """`places` has each pair's number in `plan`, or None for a new pair."""
    old, recipe = plan.traffic_set, plan.recipe
    if recipe.options.get("lossless"):
        old = old.scaled(1 / plan.figures.get("lossless_share", 1.0))
    rates = seen.for_pairs(table.pairs) if seen else np.zeros((1, len(places)))
    outgrown = seen is not None and not plan.traffic_set.within_limits(seen.for_pairs(plan.pairs)[-1], NOISE)
    is_new = np.array([at is None for at in places])

    def carried_over(values: tuple[float, ...]) -> Floats:
        return np.array([0.0 if at is None else values[at] for at in places])

    def needed(series: Floats, present: Floats | bool) -> Floats:
        usual = recipe.margin * np.percentile(series, recipe.percentile or 95.0, axis=0)
        highest: Floats = np.maximum(usual, _HEADROOM * series[-1] * present)
        return highest

    if surge := old.plain_surge:
        base = np.maximum(carried_over(surge.base), needed(rates, (outgrown | is_new) * 1.0))
        size = surge_sizes(table, base, lambda text: None, Monitor())
        if recipe.percentile is None:
            size = np.where(is_new, size, carried_over(surge.size))
        return TrafficSet(surge=Surge(tuple(base.tolist()), tuple(size.tolist()), surge.budget))
    if old.upper and not (old.lower or old.rows or old.surge):
        return replace(old, upper=tuple(np.maximum(carried_over(old.upper), needed(rates, True)).tolist()))
    if old.rows and old == TrafficSet(rows=old.rows) and is_hose(plan):
        limits = {row.pairs: row.limit for row in old.rows}

        def limit(node: int, side: int) -> float:
            total = rates[:, list(table.hose_groups[node, side])].sum(axis=1)
            return max(
                limits.get(plan.table.hose_groups.get((node, side), ()), 0.0), float(needed(total, True))
            )

        return hose_set(table, limit)
    same_pairs = places == list(range(len(plan.pairs)))
    if not same_pairs and replace(old, routable_share=1.0) != TrafficSet(routable=True):
        raise InputError("the plan's traffic set is written for its own pairs, and these have changed")
    return old


if __name__ == "__main__":
    content, *arguments = pickle.load(sys.stdin.buffer)
    try:
        sys.stdout.buffer.write(plan_to_json(replan(parse_plan(content), *arguments)))
    except SplitwoodError as error:
        sys.exit(str(error))
