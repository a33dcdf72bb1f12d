"""`splitwood verify`."""

import dataclasses
import time
from typing import Any

import click
import numpy as np

from splitwood.errors import InputError
from splitwood.evaluate.verify import Verdict, WorstCase, verify
from splitwood.evaluate.verify.claims import understates
from splitwood.model import Floats, Plan, format_rate
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_facts, print_json, say

_LISTED = 8


@click.command("verify")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--buckets", type=click.IntRange(1, 2**31), help="Buckets a pair for the installed bound [the plan's]."
)
@click.option("--oblivious-ratio", is_flag=True, help="Also compare with the best routing over all paths.")
@click.option(
    "--congestion", is_flag=True, help="Also give the share of the set on which a link is overloaded."
)
@click.option("--samples", type=click.IntRange(1, 10**7), help="Estimate that share from this many matrices.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of those samples.")
@json_option
def command(
    plan_file: str,
    buckets: int | None,
    oblivious_ratio: bool,
    congestion: bool,
    samples: int | None,
    seed: int,
    as_json: bool,
) -> int:
    """Recompute the bounds of PLAN from the file alone, and name the worst arc and traffic matrix.

    Exits with 1 if the plan claims anything that is not true.
    """
    started = time.perf_counter()
    plan = load_plan(plan_file, check_ratios=False)
    try:
        verdict = verify(plan, buckets)
        result, facts = _result(plan, verdict), _facts(plan, verdict)
        # Ratios that lose traffic are no routing to measure.
        if oblivious_ratio and not plan.ratio_faults():
            _add_oblivious_ratio(plan, result, facts)
        if (congestion or samples) and not plan.ratio_faults():
            _add_congestion(plan, samples, seed, result, facts)
    except InputError as error:
        raise error.in_file(plan_file) from None
    result |= {"ok": not result["faults"], "seconds": time.perf_counter() - started}
    if as_json:
        print_json(result)
    else:
        print_facts(facts)
        _print_outcome(result["faults"])
    return 0 if result["ok"] else 1


def _result(plan: Plan, verdict: Verdict) -> dict[str, Any]:
    return {
        "ok": verdict.ok,
        "bound": verdict.bound,
        "installed_bound": verdict.installed_bound,
        "stale_bound": verdict.stale_bound,
        "static_bound": verdict.static.utilisation if verdict.static else None,
        "buckets": verdict.buckets,
        "claimed_bound": plan.bound,
        "regions": len(plan.regions),
        "worst_region": verdict.region,
        "worst_arc": _arc(plan, verdict.worst.arc),
        "worst_matrix": _matrix(plan, verdict.worst.rates),
        "faults": list(verdict.faults),
    }


def _arc(plan: Plan, index: int) -> dict[str, Any]:
    arc = plan.network.arcs[index]
    return {"index": index, "source": arc.source, "target": arc.target, "capacity": arc.capacity}


def _matrix(plan: Plan, rates: Floats) -> dict[str, float]:
    return {pair.label: rate for pair, rate in zip(plan.pairs, rates.tolist(), strict=True)}


def _facts(plan: Plan, verdict: Verdict) -> list[tuple[str, str]]:
    def beside(case: WorstCase, claim: float | None, meaning: str) -> str:
        claimed = "" if claim is None else f"; the plan claims {claim:.6f}"
        return f"{case.utilisation:.6f}  ({meaning}{claimed})"

    arc = plan.network.arcs[verdict.worst.arc]
    installed = plan.installed_bound if verdict.buckets == plan.buckets else None
    facts = [
        ("bound", beside(verdict.worst, plan.bound, "worst utilisation")),
        ("installed bound", beside(verdict.installed, installed, f"with {verdict.buckets} buckets")),
        ("stale bound", beside(verdict.stale, plan.stale_bound, "in the wrong region")),
    ]
    if verdict.static and plan.static:
        facts.append(("static bound", beside(verdict.static, plan.static.bound, "one split")))
    facts.append(("worst arc", f"{arc.label} ({format_rate(arc.capacity)}), in region {verdict.region}"))
    rates = verdict.worst.rates
    active = [pair for pair in np.argsort(-rates, kind="stable").tolist() if rates[pair] > 1e-9 * rates.max()]
    lines = [f"{plan.pairs[pair].label}  {format_rate(rates[pair])}" for pair in active[:_LISTED]]
    if len(active) > _LISTED:
        lines.append(f"and {len(active) - _LISTED} smaller rates (--json has all)")
    facts += [("" if number else "worst matrix", line) for number, line in enumerate(lines or ["no traffic"])]
    return facts


def _add_oblivious_ratio(plan: Plan, result: dict[str, Any], facts: list[tuple[str, str]]) -> None:
    from splitwood.programs.oblivious.adversary import oblivious_ratio

    found = oblivious_ratio(plan)
    result["oblivious_ratio"] = found.ratio
    result["oblivious_arc"] = _arc(plan, found.arc)
    result["oblivious_matrix"] = _matrix(plan, found.rates)
    result["within_range"] = found.within_range
    scope = ", within the plan's range" if found.within_range else ""
    facts.append(("oblivious ratio", f"{found.ratio:.6f}  (on {plan.network.arcs[found.arc].label}{scope})"))
    claim = plan.figures.get("oblivious_ratio")
    if isinstance(claim, int | float) and understates(claim, found.ratio):
        result["faults"].append(f"figures.oblivious_ratio: claims {claim:.8g}, but it is {found.ratio:.8g}")


def _add_congestion(
    plan: Plan, samples: int | None, seed: int, result: dict[str, Any], facts: list[tuple[str, str]]
) -> None:
    from splitwood.evaluate.congestion import congestion_probability

    found = congestion_probability(plan, samples, seed)
    result |= {"congestion_probability": found.probability, "congestion": dataclasses.asdict(found)}
    basis = f"95% interval {found.low:.2%} to {found.high:.2%}, {found.samples:,} samples"
    facts.append(("congestion", f"{found.probability:.2%} of the set  ({'exact' if found.exact else basis})"))
    if not found.converged:
        note(f"the sampler has not converged (R-hat {found.r_hat:.2f}), so the interval may be too narrow")


def _print_outcome(faults: list[str]) -> None:
    say()
    if not faults:
        say("OK: every claim of the plan holds.")
    for fault in faults[:_LISTED]:
        say(f"FAILED: {fault}")
    if len(faults) > _LISTED:
        say(f"and {len(faults) - _LISTED} more faults (--json has all)")
