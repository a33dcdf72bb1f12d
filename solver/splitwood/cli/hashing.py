"""`splitwood hashing`: how well flows follow a plan's ratios, and how many a change moves."""

from dataclasses import asdict

import click

from splitwood.errors import InputError, naming
from splitwood.evaluate.hashing import compare_schemes, shifted
from splitwood.model import Floats, Plan
from splitwood.planfile import load_plan
from splitwood.printing import json_option, print_json, print_table, say

_SHIFT = 0.05
_MOST_REGIONS = 16


@click.command("hashing")
@click.argument("plan_file", metavar="PLAN")
@click.argument("next_file", metavar="[NEXT_PLAN]", required=False)
@click.option("--flows", type=click.IntRange(1, 10**6), default=5000, show_default=True, help="Flows a pair.")
@click.option(
    "--buckets", type=click.IntRange(1, 10**6), metavar="N", help="Buckets a pair. Default: the plan's."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the flows' hashes.")
@json_option
def command(
    plan_file: str, next_file: str | None, flows: int, buckets: int | None, seed: int, as_json: bool
) -> None:
    """Compare weighted hashing with the controller's bucket table on the splits of PLAN.

    The change measured is from PLAN to NEXT_PLAN, on the same paths. Without NEXT_PLAN it is from each
    region to the next, or for a static plan a shift of 5% between each pair's two busiest paths.
    """
    plan = load_plan(plan_file)
    change, splits = _splits(plan, next_file)
    buckets = buckets or plan.buckets
    with naming(plan_file):
        results = compare_schemes(plan.table, splits, flows, buckets, seed)
    if as_json:
        print_json({"change": change, "flows": flows, "buckets": buckets, "schemes": [*map(asdict, results)]})
        return
    say(f"Shares of a pair's {flows:,} flows, with {buckets} buckets. The change: {change}.")
    rows = (
        [r.scheme, *map("{:.2%}".format, (r.error, r.worst_error, r.moved, r.least_moved))] for r in results
    )
    print_table(("scheme", "on the wrong path", "in the worst pair", "moved", "had to move"), rows)


def _splits(plan: Plan, next_file: str | None) -> tuple[str, list[Floats]]:
    first = plan.regions[0].split
    if next_file:
        following = load_plan(next_file)
        if following.pairs != plan.pairs:
            raise InputError(
                "has other pairs or paths than the first plan; solve both with one --paths", next_file
            )
        if any(len(each.regions) > 1 or each.blend for each in (plan, following)):
            raise InputError("two plans can be compared only if both are static; give a tree on its own")
        return "from one plan to the next", [first, following.regions[0].split]
    if plan.blend:
        splits = [first, *(vertex.split(first) for vertex in plan.blend.vertices[: _MOST_REGIONS - 1])]
        return f"from the ordinary split through the first {len(splits) - 1} surges in turn", splits
    if len(plan.regions) > 1:
        splits = [region.split for region in plan.regions[:_MOST_REGIONS]]
        return f"through the first {len(splits)} regions in turn", splits
    splits = [first, shifted(plan.table, first, _SHIFT)]
    return f"{_SHIFT:.0%} from each pair's busiest path to its second", splits
