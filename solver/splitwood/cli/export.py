"""`splitwood export`: paths and splits for routers that do not speak OpenFlow."""

import json
from pathlib import Path

import click

from splitwood import export
from splitwood.errors import InputError
from splitwood.export import failure_splits, plan_splits
from splitwood.files import check_output, write_atomically
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_json, say
from splitwood.switching.failover import arcs_named


@click.command("export")
@click.argument("plan_file", metavar="PLAN")
@click.option("-o", "--output", metavar="FILE", help="Where to write. Default: standard output.")
@click.option(
    "--format", "kind", type=click.Choice(["csv", "json"]), help="Default: by the file's ending, else csv."
)
@click.option(
    "--region",
    metavar="N|static|A->B",
    help="Only this region, the static split, or a blend's split for a surge.",
)
@click.option(
    "--down",
    multiple=True,
    metavar="LINK",
    help="The splits while this link (such as 'A<->B'), node or shared-risk group is down. May be repeated.",
)
@click.option(
    "--buckets", type=click.IntRange(1, 2**31), metavar="N", help="What a pair's whole weights add up to."
)
@click.option("--conditions", metavar="FILE", help="Also write, as CSV, when each region applies.")
@json_option
def command(
    plan_file: str,
    output: str | None,
    kind: str | None,
    region: str | None,
    down: tuple[str, ...],
    buckets: int | None,
    conditions: str | None,
    as_json: bool,
) -> None:
    """Write the paths of PLAN, with each region's ratios and whole weights, as CSV or JSON."""
    if as_json and not output and kind == "csv":
        raise InputError("--json and --format csv cannot share standard output; give -o FILE")
    if output and conditions and Path(output).resolve() == Path(conditions).resolve():
        raise InputError("is given for both the splits and the conditions", output)
    for path in filter(None, (output, conditions)):
        check_output(path, plan_file)
    kind = kind or ("json" if (output.lower().endswith(".json") if output else as_json) else "csv")
    plan = load_plan(plan_file)
    buckets = buckets or plan.buckets
    if down:
        splits = failure_splits(plan, arcs_named(plan, down), region, buckets, note)
    else:
        splits = plan_splits(plan, region, buckets, note)
    if kind == "json":
        document = export.export_json(plan, splits, buckets) | ({"down": down} if down else {})
        text = json.dumps(document) + "\n"
    else:
        text = export.splits_csv(plan, splits)
    if conditions:
        write_atomically(conditions, export.conditions_csv(plan, splits))
    if not output:
        say(text.replace("\r\n", "\n").removesuffix("\n"))
        return
    write_atomically(output, text)
    paths = len(splits[0].lines)
    if as_json:
        print_json({"output": output, "format": kind, "regions": len(splits), "paths": paths})
    else:
        say(f"wrote {len(splits):,} split{'s' * (len(splits) > 1)} over {paths:,} paths to {output}")
