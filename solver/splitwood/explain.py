"""A plan in operators' words: its traffic set, its tree, and what it does with one matrix."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from splitwood.model import Cut, Floats, Indices, Leaf, Plan, Side, TrafficSet, format_rate
from splitwood.programs.optimum import optimal_utilisation
from splitwood.switching.wording import cut_subject, percent_above


@dataclass
class Branch:
    """A subtree: the `condition` that leads to it, and its `regions` with their highest `bound`.

    `children` is empty at a leaf, and where the outline stops.
    """

    node: int
    condition: str
    regions: frozenset[int]
    bound: float
    children: list["Branch"] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a matrix falls: the `sides` taken, the `region`, its `split` and each arc's `utilisation`.

    `optimum` is the least peak that any split on the plan's paths reaches; `inside` is about the set.
    """

    rates: Floats
    sides: tuple[Side, ...]
    region: int
    split: Floats
    utilisation: Floats
    optimum: float
    inside: bool


def bounds_in_words(plan: Plan) -> Iterator[tuple[str, str]]:
    """The name and the text of each bound that `plan` states, the one to rely on first."""
    rounding = f"with ratios rounded to {plan.buckets} buckets"
    if plan.is_static:
        listed = [("bound", plan.bound, "with exact ratios"), ("installed", plan.installed_bound, rounding)]
    else:
        listed = [
            ("live", plan.live_bound, f"while the controller follows, with a drift of {plan.drift:g}"),
            ("bound", plan.bound, "once the traffic is measured, with exact ratios"),
            ("installed", plan.installed_bound, f"once it is measured, {rounding}"),
            ("onset", plan.onset_bound, "when a sudden surge meets the ordinary split, with exact ratios"),
            ("stale", plan.stale_bound, "when any traffic meets any of the plan's splits"),
            (
                "static",
                plan.static.bound if plan.static else None,
                "with the best single split, and exact ratios",
            ),
        ]
    if plan.protection:
        traffic = ", with no surge" if plan.traffic_set.surge else ""
        listed.append(("failure", plan.protection.bound, f"once a failure's backup split is in{traffic}"))
    for kind, value, meaning in listed:
        if isinstance(found := plan.figures.get(f"{kind}_found"), float):
            meaning += f"; a search found {found:.1%}"
        if value is not None:
            limit = "at most " if plan.blend and kind in ("live", "installed", "stale") else ""
            yield kind if kind == "bound" else f"{kind} bound", f"{limit}{percent_above(value)} {meaning}"


def changed_pairs(plan: Plan) -> Indices:
    """For each pair of a blend, how many pairs get other ratios in its full surge."""
    vertices = plan.blend.vertices if plan.blend else ()
    return np.array([len(np.unique(plan.table.pair_of_path[vertex.paths])) for vertex in vertices])


def blend_weights(plan: Plan, rates: Floats) -> list[tuple[int, float]]:
    """The pairs whose surge splits a blend mixes in at `rates`, with their weights, heaviest first."""
    blend, surge = plan.blend, plan.traffic_set.surge
    if not (blend and surge) or plan.keeps_ordinary(rates):
        return []
    weights = blend.weights(surge, rates)
    return [(pair, float(weights[pair])) for pair in np.argsort(-weights).tolist() if weights[pair] > 0]


def place(plan: Plan, rates: Floats, region: int | None = None) -> Placement:
    """Where `rates` falls. `region` settles the side for a matrix on a cut, as worst cases often are."""
    if region is None or plan.blend:
        region, sides = plan.region_of(rates), tuple(plan.tree.walk(plan.clamp(rates))[0])
        split = plan.split_at(rates)
    else:
        leaves = (sides for leaf, sides in plan.tree.leaves() if leaf.region == region)
        sides = min(leaves, key=lambda sides: sum(_shortfall(side, rates) for side in sides))
        split = plan.regions[region].split_at(plan.table, rates)
    optimum = float(optimal_utilisation(plan.table, rates)[0])
    routable = not plan.traffic_set.routable or optimum <= plan.traffic_set.routable_share + 1e-6
    inside = bool(plan.traffic_set.within_limits(rates, 1e-6)) and routable
    utilisation = plan.table.utilisation(split, rates)
    return Placement(rates, sides, region, split, utilisation, optimum, inside)


def outline(plan: Plan, most_cuts: int, depth: int | None = None) -> Branch:
    """The tree from the root down, level by level, to `depth` and with at most `most_cuts` cuts.

    Cuts that follow each other on their low sides make one level, read as "if, else if". Trees for
    surges are mostly such a chain: one cut for each pair that may surge.
    """
    below = _regions_below(plan)

    def branch(node: int, condition: str) -> Branch:
        return Branch(node, condition, below[node], max(plan.regions[r].bound for r in below[node]))

    opened, cuts_left = [(branch(0, ""), 0)], most_cuts
    for parent, level in opened:
        chain: list[Cut] = []
        node = plan.tree.nodes[parent.node]
        while isinstance(node, Cut) and len(chain) < cuts_left and (depth is None or level < depth):
            chain.append(node)
            node = plan.tree.nodes[node.low]
        if chain:
            cuts_left -= len(chain)
            parent.children = [branch(*way) for way in _ways(plan, chain)]
            opened += [(child, level + 1) for child in parent.children]
    return opened[0][0]


def outline_lines(root: Branch) -> Iterator[str]:
    """An outline drawn as text."""
    pending = [(root, "", "")]
    while pending:
        branch, lead, indent = pending.pop()
        ending = "" if branch.children else f": {regions_text(branch)}"
        yield f"{lead}{branch.condition or 'all traffic'}{ending}"
        pending += [(last, indent + "`- ", indent + "   ") for last in branch.children[-1:]]
        pending += [(child, indent + "|- ", indent + "|  ") for child in branch.children[-2::-1]]


def cuts_shown(root: Branch) -> int:
    branches = [root]
    for branch in branches:
        branches += branch.children
    return sum(not branch.children for branch in branches) - 1


def telling_sides(placement: Placement, most: int | None) -> list[Side]:
    """The cuts that the matrix is above, and those it comes closest to, in the order of the walk."""

    def interest(side: Side) -> tuple[bool, float]:
        cut = side.cut
        return side.high, (cut.value(placement.rates) - cut.threshold) / (abs(cut.threshold) or 1)

    count = most and max(most, sum(side.high for side in placement.sides))
    kept = {side.node for side in sorted(placement.sides, key=interest, reverse=True)[:count]}
    return [side for side in placement.sides if side.node in kept]


def regions_text(branch: Branch) -> str:
    which = f"region {min(branch.regions)}" if len(branch.regions) == 1 else f"{len(branch.regions)} regions"
    return f"{which}, links up to {branch.bound:.1%}"


def describe_set(limits: TrafficSet) -> str:
    """The traffic that a bound covers, as a noun phrase."""
    parts = []
    if surge := limits.surge:
        surges = "one full surge" if surge.budget == 1 else f"{surge.budget:g} full surges"
        base = f"each pair up to its busy rate ({format_rate(sum(surge.base))} in all)"
        parts.append(f"{base}, plus {surges} on any pair or spread over several" if any(surge.size) else base)
    if limits.routable:
        share = "" if limits.routable_share == 1 else f"{limits.routable_share:.0%} of "
        parts.append(f"any traffic that some split over the paths could carry within {share}capacity")
    if limits.upper is not None:
        between = "between its lower and upper limit" if any(limits.lower or ()) else "up to its limit"
        parts.append(f"each pair {between} ({format_rate(sum(limits.upper))} in all)")
    elif limits.lower is not None:
        parts.append("each pair at or above its lower limit")
    if limits.rows:
        count = f"{len(limits.rows)} limits on sums" if len(limits.rows) > 1 else "a limit on a sum"
        parts.append(f"any traffic within {count} of pairs")
    return "; and ".join(parts) or "any traffic"


def split_text(plan: Plan, split: Floats, pair: int) -> str:
    """``70% direct, 30% via B > C`` for one pair."""
    span = plan.table.span(pair)
    parts = []
    for path in sorted(range(span.start, span.stop), key=lambda path: -split[path]):
        via = plan.network.nodes_along(plan.table.paths[path])[1:-1]
        if split[path] >= 0.0005:
            parts.append(f"{100 * split[path]:.3g}% " + (f"via {' > '.join(via)}" if via else "direct"))
    return ", ".join(parts)


def heaviest_pairs(plan: Plan, placement: Placement, arc: int, count: int) -> list[tuple[int, float]]:
    """The pairs that put most on `arc`, each with that rate."""
    carried = plan.table.shares(placement.split)[arc] * placement.rates
    ranked = np.argsort(-carried, kind="stable")[:count].tolist()
    return [(pair, float(carried[pair])) for pair in ranked if carried[pair] > 0]


def _ways(plan: Plan, chain: list[Cut]) -> list[tuple[int, str]]:
    """The nodes that a chain of cuts leads to, each with its condition. The lightest traffic comes first."""
    tests = [(cut.high, cut_subject(plan, cut), format_rate(cut.threshold)) for cut in chain]
    high, subject, threshold = tests[0]
    if len(chain) == 1:
        return [(chain[0].low, f"{subject} at most {threshold}"), (high, f"{subject} above {threshold}")]
    return [
        (chain[-1].low, f"traffic within all {len(chain)} limits below"),
        (high, f"if {subject} above {threshold}"),
        *((high, f"else if {subject} above {threshold}") for high, subject, threshold in tests[1:]),
    ]


def _shortfall(side: Side, rates: Floats) -> float:
    """How far `rates` lies on the wrong side."""
    return max((side.cut.threshold - side.cut.value(rates)) * (1 if side.high else -1), 0.0)


def _regions_below(plan: Plan) -> dict[int, frozenset[int]]:
    nodes, order = plan.tree.nodes, [0]
    for index in order:
        if isinstance(cut := nodes[index], Cut):
            order += [cut.low, cut.high]
    below: dict[int, frozenset[int]] = {}
    for index in reversed(order):
        one = nodes[index]
        below[index] = frozenset({one.region}) if isinstance(one, Leaf) else below[one.low] | below[one.high]
    return below
