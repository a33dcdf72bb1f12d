"""What the methods promise beyond their own search: no less than the static split, and no loss."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from splitwood.model import Plan, Tree
from splitwood.running.monitor import Monitor

# A bound, or a share of the surges, that is this much worse than the static split's is still as good.
AS_GOOD = 0.01
_STEP = 0.001


def largest_share(
    bound_at: Callable[[float], float], most: float = 1.0, level: float = 1.0, precision: float = _STEP / 2
) -> float:
    """The largest share up to `most`, in thousandths, at which a rising bound is within `level`, or 0."""
    from scipy.optimize import brentq

    excess = functools.cache(lambda share: bound_at(share) - level)
    if excess(most) <= 0 or excess(_STEP) > 0:
        return most if excess(most) <= 0 else 0.0
    root: float = brentq(excess, _STEP, most, xtol=precision)
    return round(max(math.floor((root - precision) / _STEP), 1) * _STEP, 3)


def static_only(plan: Plan) -> Plan:
    """`plan` with its static split for all traffic."""
    assert plan.static is not None
    bound, installed = plan.static.bound, plan.static_installed_bound
    return replace(
        plan,
        tree=Tree(),
        regions=(plan.static,),
        blend=None,
        usual_region=None,
        bound=bound,
        installed_bound=installed,
        live_bound=plan.live_bound and installed,
        onset_bound=plan.onset_bound and bound,
        stale_bound=bound,
        growth=((1, bound),),
        figures={
            name: value for name, value in plan.figures.items() if not name.endswith(("_found", "_share"))
        },
    )


def no_worse_than_static(plan: Plan, monitor: Monitor, mean_stretch: float | None) -> Plan:
    """`plan`, or its static split if that promises more and no limit on the stretch rules it out."""
    if plan.static is None:
        return plan
    ours, theirs = plan.live_bound or plan.bound, plan.live_bound and plan.static_installed_bound
    if ours <= (theirs := theirs or plan.static.bound) + AS_GOOD:
        return plan
    if mean_stretch:
        monitor.note(f"the static split promises {theirs:.1%}, but does not keep to --mean-stretch")
        return plan
    monitor.note(
        f"the {'blend' if plan.blend else 'tree'} would promise only {ours:.1%}, so the plan holds the best "
        f"static split, which promises {theirs:.1%}"
    )
    return static_only(plan)
