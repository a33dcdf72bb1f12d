"""Cuts and routings in operators' words."""

import numpy as np

from splitwood.model import Cut, Floats, Plan, Side, format_rate

# A longer list of pairs or nodes no longer reads as a phrase.
_MOST_NAMED = 3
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
