"""Putting recomputed bounds in place of those that a plan claims."""

from collections.abc import Callable
from dataclasses import replace

from splitwood.errors import InputError
from splitwood.evaluate.verify import Verdict, verify
from splitwood.model import Plan


def with_true_bounds(plan: Plan, note: Callable[[str], None] = lambda text: None) -> Plan:
    """`plan` with the bounds that `verify` finds. `note` hears if it claimed less.

    A fault that no bound can mend, such as ratios that lose traffic, is refused.
    """
    for fault in plan.ratio_faults():
        raise InputError(fault)
    verdict = verify(plan)
    corrected = _with_bounds_of(plan, verdict)
    if not verdict.ok:
        for fault in verify(corrected).faults:
            raise InputError(fault)
        note(
            f"warning: the plan claims more than is true ({verdict.faults[0]}); "
            f"its bounds were recomputed, and the bound is {verdict.bound:.4f}"
        )
    return corrected


def _with_bounds_of(plan: Plan, verdict: Verdict) -> Plan:
    # The verifier finds only the worst region's bound, which holds for the others too.
    regions = (min(region.bound, verdict.bound) if verdict.ok else verdict.bound for region in plan.regions)
    return replace(
        verdict.checked(plan),
        regions=tuple(
            replace(region, bound=bound) for region, bound in zip(plan.regions, regions, strict=True)
        ),
        onset_bound=verdict.onset_bound,
        protection=None if verdict.protection and verdict.protection.faults else plan.protection,
    )
