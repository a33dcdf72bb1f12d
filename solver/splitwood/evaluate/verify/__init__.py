"""Checking a plan from its file alone.

The solvers minimise over splits; this package only maximises over traffic matrices, with linear programs
of its own.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from splitwood.errors import InputError
from splitwood.evaluate.verify.blend import BlendAudit
from splitwood.evaluate.verify.limit_faults import limit_faults
from splitwood.evaluate.verify.live import greatest_rates, live_case, range_faults
from splitwood.evaluate.verify.protection import check_protection
from splitwood.evaluate.verify.tree import tree_bounds
from splitwood.evaluate.verify.verdict import Verdict, false_claims
from splitwood.evaluate.verify.worst import Search, WorstCase
from splitwood.model import Plan, round_to_buckets


def verify(plan: Plan, buckets: int | None = None, drift: float | None = None) -> Verdict:
    """Recompute every bound of `plan` from the plan alone.

    The verdict's installed and live bounds are for `buckets` and `drift`, by default the plan's own. The
    plan's claims are always checked for its own. A claim above the truth is true.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> verdict = verify(plan)
    >>> verdict.ok, round(verdict.bound, 4)
    (True, 1.3333)
    """
    if buckets is not None and buckets < 1:
        raise InputError(f"--buckets must be at least 1, not {buckets}")
    if drift is not None and not (math.isfinite(drift) and drift >= 0):
        raise InputError(f"--drift must be a number, zero or more, not {drift:g}")
    buckets = buckets or plan.buckets
    if drift is None and plan.live_bound is not None:
        drift = plan.drift
    ranges = None
    if drift is not None and plan.pair_ranges is None:
        ranges = tuple(greatest_rates(plan.table, plan.traffic_set).tolist())
        plan = replace(plan, ranges=ranges)
    search = Search(plan.table, plan.traffic_set, plan.is_affine)
    onset = search.on_whole_set(plan.ordinary_split)
    blend = BlendAudit(plan, onset, drift or 0.0, buckets) if plan.blend else None
    bounds = blend.bounds() if blend else tree_bounds(plan, search, buckets)
    live: Callable[[float, int], WorstCase] = functools.cache(
        blend.live if blend else functools.partial(live_case, plan)
    )

    claims = [("onset_bound", plan.onset_bound, onset.utilisation)]
    static = static_installed = None
    if plan.static:
        static = search.on_whole_set(plan.static.split)
        rounded = {
            count: search.on_whole_set(round_to_buckets(plan.table, plan.static.split.clip(0.0, 1.0), count))
            for count in {buckets, plan.buckets}
        }
        static_installed = rounded[buckets]
        claims.append(("static.bound", plan.static.bound, static.utilisation))
        truth = rounded[plan.buckets].utilisation
        claims.append(("static_installed_bound", plan.static_installed_bound, truth))
    faults = [*plan.ratio_faults(), *bounds.faults, *false_claims(claims)]
    if plan.live_bound is not None:
        claim = ("live_bound", plan.live_bound, live(plan.drift, plan.buckets).utilisation)
        faults += [*false_claims([claim], exact=not (blend or plan.is_affine)), *range_faults(plan)]
    protection = check_protection(plan)
    faults += [*limit_faults(plan), *(protection.faults if protection else ())]
    found = blend.found if blend else {}
    return replace(
        bounds,
        faults=tuple(faults),
        static=static,
        live=None if drift is None else live(drift, buckets),
        drift=drift or 0.0,
        onset=onset,
        static_installed=static_installed,
        found={name: value for name, value in found.items() if name != "live" or drift is not None},
        ranges=ranges,
        protection=protection,
    )


def with_true_bounds(plan: Plan, note: Callable[[str], None] = lambda text: None) -> Plan:
    """`plan` with the bounds that `verify` finds. `note` hears if it claimed less.

    A fault that no bound can mend, such as ratios that lose traffic, is refused.
    """
    for fault in plan.ratio_faults():
        raise InputError(fault)
    verdict = verify(plan)
    # The verifier finds only the worst region's bound, which holds for the others too.
    regions = tuple(
        replace(region, bound=min(region.bound, verdict.bound) if verdict.ok else verdict.bound)
        for region in plan.regions
    )
    protection = None if verdict.protection and verdict.protection.faults else plan.protection
    checked = verdict.checked(plan)
    corrected = replace(checked, regions=regions, onset_bound=verdict.onset_bound, protection=protection)
    if not verdict.ok:
        for fault in verify(corrected).faults:
            raise InputError(fault)
        note(
            f"warning: the plan claims more than is true ({verdict.faults[0]}); "
            f"its bounds were recomputed, and the bound is {verdict.bound:.4f}"
        )
    return corrected
