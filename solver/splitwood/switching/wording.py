"""Cuts and routings in operators' words."""

from splitwood.model import Cut, Floats, Plan, Side, format_rate

_NAMED_PAIRS = 3


def routing_name(region: int | None) -> str:
    return "the static split" if region is None else f"region {region}"


def cut_subject(plan: Plan, cut: Cut) -> str:
    """What a cut measures: ``A->B``, ``A->B + C->D``, or a count when there are many."""
    labels = [plan.pairs[pair].label for pair in cut.pairs]
    if cut.weights is not None:
        labels = [f"{weight:.3g} x {label}" for weight, label in zip(cut.weights, labels, strict=True)]
    if len(labels) > _NAMED_PAIRS:
        labels[_NAMED_PAIRS - 1 :] = [f"{len(labels) - _NAMED_PAIRS + 1} more pairs"]
    return " + ".join(labels).replace(" + -", " - ") if cut.weights else " + ".join(labels)


def side_text(plan: Plan, side: Side, rates: Floats | None = None) -> str:
    """One step of a walk, with the measured value if `rates` is given."""
    value = "" if rates is None else f" at {format_rate(side.cut.value(rates))}"
    relation = "above" if side.high else "at most"
    return f"{cut_subject(plan, side.cut)}{value} is {relation} {format_rate(side.cut.threshold)}"
