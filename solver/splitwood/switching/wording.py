"""Cuts, routings and a plan's guarantee in operators' words."""

import math

import numpy as np

from splitwood.model import Cut, Floats, Plan, Side, Surge, TrafficSet, format_rate
from splitwood.model.traffic_set import polls_for_a_surge

# A longer list of pairs or nodes no longer reads as a phrase.
_MOST_NAMED = 3
_SHARES = ("lossless_share", "static_share", "shortest_path_share")
# A second pair is named as a cause when it did at least this share of what the first did.
_NOTABLE_SHARE = 0.5


def routing_name(region: int | None) -> str:
    return "the static split" if region is None else f"region {region}"


def cut_subject(plan: Plan, cut: Cut) -> str:
    """What a cut measures: ``A->B``, ``A->B + C->D``, or ``the sum of 11 pairs from A``."""
    pairs = [plan.pairs[pair] for pair in cut.pairs]
    if len(pairs) <= _MOST_NAMED and cut.weights is None:
        return " + ".join(pair.label for pair in pairs)
    if len(pairs) <= _MOST_NAMED and cut.weights:
        terms = (f"{weight:.3g} x {pair.label}" for weight, pair in zip(cut.weights, pairs, strict=True))
        return " + ".join(terms).replace(" + -", " - ")
    total = f"the {'weighted ' if cut.weights else ''}sum of {len(pairs):,} pairs"
    ends = {"from": {pair.source for pair in pairs}, "to": {pair.target for pair in pairs}}
    word = min(ends, key=lambda word: len(ends[word]))
    if len(ends[word]) <= _MOST_NAMED:
        return f"{total} {word} {listed(sorted(ends[word]))}"
    return total


def side_text(plan: Plan, side: Side, rates: Floats | None = None, before: Floats | None = None) -> str:
    """One step of a walk. With `rates` it gives the measured value, and the pairs behind a long sum.

    `before` is an earlier matrix: the pairs named are then those that have moved most since.
    """
    subject, threshold = cut_subject(plan, side.cut), format_rate(side.cut.threshold)
    relation = "above" if side.high else "at most"
    if rates is None:
        return f"{subject} is {relation} {threshold}"
    value, cause = format_rate(side.cut.value(rates)), _cause(plan, side, rates, before)
    if side.high and value == threshold:
        return f"{subject} is just above {threshold}{cause}"
    return f"{subject} at {value} is {relation} {threshold}{cause}"


def listed(names: list[str], most: int = _MOST_NAMED) -> str:
    """Names as a phrase.

    >>> listed(["a", "b", "c"]), listed(["a", "b", "c"], 2)
    ('a, b and c', 'a and 2 more')
    """
    *first, last = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return f"{', '.join(first)} and {last}" if first else last


def _cause(plan: Plan, side: Side, rates: Floats, before: Floats | None) -> str:
    """The pairs that did most to put a long sum on this side of its cut."""
    if len(side.cut.pairs) <= _MOST_NAMED or (before is None and not side.high):
        return ""
    if before is None:
        surge = plan.traffic_set.surge
        before = np.array(surge.base) if surge else np.zeros(len(rates))
    push = side.cut.normal(len(rates)) * (rates - before) * (1 if side.high else -1)
    if push.max() <= 0:
        return ""
    leading = [pair for pair in np.argsort(-push)[:2] if push[pair] >= _NOTABLE_SHARE * push.max()]
    named = [f"{plan.pairs[pair].label} at {format_rate(rates[pair])}" for pair in leading]
    return f", mainly through {listed(named)}"


def guarantee_sentence(plan: Plan, interval: float = 1.0) -> str:
    """What is guaranteed, for which traffic, and at what speed with a poll every `interval` seconds.

    A second sentence gives the static split's promise. Figures include buckets wherever the plan's do.
    """
    bound, figures = plan.promise, plan.figures
    lossless = bound <= 1 + 1e-6 and all(isinstance(figures.get(name), int | float) for name in _SHARES)
    share, static, shortest = (percent_below(figures[name] if lossless else 1.0) for name in _SHARES)
    limit = "100%" if lossless else percent_above(bound)
    text = f"No link exceeds {limit} for {_traffic_text(plan, share)}, {_speed(plan, interval)}."
    if lossless:
        text += f" The best static split is safe up to {static}, and shortest paths up to {shortest}."
    elif plan.static and not plan.is_static:
        static = percent_above(plan.static_installed_bound or plan.static.bound)
        text += f" The best static split reaches {static}."
    return text + _not_covered(plan)


def _traffic_text(plan: Plan, share: str) -> str:
    limits = plan.traffic_set
    if limits == TrafficSet(routable=True, routable_share=limits.routable_share):
        share = percent_below(limits.routable_share)
        return f"any traffic up to {share} of what the plan's {len(plan.table.paths):,} paths could carry"
    if (surge := limits.plain_surge) is None:
        return f"any traffic in {set_name(plan)}" + f", as scaled to {share}" * (share != "100%")
    # Only a set that was built from measured traffic has surges that fill the network.
    measured, sizes = plan.recipe.percentile is not None, [size for size in surge.size if size]
    base, whole = ("busy-hour", "what the network could carry") if measured else ("base", "its full size")
    if not (sizes and surge.budget):
        return f"{base} traffic with no surge"
    surges = "a surge" if surge.budget == 1 else f"{surge.budget:g} surges, each"
    typical = format_rate(float(f"{np.median(sizes):.2g}"))
    return f"{base} traffic plus {surges} of up to {share} of {whole} ({typical} for a typical pair)"


def _not_covered(plan: Plan) -> str:
    if (surge := plan.traffic_set.surge) is None or all(surge.size):
        return ""
    pairs = listed([pair.label for pair, size in zip(plan.pairs, surge.size, strict=True) if not size])
    loads = plan.table.utilisation(plan.ordinary_split, surge.arrays[0])
    full = [plan.network.arcs[arc].label for arc in np.flatnonzero(loads >= 1 - 1e-6)]
    cause = f", as {listed(full)} {'are' if full[1:] else 'is'} already full" if full else ""
    return f" No surge of {pairs} is covered{cause}."


def set_name(plan: Plan) -> str:
    """The plan's traffic set by name, with what it holds."""
    traffic_set, parts = plan.traffic_set, {}
    if traffic_set.surge:
        parts["surge"] = _surge_text(traffic_set.surge)
    if traffic_set.routable:
        parts["routable"] = (
            f"up to {percent_below(traffic_set.routable_share)} of what the plan's paths could carry"
        )
    if traffic_set.rows and is_hose(plan):
        parts["hose"] = "each node sends and receives up to its own limit"
    elif traffic_set.rows:
        parts["custom"] = "sums of rates stay within the given limits"
    if traffic_set.upper is not None or traffic_set.lower is not None:
        least = "between its own two limits" if traffic_set.lower else "up to its own limit"
        parts["box"] = f"each pair sends {least}"
    name = next(iter(parts)) if len(parts) == 1 else "custom"
    return f"the {name} set ({', and '.join(parts.values())})"


def percent_above(bound: float) -> str:
    """`bound` in percent, rounded up, so that the text never promises more than the number."""
    if not math.isfinite(bound):
        return "any limit"
    # The margin is the verifier's tolerance: it keeps 1.0000001 from reading as 100.1%.
    return f"{math.ceil(bound * 1000 - 1e-3) / 10:.10g}%"


def percent_below(share: float) -> str:
    return f"{math.floor(share * 100 + 1e-6)}%"


def _speed(plan: Plan, interval: float) -> str:
    if plan.is_static:
        return "however fast it changes"
    if plan.live_bound is None or not plan.drift:
        return "once the controller has measured it"
    surge = plan.traffic_set.plain_surge
    seconds = interval * polls_for_a_surge(plan.drift, interval) * (surge.budget if surge else 1)
    time = f"{math.ceil(seconds - 1e-9):,} s"
    return (
        f"if it builds over {time} or more" if surge else f"if it rises by at most one pair's range in {time}"
    )


def _surge_text(surge: Surge) -> str:
    if surge.budget == 1:
        return "the base traffic plus one full surge, of one pair or shared among several"
    return f"the base traffic plus surges that add up to {surge.budget:g} times a full one"


def is_hose(plan: Plan) -> bool:
    def one_end(pairs: tuple[int, ...]) -> bool:
        ends = [(plan.pairs[pair].source, plan.pairs[pair].target) for pair in pairs]
        return any(len(set(nodes)) == 1 for nodes in zip(*ends, strict=True))

    return all(set(row.weights) == {1.0} and one_end(row.pairs) for row in plan.traffic_set.rows)
