"""What a plan guarantees, in one plain sentence."""

import math

from splitwood.model import Plan, Surge


def guarantee_sentence(plan: Plan) -> str:
    """What is guaranteed, for which traffic, at what speed of change, beside the static split.

    The figures include rounding to buckets wherever the plan states them so.
    """
    installed = plan.bound if plan.installed_bound is None else plan.installed_bound
    bound = installed if plan.live_bound is None else plan.live_bound
    claim = f"No link is loaded above {percent_above(bound)} by any traffic in {set_name(plan)}"
    if plan.is_static:
        return f"{claim}, however fast it changes, since one static split serves all of it."
    sentence = f"{claim}, {_speed(plan)}"
    if plan.static:
        static = plan.static.bound if plan.static_installed_bound is None else plan.static_installed_bound
        sentence += f"; the best static split guarantees {percent_above(static)} at any speed"
    return sentence + "."


def set_name(plan: Plan) -> str:
    """The plan's traffic set by name, with what it holds."""
    traffic_set, parts = plan.traffic_set, {}
    if traffic_set.surge:
        parts["surge"] = _surge_text(traffic_set.surge)
    if traffic_set.routable:
        parts["routable"] = (
            f"whatever the plan's {len(plan.table.paths):,} paths could carry if it were known"
        )
    if traffic_set.rows and _is_hose(plan):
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


def _speed(plan: Plan) -> str:
    if plan.live_bound is None or not plan.drift:
        return "once the controller has measured that traffic"
    unit = "a full surge" if plan.traffic_set.surge else "a pair's range"
    return f"as long as it rises by at most {plan.drift * 100:.3g}% of {unit} before the controller reacts"


def _surge_text(surge: Surge) -> str:
    if surge.budget == 1:
        return "the base traffic plus one full surge, of one pair or shared among several"
    return f"the base traffic plus surges that add up to {surge.budget:g} times a full one"


def _is_hose(plan: Plan) -> bool:
    def one_end(pairs: tuple[int, ...]) -> bool:
        ends = [(plan.pairs[pair].source, plan.pairs[pair].target) for pair in pairs]
        return any(len(set(nodes)) == 1 for nodes in zip(*ends, strict=True))

    return all(set(row.weights) == {1.0} and one_end(row.pairs) for row in plan.traffic_set.rows)
