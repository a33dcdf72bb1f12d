"""`splitwood verify`."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from splitwood.cli.progress import terminal_monitor
from splitwood.cli.protection import everyday_facts, protection_json, verbose_option
from splitwood.errors import naming
from splitwood.evaluate.verify import verify
from splitwood.evaluate.verify.verdict import Verdict, understates
from splitwood.evaluate.verify.worst import WorstCase
from splitwood.model import Floats, Plan, format_rate
from splitwood.model.pairs import bucket_warning
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_facts, print_json, say
from splitwood.switching import guarantee_sentence

_LISTED = 8
_UNSOUND = "Nothing is guaranteed, because the plan's ratios lose or invent traffic."


@click.command("verify")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--buckets", type=click.IntRange(1, 2**31), help="Buckets a pair for the installed bound [the plan's]."
)
@click.option("--drift", type=float, metavar="SHARE", help="The drift for the live bound [the plan's].")
@click.option("--oblivious-ratio", is_flag=True, help="Also compare with the best routing over all paths.")
@click.option(
    "--congestion", is_flag=True, help="Also give the share of the set on which a link is overloaded."
)
@click.option("--samples", type=click.IntRange(1, 10**7), help="Estimate that share from this many matrices.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of those samples.")
@verbose_option
@json_option
def command(
    plan_file: str,
    buckets: int | None,
    drift: float | None,
    oblivious_ratio: bool,
    congestion: bool,
    samples: int | None,
    seed: int,
    verbose: bool,
    as_json: bool,
) -> int:
    """Recompute the bounds of PLAN from the file alone, and name the worst arc and traffic matrix.

    Exits with 1 if the plan claims anything that is not true.
    """
    started = time.perf_counter()
    with terminal_monitor() as monitor, naming(plan_file):
        plan = load_plan(plan_file, check_ratios=False)
        monitor.step("recomputing the bounds")
        verdict = verify(plan, buckets, drift)
        result, facts = _result(plan, verdict), _facts(plan, verdict, verbose)
        # Ratios that lose traffic are no routing to measure.
        if oblivious_ratio and not plan.ratio_faults():
            monitor.step("finding the oblivious ratio")
            _add_oblivious_ratio(plan, result, facts)
        if (congestion or samples) and not plan.ratio_faults():
            monitor.step("measuring the probability of congestion")
            _add_congestion(plan, samples, seed, result, facts)
    result |= {"ok": not result["faults"], "seconds": time.perf_counter() - started}
    for warning in result["warnings"]:
        note(warning)
    if as_json:
        print_json(result)
    else:
        say(f"{result['guarantee_text']}\n")
        print_facts(facts)
        _print_outcome(result["faults"])
    return 0 if result["ok"] else 1


def _result(plan: Plan, verdict: Verdict) -> dict[str, Any]:
    return {
        "ok": verdict.ok,
        # From the recomputed figures, and not from the plan's claims.
        "guarantee_text": _UNSOUND if plan.ratio_faults() else guarantee_sentence(verdict.checked(plan)),
        "bound": verdict.bound,
        "installed_bound": verdict.installed_bound,
        "stale_bound": verdict.stale_bound,
        "static_bound": verdict.static.utilisation if verdict.static else None,
        "static_installed_bound": verdict.static_installed.utilisation if verdict.static_installed else None,
        "live_bound": verdict.live_bound,
        "drift": verdict.drift,
        "onset_bound": verdict.onset_bound,
        **{f"{name}_found": value for name, value in verdict.found.items()},
        **protection_json(plan, verdict.protection.by_failure if verdict.protection else None),
        "buckets": verdict.buckets,
        "claimed_bound": plan.bound,
        "regions": len(plan.regions),
        "worst_region": verdict.region,
        "worst_arc": _arc(plan, verdict.worst.arc),
        "worst_matrix": _matrix(plan, verdict.worst.rates),
        "faults": list(verdict.faults),
        "warnings": list(_warnings(plan, verdict)),
    }


def _warnings(plan: Plan, verdict: Verdict) -> Iterator[str]:
    if uneven := bucket_warning(verdict.buckets):
        yield uneven
    if verdict.live and plan.live_bound is None and not plan.is_static:
        yield (
            "the plan stores no live bound, so this one holds only if it is run with --hysteresis 0 and "
            "--hold-down 0; solve --drift makes a plan that keeps one"
        )


def _arc(plan: Plan, index: int) -> dict[str, Any]:
    arc = plan.network.arcs[index]
    return {"index": index, "source": arc.source, "target": arc.target, "capacity": arc.capacity}


def _matrix(plan: Plan, rates: Floats) -> dict[str, float]:
    return {pair.label: rate for pair, rate in zip(plan.pairs, rates.tolist(), strict=True)}


def _facts(plan: Plan, verdict: Verdict, verbose: bool) -> list[tuple[str, str]]:
    def line(name: str, case: WorstCase, claim: float | None, meaning: str) -> tuple[str, str]:
        if name in verdict.found:
            meaning += f"; an upper limit, and a search finds {verdict.found[name]:.6f}"
        claimed = "" if claim is None else f"; the plan claims {claim:.6f}"
        return f"{name} bound".strip(), f"{case.utilisation:.6f}  ({meaning}{claimed})"

    arc, own_buckets = plan.network.arcs[verdict.worst.arc], verdict.buckets == plan.buckets
    rounded = f"with {verdict.buckets} buckets"
    facts = [
        line("", verdict.worst, plan.bound, "worst utilisation"),
        line("installed", verdict.installed, plan.installed_bound if own_buckets else None, rounded),
    ]
    if verdict.live:
        claim = plan.live_bound if own_buckets and verdict.drift == plan.drift else None
        facts.append(line("live", verdict.live, claim, f"with a drift of {verdict.drift:g}"))
    if verdict.onset and not plan.is_static and (plan.traffic_set.surge or plan.onset_bound is not None):
        facts.append(line("onset", verdict.onset, plan.onset_bound, "a sudden surge on an ordinary day"))
    facts.append(line("stale", verdict.stale, plan.stale_bound, "with the wrong split in force"))
    if verdict.static and plan.static:
        facts.append(line("static", verdict.static, plan.static.bound, "one split"))
    checked = verdict.protection.by_failure if verdict.protection else None
    facts = [*(facts if verbose else ()), *everyday_facts(plan, verbose, checked)]
    region = "" if plan.blend else f", in region {verdict.region}"
    facts.append(("worst arc", f"{arc.label} ({format_rate(arc.capacity)}){region}"))
    rates = verdict.worst.rates
    active = [pair for pair in np.argsort(-rates, kind="stable").tolist() if rates[pair] > 1e-9 * rates.max()]
    lines = [f"{plan.pairs[pair].label}  {format_rate(rates[pair])}" for pair in active[:_LISTED]]
    if len(active) > _LISTED:
        lines.append(f"and {len(active) - _LISTED} smaller rates (--json has all)")
    facts += [("" if number else "worst matrix", line) for number, line in enumerate(lines or ["no traffic"])]
    return facts


def _add_oblivious_ratio(plan: Plan, result: dict[str, Any], facts: list[tuple[str, str]]) -> None:
    from splitwood.programs.oblivious_ratio import oblivious_ratio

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
